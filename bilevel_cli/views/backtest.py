"""What each design would have cost and saved."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from bilevel_cli.content import Block, Cell, Table, Tone, Words
from bilevel_cli.views import numerals, proof, savings, study_causes
from bilevel_cli.views.comparison import title
from bilevel_cli.views.costs import featured
from bilevel_cli.views.numerals import amount, counted, percent
from formulations import Backtest


def blocks(backtest: Backtest, with_settlement: bool, with_audit: bool) -> Iterator[Block]:
    yield Words(heading(backtest), Tone.QUIET)
    yield costs(backtest)
    if with_settlement:
        yield profits(backtest)
    if with_audit:
        yield audit(backtest)
    yield Words(" ".join(finding(backtest)), Tone.LEAD)
    yield from caveats(backtest)
    yield proof.of_study(backtest.table)


def heading(backtest: Backtest) -> str:
    first, last = backtest.table["day"].iloc[[0, -1]]
    days = f"on {first}" if first == last else f"from {first} to {last}"
    hours, scenarios = counted(backtest.hours, "hour"), counted(backtest.samples, "scenario")
    return f"{backtest.case}: {hours} {days}, {scenarios} {'a day' if backtest.by_day else 'each'}"


def finding(backtest: Backtest) -> list[str]:
    """The result in sentences, the main one first."""
    summary = backtest.summary
    if not summary["hours"].any():
        return ["No design has a solution in any hour."]
    main = main_design(backtest)
    if main == backtest.baseline:
        totals = summary[summary["hours"] > 0].to_dict("index")
        return [
            f"{title(str(design))} dispatch would have cost {amount(row['realised_cost'], 0)} over "
            f"{counted(row['hours'], 'hour')}."
            for design, row in totals.items()
        ]
    rest = [
        name for name in summary["saving"].dropna().index if name not in (main, backtest.baseline)
    ]
    sentences = [_saving(backtest, main, first=True), *_certainty(backtest, main)]
    for own in causes(backtest, main):
        sentences += savings.explanation(own, 0)
    sentences += [_saving(backtest, design, first=False) for design in rest]
    paid = study_causes.load_payments(backtest.table, ["time"], backtest.baseline, main)
    return [*sentences, *study_causes.who_pays(paid, main)]


def main_design(backtest: Backtest) -> str:
    return featured((-backtest.summary["saving"].dropna()).to_dict(), backtest.baseline)


def causes(backtest: Backtest, design: str | None = None) -> list[savings.Causes]:
    found = study_causes.summed(backtest.table, ["time"], backtest.baseline)
    return [own for own in found if design in (None, own.design)]


def _saving(backtest: Backtest, design: str, first: bool) -> str:
    row, baseline = backtest.summary.to_dict("index")[design], f"{backtest.baseline} dispatch"
    size = f"{amount(abs(row['saving']), 0)} ({percent(abs(row['saving_share']))})"
    did = f"saved {size}" if row["saving"] > 0 else f"cost {size} more"
    if round(row["saving"]) == 0:
        did = f"cost the same as {baseline}"
    elif first:
        did += f" {'on' if row['saving'] > 0 else 'than'} {baseline}"
    over = f" over {counted(row['compared_hours'], 'hour')}" if first else ""
    return f"{title(design)} dispatch would have {did}{over}."


def _certainty(backtest: Backtest, design: str) -> list[str]:
    low, high = (backtest.summary[f"saving_{end}"][design] for end in ("low", "high"))
    if pd.isna(low):
        return []
    stated = (
        f"The {backtest.confidence:.0%} interval of its saving is {numerals.interval(low, high)}"
    )
    return [f"{stated}, so the difference may be chance." if low < 0 < high else f"{stated}."]


def costs(backtest: Backtest) -> Table:
    rows = []
    for design, row in backtest.summary.to_dict("index").items():
        saved = [
            amount(row["saving"], 0),
            percent(row["saving_share"]),
            numerals.interval(row["saving_low"], row["saving_high"]),
        ]
        cells = [""] * 3 if design == backtest.baseline else saved
        rows.append([str(design), amount(row["realised_cost"], 0), *cells, amount(row["shed"], 0)])
    interval = f"{backtest.confidence:.0%} interval"
    return Table("", ("design", "realised cost", "saving", "share", interval, "shed MWh"), rows)


def audit(backtest: Backtest) -> Table:
    rows: list[list[Cell]] = [
        [
            str(design),
            proof.kept(part["merit_order"]),
            proof.kept(part["units_at_loss"] == 0),
            proof.kept(part["revenue_adequacy"]),
            amount(part["operator_surplus"].sum(min_count=1), 0),
        ]
        for design, part in backtest.table.groupby("design", sort=False)
    ]
    header = ("design", "merit order", "no unit at a loss", "no deficit", "operator kept")
    return Table(
        f"{'Days' if backtest.by_day else 'Hours'} in which each promise held", header, rows
    )


def profits(backtest: Backtest) -> Table:
    table = backtest.profits
    rows = [[name, *(amount(table[design][name], 0) for design in table)] for name in table.index]
    return Table("Each participant's realised profit", ("name", *table.columns), rows)


def caveats(backtest: Backtest) -> Iterator[Words]:
    yield from proof.failures(backtest.table, _hour)
    price = backtest.inputs.get("cost of shedding", "")
    for own in causes(backtest, main_design(backtest)):
        yield from (Words(text, Tone.DOUBTFUL) for text in savings.shedding_caveat(own, price))
    if backtest.notes:
        yield Words(" ".join(backtest.notes), Tone.DOUBTFUL)


def _hour(row: dict[Any, Any]) -> str:
    return f"{row['time']:%Y-%m-%d %H:%M %Z}".strip()
