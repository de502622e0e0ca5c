"""The causes of a study's savings, from the columns of its table."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bilevel_cli.content import Table
from bilevel_cli.views.numerals import amount, percent
from bilevel_cli.views.savings import Causes
from formulations.studies.tables import CAUSES


def summed(rows: pd.DataFrame, keys: list[str], baseline: str, prefix: str = "") -> list[Causes]:
    """Each design beside the baseline, added over the `keys` at which both have a cost."""
    columns = {prefix + column: column.removesuffix("_cost") for column in CAUSES}
    parts = rows.set_index(keys)[["design", *columns]].rename(columns=columns).dropna()
    by_design = {
        str(name): own.drop(columns="design") for name, own in parts.groupby("design", sort=False)
    }
    found = []
    for design, after in by_design.items() if baseline in by_design else ():
        both = after.index.intersection(by_design[baseline].index)
        if design != baseline and len(both):
            sums = (dict(table.loc[both].sum()) for table in (by_design[baseline], after))
            found.append(Causes(baseline, design, *sums))
    return found


def load_payments(rows: pd.DataFrame, keys: list[str], baseline: str, design: str) -> float:
    """By what share loads pay more under `design`, over the `keys` at which both were settled."""
    paid = rows.pivot(index=keys, columns="design", values="load_payments")[[baseline, design]]
    before, after = paid.dropna().sum()
    return after / before - 1 if before > 0 else float("nan")


def who_pays(share: float, design: str) -> Iterator[str]:
    if pd.notna(share) and abs(share) >= 0.005:
        more = "more" if share > 0 else "less"
        yield f"Under {design} dispatch the loads pay {percent(abs(share), 0)} {more}."


def energy(rows: pd.DataFrame, prefix: str, how: str) -> Table:
    """Wind scheduled, and energy lost, by design. `how` gathers the rows: sum or mean."""
    columns = ["scheduled_wind", f"{prefix}shed", f"{prefix}spill", "load_payments"]
    gathered = rows.groupby("design", sort=False)[columns].agg(how)
    cells = [
        [str(design), *(amount(value, 0 if abs(value) >= 100 else 1) for value in row)]
        for design, row in gathered.iterrows()
    ]
    header = ("design", "wind scheduled, MWh", "load shed, MWh", "wind spilled, MWh", "loads pay")
    return Table("", header, cells)
