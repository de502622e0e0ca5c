"""Why a market has no solution: the stage, scenario and period, and the power short or spare."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import chain
from typing import TypeAlias

import numpy as np
import pyomo.environ as pyo

import bilevel
from bilevel import Status
from formulations import tolerances
from formulations.components import Market, System
from formulations.errors import Imbalance, NoSolution
from formulations.horizon import Horizon
from formulations.markets import day_ahead_market
from formulations.offers import Floats
from networks import Case
from networks.errors import quoted

Solve: TypeAlias = Callable[[pyo.ConcreteModel], bilevel.Result]

_SHOWN_BUSES = 5
_KEPT_SCENARIOS = 100
# A shortfall could be made up anywhere that lines allow; this puts it where the load is.
_ELSEWHERE = 1.001
# A ramp that is too slow can be put down to either period; this blames the one it leads into.
_EARLIEST = 1.01
# A store that must end full takes the blame before a bus does, whatever its efficiency.
_MISSED_LEVEL = 1e-3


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
        found = None if system.zones else _day_ahead_cause(case, m.day_ahead)
        if found is None and (system.reserves or system.zones):
            found = _restricted_cause(case, m, system)
        if found is not None:
            return _infeasible(design, "day-ahead", *found)
    return explain_balancing(case, design, m, result, solve)


def explain_day_ahead(
    case: Case, design: str, m: pyo.ConcreteModel, result: bilevel.Result
) -> NoSolution:
    """The same, for a model that has no balancing market."""
    if result.status == Status.INFEASIBLE and (found := _day_ahead_cause(case, m.day_ahead)):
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
    by_scenario = [_imbalances(case, table[k], str(names[k])) for k in order]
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
    cause = f"in scenario {quoted(worst[0].scenario)}, {_describe(worst)}.{others} {advice}{ramps}"
    return _infeasible(design, "balancing", cause, tuple(chain.from_iterable(by_scenario)))


def _unexplained(design: str, result: bilevel.Result) -> NoSolution:
    what = {Status.UNBOUNDED: "is unbounded", Status.INFEASIBLE: "is infeasible"}
    message = f"The {design} market {what.get(result.status, 'found no schedule')}."
    message = " ".join([message, *result.notes])
    return NoSolution(message, design, result.status, interrupted=result.interrupted)


def _infeasible(design: str, stage: str, cause: str, found: tuple[Imbalance, ...]) -> NoSolution:
    message = f"The {design} market is infeasible in the {stage} stage: {cause}"
    return NoSolution(message, design, Status.INFEASIBLE, stage, found)


def _day_ahead_cause(case: Case, market: pyo.Block) -> tuple[str, tuple[Imbalance, ...]] | None:
    """Why the plain market cannot clear under the same caps, and the least that would let it."""
    if not hasattr(market, "balance"):
        return None
    m = pyo.ConcreteModel()
    caps = {farm: pyo.value(cap) for farm, cap in market.cap.items() if cap.is_fixed()}
    day_ahead_market(m, case, caps=caps)
    _relax(m, case)
    if (imbalances := _least_imbalances(m, case)) is None:
        if _clears_without(m, case, "quota", lambda found: found is not None):
            return "no output within the units' limits meets the quotas.", ()
        if _clears_without(m, case, "store_level", lambda found: found is not None):
            return "a store with no initial level cannot end the horizon where it began.", ()
        return "no flows meet the lines' limits and phase shifts, whatever is produced.", ()
    if not imbalances:
        return None
    where = _describe(imbalances)
    if _clears_without(m, case, "ramp"):
        return (
            f"the units cannot ramp fast enough, so {where}. Raise their ramp limits.",
            imbalances,
        )
    if _clears_without(m, case, "quota"):
        return f"within the quotas, {where}. Widen the quotas.", imbalances
    if len(case.storage) and (unfilled := _unfilled_store(m, case, Horizon.of(case))):
        return unfilled, imbalances
    if imbalances[0].shortfall > 0:
        advice = "Add capacity or raise the limits of lines; load is not shed a day ahead."
    else:
        advice = "Lower the units' minimum output, or raise the limits of lines."
    return f"{where}. {advice}", imbalances


def _restricted_cause(
    case: Case, m: pyo.ConcreteModel, system: System
) -> tuple[str, tuple[Imbalance, ...]] | None:
    """The same for the design's own day-ahead market, within its reserves and its zones."""
    alone = m.clone()
    alone.del_component(alone.balancing)
    for block in (alone, alone.day_ahead):
        for objective in block.component_data_objects(pyo.Objective, descend_into=False):
            objective.deactivate()
    _relax(alone.day_ahead, case)
    if isinstance(alone.day_ahead, bilevel.Follower):
        alone.least_imbalance = pyo.Objective(expr=alone.day_ahead.imbalance.expr)
    if not solved(bilevel.solve(alone)):
        return _day_ahead_cause(case, m.day_ahead)
    if not (imbalances := _shortfalls(alone.day_ahead, case)):
        return None
    remedies = {"raise the transfer capacities": system.zones, "hold less reserve": system.reserves}
    advice = " or ".join(remedy for remedy, applies in remedies.items() if applies)
    return f"{_describe(imbalances)}. Add capacity, or {advice}.", imbalances


