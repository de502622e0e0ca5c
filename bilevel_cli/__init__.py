"""The `bilevel` command: its options, terminal tables and HTML reports."""

import gc
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

__all__ = ["main", "write_report"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or with the process's own, and give its exit code."""
    if arguments is None:
        # Importing makes a million objects that live to the end, and no garbage worth looking for.
        gc.disable()
    try:
        # Imported here so that Ctrl-C is quiet from the first moment.
        from bilevel_cli.app import run

        return run(arguments)
    except KeyboardInterrupt:
        return 130
    finally:
        if arguments is None:
            # Nor is any worth looking for as the process ends.
            gc.freeze()
            gc.enable()


def write_report(
    result: object,
    path: str | PathLike[str],
    *,
    overwrite: bool = False,
    sensitivity: bool = False,
) -> Path:
    """Write the page that `--report` would, of an outcome, a comparison or a study's result.

    A comparison's report clears the markets again with each assumed number changed, if that is
    quick. With `sensitivity`, it does so however long it takes.
    """
    from bilevel_cli.invocation import Invocation
    from bilevel_cli.report import page, pages
    from networks.tables import check_free

    check_free(path, overwrite=overwrite)
    made = Invocation("none: made from Python")
    page.write(pages.page_of(result, sensitivity), Path(path), overwrite, made)
    return Path(path)
