"""Reserves, transfer capacities and risk, for the outcomes that have them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from bilevel_cli.content import Table
from bilevel_cli.views.numerals import amount, megawatts, percent
from formulations import Outcome

_MEANS = "Means over the periods. --json has each."


def tables(outcomes: Mapping[str, Outcome]) -> Iterator[Table]:
    for table in (_reserves, _transfers, _risk):
        yield from table(outcomes)


def _reserves(outcomes: Mapping[str, Outcome]) -> Iterator[Table]:
    rows = [
        [
            name,
            *map(megawatts, _hourly(outcome, outcome.requirements)),
            *map(amount, _hourly(outcome, outcome.reserve_prices)),
            amount(outcome.reserve_cost),
        ]
        for name, outcome in outcomes.items()
        if outcome._system.reserves
    ]
    if rows:
        header = ("design", "up MW", "down MW", "up price", "down price", "cost")
        yield Table("Reserves", header, rows, note=_note(outcomes))


def _transfers(outcomes: Mapping[str, Outcome]) -> Iterator[Table]:
    zonal = {name: _hourly(o, o.transfers) for name, o in outcomes.items() if o._system.zones}
    rows = [[str(border), *map(megawatts, mw)] for border, mw in pd.DataFrame(zonal).iterrows()]
    if rows:
        yield Table("Transfer capacities, MW", ("border", *zonal), rows, note=_note(outcomes))


def _risk(outcomes: Mapping[str, Outcome]) -> Iterator[Table]:
    rows = [
        [
            name,
            percent(risk.aversion, 0),
            percent(1 - risk.level),
            *map(amount, (outcome.expected_cost, outcome.cvar, outcome.objective)),
        ]
        for name, outcome in outcomes.items()
        if (risk := outcome._position.risk)
    ]
    if rows:
        header = ("design", "aversion", "worst", "expected cost", "CVaR", "objective")
        yield Table("Risk", header, rows, note="CVaR is the mean cost of the worst scenarios.")


def _hourly(outcome: Outcome, figure: pd.Series[float] | pd.DataFrame) -> pd.Series[float]:
    if isinstance(figure, pd.Series):
        return figure
    return figure.mul(outcome.case.hours / outcome.case.hours.sum(), axis="index").sum()


def _note(outcomes: Mapping[str, Outcome]) -> str:
    return _MEANS if len(next(iter(outcomes.values())).case.periods) else ""
