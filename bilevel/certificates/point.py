"""The certificate of a point: it is feasible, and every follower and scenario is at an optimum."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bilevel.certificates.feasibility import check_rows, small_value, within_bounds
from bilevel.certificates.followers import check_convex_follower
from bilevel.certificates.integer import check_integer_follower
from bilevel.certificates.scenarios import StageOptima, check_stage
from bilevel.certificates.ties import worst_responses
from bilevel.core.algebra import Floats
from bilevel.core.evidence import Responses
from bilevel.core.problem import Level, Problem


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


def certify(problem: Problem, point: Floats, proposals: Sequence[Iterable[Responses]]) -> Verified:
    """Raises `Rejected` unless `point` is a solution. Each stage comes with `proposals`."""
    variables, every = problem.variables, [problem.rows, *(f.rows for f in problem.followers)]
    small = small_value(variables, every, point)
    point = within_bounds(variables, point, small)
    for rows in every:
        check_rows(rows, variables, point, small)
    duals = tuple(_check_follower(level, problem, point, small) for level in problem.followers)
    if not any(level.pessimistic for level in problem.followers):
        return _valued(problem, point, duals, proposals)
    # The optima of a convex follower share their duals, and what a method proposed may not fit.
    value = partial(_valued, problem, duals=duals, proposals=[()] * len(problem.stages))
    return max(map(value, worst_responses(problem, point, small)), key=lambda own: own.objective)


def _valued(
    problem: Problem,
    point: Floats,
    duals: tuple[Floats, ...],
    proposals: Sequence[Iterable[Responses]],
) -> Verified:
    stages = tuple(
        check_stage(stage, point, problem.variables.integer, own)
        for stage, own in zip(problem.stages, proposals, strict=True)
    )
    expected = sum(s.value(own.costs) for s, own in zip(problem.stages, stages, strict=True))
    return Verified(point, problem.objective.value(point) + float(expected), duals, stages)


def _check_follower(level: Level, problem: Problem, point: Floats, small: float) -> Floats:
    """Check a feasible response's optimality by its follower's kind, and return its duals."""
    if len(level.integers(problem.variables)):
        check_integer_follower(level, problem.variables, point)
        return np.zeros(0)
    return check_convex_follower(level, problem.variables, point, small)
