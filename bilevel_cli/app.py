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


def application(first_word: str = "") -> typer.Typer:
    """With only the command of that name, if there is one: declaring each takes a while."""
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        epilog="Start with: `bilevel compare rts24`",
    )
    app.callback()(bilevel)
    every = [(panel, command) for panel, commands in _COMMANDS.items() for command in commands]
    for panel, command in [pair for pair in every if pair[1].__name__ == first_word] or every:
        app.command(rich_help_panel=panel)(replying(command))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        streams.write(sys.stdout, f"bilevel-clearing {version('bilevel-clearing')}\n")
        raise typer.Exit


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
        words = given or ["--help"]
        return int(application(words[0])(words, prog_name="bilevel", standalone_mode=False))
    except typer.TyperException as error:
        return refuse(usage.explain(error, application()), Exit.BAD_INPUT, "--json" in given)
