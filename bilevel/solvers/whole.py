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
from bilevel.core.algebra import Floats, Variables, linear_function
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
    excess = rows.excess(whole) / np.maximum(np.abs(rows.activity(whole)), 1.0)
    moved = np.abs(whole - point) > tolerances.ROUNDING
    if (excess <= tolerances.ROUNDING).all() and not (moved.any() and free.any()):
        return whole
    # The integers become constants, so that their coefficients no longer set the rows' scales.
    open_rows = rows.involving(free)
    if (excess[~open_rows] > tolerances.SOLVER).any():
        return None
    rest = rows.holding(~free, whole).take(np.flatnonzero(open_rows))
    cost = linear_function(program.objective.linear * free)
    return solve_convex(Program(variables.holding(~free, whole), cost, rest)).point


def _around(variables: Variables, point: Floats) -> list[Variables]:
    """Below, above and at the nearest value of the least whole of the integers that can move."""
    movable = np.flatnonzero(variables.integer & (variables.lower < variables.upper))
    if not len(movable):
        return []
    column = movable[np.abs(point - np.round(point))[movable].argmax()]
    value = round(point[column])
    ranges = (-math.inf, value - 1), (value + 1, math.inf), (value, value)
    children = (variables.narrowed(column, *ends) for ends in ranges)
    return [child for child in children if child.lower[column] <= child.upper[column]]
