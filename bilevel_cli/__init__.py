"""The `bilevel` command: its options, terminal tables and HTML reports."""

from collections.abc import Sequence

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or with the process's own, and give its exit code."""
    try:
        # Imported here so that Ctrl-C is quiet from the first moment.
        from bilevel_cli.app import run

        return run(arguments)
    except KeyboardInterrupt:
        return 130