def _least_imbalances(m: pyo.ConcreteModel, case: Case) -> tuple[Imbalance, ...] | None:
    return _shortfalls(m, case) if solved(bilevel.solve(m)) else None


def _shortfalls(market: pyo.Block, case: Case) -> tuple[Imbalance, ...]:
    shortfalls = np.array([pyo.value(mw) for mw in market.shortfall.values()], float)
    return _imbalances(case, Horizon.of(case).by_period(shortfalls), None)


def _clears_without(
    m: pyo.ConcreteModel,
    case: Case,
    name: str,
    enough: Callable[[tuple[Imbalance, ...] | None], bool] = lambda found: found == (),
) -> bool:
    """Whether the rows of this name are all that stands in the way."""
    if (rows := m.component(name)) is None:
        return False
    rows.deactivate()
    found = _least_imbalances(m, case)
    rows.activate()
    return enough(found)


def _unfilled_store(m: pyo.ConcreteModel, case: Case, horizon: Horizon) -> str | None:
    """The store that the market cannot fill, if the market clears once that is excused."""
    levels = horizon.members(m.level, case.storage.index.tolist())
    floors = {(t, s): level.lb for (t, s), level in np.ndenumerate(levels) if level.lb > 0}
    m.level.setlb(0)
    m.missed = pyo.Var(list(floors), bounds=(0, None))
    m.floor = pyo.Constraint(
        list(floors), rule={at: levels[at] + m.missed[at] >= floors[at] for at in floors}
    )
    m.imbalance.expr += _MISSED_LEVEL * pyo.quicksum(m.missed.values())
    if not floors or _least_imbalances(m, case) != ():
        return None
    t, s = max(floors, key=lambda at: m.missed[at].value)
    return (
        f"store {quoted(case.storage.index[s])} cannot reach its "
        f"{'final level' if t == len(horizon) - 1 else 'minimum'} of {floors[t, s]:,.6g} MWh"
        f"{horizon.during(t)}: the market can spare only enough for {levels[t, s].value:,.6g} MWh."
    )


def _balancing_shortfalls(case: Case, m: pyo.ConcreteModel, solve: Solve) -> Floats:
    """MW by scenario, period and bus, under the design's schedule that leaves the least."""
    for objective in m.component_data_objects(pyo.Objective, descend_into=False):
        objective.deactivate()
    m.balancing.cost.deactivate()
    _relax(m.balancing, case)
    m.expected_imbalance = pyo.Objective(expr=m.balancing.expectation())
    result = solve(m)
    if not solved(result):
        return np.zeros((0, 0, 0))
    table = Horizon.of(case).by_period(result.by_scenario(m.balancing.shortfall))
    return np.where(np.abs(table) > tolerances.IMBALANCE, table, 0.0)


def _relax(block: pyo.Block, case: Case) -> None:
    """Let every bus of a market be out of balance, and minimise by how much."""
    buses, horizon, loads = case.grid.buses, Horizon.of(case), case.loads
    market = Market(block, horizon, buses)
    lacking, spare = (market.variables(name, buses, lower=0.0) for name in ("lacking", "spare"))
    shortfall = market.expressions("shortfall", buses, lacking - spare)
    for excess, mw in zip(horizon.members(block.excess, buses).flat, shortfall.flat, strict=True):
        excess.expr += mw
    loaded = np.isin(buses, loads["bus"][loads["demand"] > 0])
    supplied = np.isin(buses, [*case.units["bus"], *loads["bus"][loads["demand"] < 0]])
    weight = np.linspace(_EARLIEST if horizon.periods else 1.0, 1.0, len(horizon))[:, None]
    terms = [
        weight * np.where(at, 1.0, _ELSEWHERE) * mw
        for at, mw in ((loaded, lacking), (supplied, spare))
    ]
    block.imbalance = pyo.Objective(expr=pyo.quicksum(np.ravel(terms).tolist()))


def _imbalances(case: Case, table: Floats, scenario: str | None) -> tuple[Imbalance, ...]:
    """From MW by period and bus: the earliest period first, and in it the largest."""
    periods, buses = case.periods.index.tolist() or [None], case.grid.buses
    return tuple(
        Imbalance(scenario, buses[n], float(row[n]), period)
        for period, row in zip(periods, table, strict=True)
        for n in np.argsort(-np.abs(row), kind="stable")
        if abs(row[n]) > tolerances.IMBALANCE
    )


def _describe(imbalances: tuple[Imbalance, ...]) -> str:
    parts = [
        f"bus {quoted(each.bus)} has a {'shortfall' if each.shortfall > 0 else 'surplus'} of "
        f"{abs(each.shortfall):,.6g} MW"
        + ("" if each.period is None else f" in period {quoted(each.period)}")
        for each in imbalances[:_SHOWN_BUSES]
    ]
    if rest := imbalances[_SHOWN_BUSES:]:
        total = sum(abs(each.shortfall) for each in rest)
        places = "buses" if rest[0].period is None else "buses and periods"
        parts.append(f"{len(rest):,} more {places} are out by {total:,.6g} MW in all")
    return "; ".join(parts)
