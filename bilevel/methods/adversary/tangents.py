"""Cutting planes for a pessimistic problem whose objective is convex, and not linear.

The objective F, with its recourses, lies above each of its tangents. So the least θ with

    tangent(x, y) ≤ θ  for every tangent, and every optimal response y

is a bound, and has linear harms. The next tangent is taken at the worst response to its x (Kelley
1960). Each tangent costs an adversary, so this is for small followers only.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bilevel.certificates import Verified
from bilevel.core.algebra import Floats, dense, linear_function, single_row, stacked_rows, times
from bilevel.core.answer import Answer
from bilevel.core.convexity import is_convex
from bilevel.core.errors import Rejected
from bilevel.core.problem import Problem, Stage
from bilevel.core.program import Status
from bilevel.core.settings import Settings, relative_gap
from bilevel.methods import auto
from bilevel.recourse import propose
from bilevel.reductions.widening import with_columns
from bilevel.reductions.worst_case import has_adversaries
from bilevel.verification import verify

_MOST_COPIED = 200
"""The adversaries may have this many rows and columns in all. More are too slow to branch on."""

_MOST_TANGENTS = 20
"""A piecewise linear objective of a small follower needs fewer, and a curved one far more."""


def can_tighten(problem: Problem) -> bool:
    linear = replace(problem, objective=linear_function(problem.objective.linear), stages=())
    plain = all(stage.scaled_by is None for stage in problem.stages)
    suited = plain and has_adversaries(linear) and is_convex(problem.objective.hessian)
    return suited and _tangents_allowed(problem) > 2


def tighten(problem: Problem, start: Answer, settings: Settings) -> Answer:
    """A better point and bound than those of `start`, as far as the tangents allowed go."""
    master, (level,) = with_columns(replace(problem, stages=()), ["objective"], start.bound)
    width = len(master.variables)
    master = replace(master, objective=linear_function(1.0 * (np.arange(width) == level)))

    point, bound, best = start.point, start.bound, None
    for left in range(_tangents_allowed(problem), -1, -1):
        try:
            if point is None:
                break
            worst = verify(problem, point[:level])
            best = worst if best is None or worst.objective < best.objective else best
            settings.report(best.objective, min(bound, best.objective))
            if not left or settings.expired or relative_gap(best.objective, bound) <= settings.gap:
                break
            slope = _slope(problem, worst)
        except Rejected:
            break
        tangent = single_row(
            "tangent", np.append(slope, -1.0), upper=slope @ worst.point - worst.objective
        )
        master = replace(master, rows=stacked_rows(master.rows, tangent))
        inner = replace(settings.silent, gap=settings.gap / 2)
        verdict = auto.run("auto", master, inner)
        point = None if verdict.solution is None else verdict.solution.point
        bound = max(bound, verdict.answer.bound) if verdict.answer.bound < math.inf else bound
    if best is None:
        return replace(start, status=Status.UNKNOWN)
    proved = relative_gap(best.objective, bound) <= settings.gap
    return Answer(Status.OPTIMAL if proved else Status.FEASIBLE, start.solver, best.point, bound)


def _tangents_allowed(problem: Problem) -> int:
    size = sum(len(f.rows) + len(f.columns) for f in problem.followers if f.pessimistic)
    return min(_MOST_COPIED // max(size, 1), _MOST_TANGENTS)


def _slope(problem: Problem, solution: Verified) -> Floats:
    """A subgradient of the whole objective."""
    slope = problem.objective.gradient(solution.point)
    for stage, optima in zip(problem.stages, solution.stages, strict=True):
        slope = slope + _stage_slope(stage, solution.point, stage.scenario_weights(optima.costs))
    return slope


def _stage_slope(stage: Stage, point: Floats, weights: Floats) -> Floats:
    own, count = len(stage.variables), 0
    slope, columns = np.zeros(len(point)), slice(own, own + len(point))
    for part in propose(stage, point):
        share, count = weights[part.scenarios], count + len(part.scenarios)
        total = np.concatenate([share @ part.values, share.sum() * point])
        bent = stage.objective.hessian[columns, : len(total)] @ total
        pulled = times(stage.rows.matrix.T.tocsr(), share @ dense(part.duals)[part.basis])
        slope += share.sum() * stage.objective.linear[columns] + bent - pulled[columns]
    if count != len(weights):
        raise Rejected(f"{stage.name} has no duals in some scenarios")
    return slope
