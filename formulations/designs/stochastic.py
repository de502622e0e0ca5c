"""Stochastic dispatch (Pineda, Morales, Zugno and Pinson; Bjørndal et al. 2016).

minimise Σₖ pₖ·Qₖ(x)  over any x that balances the day-ahead network
"""

from __future__ import annotations

import pyomo.environ as pyo

from formulations.markets import balancing_market, day_ahead_market
from networks import Case


def stochastic(case: Case) -> pyo.ConcreteModel:
    """Both markets clear at once, for the least expected cost."""
    m = pyo.ConcreteModel()
    m.day_ahead = pyo.Block()
    day_ahead_market(m.day_ahead, case)
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=m.balancing.expectation())
    return m
