"""From a design's model to its outcome."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import pyomo.core as pyo
from pyomo.core.expr import identify_variables, replace_expressions

import bilevel
from formulations import diagnosis
from formulations.best_caps import with_nearest_caps
from formulations.clock import GRACE, Clock
from formulations.errors import DesignError
from formulations.outcomes.figures import Solved
from formulations.outcomes.outcome import Outcome, from_solved
from formulations.outcomes.position import Position, Replay, within
from formulations.risk import Risk
from formulations.solving import Solver
from networks import Case

_OVERTIME = 0.05
"""The share of a time limit by which the search for the least prices may pass it."""

_UNPRICED = 0.9
"""The search for ties leaves the rest of a time limit to pricing and settlement."""


def solve_design(
    case: Case,
    name: str,
    m: pyo.ConcreteModel,
    solve: diagnosis.Solve,
    own: Callable[[Case], pyo.ConcreteModel] | None = None,
    then: Callable[[bilevel.Result], bilevel.Result] = lambda result: result,
) -> Outcome:
    """Solve a design's model. `own` builds it again, if it is a user's.

    `then` may put another solution of the model in place of the one that was found.
    """
    if not (
        hasattr(getattr(m, "day_ahead", None), "output")
        and isinstance(getattr(m, "balancing", None), bilevel.Recourse)
    ):
        raise DesignError(
            f"The design {name!r} must return a Pyomo model with a block day_ahead, written by "
            "day_ahead_market, and a block balancing, from balancing_market."
        )
    result = solve(m)
    if not diagnosis.solved(result):
        raise diagnosis.explain(case, name, m, result, solve)
    clock = solve.clock if isinstance(solve, Solver) else Clock()
    result = then(with_nearest_caps(case, m, result, clock))
    added, notes = _added_cost(m), []
    risk = m.risk if isinstance(getattr(m, "risk", None), Risk) else None
    position = replace(Position.of(m.day_ahead, case), added_cost=added or 0.0, risk=risk)
    if added is None and own is not None:
        notes.append(
            "The objective is not the expected cost plus other costs, so the costs reported are "
            "only those of the two markets. State any others in an Expression called added_cost."
        )
    if position.penalties.any():
        notes.append("The objective, bound and gap include the penalties; the costs do not.")
    rules = position if own is None else Replay.of(own, m, position.added_cost)
    outcome = from_solved(name, Solved(case, position, m, result), rules)
    return replace(outcome, notes=(*outcome.notes, *notes))


def with_time_left(outcome: Outcome, solve: Solver) -> Outcome:
    """An outcome whose prices and ties get only what the solves have left of their time."""
    if outcome.interrupted or solve.clock.interrupted:
        limit = left = 0.0
    elif (seconds := solve.clock.left) is None:
        return outcome
    else:
        limit, left = solve.deadline - solve.started, seconds
    if isinstance(figures := outcome._figures, Solved):
        pricing = left + max(limit * _OVERTIME, GRACE)
        outcome = replace(outcome, _figures=replace(figures, time_limit=pricing))
    return replace(outcome, _spare_seconds=max(left - (1 - _UNPRICED) * limit, 0.0))


def _added_cost(m: pyo.ConcreteModel) -> float | None:
    """What a design pays besides the markets: its `added_cost`, or else the rest of its objective.

    The rest is all but the penalties, which are never paid, and the statistics of balancing. It is
    a cost only if it is minimised together with what the scenarios cost, one for one.
    """
    if m.component("added_cost") is not None:
        return float(pyo.value(m.added_cost))
    leader = next(m.component_data_objects(pyo.Objective, active=True, descend_into=False), None)
    if leader is None or not leader.is_minimizing():
        return None
    statistics = [id(v) for v in identify_variables(leader.expr) if within(v, m.balancing)]
    unpaid = {id(m.day_ahead.penalties): 0.0} if hasattr(m.day_ahead, "penalties") else {}

    def rest(sure_cost: float) -> float:
        given = unpaid | dict.fromkeys(statistics, sure_cost)
        return float(pyo.value(replace_expressions(leader.expr, given)))

    added = rest(0.0)
    step = max(abs(added), 1.0)
    return added if math.isclose(rest(step) - added, step) else None
