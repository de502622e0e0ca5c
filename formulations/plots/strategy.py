"""What a farm earns, and what the system loses, as the farm varies its quantity or its report."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from formulations.errors import DesignError
from formulations.games import BestReport, Strategy, surpluses
from formulations.plots import canvas

_UPPER, _MIDDLE, _LOWER = (0.55, 1.0), (0.2, 0.8), (0.0, 0.45)
"""Quantiles, over the quantities, between which a curve has the values that matter."""
_REACH = 3
"""A panel shows this many times the spread of those values, on either side of them."""
_FLAT = 0.01
"""A curve that varies by less than a cent is flat, and its rounding is not magnified."""
_PANELS, _OTHERS = 9, "(all others)"
_STEP, _BIAS = (
    "step of the reported probabilities from the truth",
    "reported mean over the true one",
)
_DASHED: dict[str, Any] = {"linewidth": 1.1, "linestyle": (0, (4, 3))}


def profit_curve(strategy: Strategy | BestReport) -> Figure:
    """The farm's expected profit against its quantity or its report, above prices and surplus.

    A strategy over several periods has a curve for each: give one of `strategy.periods`.
    """
    axis = _Axis.of(strategy)
    curves, along = strategy.curves, axis.offset + strategy.curves[axis.column]
    if along.nunique() < 2:
        raise DesignError(f"There is no curve to plot: only one {axis.column} was cleared.")
    figure, grid = canvas.panels(3, 1, 1.85, sharex=True, height_ratios=(1.8, 1, 1))
    profit, prices, surplus = grid
    canvas.title(profit, f"Expected profit of {canvas.literal(strategy.farm)}")
    profit.plot(along, curves["profit"], color=canvas.BLUE, linewidth=2)
    canvas.title(prices, "Price at its bus")
    (forward,) = prices.plot(along, curves["day_ahead_price"], color=canvas.PINK, linewidth=2.4)
    (later,) = prices.plot(along, curves["balancing_price"], color=canvas.INK, linewidth=1.1)
    canvas.title(surplus, f"Social surplus lost, against {axis.baseline}")
    lost = axis.surplus - curves["surplus"]
    surplus.plot(along, lost, color=canvas.GREEN, linewidth=2)
    _zoom(profit, along, curves[["profit"]], _UPPER, strategy.profit)
    _zoom(prices, along, curves[["day_ahead_price", "balancing_price"]], _MIDDLE)
    _zoom(surplus, along, lost.to_frame(), _LOWER, 0.0, strategy.welfare_loss)
    surplus.set_xlabel(axis.label)
    keys = axis.mark(grid)
    if math.isfinite(strategy.profit):
        profit.plot([axis.best], [strategy.profit], "o", color=canvas.BLUE, markersize=7)
    canvas.legend(figure, keys | {"day-ahead price": forward, "expected balancing price": later}, 3)
    return figure


def surplus_curves(strategy: Strategy | BestReport, points: int = 21) -> Figure:
    """What each participant gains or loses by the farm's quantity or report, against honesty.

    For a quantity, the market is cleared at so many `points`: see `formulations.surpluses`.
    """
    axis = _Axis.of(strategy)
    table = surpluses(strategy, points) if isinstance(strategy, Strategy) else strategy.surpluses
    along = pd.Series(axis.offset + table.index.to_numpy(float), table.index)
    usual = axis.honest if math.isfinite(axis.honest) else axis.best
    change = table - table.iloc[int((along - usual).abs().argmin())]
    moved = change.abs().median().sort_values(ascending=False, kind="stable").index
    shown = list(dict.fromkeys([strategy.farm, *moved]))
    if len(shown) > _PANELS:
        shown, rest = [*shown[: _PANELS - 1], _OTHERS], shown[_PANELS - 1 :]
        change[_OTHERS] = change[rest].sum(axis=1)
    figure, grid = canvas.panels(len(shown), 3, 1.7, sharex=True)
    for axes, name in zip(grid, shown, strict=True):
        canvas.title(axes, canvas.literal(name))
        axes.plot(along, change[name], color=canvas.BLUE if name == strategy.farm else canvas.INK)
        _zoom(axes, along, change[[name]], _MIDDLE, 0.0)
    canvas.label(figure, axis.label, "change in expected surplus")
    canvas.legend(figure, axis.mark(grid))
    return figure


@dataclass(frozen=True)
class _Axis:
    """What the farm chooses: a `column` of the curves, plus an `offset`."""

    column: str
    label: str
    style: str
    best: float
    honest: float
    baseline: str
    surplus: float
    system: float = math.nan
    offset: float = 0.0

    @classmethod
    def of(cls, found: Strategy | BestReport) -> _Axis:
        if isinstance(found, BestReport):
            offset, label = (0.0, _STEP) if found.bias is None else (1.0, _BIAS)
            best, surplus = offset + found.step, found.truthful_surplus
            return cls("step", label, "{:.3g}", best, offset, "the truth", surplus, offset=offset)
        if not isinstance(found, Strategy) or found.periods:
            raise DesignError("Give a best report, a strategy, or one of a strategy's periods.")
        return cls(
            column="quantity",
            label="day-ahead quantity (MW)",
            style="{:,.1f} MW",
            best=found.quantity,
            honest=found.honest_quantity,
            baseline="the system's best quantity",
            surplus=found.system_surplus,
            system=found.system_quantity,
        )

    def mark(self, grid: list[Axes]) -> dict[str, Artist]:
        marks = (
            ("honest", self.honest, canvas.MUTED),
            ("farm's best", self.best, canvas.BLUE),
            ("system's best", self.system, canvas.GREEN),
        )
        return {
            f"{name}, {self.style.format(at)}": _mark(grid, at, colour)
            for name, at, colour in marks
            if math.isfinite(at)
        }


def _zoom(
    axes: Axes,
    quantity: pd.Series[float],
    curves: pd.DataFrame,
    band: tuple[float, float],
    *shown: float,
) -> None:
    """Cut off a cliff that would flatten the rest, as where a forced schedule sheds load."""
    known = np.isfinite(np.column_stack([quantity, curves])).all(axis=1)
    if not known.any():
        return
    evenly = np.linspace(quantity.min(), quantity.max(), 200)
    values = [np.interp(evenly, quantity[known], curves[name][known]) for name in curves]
    low, high = np.quantile(values, band)
    reach = _REACH * max(high - low, 0.01 * abs(high), 0.1)
    ends = [low - reach, high + reach, *filter(math.isfinite, shown)]
    least, most = curves[known].min().min(), curves[known].max().max()
    bottom, top = max(min(ends), least), min(max(ends), most)
    if most - least < _FLAT:
        axes.set_ylim(least - 1, most + 1)
    elif 0 < _REACH * (top - bottom) < most - least:
        margin = 0.08 * (top - bottom)
        axes.set_ylim(bottom - margin, top + margin)
        note = f"in all, from {least:z,.0f} to {most:z,.0f}"
        axes.set_title(note, loc="right", color=canvas.MUTED, size=canvas.TEXT_SIZE)


def _mark(grid: list[Axes], quantity: float, colour: str) -> Artist:
    for axes in grid:
        axes.axvline(quantity, color=colour, **_DASHED)
    return canvas.key(color=colour, **_DASHED)
