"""Why a market has no solution: which stage and scenario, and where power is short or spare."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pyomo.environ as pyo

import bilevel
from bilevel import Status
from formulations import tolerances
from formulations.blocks import day_ahead_market
from formulations.errors import Imbalance, NoSolution
from formulations.offers import Floats
from networks import Case
from networks.errors import quoted

Solve: TypeAlias = Callable[[pyo.ConcreteModel], bilevel.Result]

_SHOWN_BUSES = 5
_KEPT_SCENARIOS = 100
# A shortfall could be made up anywhere that lines allow; this puts it where the load is.
_ELSEWHERE = 1.001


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
    infeasible = result.status == Status.INFEASIBLE
    imbalances = _day_ahead_imbalances(case, m.day_ahead) if infeasible else ()
    if imbalances is None:
        cause = "no flows meet the lines' limits and phase shifts, whatever is produced."
        return _infeasible(design, "day-ahead", cause, ())
    if imbalances:
        cause = f"{_describe(imbalances)}. {_advice(imbalances, 'day-ahead')}"
        return _infeasible(design, "day-ahead", cause, imbalances)
    return explain_balancing(case, design, m, result, solve)


def explain_balancing(
    case: Case, design: str, m: pyo.ConcreteModel, result: bilevel.Result, solve: Solve
) -> NoSolution:
    """The same, where the day-ahead market is known not to be the cause."""
    if result.status != Status.INFEASIBLE:
        what = "is unbounded" if result.status == Status.UNBOUNDED else "found no schedule"
        message = " ".join([f"The {design} market {what}.", *result.notes])
        return NoSolution(message, design, result.status, interrupted=result.interrupted)
    table = _balancing_shortfalls(case, m, solve)
    if not table.any():
        message = (
            f"The {design} market is infeasible, and no lack or excess of power was found that "
            "explains it. Check the lines' limits and shifts, and any constraints that were added."
        )
        return NoSolution(message, design, Status.INFEASIBLE)
    imbalances = _worst_first(case, table)
    return _infeasible(design, "balancing", _describe_balancing(imbalances, table), imbalances)


def _infeasible(design: str, stage: str, cause: str, found: tuple[Imbalance, ...]) -> NoSolution:
    message = f"The {design} market is infeasible in the {stage} stage: {cause}"
    return NoSolution(message, design, Status.INFEASIBLE, stage, found)


def _day_ahead_imbalances(case: Case, market: pyo.Block) -> tuple[Imbalance, ...] | None:
    """The least that would let the plain market clear under the same caps. None if nothing can."""
    if not hasattr(market, "balance"):
        return ()
    m = pyo.ConcreteModel()
    caps = {farm: pyo.value(cap) for farm, cap in market.cap.items() if cap.is_fixed()}
    day_ahead_market(m, case, caps=caps)
    _relax(m, case)
    if not solved(bilevel.solve(m)):
        return None
    shortfalls = {bus: float(pyo.value(value)) for bus, value in m.shortfall.items()}
    found = [
        Imbalance(None, bus, mw) for bus, mw in shortfalls.items() if abs(mw) > tolerances.IMBALANCE
    ]
    return tuple(sorted(found, key=lambda imbalance: -abs(imbalance.shortfall)))


def _balancing_shortfalls(case: Case, m: pyo.ConcreteModel, solve: Solve) -> Floats:
    """MW by scenario and bus, under the design's schedule that leaves the least in expectation."""
    for objective in m.component_data_objects(pyo.Objective, descend_into=False):
        objective.deactivate()
    m.balancing.cost.deactivate()
    _relax(m.balancing, case)
    m.expected_imbalance = pyo.Objective(expr=m.balancing.expectation())
    result = solve(m)
    if not solved(result):
        return np.zeros((0, 0))
    table = result.by_scenario(m.balancing.shortfall)
    return np.where(np.abs(table) > tolerances.IMBALANCE, table, 0.0)


def _relax(market: pyo.Block, case: Case) -> None:
    """Let every bus of a market be out of balance, and minimise by how much."""
    buses = case.grid.buses
    loaded = set(case.loads["bus"][case.loads["demand"] > 0])
    supplied = set(case.units["bus"]) | set(case.loads["bus"][case.loads["demand"] < 0])
    lacking = market.lacking = pyo.Var(buses, bounds=(0, None))
    spare = market.spare = pyo.Var(buses, bounds=(0, None))
    market.shortfall = pyo.Expression(buses, rule=lambda _, bus: lacking[bus] - spare[bus])
    for bus in buses:
        market.balance[bus].set_value(market.excess[bus] + market.shortfall[bus] == 0)
    market.imbalance = pyo.Objective(
        expr=sum(
            (1 if bus in loaded else _ELSEWHERE) * lacking[bus]
            + (1 if bus in supplied else _ELSEWHERE) * spare[bus]
            for bus in buses
        )
    )


def _worst_first(case: Case, table: Floats) -> tuple[Imbalance, ...]:
    names, sizes = case.scenarios.probability.index, np.abs(table)
    return tuple(
        Imbalance(str(names[k]), case.grid.buses[n], float(table[k, n]))
        for k in np.argsort(-sizes.sum(axis=1), kind="stable")[:_KEPT_SCENARIOS]
        for n in np.argsort(-sizes[k], kind="stable")
        if table[k, n]
    )


def _describe_balancing(imbalances: tuple[Imbalance, ...], table: Floats) -> str:
    scenario = imbalances[0].scenario
    worst = tuple(imbalance for imbalance in imbalances if imbalance.scenario == scenario)
    failed = int(table.any(axis=1).sum())
    others = f" That is the worst of {failed:,} scenarios that fail." if failed > 1 else ""
    advice = _advice(worst, "balancing")
    return f"in scenario {quoted(scenario)}, {_describe(worst)}.{others} {advice}"


def _describe(imbalances: tuple[Imbalance, ...]) -> str:
    parts = [
        f"bus {quoted(each.bus)} has a {'shortfall' if each.shortfall > 0 else 'surplus'} of "
        f"{abs(each.shortfall):,.6g} MW"
        for each in imbalances[:_SHOWN_BUSES]
    ]
    if rest := imbalances[_SHOWN_BUSES:]:
        total = sum(abs(each.shortfall) for each in rest)
        parts.append(f"{len(rest):,} more buses are out by {total:,.6g} MW in all")
    return "; ".join(parts)


def _advice(imbalances: tuple[Imbalance, ...], stage: str) -> str:
    short = imbalances[0].shortfall > 0
    if stage == "day-ahead":
        if short:
            return "Add capacity or raise the limits of lines; load is not shed a day ahead."
        return "Lower the units' minimum output, or raise the limits of lines."
    if short:
        return "Give loads a shed_cost, or units a greater up_limit."
    return "Give units a greater down_limit or a lower minimum."
