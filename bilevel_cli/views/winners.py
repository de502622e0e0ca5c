"""Who gains from a change of design, and who pays for it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from bilevel_cli.content import Table
from bilevel_cli.views import numerals
from bilevel_cli.views.numerals import CENT, amount, percent
from formulations import Outcome

LOADS_PAY, _OWN_COSTS = "loads pay", "loads' own costs"
_TITLE = "Who pays and who gains, in expectation"
_PROFITS = {"units": "units", "farms": "wind", "stores": "storage", "links": "links"}


def by_group(outcome: Outcome) -> pd.Series[float]:
    """Expected money: what the loads pay and lose, and what everyone else is left with."""
    case, accounts = outcome.case, outcome.settlement
    loads = accounts.expected.loc[case.loads.index]
    money = {LOADS_PAY: -loads["payment"].sum()}
    money[_OWN_COSTS] = (loads["payment"] - loads["profit"]).sum()
    for group, table in _PROFITS.items():
        if len(names := getattr(case, table).index):
            money[f"{group}' profit"] = accounts.expected["profit"][names].sum()
    money["operator keeps"] = case.scenarios.probability @ accounts.operator_surplus
    return pd.Series(money)


def table(outcomes: Mapping[str, Outcome], digits: int = 2, title: str = _TITLE) -> Table:
    money = pd.DataFrame({design: by_group(outcome) for design, outcome in outcomes.items()}).T
    rows = [[str(name), *(amount(v, digits) for v in row)] for name, row in money.iterrows()]
    note = (
        "Loads' own costs are those of being shed or moved, less the value of any elastic demand. "
        "Profits and what the operator keeps come out of what the loads pay."
    )
    return Table(title, ["design", *money], rows, note=note)


def changes(before: Outcome, after: Outcome, digits: int) -> Iterator[str]:
    """What the loads pay under one design and another, and where the difference goes."""
    old = by_group(before)
    moved, least = by_group(after) - old, max(0.5 * 10.0**-digits, CENT)

    def changed(change: float, size: str = "") -> str:
        return f"{size or amount(abs(change), digits)} {'more' if change > 0 else 'less'}"

    paid = moved[LOADS_PAY]
    share = percent(abs(paid / old[LOADS_PAY]), 0) if old[LOADS_PAY] >= CENT else ""
    parts = [f"the loads pay {changed(paid, share) if abs(paid) >= least else 'the same'}"]
    if abs(own := moved[_OWN_COSTS]) >= least and not before.case.loads["value"].notna().any():
        parts[0] += f" (and lose {changed(own)} to shedding)"
    for group in _PROFITS:
        if abs(change := moved.get(f"{group}' profit", 0.0)) >= least:
            parts.append(f"the {group} earn {changed(change)}")
    yield f"Under {after.design} dispatch {numerals.series(parts)}."


def farm_losses(outcomes: Mapping[str, Outcome], digits: int, per: str) -> Iterator[str]:
    """The audit's cost recovery is that of the units. A farm pays for its own shortfalls."""
    for design, outcome in outcomes.items():
        profit = outcome.profit[outcome.case.wind.index]
        if (lost := -profit[profit <= -CENT]).empty:
            continue
        who = "the farms" if lost.size == profit.size > 1 else numerals.series(lost.index.tolist())
        size = f"{amount(lost.sum(), digits)} {per}"
        yield f"Under {design} dispatch {who} lose{'s' * (lost.size == 1)} {size} on average."
