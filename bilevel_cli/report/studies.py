"""The reports of `bilevel sweep` and `bilevel backtest`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from bilevel_cli.content import Table, Tone, Words
from bilevel_cli.report.page import METHOD, Folded, Page, Plot, Section, Tile
from bilevel_cli.views import backtest as backtests
from bilevel_cli.views import proof
from bilevel_cli.views import sweep as sweeps
from bilevel_cli.views.comparison import title
from bilevel_cli.views.numerals import amount, counted
from formulations import Backtest, Sweep, plots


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
            *_doubts(sweep.table),
            *proof.failures(sweep.table, partial(sweeps.point, sweep)),
        ],
        sections=[
            Section("Costs", [*_curves(sweep), first, *map(_folded, others)]),
            Section(
                "Settlement audit", [sweeps.audit(sweep), *map(_folded, sweeps.margins(sweep))]
            ),
            _verification(sweep.table),
        ],
    )


def _folded(table: Table) -> Folded:
    return Folded(table.title, [replace(table, title="")])


def _curves(sweep: Sweep) -> Iterator[Plot]:
    counts = sweep.table[list(sweep.parameters)].nunique()
    if counts.idxmax() != "forecast_bias":
        caption = "Solid lines are the costs in the scenarios that the market was cleared on."
        yield Plot(partial(plots.sweep_costs, sweep), caption)
    if "forecast_bias" in counts.index[(counts > 1) | (counts.index == counts.idxmax())]:
        caption = (
            "Ex ante is the cost that the biased forecast promises. Ex post is the same schedule "
            "in the true wind."
        )
        yield Plot(partial(plots.bias_costs, sweep), caption)


def _backtest_page(backtest: Backtest) -> Page:
    caption = (
        f"Each design's realised saving on {backtest.baseline} dispatch, added up by the hour."
    )
    curve = [Plot(partial(plots.cumulative_savings, backtest), caption)]
    accounts = _folded(backtests.profits(backtest))
    history = (
        f"Each hour was cleared on {counted(backtest.samples, 'scenario')}, built only from "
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
            Section("Settlement audit", [backtests.audit(backtest), accounts]),
            _verification(backtest.table, Words(history)),
        ],
    )


def _doubts(table: pd.DataFrame) -> list[Words]:
    return [words for words in [proof.of_study(table)] if words.tone is not Tone.GOOD]


def _verification(table: pd.DataFrame, *more: Words) -> Section:
    return Section("How it was verified", [Words(METHOD), *more, proof.by_design(table)])
