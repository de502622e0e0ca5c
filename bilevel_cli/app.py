"""The command line. Nothing heavy is imported until a command runs, so help comes at once."""

import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from bilevel_cli import streams
from bilevel_cli.commands import cases, markets, problems, studies
from bilevel_cli.content import Exit, Reply
from bilevel_cli.replying import refuse, replying

_COMMANDS: dict[str, Sequence[Callable[..., Reply]]] = {
    "Markets": (markets.compare, markets.clear, markets.strategic),
    "Studies": (studies.sweep, studies.backtest, studies.papers),
    "Cases": (cases.cases, cases.init),
    "Bilevel problems": (problems.solve,),
}

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Start with: `bilevel compare rts24`",
)
for _panel, _commands in _COMMANDS.items():
    for _command in _commands:
        app.command(rich_help_panel=_panel)(replying(_command))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        streams.write(sys.stdout, f"bilevel-clearing {version('bilevel-clearing')}\n")
        raise typer.Exit


@app.callback()
def bilevel(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Clear electricity markets with uncertain wind, and solve bilevel problems, verifiably."""


def run(arguments: Sequence[str] | None) -> int:
    streams.prepare()
    given = list(sys.argv[1:] if arguments is None else arguments)
    try:
        return int(app(given or ["--help"], prog_name="bilevel", standalone_mode=False))
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "bilevel"
        message = f"{error.format_message()}\nSee '{command} --help'."
        return refuse(message, Exit.BAD_INPUT, "--json" in given)
