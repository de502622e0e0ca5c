"""What a farm earns, and what the system loses, as the farm varies its day-ahead quantity."""

from __future__ import annotations

import math
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from formulations.games import Strategy
from formulations.plots import canvas

_DASHED: dict[str, Any] = {"linewidth": 1.1, "linestyle": (0, (4, 3))}


def profit_curve(strategy: Strategy) -> Figure:
    """The farm's expected profit against its quantity, above the prices and the social surplus."""
    curves = strategy.curves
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


def _mark(grid: list[Axes], quantity: float, colour: str) -> Artist:
    for axes in grid:
        axes.axvline(quantity, color=colour, **_DASHED)
    return canvas.key(color=colour, **_DASHED)
