"""How each participant's profit varies with the wind."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from formulations.errors import DesignError, unknown
from formulations.offers import Floats
from formulations.outcomes.outcome import Outcome
from formulations.plots import canvas

_MOST_PANELS, _MOST_FARMS = 6, 2
_LEVELS = np.linspace(0, 1, 501)
_USUAL = slice(50, 451)
"""The levels from 10% to 90%."""
_SPIKE = 8
"""Profits that span this many times their usual range get a logarithmic axis."""


def profit_distributions(
    outcomes: canvas.Outcomes, participants: Sequence[str] | None = None
) -> Figure:
    """Each participant's profit, from its worst scenarios to its best, with a line for each design.

    By default the `participants` are the farms and units whose profit varies most, six at most.
    Where rare price spikes dwarf the usual profit, the axis is logarithmic away from zero.
    """
    chosen = canvas.by_design(outcomes)
    names = _riskiest(chosen) if participants is None else _checked(chosen, participants)
    figure, grid = canvas.panels(len(names), 2 if len(names) == 4 else 3, 2.4, sharex=True)
    for axes, name in zip(grid, names, strict=True):
        profits = np.array([_quantiles(outcome, name) for outcome in chosen.values()])
        for i, (design, style) in enumerate(canvas.styles(chosen).items()):
            # Each line is thinner than the last, so that designs that agree can all be seen.
            width = 1.4 + 1.6 * (len(chosen) - 1 - i) / max(len(chosen) - 1, 1)
            axes.plot(100 * _LEVELS, profits[i], color=style["color"], lw=width, label=design)
        _fit(axes, profits)
        canvas.title(axes, canvas.literal(name))
    grid[0].set_xlim(-2, 102)
    per = canvas.per(next(iter(chosen.values())).case.hours.sum())
    canvas.label(
        figure, "scenarios, from the worst to the best (% of probability)", f"profit {per}"
    )
    canvas.legend(figure, canvas.design_keys(list(chosen), marker="", linewidth=2.4))
    return figure


def _checked(outcomes: Mapping[str, Outcome], participants: Sequence[str]) -> list[str]:
    names = [participants] if isinstance(participants, str) else list(participants)
    if not names:
        raise DesignError("There is nothing to plot. Name at least one participant.")
    for outcome in outcomes.values():
        for name in names:
            if name not in outcome.profit.index:
                raise unknown("participant", name, outcome.profit.index)
    return names


def _riskiest(outcomes: Mapping[str, Outcome]) -> list[str]:
    case = next(iter(outcomes.values())).case
    spread = pd.concat([_spread(o) for o in outcomes.values()], axis="columns").max(axis=1)
    farms = spread[case.wind.index].nlargest(_MOST_FARMS)
    units = spread[case.units.index].nlargest(_MOST_PANELS - len(farms))
    names = [*farms.index, *units.index]
    return _checked(outcomes, [name for name in names if spread[name] > 0] or names)


def _spread(outcome: Outcome) -> pd.Series[float]:
    """The mean root of the distance from the median, which one spike cannot dominate."""
    profit = outcome.settlement.profit.round(2)
    roots = np.sqrt(np.abs(profit.to_numpy() - profit.median().to_numpy()))
    return pd.Series(outcome.case.scenarios.probability.to_numpy() @ roots, profit.columns)


def _quantiles(outcome: Outcome, name: str) -> Floats:
    profit = outcome.settlement.profit[name].to_numpy()
    weights = outcome.case.scenarios.probability.to_numpy()
    # Rounded to cents, or a solver's noise about a constant profit would fill the panel.
    return np.round(np.quantile(profit, _LEVELS, weights=weights, method="inverted_cdf"), 2)


def _fit(axes: Axes, profits: Floats) -> None:
    """Choose the vertical scale, and shade the losses."""
    usual = max(float(np.abs(profits[:, _USUAL]).max()), 1.0)
    if np.ptp(profits) > _SPIKE * usual:
        linear = 10 ** np.floor(np.log10(max(usual, np.abs(profits).max() / 1000)))
        axes.set_yscale("symlog", linthresh=linear)
        decades = linear * 10.0 ** np.arange(5)
        axes.yaxis.set_major_locator(FixedLocator([*-decades, 0, *decades]))
        axes.yaxis.set_major_formatter(lambda y, _: f"{y:,.0f}".replace("-", "−"))
        axes.minorticks_off()
    else:
        axes.locator_params(axis="y", nbins=5)
    low, high = axes.get_ylim()
    if profits.min() < 0:
        axes.axhspan(low, min(high, 0), color=canvas.RED, alpha=0.09, linewidth=0)
    axes.set_ylim(low, high)
