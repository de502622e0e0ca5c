"""The network, with its prices and congestion."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from formulations import tolerances
from formulations.errors import DesignError
from formulations.offers import Floats
from formulations.outcomes.outcome import Outcome
from formulations.plots import canvas, layout
from networks import Case
from networks.errors import listed

_PRICES = LinearSegmentedColormap.from_list("prices", ["#f2f7c8", "#8fd0bd", "#2b8cbe", "#1b2a72"])
_MOST_LABELLED = 60
_MOST_PRICED = 12
_OFTEN = 0.05
"""A line that is full in balancing with this probability is marked."""
_EXTREME = 2
"""The percentage of buses at each end that a large grid's colour scale leaves out."""


def network(
    outcome: Outcome,
    positions: Mapping[str, tuple[float, float]] | None = None,
    period: str | None = None,
) -> Figure:
    """Buses coloured by day-ahead price, with the lines that are at their limit.

    `positions` gives an x and y for every bus. Without it, the buses are placed by their links.
    Of a day, the `period` is drawn: by default that of the highest demand.
    """
    at, lines = canvas.position_of(outcome.case, period), len(outcome.case.lines)
    prices = canvas.in_period(outcome.prices, at)
    congestion = outcome.congestion.iloc[at * lines : (at + 1) * lines]
    count = len(outcome.case.grid.buses)
    points = bus_points(outcome.case, positions)
    figure, (axes,) = canvas.panels(1, 1, 1.3 if count < 3 else 3.2 if count < 8 else 5.2)
    axes.set_axis_off()
    axes.margins(0.2 if count <= _MOST_PRICED else 0.04)
    if count > _MOST_LABELLED or positions is not None:
        axes.set_aspect("equal", adjustable="datalim")
    keys = _draw_lines(axes, outcome, congestion, points) | _draw_farms(axes, outcome, points)
    buses = _draw_buses(axes, prices, points)
    stage = "expected balancing" if outcome.design == "setpoint" else "day-ahead"
    if _uniform(prices):
        price = f"{stage} price {prices.iloc[0]:z,.2f} at every bus"
        keys[price] = canvas.key(marker="o", color=_PRICES(0.5), linestyle="", markersize=9)
    else:
        _add_scale(figure, axes, buses, prices, f"{stage} price per MWh")
    if keys:
        canvas.legend(figure, keys, columns=3)
    return figure


def bus_points(case: Case, positions: Mapping[str, tuple[float, float]] | None) -> Floats:
    grid = case.grid
    if positions is not None:
        if missing := [bus for bus in grid.buses if bus not in positions]:
            raise DesignError(f"There is no position for {listed(missing)}. Give one for each bus.")
        return np.array([positions[bus] for bus in grid.buses], float)
    if len(grid.buses) < 3:
        return np.array([(i, 0.0) for i in range(len(grid.buses))])
    return layout.place(grid)


def _uniform(prices: pd.Series[float]) -> bool:
    return bool(prices.max() - prices.min() <= tolerances.PRICE * max(prices.abs().max(), 1.0))


def _bus_area(count: int) -> float:
    return 330.0 if count <= _MOST_LABELLED else float(np.clip(11_000 / count, 5, 70))


def _draw_lines(
    axes: Axes, outcome: Outcome, congestion: pd.DataFrame, points: Floats
) -> dict[str, Artist]:
    segments = points[layout.line_ends(outcome.case.grid)]
    full = congestion["day_ahead"].to_numpy(bool)
    often = ~full & (congestion["balancing"].to_numpy() >= _OFTEN)
    thin = 1.4 if len(points) <= _MOST_LABELLED else 0.6
    axes.add_collection(LineCollection(list(segments), colors="#b4bcc6", linewidths=thin, zorder=1))
    marked = {
        f"full in balancing, {_OFTEN:.0%} of the time or more": (often, canvas.ORANGE),
        "full a day ahead": (full, "#c1121f"),
    }
    # On a large grid a line is shorter than its two buses are wide, so it goes on top of them.
    layer = 1.5 if len(points) <= _MOST_LABELLED else 4
    keys: dict[str, Artist] = {}
    for meaning, (chosen, colour) in marked.items():
        if chosen.any():
            lines = LineCollection(list(segments[chosen]), colors=colour, linewidths=3.2)
            axes.add_collection(lines).set(zorder=layer, label=meaning)
            keys[meaning] = canvas.key(color=colour, linewidth=3.2)
    return keys


