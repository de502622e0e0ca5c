"""Supply and demand at each bus, with where each of the two markets clears on them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from formulations.errors import DesignError, unknown
from formulations.outcomes.outcome import Outcome
from formulations.plots import canvas

_MOST_BUSES, _MOST_SCENARIOS = 4, 3
_SIDES = {"supply": canvas.BLUE, "demand": canvas.RED}


def supply_and_demand(
    outcome: Outcome,
    buses: Sequence[str] | None = None,
    scenarios: Sequence[str] | None = None,
) -> Figure:
    """Each bus's day-ahead curves, with its schedule as crosses and its deliveries as circles.

    There is a column for each of the `buses`, by default the four with the most supply, and a row
    for each of the `scenarios`, by default those of the least, the median and the most wind. This
    is Figures 5 to 8 of Bjørndal, Bjørndal, Midthun and Tomasgard (2016).
    """
    case = outcome.case
    if len(case.periods):
        raise DesignError("Supply and demand are drawn for one period. Clear case.at(period).")
    columns = _chosen("bus", buses, case.grid.buses) or _busiest(outcome)
    rows = _chosen("scenario", scenarios, case.scenarios.probability.index) or _typical(outcome)
    figure, grid = canvas.panels(
        len(rows) * len(columns), len(columns), 1.9, sharex="col", sharey=True
    )
    prices = [
        *outcome.prices[columns],
        *outcome.balancing_prices.loc[rows, columns].to_numpy().flat,
    ]
    top = 1.3 * max(*prices, 1.0)
    for axes, (scenario, bus) in zip(grid, [(s, b) for s in rows for b in columns], strict=True):
        _draw_bus(axes, outcome, bus, scenario, top)
        canvas.title(axes, f"bus {canvas.literal(bus)}, {canvas.literal(scenario)}")
    grid[0].set_ylim(min(*prices, 0) - 0.04 * top, top)
    canvas.label(figure, "MW at the bus", "price per MWh")
    keys: dict[str, Artist] = {side: canvas.key(color=colour) for side, colour in _SIDES.items()}
    keys["a day ahead"] = canvas.key(color=canvas.INK, marker="x", linestyle="")
    keys["in real time"] = canvas.key(color=canvas.INK, marker="o", fillstyle="none", linestyle="")
    canvas.legend(figure, keys)
    return figure


def _chosen(
    what: str, names: Sequence[str] | None, known: Sequence[str] | pd.Index[str]
) -> list[str]:
    chosen = [names] if isinstance(names, str) else [str(name) for name in names or ()]
    for name in chosen:
        if name not in known:
            raise unknown(what, name, known)
    return chosen


def _busiest(outcome: Outcome) -> list[str]:
    case = outcome.case
    supply = pd.concat([case.units, case.wind]).groupby("bus")["capacity"].sum()
    largest = supply.reindex(case.grid.buses, fill_value=0.0).nlargest(_MOST_BUSES).index
    return [bus for bus in case.grid.buses if bus in largest]


def _typical(outcome: Outcome) -> list[str]:
    ranked = outcome.case.scenarios.wind.sum(axis=1).sort_values(kind="stable").index
    return list(dict.fromkeys(ranked[np.linspace(0, len(ranked) - 1, _MOST_SCENARIOS, dtype=int)]))


def _draw_bus(axes: Axes, outcome: Outcome, bus: str, scenario: str, top: float) -> None:
    case = outcome.case
    units, farms, loads = (t[t["bus"] == bus] for t in (case.units, case.wind, case.loads))
    elastic, firm = loads[loads["value"].notna()], loads[loads["value"].isna()]
    wind = farms.assign(minimum=0.0, slope=0.0, capacity=outcome.wind_caps[farms.index])
    supply = pd.concat([units, wind])
    prices = np.linspace(min(supply["cost"].min(), 0) - 1e-9, top, 600)
    offered = _taken(
        prices[:, None] - supply["cost"].to_numpy(), supply["slope"], supply["capacity"]
    )
    bid = _taken(elastic["value"].to_numpy() - prices[:, None], elastic["slope"], elastic["demand"])
    curves = {
        "supply": np.maximum(offered, supply["minimum"].to_numpy()).sum(axis=1),
        "demand": firm["demand"].sum() + bid.sum(axis=1),
    }
    scheduled = pd.concat([outcome.schedule, firm["demand"]])
    for side, names in {"supply": supply.index, "demand": loads.index}.items():
        if len(names):
            colour, delivered = (
                _SIDES[side],
                outcome.dispatch.loc[[scenario], names].to_numpy().sum(),
            )
            axes.plot(curves[side], prices, color=colour, linewidth=1.4)
            axes.plot(scheduled[names].sum(), outcome.prices[bus], "x", color=colour, mew=2)
            real_time = outcome.balancing_prices[bus][scenario]
            axes.plot(delivered, real_time, "o", color=colour, fillstyle="none", ms=9, mew=1.5)
    axes.locator_params(axis="x", nbins=3)


def _taken(gain: np.ndarray, slope: pd.Series[float], most: pd.Series[float]) -> np.ndarray:
    """What each offer wants, by price, given the `gain` on its first MW."""
    wanted = np.divide(
        gain, slope.to_numpy(), out=np.where(gain > 0, np.inf, 0.0), where=slope.to_numpy() > 0
    )
    return np.asarray(np.clip(wanted, 0, most.to_numpy()))
