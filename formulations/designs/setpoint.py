"""Setpoint dispatch (Cory-Wright, Philpott and Zakeri 2018): no market clears a day ahead.

minimise Σₖ pₖ·Qₖ(x)  over any x within the units' and stores' own limits
"""

from __future__ import annotations

import pyomo.core as pyo

from formulations.designs.objective import total_cost
from formulations.forecasts.reports import wind_caps
from formulations.markets import balancing_market, setpoints
from formulations.reserving import buy_reserves_jointly
from networks import Case


def setpoint(case: Case) -> pyo.ConcreteModel:
    """As stochastic, but a schedule is only a setpoint, bound by no day-ahead balance or line."""
    m = pyo.ConcreteModel()
    held = buy_reserves_jointly(m, case)
    m.day_ahead = pyo.Block()
    setpoints(m.day_ahead, case, held)
    # A farm's setpoint costs nothing and binds nothing, so any would do.
    for farm, expected in wind_caps(case).items():
        m.day_ahead.wind[farm].fix(expected, skip_validation=True)
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=total_cost(m))
    return m
