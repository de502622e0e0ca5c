"""Which problems the region search can take."""

from __future__ import annotations

import numpy as np

from bilevel.core.convexity import is_convex
from bilevel.core.errors import Unsuited
from bilevel.core.problem import Level, Problem
from bilevel.reductions.merging import in_sequence

_COST_RANGE = 1e6
"""Beyond this ratio of a typical cost to the smallest, ties cannot be told from differences."""

_CURVATURE_RANGE = 1e7
"""Beyond this ratio, the pivots would take the least curved direction for a flat one."""


def refusal(problem: Problem) -> str | None:
    """Why the region search cannot solve a problem, or None if it can."""
    if obstacle := problem.obstacle_to_faces:
        return obstacle
    if in_sequence(problem.followers) is None:
        return "several followers depend on each other in a circle"
    if not is_convex(problem.objective.hessian):
        return "the leader's objective is not convex"
    return next(filter(None, map(follower_refusal, problem.followers)), None)


def follower_refusal(level: Level) -> str | None:
    """Why the leader's variables are more to a follower than its right-hand sides."""
    if len(level.dual_rows):
        return "the leader uses the follower's duals"
    if len(level.rows.products):
        return "the leader's variables multiply the follower's in a constraint"
    if level.has_varying_costs:
        return "the leader's variables enter the follower's costs"
    return None


def check_resolvable(level: Level) -> None:
    """Raise `Unsuited` if a follower's smallest cost or curvature would pass for zero."""
    costs = np.abs(level.objective.linear[level.columns])
    if costs.any() and np.median(costs[costs > 0]) > _COST_RANGE * costs[costs > 0].min():
        raise Unsuited("the follower's costs span too many orders of magnitude")
    curvatures = level.objective.hessian.diagonal()[level.columns]
    if curvatures.any() and curvatures.max() > _CURVATURE_RANGE * curvatures[curvatures > 0].min():
        raise Unsuited("the follower's curvatures span too many orders of magnitude")
