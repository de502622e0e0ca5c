"""The error for a model that was not solved, with its cause in whichever stage that lies."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import chain
from typing import TypeAlias

import numpy as np
import pyomo.core as pyo

import bilevel
from bilevel import Status
from formulations import tolerances
from formulations.components import System
from formulations.diagnosis.day_ahead import day_ahead_cause, restricted_cause
from formulations.diagnosis.imbalances import describe, listed_imbalances, relax
from formulations.errors import Imbalance, NoSolution
from formulations.horizon import Horizon
from formulations.offers import Floats
from networks import Case
from networks.errors import quoted

Solve: TypeAlias = Callable[[pyo.ConcreteModel], bilevel.Result]

_KEPT_SCENARIOS = 100


def solved(result: bilevel.Result) -> bool:
    return result.status in (Status.OPTIMAL, Status.FEASIBLE)


def optimum(m: pyo.ConcreteModel, purpose: str, time_limit: float | None = None) -> float:
    """The proved minimum of a model that serves a `purpose`; infinite if it is infeasible."""
    result = bilevel.solve(m, time_limit=time_limit)
    if result.interrupted:
        raise KeyboardInterrupt
    if result.status == Status.INFEASIBLE:
        return math.inf
    if result.status != Status.OPTIMAL or result.objective is None:
        message = " ".join([f"{purpose} ended as {result.status}.", *result.notes])
        raise NoSolution(message, "", Status.UNKNOWN)
    return result.objective


def explain(
    case: Case, design: str, m: pyo.ConcreteModel, result: bilevel.Result, solve: Solve
) -> NoSolution:
    """The error for a design that was not solved. Its model is spoilt in finding the cause."""
    if result.status == Status.INFEASIBLE:
        system = System.of(case).as_on(m.day_ahead, case, np.asarray)
        found = None if system.zones else day_ahead_cause(case, m.day_ahead)
        if found is None and (system.reserves or system.zones):
            found = restricted_cause(case, m, system)
        if found is not None:
            return _infeasible(design, "day-ahead", *found)
    return explain_balancing(case, design, m, result, solve)


def explain_day_ahead(
    case: Case, design: str, m: pyo.ConcreteModel, result: bilevel.Result
) -> NoSolution:
    """The same, for a model that has no balancing market."""
    if result.status == Status.INFEASIBLE and (found := day_ahead_cause(case, m.day_ahead)):
        return _infeasible(design, "day-ahead", *found)
    return _unexplained(design, result)


def explain_balancing(
    case: Case, design: str, m: pyo.ConcreteModel, result: bilevel.Result, solve: Solve
) -> NoSolution:
    """The same, where the day-ahead market is known not to be the cause."""
    if result.status != Status.INFEASIBLE:
        return _unexplained(design, result)
    table = _balancing_shortfalls(case, m, solve)
    if not table.any():
        message = (
            f"The {design} market is infeasible, and no lack or excess of power was found that "
            "explains it. Check the lines' limits and shifts, and any constraints that were added."
        )
        return NoSolution(message, design, Status.INFEASIBLE)
    names, sizes = case.scenarios.probability.index, np.abs(table).sum(axis=(1, 2))
    order = np.argsort(-sizes, kind="stable")[:_KEPT_SCENARIOS]
    by_scenario = [listed_imbalances(case, table[k], str(names[k])) for k in order]
    worst, failed = by_scenario[0], np.count_nonzero(sizes)
    others = f" That is the worst of {failed:,} scenarios that fail." if failed > 1 else ""
    ramps = " Ramp limits bind in balancing too." if hasattr(m.balancing, "ramp") else ""
    advice = "Give units a greater down_limit or a lower minimum."
    if worst[0].shortfall > 0:
        advice = "Give loads a shed_cost, or units a greater up_limit."
    if hasattr(m.balancing, "within_up_reserve"):
        advice += " Units move only within the reserves that were bought."
    if hasattr(m.component("day_ahead"), "zone_balance"):
        advice += " A zonal schedule ignores the lines, so other transfer capacities may help."
    cause = f"in scenario {quoted(worst[0].scenario)}, {describe(worst)}.{others} {advice}{ramps}"
    return _infeasible(design, "balancing", cause, tuple(chain.from_iterable(by_scenario)))


def _unexplained(design: str, result: bilevel.Result) -> NoSolution:
    what = {Status.UNBOUNDED: "is unbounded", Status.INFEASIBLE: "is infeasible"}
    message = f"The {design} market {what.get(result.status, 'found no schedule')}."
    message = " ".join([message, *result.notes])
    return NoSolution(message, design, result.status, interrupted=result.interrupted)


def _infeasible(design: str, stage: str, cause: str, found: tuple[Imbalance, ...]) -> NoSolution:
    message = f"The {design} market is infeasible in the {stage} stage: {cause}"
    return NoSolution(message, design, Status.INFEASIBLE, stage, found)


def _balancing_shortfalls(case: Case, m: pyo.ConcreteModel, solve: Solve) -> Floats:
    """MW by scenario, period and bus, under the design's schedule that leaves the least."""
    for objective in m.component_data_objects(pyo.Objective, descend_into=False):
        objective.deactivate()
    m.balancing.cost.deactivate()
    relax(m.balancing, case)
    m.expected_imbalance = pyo.Objective(expr=m.balancing.expectation())
    result = solve(m)
    if not solved(result):
        return np.zeros((0, 0, 0))
    table = Horizon.of(case).by_period(result.by_scenario(m.balancing.shortfall))
    return np.where(np.abs(table) > tolerances.IMBALANCE, table, 0.0)
