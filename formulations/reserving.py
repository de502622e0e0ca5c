"""The reserve market, which clears before the day-ahead market (Dvorkin, Delikaraoglou and
Morales 2019):

    minimise Σ up_reserve_cost·up + down_reserve_cost·down
    subject to Σ up = the up requirement,  Σ down = the down requirement

Each unit offers up to its `up_limit` and `down_limit`, and the two together within its range.
"""

from __future__ import annotations

import numpy as np
import pyomo.core as pyo

import bilevel
from formulations import tolerances
from formulations.components import Market
from formulations.components.reserve import WAYS, Reserves, has_reserve_prices
from formulations.components.unit import Units
from formulations.errors import DesignError, NoSolution
from formulations.horizon import ByPeriod, Horizon, Table
from formulations.offers import Floats
from networks import Case

_COVERED = 0.95
"""Unless they are given, the requirements cover this central share of the total wind error."""


def reserve_market(market: pyo.Block, case: Case, requirements: ByPeriod | None = None) -> None:
    """Write the reserve market on a block, and pass that to `day_ahead_market` as `reserves`.

    A `bilevel.Follower` buys exactly the `requirements`, at least cost. They map "up" and "down",
    or pairs such as ("up", period), to MW or to a leader's variables. Those left out cover the
    central 95% of the total wind error, as far as offers allow. A plain block has none, and buys
    whatever the leader likes.

    The block gets `up` and `down` by unit, the expression `cost`, and on a follower `requirement`
    by way, whose dual is the price per MW and hour.
    """
    require_reserve_prices(case)
    horizon, reserves = Horizon.of(case), Reserves.of(case, Units.of(case))
    writer = Market(market, horizon, ())
    bought = reserves.offer(writer)
    for way, table in zip(WAYS, bought, strict=True):
        writer.expressions(f"_{way}_held", reserves.names, table)
    market.cost = pyo.Expression(expr=writer.cost)
    if isinstance(market, bilevel.Follower):
        wanted = _requirements(case, reserves, {} if requirements is None else requirements)
        excess = writer.expressions("excess", WAYS, bought.sum(axis=-1).T - wanted)
        writer.rows("requirement", WAYS, horizon.hours[:, None] * excess, 0.0, 0.0)
        market.offered_cost = pyo.Objective(expr=market.cost)
    elif requirements is not None:
        raise DesignError("Only a reserve market that is a bilevel.Follower has requirements.")


def clear_reserves_first(
    m: pyo.ConcreteModel, case: Case, requirements: ByPeriod | None
) -> pyo.Block | None:
    """Give a model the follower `reserve_market`, if reserves are priced or asked for."""
    if requirements is None and not has_reserve_prices(case):
        return None
    m.reserve_market = bilevel.Follower()
    reserve_market(m.reserve_market, case, requirements)
    return m.reserve_market


def buy_reserves_jointly(m: pyo.ConcreteModel, case: Case) -> pyo.Block | None:
    """Give a model the plain block `reserve_market`, if reserves are priced."""
    if not has_reserve_prices(case):
        return None
    m.reserve_market = pyo.Block()
    reserve_market(m.reserve_market, case)
    return m.reserve_market


def usual_requirements(case: Case) -> Floats:
    """[period, way]: what a reserve market buys if it is given none."""
    return _requirements(case, Reserves.of(case, Units.of(case)), {})


def require_reserve_prices(case: Case) -> None:
    if not has_reserve_prices(case):
        raise DesignError(
            "This case has no reserve offers. Give its units an up_reserve_cost and a "
            "down_reserve_cost, per MW and hour."
        )


def refuse_reserves(case: Case, purpose: str) -> None:
    if has_reserve_prices(case):
        raise DesignError(
            f"{purpose} has no reserve market, and this case has reserve prices. Remove the units' "
            "up_reserve_cost and down_reserve_cost."
        )


def _requirements(case: Case, reserves: Reserves, given: ByPeriod) -> Table:
    """[period, way]. What is given is checked, and the usual ones share the room that is left."""
    horizon, (each_way, together) = Horizon.of(case), reserves.most()
    table, found = horizon.spread(given, WAYS, "direction of reserve", "requirement")
    known = np.array([mw if isinstance(mw, float) else 0.0 for mw in table.flat]).reshape(-1, 2)
    for t, way in np.argwhere(known < 0):
        raise DesignError(
            f"The {WAYS[way]} requirement is {known[t, way]:g} MW{horizon.during(t)}. "
            "It must be 0 or more."
        )
    asked, offered = np.c_[known, known.sum(axis=1)], np.c_[each_way.T, together]
    for t, way in np.argwhere(asked > offered + tolerances.IMBALANCE):
        raise NoSolution(
            f"The reserve market is infeasible: {asked[t, way]:,.6g} MW is required "
            f"{(*WAYS, 'up and down together')[way]}{horizon.during(t)}, and the units offer "
            f"{offered[t, way]:,.6g} MW. Lower the requirement, or raise their limits.",
            "",
            bilevel.Status.INFEASIBLE,
            "reserve",
        )
    usual = np.minimum(_wind_errors(case), each_way.T) * ~found
    room, total = np.maximum(together - asked[:, 2], 0.0), usual.sum(axis=1)
    usual *= np.divide(room, total, out=np.ones_like(room), where=total > room)[:, None]
    return np.where(found, table, usual)


def _wind_errors(case: Case) -> Floats:
    """How far the total wind may be below and above its expectation, [period, way]."""
    total, weights = case.scenarios.paths("wind").sum(axis=2), case.scenarios.probability.to_numpy()
    errors, reach = weights @ total - total, []
    for error in (errors, -errors):
        order = np.argsort(error, axis=0)
        covered = weights[order].cumsum(axis=0) >= (1 + _COVERED) / 2 - tolerances.SAME_PROBABILITY
        reach.append(
            np.take_along_axis(error, order, 0)[covered.argmax(axis=0), range(len(order.T))]
        )
    return np.asarray(np.maximum(np.transpose(reach), 0.0))
