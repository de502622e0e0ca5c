"""What to say of a command line that cannot be parsed."""

from collections.abc import Mapping
from typing import Any

import typer

from bilevel_cli.views.numerals import series

# The parser passes on the words of its validation library.
_PLAINER = {
    "Value error, ": "",
    "Input should be a valid integer, unable to parse string as an integer": (
        "it must be a whole number."
    ),
    "Input should be a valid number, unable to parse string as a number": "it must be a number.",
}
_FROM_THE_SERIES = "A backtest takes its forecasts and scenarios from the series."
# Why a command lacks an option that its neighbours have, or what to use in its place.
_REASONS = {
    ("strategic", "--forecast-bias"): (
        "The farm's quantity is its report, and is chosen for its profit in the true wind."
    ),
    ("strategic", "--design"): "Use --market.",
    ("compare", "--design"): "Use --designs.",
    ("sweep", "--design"): "Use --designs.",
    ("backtest", "--design"): "Use --designs.",
    ("clear", "--designs"): "Use --design.",
    ("clear", "--report"): "For one design, use 'bilevel compare CASE --designs NAME --report'.",
    ("backtest", "--forecast-bias"): _FROM_THE_SERIES,
    ("backtest", "--scenarios"): _FROM_THE_SERIES,
    ("backtest", "--seed"): _FROM_THE_SERIES,
}


def explain(error: typer.TyperException, app: typer.Typer) -> str:
    message = error.format_message()
    for theirs, ours in _PLAINER.items():
        message = message.replace(theirs, ours)
    context = getattr(error, "ctx", None)
    if context is None:
        return f"{message}\nSee 'bilevel --help'."
    flag = getattr(error, "option_name", "")
    owners = _owners(flag, typer.main.get_group(app).commands)
    if owners and context.parent is None:
        message = f"{flag} goes after the command's name."
    elif owners and context.info_name not in owners:
        reason = _REASONS.get((context.info_name, flag), "")
        message = f"{context.info_name} has no {flag}: that is for {series(owners)}. {reason}"
    return f"{message.rstrip()}\nSee '{context.command_path} --help'."


def _owners(flag: str, commands: Mapping[str, Any]) -> list[str]:
    return [name for name, one in commands.items() if any(flag in p.opts for p in one.params)]