def _draw_farms(axes: Axes, outcome: Outcome, points: Floats) -> dict[str, Artist]:
    windy = np.isin(outcome.case.grid.buses, outcome.case.wind["bus"].tolist())
    # Rings around hundreds of buses would hide their prices.
    if not 0 < windy.sum() <= _MOST_LABELLED:
        return {}
    area = (np.sqrt(_bus_area(len(points))) + 8) ** 2
    x, y = points[windy].T
    axes.scatter(x, y, area, facecolors="none", edgecolors=canvas.INK, linewidths=1.5, zorder=5)
    ring = canvas.key(marker="o", color=canvas.INK, fillstyle="none", linestyle="", markersize=10)
    return {"wind farm": ring}


def _draw_buses(axes: Axes, prices: pd.Series[float], points: Floats) -> PathCollection:
    x, y = points.T
    area = _bus_area(len(points))
    buses = axes.scatter(x, y, area, prices.to_numpy(), cmap=_PRICES, norm=_scale(prices), zorder=3)
    buses.set(edgecolor=canvas.MUTED, linewidth=0.5 if area > 30 else 0.2)
    if len(points) > _MOST_LABELLED:
        return buses
    low, high = buses.get_clim()
    dark = low + 0.6 * (high - low)
    for bus, point, price in zip(prices.index, points, prices, strict=True):
        inside = len(bus) <= 3
        colour = "white" if inside and price > dark else canvas.INK
        _write(axes, canvas.literal(bus), point, 0 if inside else 19, colour)
        if len(points) <= _MOST_PRICED:
            _write(axes, f"{price:z,.2f}", point, -22, canvas.MUTED)
    return buses


def _write(axes: Axes, text: str, point: Floats, rise: float, colour: str) -> None:
    axes.annotate(
        text,
        (point[0], point[1]),
        (0, rise - 0.5),
        textcoords="offset points",
        ha="center",
        va="center",
        size=8.5,
        color=colour,
        zorder=6,
    )


def _scale(by_bus: pd.Series[float]) -> Normalize:
    prices = by_bus.to_numpy()
    if _uniform(by_bus):
        reach = max(abs(prices[0]), 1.0)
        return Normalize(prices[0] - reach, prices[0] + reach)
    low, high = np.percentile(prices, [_EXTREME, 100 - _EXTREME])
    # One bus behind a full line can have a price that would leave all the others one colour.
    if len(prices) > _MOST_LABELLED and high - low > 0.01 * np.ptp(prices):
        return Normalize(low, high)
    return Normalize(prices.min(), prices.max())


def _add_scale(
    figure: Figure, axes: Axes, buses: PathCollection, prices: pd.Series[float], meaning: str
) -> None:
    low, high = buses.get_clim()
    below, above = prices.min() < low, prices.max() > high
    extend = (("neither", "max"), ("min", "both"))[int(below)][int(above)]
    bar = figure.colorbar(buses, ax=axes, shrink=0.7, aspect=24, pad=0.01, extend=extend)
    bar.set_label(meaning, color=canvas.MUTED, size=canvas.TEXT_SIZE)
    bar.ax.tick_params(colors=canvas.MUTED, labelsize=canvas.TEXT_SIZE, length=0)
    bar.ax.ticklabel_format(axis="y", useOffset=False)
    bar.ax.spines[:].set_visible(False)
