"""Let a market be out of balance, to find where power is short or spare, and say so."""

from __future__ import annotations

import numpy as np
import pyomo.core as pyo

from formulations import tolerances
from formulations.components import Market
from formulations.errors import Imbalance
from formulations.horizon import Horizon
from formulations.offers import Floats
from networks import Case
from networks.errors import quoted

_SHOWN_BUSES = 5
# A shortfall could be made up anywhere that lines allow; this puts it where the load is.
_ELSEWHERE = 1.001
# A ramp that is too slow can be put down to either period; this blames the one it leads into.
_EARLIEST = 1.01


def relax(block: pyo.Block, case: Case) -> None:
    """Let every bus of a market be out of balance, and minimise by how much."""
    buses, horizon, loads = case.grid.buses, Horizon.of(case), case.loads
    market = Market(block, horizon, buses)
    lacking, spare = (market.variables(name, buses, lower=0.0) for name in ("lacking", "spare"))
    shortfall = market.expressions("shortfall", buses, lacking - spare)
    for excess, mw in zip(horizon.members(block.excess, buses).flat, shortfall.flat, strict=True):
        excess.expr += mw
    loaded = np.isin(buses, loads["bus"][loads["demand"] > 0])
    supplied = np.isin(buses, [*case.units["bus"], *loads["bus"][loads["demand"] < 0]])
    weight = np.linspace(_EARLIEST if horizon.periods else 1.0, 1.0, len(horizon))[:, None]
    terms = [
        weight * np.where(at, 1.0, _ELSEWHERE) * mw
        for at, mw in ((loaded, lacking), (supplied, spare))
    ]
    block.imbalance = pyo.Objective(expr=pyo.quicksum(np.ravel(terms).tolist()))


def listed_imbalances(case: Case, table: Floats, scenario: str | None) -> tuple[Imbalance, ...]:
    """From MW by period and bus: the earliest period first, and in it the largest."""
    periods, buses = case.periods.index.tolist() or [None], case.grid.buses
    return tuple(
        Imbalance(scenario, buses[n], float(row[n]), period)
        for period, row in zip(periods, table, strict=True)
        for n in np.argsort(-np.abs(row), kind="stable")
        if abs(row[n]) > tolerances.IMBALANCE
    )


def describe(imbalances: tuple[Imbalance, ...]) -> str:
    parts = [
        f"bus {quoted(each.bus)} has a {'shortfall' if each.shortfall > 0 else 'surplus'} of "
        f"{abs(each.shortfall):,.6g} MW"
        + ("" if each.period is None else f" in period {quoted(each.period)}")
        for each in imbalances[:_SHOWN_BUSES]
    ]
    if rest := imbalances[_SHOWN_BUSES:]:
        total = sum(abs(each.shortfall) for each in rest)
        places = "buses" if rest[0].period is None else "buses and periods"
        parts.append(f"{len(rest):,} more {places} are out by {total:,.6g} MW in all")
    return "; ".join(parts)
