"""What a farm earns, and what the system loses, as the farm varies its day-ahead quantity."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from formulations.errors import DesignError
from formulations.games import Strategy
from formulations.plots import canvas

_UPPER, _MIDDLE, _LOWER = (0.55, 1.0), (0.2, 0.8), (0.0, 0.45)
"""Quantiles, over the quantities, between which a curve has the values that matter."""
_REACH = 3
"""A panel shows this many times the spread of those values, on either side of them."""
_FLAT = 0.01
"""A curve that varies by less than a cent is flat, and its rounding is not magnified."""
_DASHED: dict[str, Any] = {"linewidth": 1.1, "linestyle": (0, (4, 3))}


def profit_curve(strategy: Strategy) -> Figure:
    """The farm's expected profit against its quantity, above the prices and the social surplus."""
    curves = strategy.curves
    if curves["quantity"].nunique() < 2:
        raise DesignError("There is no curve to plot: only one quantity was cleared.")
    figure, grid = canvas.panels(3, 1, 1.85, sharex=True, height_ratios=(1.8, 1, 1))
    profit, prices, surplus = grid
    quantity = curves["quantity"]
    canvas.title(profit, f"Expected profit of {canvas.literal(strategy.farm)}")
    profit.plot(quantity, curves["profit"], color=canvas.BLUE, linewidth=2)
    canvas.title(prices, "Price at its bus")
    (forward,) = prices.plot(quantity, curves["day_ahead_price"], color=canvas.PINK, linewidth=2.4)
    (later,) = prices.plot(quantity, curves["balancing_price"], color=canvas.INK, linewidth=1.1)
    canvas.title(surplus, "Social surplus lost, against the system's best quantity")
    lost = strategy.system_surplus - curves["surplus"]
    surplus.plot(quantity, lost, color=canvas.GREEN, linewidth=2)
    _zoom(profit, quantity, curves[["profit"]], _UPPER, strategy.profit)
    _zoom(prices, quantity, curves[["day_ahead_price", "balancing_price"]], _MIDDLE)
    _zoom(surplus, quantity, lost.to_frame(), _LOWER, 0.0, strategy.welfare_loss)
    surplus.set_xlabel("day-ahead quantity (MW)")
    keys = {
        f"farm's best, {strategy.quantity:,.1f} MW": _mark(grid, strategy.quantity, canvas.BLUE),
        f"system's best, {strategy.system_quantity:,.1f} MW": _mark(
            grid, strategy.system_quantity, canvas.GREEN
        ),
    }
    if math.isfinite(strategy.profit):
        profit.plot([strategy.quantity], [strategy.profit], "o", color=canvas.BLUE, markersize=7)
    canvas.legend(figure, keys | {"day-ahead price": forward, "expected balancing price": later})
    return figure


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
