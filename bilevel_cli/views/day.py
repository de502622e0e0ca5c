"""A cleared day in a screenful: the system by period, and the participants over the horizon."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from bilevel_cli.content import Block, Table, Words
from bilevel_cli.views import numerals
from bilevel_cli.views.numerals import amount, megawatts
from formulations import Outcome
from formulations.offers import Floats

_MOST_ROWS = 24


def blocks(outcome: Outcome, everything: bool) -> Iterator[Block]:
    yield _by_period(outcome, everything)
    if everything:
        yield _participants(outcome)
        yield from _lines(outcome)
    else:
        yield Words(" ".join(_in_brief(outcome)))


def _by_period(outcome: Outcome, everything: bool) -> Table:
    """Too many periods are shown in runs, each with its mean MW and the range of its prices."""
    case, hours = outcome.case, outcome.case.hours
    run = 1 if everything else math.ceil(len(hours) / _MOST_ROWS)
    starts = np.arange(0, len(hours), run)

    def mean(values: Floats) -> list[str]:
        means = np.add.reduceat(hours * values, starts) / np.add.reduceat(hours, starts)
        return list(map(megawatts, means))

    def scheduled(names: pd.Index[str]) -> Floats:
        return np.asarray(outcome.schedule[names].sum(axis="columns"), float)

    def extreme(pick: Callable[..., Floats], running: np.ufunc) -> list[str]:
        return list(map(amount, running.reduceat(pick(outcome.prices.to_numpy(), axis=1), starts)))

    elastic = case.loads["value"].notna().to_numpy()
    demand = case.by_period("loads", "demand")[:, ~elastic].sum(axis=1)
    columns = {"period": case.periods.index[starts].tolist()}
    columns["demand MW"] = mean(demand + scheduled(case.loads.index[elastic]))
    columns["units MW"] = mean(scheduled(case.units.index))
    if len(case.wind):
        columns["wind MW"] = mean(scheduled(case.wind.index))
        columns["forecast MW"] = mean(case.scenarios.expected_wind.to_numpy().sum(axis=1))
    if len(case.storage):
        columns["stores MW"] = mean(scheduled(case.storage.index))
        ends = np.minimum(starts + run, len(hours)) - 1
        columns["stored MWh"] = list(map(megawatts, outcome.levels.to_numpy().sum(axis=1)[ends]))
    if outcome.virtual_bids.shape[1]:
        columns["virtual MW"] = mean(outcome.virtual_bids.to_numpy().sum(axis=1))
    low, high = extreme(np.min, np.minimum), extreme(np.max, np.maximum)
    columns |= {"price": low} if low == high else {"lowest price": low, "highest price": high}

    notes = [f"Each row is {run} periods from the one named. --all lists each."] * (run > 1)
    if outcome.design == "setpoint":
        notes.append("These are setpoints, and the prices expected in balancing.")
    rows = list(zip(*columns.values(), strict=True))
    return Table("Day-ahead schedule", list(columns), rows, note=" ".join(notes))


def _in_brief(outcome: Outcome) -> Iterator[str]:
    if len(outcome.case.wind):
        yield (
            f"On average, balancing spills {megawatts(outcome.spilled_energy)} MWh of wind and "
            f"sheds {megawatts(outcome.shed_energy)} MWh of load."
        )
    full = _hours_full(outcome)["day_ahead"]
    if congested := full[full > 0].sort_values(ascending=False, kind="stable").index.tolist():
        yield f"Lines that fill a day ahead: {numerals.series(congested, 4)}."
    yield "--all lists each participant's energy and profit; --json and --out have every figure."


def _participants(outcome: Outcome) -> Table:
    case, accounts = outcome.case, outcome.settlement.expected
    scheduled = pd.Series(case.hours @ outcome.schedule.to_numpy(), outcome.schedule.columns)
    weights = np.outer(case.scenarios.probability, case.hours).ravel()
    delivered = pd.Series(weights @ outcome.dispatch.to_numpy(), outcome.dispatch.columns)
    rows = [
        [
            name,
            *(str(accounts.at[name, column]) for column in ("kind", "bus")),
            megawatts(scheduled[name]),
            megawatts(delivered[name]),
            amount(outcome.profit[name]),
        ]
        for name in scheduled.index
    ]
    header = ("name", "kind", "bus", "scheduled MWh", "expected MWh", "expected profit")
    return Table("Over the horizon", header, rows, left=(0, 1, 2))


def _lines(outcome: Outcome) -> Iterator[Table]:
    full, lines = _hours_full(outcome), outcome.case.lines
    rows = [
        [
            name,
            *(str(lines.at[name, end]) for end in ("from_bus", "to_bus")),
            *(amount(hours, 1) for hours in full.loc[name]),
        ]
        for name in full.index[full.any(axis="columns")]
    ]
    if rows:
        header = ("line", "from", "to", "hours a day ahead", "expected hours in balancing")
        yield Table("Lines at their limit", header, rows, left=(0, 1, 2))


def _hours_full(outcome: Outcome) -> pd.DataFrame:
    case, congestion = outcome.case, outcome.congestion
    shares = congestion.to_numpy(float).reshape(len(case.hours), len(case.lines), 2)
    return pd.DataFrame(np.tensordot(case.hours, shares, 1), case.lines.index, congestion.columns)
