"""The reports of `bilevel sweep` and `bilevel backtest`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from bilevel_cli.content import Table, Tone, Words
from bilevel_cli.report.page import METHOD, Folded, Page, Plot, Section, Tile
from bilevel_cli.views import backtest as backtests
from bilevel_cli.views import proof, savings, study_causes
from bilevel_cli.views import sweep as sweeps
from bilevel_cli.views.comparison import title
from bilevel_cli.views.numerals import amount, counted, digits_for
from bilevel_cli.views.savings import Causes
from formulations import Backtest, Sweep, plots
from formulations.studies.sweeps.result import is_tested, varied


def page(study: Sweep | Backtest) -> Page:
    return _sweep_page(study) if isinstance(study, Sweep) else _backtest_page(study)


def _sweep_page(sweep: Sweep) -> Page:
    first, *others = [*sweeps.costs(sweep), *sweeps.savings(sweep)]
    return Page(
        kind="Sweep",
        subject=sweeps.heading(sweep),
        finding=sweeps.finding(sweep),
        tiles=[],
        caveats=[
            *sweeps.main_caveat(sweep),
            *_doubts(sweep.table),
            *proof.failures(sweep.table, partial(sweeps.point, sweep)),
        ],
        sections=[
            Section("Costs", [*_curves(sweep), first, *map(_folded, others)]),
            *_sweep_explained(sweep),
            Section(
                "Settlement audit", [sweeps.audit(sweep), *map(_folded, sweeps.margins(sweep))]
            ),
            _verification(sweep.table),
        ],
        designs=sweep.designs,
        inputs=sweep.inputs,
    )


def _sweep_explained(sweep: Sweep) -> Iterator[Section]:
    points, main = len(sweep.table) // len(sweep.designs), sweeps.main_design(sweep)
    causes = [own.divided(points) for own in sweeps.causes(sweep)]
    note = f"The mean over all points, {'out of' if is_tested(sweep) else 'in'} sample."
    reach = (sweep.table["out_of_sample_saving_high"] - sweep.table["out_of_sample_saving"]).mean()
    yield from _explained(causes, main, digits_for(reach), note)
    table = study_causes.energy(sweep.table, sweeps.prefix(sweep), "mean")
    paid = study_causes.load_payments(sweep.table, varied(sweep), sweep.baseline, main)
    said = [Words(text) for text in study_causes.who_pays(paid, main)]
    note += " Payments are in sample."
    yield Section("What is scheduled, lost and paid", [replace(table, note=note), *said])


def _explained(causes: list[Causes], main: str, digits: int, note: str) -> Iterator[Section]:
    if causes:
        yield Section("Where the savings come from", [savings.by_cause(causes, digits, note)])
    for own in causes:
        if own.design == main and (trials := own.repriced()):
            held = f"{savings.HELD} A sweep over --shed-cost-scale or --premium-scale clears again."
            table = savings.sensitivity(trials, own.share, main, held)
            yield Section("How far that depends on what was assumed", [table])


def _folded(table: Table) -> Folded:
    return Folded(table.title, [replace(table, title="")])


def _curves(sweep: Sweep) -> Iterator[Plot]:
    counts = sweep.table[list(sweep.parameters)].nunique()
    if counts.idxmax() != "forecast_bias":
        caption = "Expected costs in the case's own scenarios."
        if is_tested(sweep):
            caption = (
                "Solid lines are expected costs in new scenarios. Dashed lines are in the case's "
                "own, which the schedules were chosen for."
            )
        yield Plot(partial(plots.sweep_costs, sweep), caption)
    if "forecast_bias" in counts.index[(counts > 1) | (counts.index == counts.idxmax())]:
        caption = (
            "Ex ante is the cost that the biased forecast promises. Ex post is the same schedule "
            "in the true wind."
        )
        yield Plot(partial(plots.bias_costs, sweep), caption)
    if counts.get("risk_aversion", 0) > 1:
        caption = "What a lower CVaR costs in expectation, in sample. Labels are the risk aversion."
        yield Plot(partial(plots.risk_frontier, sweep), caption)


def _backtest_page(backtest: Backtest) -> Page:
    step = "day" if backtest.by_day else "hour"
    caption = (
        f"Each design's realised saving on {backtest.baseline} dispatch, added up by the {step}."
    )
    causes, main = backtests.causes(backtest), backtests.main_design(backtest)
    energy = study_causes.energy(backtest.table, "", "sum")
    curve = [Plot(partial(plots.cumulative_savings, backtest), caption)]
    accounts = _folded(backtests.profits(backtest))
    history = (
        f"Each {step} was cleared on {counted(backtest.samples, 'scenario')}, built only from "
        "forecast errors that were known when its market closed, and was then settled on the "
        "actual wind. The intervals come from resampling blocks of "
        f"{counted(backtest.block_days, 'day')}."
    )
    return Page(
        kind="Backtest",
        subject=backtests.heading(backtest),
        finding=backtests.finding(backtest),
        tiles=[
            Tile(
                title(str(design)),
                amount(row["realised_cost"], 0),
                f"realised cost of {counted(row['hours'], 'hour')}",
            )
            for design, row in backtest.summary.to_dict("index").items()
        ],
        caveats=[*_doubts(backtest.table), *backtests.caveats(backtest)],
        sections=[
            Section("Savings", [*curve, backtests.costs(backtest)]),
            *_explained(causes, main, 0, "Realised, over the whole backtest."),
            Section("What was scheduled, lost and paid", [energy]),
            Section("Settlement audit", [backtests.audit(backtest), accounts]),
            _verification(backtest.table, Words(history)),
        ],
        designs=backtest.designs,
        inputs=backtest.inputs,
    )


def _doubts(table: pd.DataFrame) -> list[Words]:
    return [words for words in [proof.of_study(table)] if words.tone is not Tone.GOOD]


def _verification(table: pd.DataFrame, *more: Words) -> Section:
    return Section("How it was verified", [Words(METHOD), *more, proof.by_design(table)])
