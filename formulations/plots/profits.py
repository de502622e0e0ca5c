"""How each participant's profit varies with the wind."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from formulations.errors import DesignError, unknown
from formulations.offers import Floats
from formulations.outcomes.outcome import Outcome
from formulations.plots import canvas

_MOST_PANELS, _MOST_FARMS = 6, 2
_TAIL = 0.02
"""The probability at each end that is left out. A rare price spike would flatten all the rest."""
_LEVELS = np.linspace(_TAIL, 1 - _TAIL, 385)


def profit_distributions(
    outcomes: canvas.Outcomes, participants: Sequence[str] | None = None
) -> Figure:
    """Each participant's profit, from its worst scenarios to its best, with a line for each design.

    By default the `participants` are the farms and units whose profit varies most, six at most.
    The rarest 2% of outcomes at each end are left out.
    """
    chosen = canvas.by_design(outcomes)
    names = _riskiest(chosen) if participants is None else _checked(chosen, participants)
    figure, grid = canvas.panels(len(names), 2 if len(names) == 4 else 3, 2.2, sharex=True)
    for axes, name in zip(grid, names, strict=True):
        for i, (design, style) in enumerate(canvas.styles(chosen).items()):
            profit = _quantiles(chosen[design], name)
            # Each line is thinner than the last, so that designs that agree can all be seen.
            width = 1.4 + 1.6 * (len(chosen) - 1 - i) / max(len(chosen) - 1, 1)
            axes.plot(100 * _LEVELS, profit, color=style["color"], linewidth=width, label=design)
        _shade_losses(axes)
        canvas.title(axes, canvas.literal(name))
    grid[0].set_xlim(0, 100)
    canvas.label(
        figure, "scenarios, from the worst to the best (% of probability)", "profit per hour"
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
    spread = pd.concat([_deviation(o) for o in outcomes.values()], axis="columns").max(axis=1)
    farms = spread[case.wind.index].nlargest(_MOST_FARMS)
    units = spread[case.units.index].nlargest(_MOST_PANELS - len(farms))
    return _checked(outcomes, [*farms.index, *units.index])


def _deviation(outcome: Outcome) -> pd.Series[float]:
    squares = (outcome.settlement.profit - outcome.profit) ** 2
    variance = outcome.case.scenarios.probability.to_numpy() @ squares.to_numpy()
    return pd.Series(np.sqrt(variance), squares.columns)


def _quantiles(outcome: Outcome, name: str) -> Floats:
    profit = outcome.settlement.profit[name].to_numpy()
    weights = outcome.case.scenarios.probability.to_numpy()
    # Rounded to cents, or a solver's noise about a constant profit would fill the panel.
    return np.round(np.quantile(profit, _LEVELS, weights=weights, method="inverted_cdf"), 2)


def _shade_losses(axes: Axes) -> None:
    low, high = axes.get_ylim()
    if high - low < 1:
        low, high = low - 1, high + 1
    if axes.dataLim.y0 < 0:
        axes.axhspan(low, min(high, 0), color=canvas.RED, alpha=0.09, linewidth=0)
    axes.set_ylim(low, high)
    axes.locator_params(axis="y", nbins=5)
