"""A farm's best quantity, and what it costs everyone else."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bilevel_cli.content import Block, Table, Tone, Words
from bilevel_cli.views import cases
from bilevel_cli.views.numerals import CENT, amount, megawatts, per
from bilevel_cli.views.proof import timed
from formulations import Strategy
from networks import Case

_SCREENFUL = 24


def blocks(case: Case, strategy: Strategy) -> Iterator[Block]:
    yield Words(cases.heading(case), Tone.QUIET)
    if strategy.status == "optimal":
        yield table(strategy)
    if 0 < len(strategy.periods) <= _SCREENFUL:
        yield by_period(strategy)
    yield Words(" ".join(finding(strategy)), Tone.LEAD)
    yield from caveats(strategy)
    yield proof(strategy)


def finding(strategy: Strategy) -> list[str]:
    """The result in sentences, the main one first."""
    setting, time = f"Under {strategy.market} clearing, {strategy.farm}", span(strategy)
    quantity = offered(strategy, strategy.quantity)
    if strategy.status == "unbounded":
        return [f"{setting} can earn without limit at {quantity}: the market cannot do without it."]
    if not strategy.verified:
        return [f"No quantity of {strategy.farm} could be verified."]
    earns = f"earns {amount(strategy.profit)} {time}"
    if strategy.status != "optimal":
        return [f"{setting} {earns} at {quantity}, the best quantity found.", _honesty(strategy)]
    best = [f"{setting} does best to offer {quantity}, and {earns}.", _honesty(strategy)]
    if strategy.welfare_loss < CENT:
        return [*best, "Its choice is also best for the system."]
    return [
        *best,
        f"The system would do best at {offered(strategy, strategy.system_quantity)}, and loses "
        f"{amount(strategy.welfare_loss)} {time} by the farm's choice.",
    ]


def _honesty(strategy: Strategy) -> str:
    if math.isnan(strategy.honest_profit):
        return "With an honest farm, the market did not clear."
    honest = f"Honest, at {offered(strategy, strategy.honest_quantity)}, it earns"
    if strategy.gain < CENT:
        return f"{honest} as much."
    # Where the quantity is the same, only a tie in prices can make the difference.
    same = bool(np.allclose(strategy.quantity, strategy.honest_quantity))
    gain = f"{'a tie in prices' if same else 'its choice'} gains it {amount(strategy.gain)}"
    return f"{honest} {amount(strategy.honest_profit)}, so {gain}."


def table(strategy: Strategy) -> Table:
    choices = {
        "the farm's best": (strategy.quantity, strategy.profit, strategy.surplus),
        "honest": (strategy.honest_quantity, strategy.honest_profit, strategy.honest_surplus),
        "the system's best": (strategy.system_quantity, math.nan, strategy.system_surplus),
    }
    rows = [
        [name, megawatts(_total(strategy, quantity)), amount(profit), amount(surplus)]
        for name, (quantity, profit, surplus) in choices.items()
    ]
    size = "quantity MWh" if strategy.periods else "quantity MW"
    return Table("", ("", size, "farm's profit", "social surplus"), rows)


def by_period(strategy: Strategy) -> Table:
    rows = [
        [
            period,
            *map(megawatts, (hour.quantity, hour.honest_quantity, hour.system_quantity)),
            *map(amount, (hour.profit, hour.gain)),
        ]
        for period, hour in strategy.periods.items()
    ]
    header = ("period", "best MW", "honest MW", "system's MW", "profit an hour", "gain an hour")
    return Table("By period", header, rows)


def caveats(strategy: Strategy) -> Iterator[Words]:
    if strategy.price_tie and strategy.status in ("optimal", "feasible"):
        sentences = ["That profit rests on a tie in prices."]
        if not math.isnan(strategy.worst_profit):
            sentences.append(f"At the least favourable it is {amount(strategy.worst_profit)}.")
        if math.isfinite(strategy.sure_profit):
            at = "" if strategy.periods else f", at {amount(strategy.sure_quantity, 3)} MW"
            sentences.append(f"The farm can be sure of {amount(strategy.sure_profit)}{at}.")
        yield Words(" ".join(sentences), Tone.DOUBTFUL)


def span(strategy: Strategy) -> str:
    return per(float(strategy.outcome.case.hours.sum()))


def _total(strategy: Strategy, quantity: Any) -> float:
    return float(strategy.outcome.case.hours @ np.ravel(quantity))


def offered(strategy: Strategy, quantity: Any) -> str:
    return f"{megawatts(_total(strategy, quantity))} {'MWh in all' if strategy.periods else 'MW'}"


def proof(strategy: Strategy) -> Words:
    said = {
        "optimal": "The quantity is verified and proved best",
        "feasible": "The quantity is verified, but not proved best",
    }.get(strategy.status, f"The status is {strategy.status}")
    return timed(said, strategy.status, strategy.seconds, strategy.notes)
