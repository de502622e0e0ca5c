"""The command line. Nothing heavy is imported until a command runs, so help comes at once."""

import shlex
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from bilevel_cli import invocation, options, streams, usage
from bilevel_cli.commands import cases, leaders, markets, misreporting, problems, studies
from bilevel_cli.content import Exit, Reply
from bilevel_cli.replying import refuse, replying

_COMMANDS: dict[str, Sequence[Callable[..., Reply]]] = {
    "Markets": (markets.compare, markets.clear, markets.strategic, misreporting.misreport),
    "Investors and owners": (leaders.invest, leaders.equilibrium),
    "Studies": (studies.sweep, studies.backtest, studies.papers),
    "Cases": (cases.cases, cases.init),
    "Bilevel problems": (problems.solve,),
}

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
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
        options.option("--version", "", "Show the version.", callback=_show_version, is_eager=True),
    ] = False,
    show_help: options.Help = False,
) -> None:
    """Clear electricity markets with uncertain wind, and solve bilevel problems, verifiably."""


def run(arguments: Sequence[str] | None) -> int:
    streams.prepare()
    given = list(sys.argv[1:] if arguments is None else arguments)
    invocation.CURRENT.set(invocation.Invocation(shlex.join(["bilevel", *given])))
    try:
        return int(app(given or ["--help"], prog_name="bilevel", standalone_mode=False))
    except typer.TyperException as error:
        return refuse(usage.explain(error), Exit.BAD_INPUT, "--json" in given)
