"""A sweep's costs, savings and audit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from bilevel_cli.content import Block, Cell, Table, Tone, Words
from bilevel_cli.views import numerals, proof, study_causes
from bilevel_cli.views.accounts import GUARANTEES
from bilevel_cli.views.comparison import title
from bilevel_cli.views.costs import featured
from bilevel_cli.views.numerals import CENT, amount, counted, percent
from bilevel_cli.views.savings import Causes, explanation, shedding_caveat
from formulations import Sweep
from formulations.studies.sweeps.axes import shown
from formulations.studies.sweeps.result import is_tested, varied

Row = dict[Any, Any]


def blocks(sweep: Sweep, with_settlement: bool, with_audit: bool) -> Iterator[Block]:
    yield Words(heading(sweep), Tone.QUIET)
    yield from costs(sweep)
    if with_settlement:
        yield from margins(sweep)
    if with_audit:
        yield audit(sweep)
    yield Words(" ".join(finding(sweep)), Tone.LEAD)
    yield from main_caveat(sweep)
    yield from proof.failures(sweep.table, lambda row: point(sweep, row))
    yield proof.of_study(sweep.table)


def heading(sweep: Sweep) -> str:
    held = [name for name in sweep.parameters if name not in varied(sweep)]
    first = sweep.table.to_dict("records")[0]
    parts = [counted(len(sweep.table) / len(sweep.designs), "point")]
    return f"{sweep.case}: {', '.join(parts + [_setting(name, first) for name in held])}"


def point(sweep: Sweep, row: Row) -> str:
    return ", ".join(_setting(name, row) for name in varied(sweep))


def finding(sweep: Sweep) -> list[str]:
    """The result in sentences, the main one first."""
    solved = sweep.table.dropna(subset="expected_cost")
    if solved.empty:
        return ["No design has a solution at any point."]
    tested, cost, main = is_tested(sweep), _measured(sweep), main_design(sweep)
    rest = [design for design in sweep.designs if design not in (main, sweep.baseline)]
    sentences = [_saving(sweep, cost, main, first=True)]
    for own in causes(sweep, main):
        sentences += explanation(own, None, subject="Over all points, {} of the saving")
    sentences += [_saving(sweep, cost, design, first=False) for design in rest]
    if tested and main != sweep.baseline:
        sentences += _chance(sweep, main)
    if trend := _trend(sweep, _measure(sweep)):
        sentences.append(f"More wind {trend}.")
    if tested:
        return [
            *sentences,
            "All of this is out of sample: in scenarios that no market was told of.",
        ]
    return [*sentences, "All of this is in sample: in the scenarios that the case has."]


def main_design(sweep: Sweep) -> str:
    return featured(_measured(sweep).mean().dropna().to_dict(), sweep.baseline)


def causes(sweep: Sweep, design: str | None = None) -> list[Causes]:
    """Added over the points, in the measure of the finding."""
    found = study_causes.summed(sweep.table, varied(sweep), sweep.baseline, prefix(sweep))
    return [own for own in found if design in (None, own.design)]


def main_caveat(sweep: Sweep) -> Iterator[Words]:
    price = (
        "" if "shed_cost_scale" in sweep.parameters else sweep.inputs.get("cost of shedding", "")
    )
    for own in causes(sweep, main_design(sweep)):
        yield from (Words(text, Tone.DOUBTFUL) for text in shedding_caveat(own, price))


def prefix(sweep: Sweep) -> str:
    return "out_of_sample_" if is_tested(sweep) else ""


def _measure(sweep: Sweep) -> str:
    return "out_of_sample_cost" if is_tested(sweep) else "ex_post_cost"


def _measured(sweep: Sweep) -> pd.DataFrame:
    return sweep.table.pivot(index=varied(sweep), columns="design", values=_measure(sweep))


def _saving(sweep: Sweep, cost: pd.DataFrame, design: str, first: bool) -> str:
    subject, base = f"{title(design)} dispatch", cost[sweep.baseline]
    shares = ((base - cost[design]) / base.abs().where(base.abs() >= CENT)).dropna()
    if design == sweep.baseline or shares.empty:
        known = cost[design].dropna()
        if known.empty:
            return f"{subject} has no cost to compare at any point."
        span = _span(amount(known.min()), amount(known.max()))
        return f"{subject} costs {span} {numerals.per(sweep.hours)}."
    least, most = shares.min(), shares.max()
    baseline = f"{sweep.baseline} dispatch"
    if percent(least) == percent(most) == percent(0.0):
        return f"{subject} costs the same as {baseline}."
    if most <= 0:
        return f"{subject} costs {_span(percent(-most), percent(-least))} more than {baseline}."
    if least < 0:
        return (
            f"{subject} saves up to {percent(most)} on {baseline}, "
            f"and at worst costs {percent(-least)} more."
        )
    saves = f"{subject} saves {_span(percent(least), percent(most))}"
    if not first or len(shares) == 1:
        return f"{saves} on {baseline}." if first else f"{saves}."
    best = shares.nlargest(1).reset_index().to_dict("records")[0]
    return f"{saves} on {baseline}, most at {point(sweep, best)}."


def _span(low: str, high: str) -> str:
    return low if low == high else f"from {low} to {high}"


def _chance(sweep: Sweep, design: str) -> list[str]:
    rows = sweep.table[sweep.table["design"] == design]
    unclear = (rows["out_of_sample_saving_low"] < 0) & (rows["out_of_sample_saving_high"] > 0)
    if not unclear.any():
        return []
    where = f"At {unclear.sum()} of {counted(len(rows), 'point')}"
    return [f"{where} the difference that {design} dispatch makes may be chance."]


def _trend(sweep: Sweep, cost: str) -> str:
    """Whether more wind ever costs more, which is what the conventional design is blamed for."""
    if sweep.table.get("penetration", pd.Series()).nunique() < 2:
        return ""
    others = [name for name in sweep.parameters if name != "penetration"]
    table = sweep.table.dropna(subset=cost).sort_values("penetration")
    rise = table.groupby(["design", *others])[cost].diff()
    rising = list(dict.fromkeys(table["design"][rise >= CENT]))
    falling = [name for name in dict.fromkeys(table["design"][rise.notna()]) if name not in rising]
    if not rising:
        return "never raises a design's expected cost" if falling else ""
    never = f", but never that of {numerals.series(falling)} dispatch" if falling else ""
    return f"can raise the expected cost of {numerals.series(rising)} dispatch{never}"


def costs(sweep: Sweep) -> list[Table]:
    """The table in the measure of the finding, and then those in the others."""
    tables, tested = [], is_tested(sweep)
    if tested:
        cell = partial(_estimate, "out_of_sample_cost")
        tables.append(_by_design(sweep, "Expected cost, out of sample", cell))
    if biased := "forecast_bias" in sweep.parameters:
        name = "Expected cost ex post, in the true wind"
        tables.append(_by_design(sweep, name, lambda row: amount(row["ex_post_cost"])))
    name = "Expected cost ex ante, on the biased forecast" if biased else "Expected cost, in sample"
    tables.append(_by_design(sweep, name, partial(_in_sample, not tables)))
    if sweep.table["cvar"].notna().any():
        tables.append(_by_design(sweep, "CVaR, in sample", lambda row: amount(row["cvar"])))
    notes = list(sweep.notes)
    if any("±" in str(cell) for row in tables[0].rows for cell in row):
        notes.append(f"Intervals are at {sweep.confidence:.0%} confidence.")
    return [replace(tables[0], note=" ".join(notes)), *tables[1:]]


def savings(sweep: Sweep) -> Iterator[Table]:
    if len(sweep.designs) > 1 and sweep.table["out_of_sample_saving"].notna().any():
        name = f"Saving on {sweep.baseline} dispatch out of sample, in the same scenarios"
        cell = partial(_estimate, "out_of_sample_saving")
        yield _by_design(sweep, name, cell, without=sweep.baseline)


def _in_sample(as_estimate: bool, row: Row) -> Cell:
    if pd.isna(row["expected_cost"]):
        return proof.status(row["status"])
    cost = _estimate("expected_cost", row) if as_estimate else amount(row["expected_cost"])
    return cost if row["status"] == "optimal" else Words(f"(not proved) {cost}", Tone.DOUBTFUL)


def _estimate(column: str, row: Row) -> str:
    return numerals.estimate(row[column], (row[f"{column}_high"] - row[f"{column}_low"]) / 2)


def _by_design(sweep: Sweep, name: str, cell: Callable[[Row], Cell], without: str = "") -> Table:
    keys, designs = varied(sweep), [design for design in sweep.designs if design != without]
    rows = []
    for _, part in sweep.table.groupby(keys, sort=False):
        found = {row["design"]: row for row in part.to_dict("records")}
        labels = [shown(parameter, found[sweep.baseline][parameter]) for parameter in keys]
        rows.append([*labels, *(cell(found[design]) for design in designs)])
    header = [*(parameter.replace("_", " ") for parameter in keys), *designs]
    return Table(name, header, rows, left=range(len(keys)))


def margins(sweep: Sweep) -> Iterator[Table]:
    """A table for each point: what the flexible units and the farms earn, and risk."""
    accounts = sweep.profits[sweep.profits["measure"] == "margin"]
    header = ("name", "design", "expected margin", "chance of loss", "mean loss")
    for _, part in accounts.groupby(varied(sweep), sort=False):
        rows = [
            [
                str(name) if i == 0 else "",
                row["design"],
                amount(row["expected"]),
                percent(row["loss_probability"]),
                amount(row["mean_loss"]) if row["loss_probability"] else "",
            ]
            for name, own in part.groupby("participant", sort=False)
            for i, row in enumerate(own.to_dict("records"))
        ]
        where = point(sweep, part.to_dict("records")[0])
        yield Table(f"Payments less production cost at {where}", header, rows, left=(0, 1))


def audit(sweep: Sweep) -> Table:
    promises = {
        "merit order": "merit_order",
        "cost recovery, every scenario": "cost_recovery",
        "cost recovery, on average": "cost_recovery_in_expectation",
        "revenue adequacy, every scenario": "revenue_adequacy",
        "revenue adequacy, on average": "revenue_adequacy_in_expectation",
    }
    rows: list[list[Cell]] = [
        [str(design), *(proof.kept(part[column]) for column in promises.values())]
        for design, part in sweep.table.groupby("design", sort=False)
    ]
    return Table("Points at which each promise holds", ("design", *promises), rows, note=GUARANTEES)


def _setting(parameter: str, row: Row) -> str:
    if parameter == "samples":
        return counted(row[parameter], "scenario")
    return f"{parameter.replace('_', ' ')} {shown(parameter, row[parameter])}"
