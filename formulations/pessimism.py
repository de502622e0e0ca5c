"""A design's cost when the exchange breaks ties the worst way.

    minimise over the operator's choices w:  the greatest Σₖ pₖ·Qₖ(x) over x in M(w)

The cost is convex in the schedule x, so at given w the engine finds its maximum among the vertices
of M(w). The optimistic optimum is a lower bound, and its w gives an upper one. On a small case,
the engine closes the gap between them.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentMap

import bilevel
from bilevel import Status
from formulations.errors import DesignError, NoSolution
from formulations.forecasts.reports import wind_caps
from formulations.offers import Floats
from formulations.outcomes.position import within
from formulations.solving import Solver, chooses_caps, cost_of, decisions, with_proof_of
from networks import Case

DEAREST = "Ties in the day-ahead market fall the dearest way."
BETWEEN_BOUNDS = (
    "Ties in the day-ahead market fall the dearest way. The operator's best cost against them lies "
    "between the bound and this cost."
)
AT_LEAST = (
    "The day-ahead market has too many tied schedules to prove which is dearest. This is the "
    "dearest that a local search found, so the worst case here costs at least as much, and has no "
    "upper bound. The bound is for ties that fall the cheapest way."
)

OPTIMISTIC_SHARE = 0.5
"""The share of a time limit for the optimistic solve that comes first."""

_SMALL = 60
"""With more variables, the engine would not search the operator's choices against the worst tie."""

_ASCENTS = 4
"""From each of two opposite vertices, the local search takes at most this many steps."""


def is_pessimistic(ties: object, design: str, *, clears_itself: bool) -> bool:
    """Raises `DesignError` for `ties` that are neither kind, or that the design cannot honour."""
    if ties not in ("optimistic", "pessimistic"):
        raise DesignError(f"ties must be 'optimistic' or 'pessimistic', not {ties!r}.")
    if ties == "pessimistic" and clears_itself:
        raise DesignError(
            f"The {design} design takes more than one solve, and has no pessimistic form. Ties may "
            "be pessimistic in designs such as conventional and improved."
        )
    return ties == "pessimistic"


def dearest(
    case: Case, name: str, m: pyo.ConcreteModel, cheapest: bilevel.Result, solve: Solver
) -> bilevel.Result:
    """The result for pessimistic ties, from a model that holds its optimistic solution."""
    if not _has_one_auction(m, name):
        return cheapest
    schedule = decisions(m)
    levers = ComponentMap(
        (v, value) for v, value in schedule.items() if not (v.fixed or within(v, m.day_ahead))
    )
    worst = _best_choice(m, _choices(case, m, levers), cheapest, solve)
    if levers and len(schedule) <= _SMALL and not _closes(worst, cheapest, solve):
        for lever in levers:
            lever.unfix()
        searched = solve(m, ties="pessimistic", start=decisions(m) if worst.verified else None)
        if searched.verified:
            proved = searched.status == Status.OPTIMAL
            return replace(searched, notes=(DEAREST if proved else BETWEEN_BOUNDS,))
    if worst.status == Status.INFEASIBLE:
        message = f"The {name} market has a tied schedule that is infeasible. {worst.notes[-1]}"
        raise NoSolution(message, name, Status.UNKNOWN if levers else worst.status, "balancing")
    if not worst.verified:
        _fix(levers)
        return _bounded(_climb(m, schedule, solve), cheapest, AT_LEAST)
    if not levers:
        return replace(worst, notes=(DEAREST,))
    if not _closes(worst, cheapest, solve):
        return _bounded(worst, cheapest, BETWEEN_BOUNDS)
    return replace(_bounded(worst, cheapest, DEAREST), status=Status.OPTIMAL)


def _has_one_auction(m: pyo.ConcreteModel, name: str) -> bool:
    """False if the design has none, and so no ties. Raises `DesignError` if it has several."""
    followers = [b for b in m.block_data_objects(active=True) if isinstance(b, bilevel.Follower)]
    for other in (follower for follower in followers if follower is not m.day_ahead):
        raise DesignError(
            "Pessimistic ties need the day-ahead market to be the only auction, and in the "
            f"{name} design of this case there is also {other.name}."
        )
    return bool(followers)


