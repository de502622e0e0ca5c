"""Stochastic dispatch (Pineda, Morales, Zugno and Pinson; Bjørndal et al. 2016).

minimise Σₖ pₖ·Qₖ(x)  over any x that balances the day-ahead network
"""

from __future__ import annotations

import pyomo.core as pyo

from formulations.designs.objective import total_cost
from formulations.markets import balancing_market, day_ahead_market
from formulations.reserving import buy_reserves_jointly
from networks import Case


def stochastic(
    case: Case, *, risk_aversion: float | None = None, risk_level: float | None = None
) -> pyo.ConcreteModel:
    """Both markets clear at once, with any reserves, for the least expected cost.

    With a `risk_aversion` B, it minimises (1 − B)·expectation + B·CVaR, which is the mean cost over
    the worst 1 − `risk_level` of probability. The level is 0.95 unless it is given.
    """
    m = pyo.ConcreteModel()
    held = buy_reserves_jointly(m, case)
    m.day_ahead = pyo.Block()
    day_ahead_market(m.day_ahead, case, reserves=held)
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=total_cost(m, risk_aversion, risk_level))
    return m
