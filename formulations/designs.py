"""The market designs. Each composes the two market blocks into a Pyomo model of a case."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import pyomo.environ as pyo

import bilevel
from formulations.blocks import balancing_market, day_ahead_market, setpoints
from formulations.forecasts.penalties import wind_penalties
from formulations.forecasts.records import Record
from formulations.forecasts.reports import wind_caps
from formulations.offers import ByName, Offers
from networks import Case

Design: TypeAlias = Callable[..., pyo.ConcreteModel]


def conventional(case: Case, *, caps: ByName | None = None) -> pyo.ConcreteModel:
    """The day-ahead market clears alone, with each farm capped at `caps` or its expectation.

    All that is left to the leader is to choose among equally cheap schedules.
    """
    m = pyo.ConcreteModel()
    m.day_ahead = bilevel.Follower()
    day_ahead_market(m.day_ahead, case, caps=wind_caps(case, caps))
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=m.balancing.expectation())
    return m


def stochastic(case: Case) -> pyo.ConcreteModel:
    """Both markets clear at once, for the least expected cost."""
    m = pyo.ConcreteModel()
    m.day_ahead = pyo.Block()
    day_ahead_market(m.day_ahead, case)
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=m.balancing.expectation())
    return m


def improved(case: Case, *, penalties: ByName | None = None) -> pyo.ConcreteModel:
    """The operator caps each farm so that the day-ahead market leads to the least expected cost.

    `penalties` raise the farms' day-ahead offers, in both levels' objectives.
    """
    capacity = {farm.name: farm.maximum for farm in Offers.of(case).farms}
    m = pyo.ConcreteModel()
    m.cap = pyo.Var(list(capacity), bounds=lambda _, farm: (0, capacity[farm]))
    m.day_ahead = bilevel.Follower()
    day_ahead_market(m.day_ahead, case, caps=m.cap, penalties=penalties)
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=m.balancing.expectation() + m.day_ahead.penalties)
    # Lowering a slack cap to the schedule changes nothing, and leaves one cap to price at.
    m.cap_used = pyo.Constraint(list(capacity), rule=lambda m, j: m.day_ahead.wind[j] == m.cap[j])
    return m


def crps(
    case: Case,
    *,
    forecast_bias: float | ByName | None = None,
    record: Record | None = None,
) -> pyo.ConcreteModel:
    """The improved design, with each farm's offer raised by a penalty for poor forecasts.

    `case` holds the reported scenarios. See `wind_penalties` for the two ways to score a farm.
    """
    return improved(
        case, penalties=wind_penalties(case, forecast_bias=forecast_bias, record=record)
    )


def setpoint(case: Case) -> pyo.ConcreteModel:
    """As stochastic, but a schedule is only a setpoint, bound by no day-ahead balance or line."""
    m = pyo.ConcreteModel()
    m.day_ahead = pyo.Block()
    setpoints(m.day_ahead, Offers.of(case))
    # A farm's setpoint costs nothing and binds nothing, so any would do.
    for farm, expected in wind_caps(case).items():
        m.day_ahead.wind[farm].fix(expected)
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=m.balancing.expectation())
    return m
