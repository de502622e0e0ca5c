"""Keep huge numbers away from the solvers, where they would swallow the digits of all others.

A bound such as 1e9 usually stands for none. Leaving it out loses no solution unless a follower can
be pressed against it, since a convex follower does not feel a bound that it does not touch. A cost
such as 1e18 usually forbids something, and lowering it gives a relaxation.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Mask, Quadratic, Rows, Variables
from bilevel.core.problem import Problem
from bilevel.scales import row_scales

_NOISE = 1e-14
"""A cost below this share of the largest, and below `PIVOT` itself, is rounding noise."""

_PENALTY = 1e9
"""A cost above this, and this many times another, makes solvers blur that other."""

_CAPPED_SPREAD = 1e7
"""A penalty is lowered to this many times the least cost."""


def near_variables(variables: Variables) -> Variables:
    """The variables without their distant bounds."""
    lower, upper = _near(variables.lower, variables.upper, 1.0)
    return replace(variables, lower=lower, upper=upper)


def near_rows(rows: Rows) -> Rows:
    lower, upper = _near(rows.lower, rows.upper, row_scales(rows))
    return replace(rows, lower=lower, upper=upper)


def near_problem(problem: Problem) -> Problem:
    """The problem without the distant bounds of its first stage."""
    return replace(problem.with_rows(near_rows), variables=near_variables(problem.variables))


def farthest(problem: Problem) -> float:
    """The size of the first stage's largest finite bound."""
    ends = [np.stack([-rows.lower, rows.upper]) * row_scales(rows) for rows in problem.all_rows]
    sizes = np.hstack([*ends, np.stack([-problem.variables.lower, problem.variables.upper])])
    return float(sizes[np.isfinite(sizes)].max(initial=0.0))


def _near(lower: Floats, upper: Floats, scales: Floats | float) -> tuple[Floats, Floats]:
    limit = np.where(lower < upper, tolerances.DISTANT / scales, np.inf)
    return np.where(lower < -limit, -np.inf, lower), np.where(upper > limit, np.inf, upper)


def hidden_costs(sizes: Floats) -> Mask:
    """Those that the largest hides from a solver, and that are no mere noise."""
    largest = sizes.max(initial=0.0)
    noise = min(_NOISE * largest, tolerances.PIVOT)
    spread = _PENALTY if largest > _PENALTY else tolerances.COST_SPREAD
    return np.asarray((sizes < largest / spread) & (sizes > noise))


def unresolved_costs(problem: Problem) -> tuple[Floats, float]:
    """The leader's costs that its largest hides from a solver, and the most that they can do.

    They are those of the first stage, and then of each stage's own variables.
    """
    variables = [problem.variables, *(stage.variables for stage in problem.stages)]
    costs = [problem.objective.linear]
    costs += [s.total_weight * s.objective.linear[: len(s.variables)] for s in problem.stages]
    sizes = np.abs(np.concatenate(costs))
    hidden = hidden_costs(sizes)
    ranges = np.concatenate([each.upper - each.lower for each in variables])[hidden]
    return sizes[hidden], float(sizes[hidden] @ ranges + tolerances.EXACT * sizes.max(initial=0.0))


def with_capped_penalties(problem: Problem, least: float) -> Problem:
    """A relaxation, in which no cost that pushes toward a bound is vastly more than `least`."""
    stages = tuple(
        replace(s, objective=capped(s.objective, s.variables, least / weight))
        if (weight := s.total_weight)
        else s
        for s in problem.stages
    )
    objective = capped(problem.objective, problem.variables, least)
    return replace(problem, objective=objective, stages=stages)


def capped(objective: Quadratic, variables: Variables, least: float) -> Quadratic:
    """The same at each variable's cheap bound, and no more anywhere else."""
    cost, linear = objective.linear[: len(variables)], objective.linear.copy()
    cap = _CAPPED_SPREAD * least
    cheap = np.where(cost > 0, variables.lower, variables.upper)
    which = np.flatnonzero((np.abs(cost) > cap) & np.isfinite(cheap))
    linear[which] = np.sign(cost[which]) * cap
    # In `1e18·(1 − z)` the constant and the cost cancel, and a rounded sum would keep nothing.
    constant = math.fsum(
        [objective.constant, *(cost[which] * cheap[which]), *(-linear[which] * cheap[which])]
    )
    return Quadratic(constant, linear, objective.hessian)
