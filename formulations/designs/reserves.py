"""The best reserve requirements D (Dvorkin, Delikaraoglou and Morales 2019).

    minimise c(r) + Σₖ pₖ·Qₖ(x, r)  over D ≥ 0, r in R(D), and x in M(r)

R(D) holds the reserve market's least-cost purchases, and M(r) the schedules of the day-ahead market
that keeps them free. So the leader has a chain of two followers.
"""

from __future__ import annotations

import pyomo.core as pyo
from pyomo.common.collections import ComponentMap

import bilevel
from formulations.components.reserve import WAYS
from formulations.designs.objective import total_cost
from formulations.forecasts.reports import wind_caps
from formulations.horizon import ByPeriod, Horizon
from formulations.markets import balancing_market, day_ahead_market
from formulations.reserving import reserve_market, usual_requirements
from networks import Case


def reserves(
    case: Case,
    *,
    caps: ByPeriod | None = None,
    risk_aversion: float | None = None,
    risk_level: float | None = None,
) -> pyo.ConcreteModel:
    """The operator sets the up and the down requirement, in each period, for the least cost.

    Each farm is capped at `caps` or its expectation. The case needs reserve prices.
    """
    m = pyo.ConcreteModel()
    m.requirement = pyo.Var(Horizon.of(case).keys(WAYS), bounds=(0, None))
    m.reserve_market = bilevel.Follower()
    reserve_market(m.reserve_market, case, m.requirement)
    m.day_ahead = bilevel.Follower()
    day_ahead_market(m.day_ahead, case, caps=wind_caps(case, caps), reserves=m.reserve_market)
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=total_cost(m, risk_aversion, risk_level))
    usual = usual_requirements(case).ravel().tolist()
    m.usual = ComponentMap(zip(m.requirement.values(), usual, strict=True))
    return m
