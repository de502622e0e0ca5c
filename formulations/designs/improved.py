"""Improved dispatch (Pineda, Morales, Zugno and Pinson): the operator chooses the caps w.

    minimise Σₖ pₖ·Qₖ(x)  over 0 ≤ w ≤ capacity, and x in M(w)

M(w) holds the schedules of the ordinary day-ahead market, so this is a bilevel program.
"""

from __future__ import annotations

import pyomo.core as pyo

import bilevel
from formulations.designs.objective import total_cost
from formulations.horizon import ByPeriod, Horizon
from formulations.markets import balancing_market, day_ahead_market
from formulations.offers import ByName
from formulations.reserving import clear_reserves_first
from networks import Case


def improved(
    case: Case,
    *,
    penalties: ByName | None = None,
    reserves: ByPeriod | None = None,
    risk_aversion: float | None = None,
    risk_level: float | None = None,
) -> pyo.ConcreteModel:
    """The operator caps each farm, in each period, for the least expected cost.

    `penalties` raise the farms' day-ahead offers, in both levels' objectives. `reserves` are as in
    `conventional`, and the two options for risk as in `stochastic`.
    """
    farms = Horizon.of(case).keys(case.wind.index.tolist())
    capacity = dict(zip(farms, case.by_period("wind", "capacity").ravel().tolist(), strict=True))
    m = pyo.ConcreteModel()
    m.cap = pyo.Var(farms, bounds={j: (0, capacity[j]) for j in farms})
    held = clear_reserves_first(m, case, reserves)
    m.day_ahead = bilevel.Follower()
    day_ahead_market(m.day_ahead, case, caps=m.cap, penalties=penalties, reserves=held)
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=total_cost(m, risk_aversion, risk_level) + m.day_ahead.penalties)
    # Lowering a slack cap to the schedule changes nothing, and leaves one cap to price at.
    m.cap_used = pyo.Constraint(farms, rule={j: m.day_ahead.wind[j] == m.cap[j] for j in farms})
    return m
