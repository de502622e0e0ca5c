"""Mixed-integer linear programs, solved so that the integers are exactly whole.

A solver lets a binary variable be 1e-7, which a coefficient of 1e7 turns into a whole unit. So its
point is rounded and solved again, and where that loses value the search branches there itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Rows, Variables, linear_function
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.solvers.convex import solve_convex, steepest_ray


def solve_whole(program: Program, solve: Callable[[Program], Solution]) -> Solution:
    """Minimise a program that has no `descent_ray`, with a solver that leaves no gap.

    The status is `optimal`, `infeasible`, or `unknown` if the solver stopped short.
    """
    best, waiting = Solution(Status.INFEASIBLE, bound=math.inf), [program.variables]
    while waiting:
        node = replace(program, variables=waiting.pop())
        found = solve(node)
        if found.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            return Solution(Status.UNKNOWN)
        if found.point is None or found.bound >= best.bound:
            continue
        point = _rounded(node, found.point)
        value = math.inf if point is None else program.objective.value(point)
        if value < best.bound:
            best = Solution(Status.OPTIMAL, point, value)
        size = np.abs(program.objective.linear) @ np.maximum(np.abs(found.point), 1.0)
        if value - program.objective.value(found.point) > tolerances.PIVOT * size:
            waiting += _around(node.variables, found.point)
    return best


def descent_ray(program: Program) -> Floats | None:
    """A direction in which a linear objective falls for ever, from any feasible point.

    Integers do not matter: a ray of rational data passes through whole numbers again and again.
    """
    cost, variables = program.objective.linear, program.variables
    if np.isfinite(np.where(cost > 0, variables.lower, variables.upper)[cost != 0]).all():
        return None
    ray = steepest_ray(program, Settings())
    falls = ray is not None and cost @ ray < -tolerances.PIVOT * (np.abs(cost) @ np.abs(ray))
    return ray if falls else None


def _rounded(program: Program, point: Floats) -> Floats | None:
    """The best point with the same integers, or None if there is none."""
    variables, rows, free = program.variables, program.rows, ~program.variables.integer
    whole: Floats = (
        np.clip(np.where(free, point, np.round(point)), variables.lower, variables.upper) + 0.0
    )
    activity = rows.activity(whole)
    excess = np.maximum(rows.lower - activity, activity - rows.upper)
    excess /= np.maximum(np.abs(activity), 1.0)
    moved = np.abs(whole - point) > tolerances.ROUNDING
    if (excess <= tolerances.ROUNDING).all() and not (moved.any() and free.any()):
        return whole
    # The integers become constants, so that their coefficients no longer set the rows' scales.
    matrix, fixed = rows.matrix[:, np.flatnonzero(free)], rows.activity(np.where(free, 0.0, whole))
    open_rows = np.diff(matrix.indptr) > 0
    if (excess[~open_rows] > tolerances.SOLVER).any():
        return None
    rest = Program(
        variables.take(np.flatnonzero(free)),
        linear_function(program.objective.linear[free]),
        Rows(matrix, rows.lower - fixed, rows.upper - fixed, rows.names).take(
            np.flatnonzero(open_rows)
        ),
    )
    if (solution := solve_convex(rest).point) is None:
        return None
    whole[free] = solution
    return whole


def _around(variables: Variables, point: Floats) -> list[Variables]:
    """Below, above and at the nearest value of the least whole of the integers that can move."""
    movable = np.flatnonzero(variables.integer & (variables.lower < variables.upper))
    if not len(movable):
        return []
    column = movable[np.abs(point - np.round(point))[movable].argmax()]
    value, children = round(point[column]), []
    for low, high in ((-math.inf, value - 1), (value + 1, math.inf), (value, value)):
        lower, upper = variables.lower.copy(), variables.upper.copy()
        lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
        if lower[column] <= upper[column]:
            children.append(replace(variables, lower=lower, upper=upper))
    return children
