"""The curves of sweeps and backtests."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from formulations.errors import DesignError, unknown
from formulations.plots import canvas
from formulations.studies.sweeps.axes import shown
from formulations.studies.sweeps.result import is_tested

if TYPE_CHECKING:
    from formulations import Backtest, Sweep

_AXES = {
    "penetration": "wind penetration (expected wind over demand)",
    "correlation": "correlation between farms",
    "forecast_bias": "forecast bias (reported mean over true mean)",
    "demand_scale": "demand (times the case's own)",
    "samples": "scenarios",
    "spread": "forecast errors (times the case's own)",
    "shed_cost_scale": "cost of shedding (times the case's own)",
    "premium_scale": "regulation premiums (times the case's own)",
    "regulation_scale": "regulation limits (times the case's own)",
    "build_cost_scale": "cost of building (times the case's own)",
}
_MOST_PANELS = 12
_DASHED: dict[str, Any] = {"linestyle": (0, (4, 2)), "linewidth": 1.2}


def sweep_costs(sweep: Sweep, against: str | None = None) -> Figure:
    """Each design's cost against one swept parameter, with a panel for each value of the others.

    `against` is by default the parameter with the most values. If the sweep was tested out of
    sample, solid lines are those costs, in their confidence band, and dashed lines are in sample.
    """
    against = _checked(sweep, against)
    figure, panels = _panels(sweep, against)
    tested = is_tested(sweep)
    for axes, rows, style in panels:
        x, measure = rows[against], "out_of_sample_cost" if tested else "ex_post_cost"
        axes.plot(x, rows[measure], **style, markersize=4.5, linewidth=1.8)
        if tested:
            axes.plot(x, rows["ex_post_cost"], color=style["color"], **_DASHED)
            low, high = rows["out_of_sample_cost_low"], rows["out_of_sample_cost_high"]
            axes.fill_between(x, low, high, color=style["color"], alpha=0.13, linewidth=0)
    keys = canvas.design_keys(sweep.designs, markersize=4.5)
    if tested:
        keys["out of sample"] = canvas.key(color=canvas.INK, linewidth=1.8)
        keys[f"its {sweep.confidence:.0%} interval"] = Patch(color=canvas.INK, alpha=0.13, lw=0)
        keys["in sample"] = canvas.key(color=canvas.INK, **_DASHED)
    canvas.legend(figure, keys)
    return figure


def risk_frontier(sweep: Sweep) -> Figure:
    """Expected cost against CVaR, in sample, as a sweep raises `risk_aversion`."""
    against = _checked(sweep, "risk_aversion")
    figure, panels = _panels(sweep, against)
    for axes, rows, style in panels:
        known = rows.dropna(subset="cvar")
        axes.plot(known["cvar"], known["expected_cost"], **style, markersize=4.5, linewidth=1.8)
        for _, row in known.round({"cvar": 2}).drop_duplicates("cvar").iterrows():
            place, text = (row["cvar"], row["expected_cost"]), f"{row[against]:g}"
            axes.annotate(
                text, place, (4, 4), textcoords="offset points", size=8, color=style["color"]
            )
    canvas.label(
        figure, f"CVaR {canvas.per(sweep.hours)}", f"expected cost {canvas.per(sweep.hours)}"
    )
    averse = sweep.table.dropna(subset="cvar")["design"].unique().tolist()
    canvas.legend(figure, canvas.design_keys(averse or sweep.designs, markersize=4.5))
    return figure


def bias_costs(sweep: Sweep) -> Figure:
    """Against forecast bias: the cost that each design expects (ex ante), and what it comes to."""
    against = _checked(sweep, "forecast_bias")
    figure, panels = _panels(sweep, against)
    for axes, rows, style in panels:
        axes.plot(rows[against], rows["ex_post_cost"], **style, markersize=4.5, linewidth=1.8)
        axes.plot(rows[against], rows["expected_cost"], color=style["color"], **_DASHED)
    keys = canvas.design_keys(sweep.designs, markersize=4.5)
    keys["ex post"] = canvas.key(color=canvas.INK, linewidth=1.8)
    keys["ex ante"] = canvas.key(color=canvas.INK, **_DASHED)
    canvas.legend(figure, keys, columns=5)
    return figure


def cumulative_savings(backtest: Backtest) -> Figure:
    """What each design had saved on the baseline by each hour, and the interval of its total."""
    savings = backtest.cumulative_savings
    if savings.empty:
        raise DesignError("There are no savings to plot: that takes two designs and an hour.")
    figure, (axes,) = canvas.panels(1, 1, 3.6)
    times = pd.DatetimeIndex(savings.index)
    step = max((times[-1] - times[0]) / 60, pd.Timedelta(minutes=10))
    styles = canvas.styles(backtest.designs)
    for i, design in enumerate(savings.columns, start=1):
        style, total = styles[design], backtest.summary.loc[design]
        axes.plot(times, savings[design], color=style["color"], linewidth=1.8, label=design)
        ends = pd.DatetimeIndex([times[-1] + i * step] * 2)
        axes.plot(ends, [total["saving_low"], total["saving_high"]], color=style["color"], lw=1.2)
        axes.plot(ends[:1], [total["saving"]], **style, markersize=5)
    axes.axhline(0, color=canvas.MUTED, linewidth=0.9)
    ticks = AutoDateLocator(tz=times.tz, minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(ticks, tz=times.tz))  # type: ignore[no-untyped-call]
    axes.set_ylabel(f"saving on {canvas.literal(backtest.baseline)} dispatch")
    keys = {canvas.literal(design): canvas.key(**styles[design]) for design in savings.columns}
    if backtest.summary["saving_low"][savings.columns].notna().any():
        bar = canvas.key(color=canvas.INK, marker="|", markersize=12, linestyle="")
        keys[f"{backtest.confidence:.0%} interval of the total"] = bar
    canvas.legend(figure, keys)
    return figure


def _checked(sweep: Sweep, against: str | None) -> str:
    if not sweep.parameters or sweep.table.empty:
        raise DesignError("There is no curve to plot: this sweep has no points.")
    if against is None:
        return max(sweep.parameters, key=lambda name: sweep.table[name].nunique())
    if against not in sweep.parameters:
        raise unknown("swept parameter", against, sweep.parameters)
    return against


def _panels(
    sweep: Sweep, against: str
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame, dict[str, Any]]]]:
    """A labelled figure, and for each curve its axes, its rows in order, and its style."""
    table = sweep.table.sort_values(against)
    others = [name for name in sweep.parameters if name != against and table[name].nunique() > 1]
    groups = [rows for _, rows in table.groupby(others)] if others else [table]
    if len(groups) > _MOST_PANELS:
        raise DesignError(
            f"This sweep needs {len(groups)} panels, and only {_MOST_PANELS} can be read. "
            "Plot a part of its table."
        )
    columns, height = (2, 3.6) if len(groups) <= 2 else (2 if len(groups) == 4 else 3, 2.5)
    figure, grid = canvas.panels(len(groups), columns, height, sharex=True, sharey=True)
    curves = []
    for axes, rows in zip(grid, groups, strict=True):
        settings = (f"{n.replace('_', ' ')} {shown(n, rows[n].iloc[0])}" for n in others)
        canvas.title(axes, "\n".join(canvas.literal(setting, 40) for setting in settings))
        for design, style in canvas.styles(sweep.designs).items():
            curves.append((axes, rows[rows["design"] == design], style))
    _mark(grid[0], against, sorted(table[against].unique()))
    x = _AXES.get(against, against.replace("_", " "))
    canvas.label(figure, canvas.literal(x, 80), f"expected cost {canvas.per(sweep.hours)}")
    return figure, curves


def _mark(axes: Axes, parameter: str, values: Sequence[float]) -> None:
    if isinstance(values[0], str):
        return
    axes.locator_params(axis="x", nbins=6)
    if parameter == "penetration":
        axes.xaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 6):g}%")
    if parameter == "samples" and values[-1] > 10 * values[0]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.set_xticks(values[:: 1 + len(values) // 8])
        axes.minorticks_off()
