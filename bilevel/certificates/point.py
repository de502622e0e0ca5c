"""The certificate of a point: it is feasible, and every follower and scenario is at an optimum."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from bilevel.certificates.feasibility import Magnitudes, check_rows, within_bounds
from bilevel.certificates.followers import check_convex_follower
from bilevel.certificates.integer import check_integer_follower
from bilevel.certificates.scenarios import StageOptima, check_stage
from bilevel.certificates.ties import worst_responses
from bilevel.core.algebra import Floats, times
from bilevel.core.evidence import Responses
from bilevel.core.problem import Level, Problem
from bilevel.core.program import Program, Solution


@dataclass(frozen=True)
class Verified:
    """A bilevel feasible point and its objective, as a minimisation.

    `duals` has each follower's row duals in the user's sense, and agrees with those in `point`.
    An integer follower has none. A pessimistic follower's response is its worst for the leader.
    """

    point: Floats
    objective: float
    duals: tuple[Floats, ...]
    stages: tuple[StageOptima, ...]


@dataclass(frozen=True)
class Proposers:
    """Quick sources of optima, none of which is believed."""

    scenarios: Callable[[int, Floats], Iterable[Responses]]
    """For the stage with this index, at this point."""
    program: Callable[[Program], Solution]


def certify(problem: Problem, point: Floats, proposers: Proposers) -> Verified:
    """Raises `Rejected` unless `point` is a solution of the problem as it was written."""
    variables, every = problem.variables, problem.all_rows
    small = Magnitudes.of(variables, every).small(point)
    point = within_bounds(variables, point, small)
    for rows in every:
        check_rows(rows, variables, point, small)
    duals = tuple(
        _check_follower(level, problem, point, small, proposers) for level in problem.followers
    )
    if not any(level.pessimistic for level in problem.followers):
        return _valued(problem, point, duals, proposers)
    # The optima of a convex follower share their duals.
    worst = (
        _valued(problem, at, duals, proposers) for at in worst_responses(problem, point, small)
    )
    return max(worst, key=lambda own: own.objective)


def _valued(
    problem: Problem, point: Floats, duals: tuple[Floats, ...], proposers: Proposers
) -> Verified:
    stages = tuple(
        check_stage(stage, point, problem.variables.integer, proposers.scenarios(index, point))
        for index, stage in enumerate(problem.stages)
    )
    expected = sum(s.value(each.costs) for s, each in zip(problem.stages, stages, strict=True))
    # Summed exactly, since a huge penalty may cancel against the constant.
    own = problem.objective
    terms = (own.linear + times(own.hessian, point) / 2) * point
    return Verified(point, math.fsum([own.constant, *terms, expected]), duals, stages)


def _check_follower(
    level: Level, problem: Problem, point: Floats, small: float, proposers: Proposers
) -> Floats:
    """Check a feasible response's optimality by its follower's kind, and return its duals."""
    if len(level.integers(problem.variables)):
        check_integer_follower(level, problem.variables, point)
        return np.zeros(0)
    return check_convex_follower(level, problem.variables, point, small, proposers.program)