def _choices(case: Case, m: pyo.ConcreteModel, levers: ComponentMap) -> list[ComponentMap]:
    """The optimist's choice and, if it is of caps, those of conventional dispatch."""
    if not chooses_caps(m):
        return [levers]
    # A tie may leave a cap slack, and that must not rule the cap out.
    m.cap_used.deactivate()
    conventional, expected = ComponentMap(levers), wind_caps(case)
    conventional.update((cap, expected[farm]) for farm, cap in m.cap.items() if cap in levers)
    return [levers, conventional]


def _best_choice(
    m: pyo.ConcreteModel, choices: list[ComponentMap], cheapest: bilevel.Result, solve: Solver
) -> bilevel.Result:
    """The least of the worst cases at the operator's choices. The model is left at it."""

    def worst_at(choice: ComponentMap) -> bilevel.Result:
        _fix(choice)
        return solve(m, ties="pessimistic", start=None, progress=None, method="auto")

    first = worst_at(choices[0])
    if len(choices) == 1 or first.status == Status.UNKNOWN or _closes(first, cheapest, solve):
        return first
    kept, second = decisions(m), worst_at(choices[1])
    if cost_of(second) < cost_of(first):
        return second
    for variable, value in kept.items():
        variable.set_value(value, skip_validation=True)
    return first


def _climb(m: pyo.ConcreteModel, schedule: ComponentMap, solve: Solver) -> bilevel.Result:
    """A dear tied schedule, by steps to the vertex at which the cost's tangent is highest."""
    outputs = list(m.day_ahead.output.values())
    best, slant = _at(m, schedule, solve), np.random.default_rng(0).normal(size=len(outputs))
    for slope in (slant, -slant):
        last = -math.inf
        for _ in range(_ASCENTS):
            if (vertex := _vertex(m, slope, solve)) is None:
                break
            if cost_of(found := _at(m, vertex, solve)) <= last:
                break
            if (last := cost_of(found)) > cost_of(best):
                best, schedule = found, vertex
            slope = _slope(m, found, solve.case)
    return _at(m, schedule, solve)


def _vertex(m: pyo.ConcreteModel, slope: Floats, solve: Solver) -> ComponentMap | None:
    """The tied schedule that goes farthest along a slope in the units' outputs."""
    paused = [
        m.balancing,
        *m.component_data_objects(pyo.Objective, active=True, descend_into=False),
    ]
    for component in paused:
        component.deactivate()
    terms = zip(slope.tolist(), m.day_ahead.output.values(), strict=True)
    m.tangent = pyo.Objective(expr=pyo.quicksum(a * x for a, x in terms), sense=pyo.maximize)
    try:
        found = solve(m, start=None, progress=None, method="auto")
    finally:
        m.del_component(m.tangent)
        for component in paused:
            component.activate()
    return decisions(m) if found.verified and not found.interrupted else None


def _at(m: pyo.ConcreteModel, schedule: ComponentMap, solve: Solver) -> bilevel.Result:
    result = solve(m, start=schedule, time_limit=0, progress=None, method="auto")
    if not result.verified:
        message = f"A tied day-ahead schedule cannot be balanced. {' '.join(result.notes)}"
        raise NoSolution(message, "", Status.UNKNOWN, "balancing")
    return result


def _slope(m: pyo.ConcreteModel, result: bilevel.Result, case: Case) -> Floats:
    by_scenario = result.least_duals(m.balancing.balance).gradient(m.day_ahead.output)
    return np.asarray(case.scenarios.probability.to_numpy() @ by_scenario)


def _fix(choice: ComponentMap) -> None:
    for variable, value in choice.items():
        variable.fix(value, skip_validation=True)


def _closes(worst: bilevel.Result, cheapest: bilevel.Result, solve: Solver) -> bool:
    gap = _bounded(worst, cheapest, "").gap
    return gap is not None and gap <= solve.settings["gap"]


def _bounded(worst: bilevel.Result, cheapest: bilevel.Result, note: str) -> bilevel.Result:
    result = with_proof_of(cheapest, worst)
    return replace(result, method=cheapest.method, notes=(*cheapest.notes, note))
