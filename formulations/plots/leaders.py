"""What investors build, and what owners' offers do to prices."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from formulations.errors import DesignError
from formulations.leaders.investment import Investment
from formulations.leaders.offering import Offering
from formulations.offers import Floats
from formulations.plots import canvas, grid, layout

_LARGEST_DISC = 1500.0
"""In points squared, for the most that could be built at a bus."""

_MOST_NAMED = 30


def siting_map(
    investments: Investment | Mapping[str, Investment],
    positions: Mapping[str, tuple[float, float]] | None = None,
) -> Figure:
    """A map for each investment: a ring is a bus's candidates, and a disc the MW that are built.

    `positions` are as for `network`.
    """
    found = (
        {investments.market: investments} if isinstance(investments, Investment) else investments
    )
    if not found:
        raise DesignError("There is nothing to plot: no investment has a solution.")
    points = grid.bus_points(next(iter(found.values())).case, positions)
    # Panels side by side are tall, so the grid stands upright in them.
    points = points[:, ::-1] if len(found) > 1 and positions is None else points
    figure, panels = canvas.panels(len(found), 3, 4.4)
    styles = canvas.styles(investment.market for investment in found.values())
    for axes, (name, investment) in zip(panels, found.items(), strict=True):
        _draw_sites(axes, investment, points, styles[investment.market]["color"])
        figures = {
            "planner": ("cost", investment.total_cost),
            "merchant": ("profit", investment.profit),
        }
        measure, money = figures[investment.investor]
        built = f"{investment.sizes.sum():,.0f} MW, {measure} {money:z,.0f}"
        canvas.title(axes, f"{canvas.literal(name)}\n{built}")
    ring = {"marker": "o", "linestyle": "", "markersize": 11, "color": canvas.MUTED}
    keys = {
        "could be built": canvas.key(**ring, markerfacecolor="none"),
        "MW built, by area": canvas.key(**ring, alpha=0.6),
    }
    canvas.legend(figure, keys)
    return figure


def _draw_sites(axes: Axes, investment: Investment, points: Floats, colour: str) -> None:
    case, sites = investment.case, investment.case.wind.loc[investment.sizes.index]
    by_bus = sites.assign(built=investment.sizes).groupby("bus")[["capacity", "built"]].sum()
    at = points[pd.Index(case.grid.buses).get_indexer(by_bus.index)]
    area = _LARGEST_DISC / max(by_bus["capacity"].max(), 1e-9) / max(len(by_bus) / 8, 1.0)
    axes.set_axis_off()
    axes.margins(0.16, 0.1)
    lines = list(points[layout.line_ends(case.grid)])
    axes.add_collection(LineCollection(lines, colors="#b4bcc6", linewidths=1.0, zorder=1))
    axes.scatter(points[:, 0], points[:, 1], 9, color="#b4bcc6", zorder=2)
    rings = {"facecolors": "white", "edgecolors": canvas.MUTED, "alpha": 0.85}
    axes.scatter(at[:, 0], at[:, 1], area * by_bus["capacity"], zorder=3, **rings)  # type: ignore[arg-type]
    discs = area * by_bus["built"]
    axes.scatter(at[:, 0], at[:, 1], discs, color=colour, alpha=0.55, linewidths=0, zorder=4)
    for (x, y), (bus, built) in zip(at[:_MOST_NAMED], by_bus["built"].items(), strict=False):
        text = f"bus {canvas.literal(bus, 12)}\n{built:,.0f}"
        axes.text(x, y, text, ha="center", va="center", size=8, color=canvas.INK, zorder=5)


def offer_prices(offering: Offering) -> Figure:
    """Day-ahead prices at honest and at strategic offers: by bus, or the buses' mean by period."""
    tables = {"honest offers": offering.honest_prices, "strategic offers": offering.prices}
    by_period = len(offering.case.periods) > 0
    figure, (axes,) = canvas.panels(1, 1, 3.0)
    keys = {}
    for (name, table), colour in zip(tables.items(), (canvas.MUTED, canvas.RED), strict=True):
        prices = table.mean(axis="columns") if by_period else table
        style: dict[str, Any] = {
            "color": colour,
            "marker": "o",
            "linestyle": "-" if by_period else "",
        }
        axes.plot(np.arange(len(prices)), prices.to_numpy(), **style)
        keys[name] = canvas.key(**style)
    step = -(-len(prices) // (12 if by_period else _MOST_NAMED))
    labels = [canvas.literal(name, 12) for name in prices.index[::step]]
    axes.set_xticks(np.arange(0, len(prices), step), labels)
    canvas.label(figure, "period" if by_period else "bus", "day-ahead price per MWh")
    canvas.legend(figure, keys)
    return figure
