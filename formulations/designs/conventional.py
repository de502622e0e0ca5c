"""Conventional dispatch: the day-ahead market M clears alone, with wind capped at w.

    minimise Σₖ pₖ·Qₖ(x)  over x in M(w)

Qₖ is the cost of scenario k. Bjørndal et al. (2016) call this the myopic market.
"""

from __future__ import annotations

import pyomo.core as pyo

import bilevel
from formulations.designs.objective import total_cost
from formulations.forecasts.reports import wind_caps
from formulations.horizon import ByPeriod
from formulations.markets import balancing_market, day_ahead_market
from formulations.reserving import clear_reserves_first
from networks import Case


def conventional(
    case: Case, *, caps: ByPeriod | None = None, reserves: ByPeriod | None = None
) -> pyo.ConcreteModel:
    """The day-ahead market clears alone, with each farm capped at `caps` or its expectation.

    All that is left to the leader is to choose among equally cheap schedules. With periods, a farm
    takes one cap for all of them, or a cap for each, as in a DataFrame like `Outcome.wind_caps`.

    In a case with reserve prices a reserve market clears first. It buys the MW in `reserves`, as
    in {"up": 300, "down": 300}, or else enough for the central 95% of the total wind error.
    """
    m = pyo.ConcreteModel()
    held = clear_reserves_first(m, case, reserves)
    m.day_ahead = bilevel.Follower()
    day_ahead_market(m.day_ahead, case, caps=wind_caps(case, caps), reserves=held)
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=total_cost(m))
    return m
