"""Solve one convex program, and believe the solver only as far as a certificate goes.

An optimum needs feasible duals that close the gap. Infeasibility needs a Farkas ray, and
unboundedness a feasible point and a direction of descent.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from bilevel.certificates.optimality import Conditions
from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Rows,
    Variables,
    joined_variables,
    largest_entries,
    linear_function,
    times,
)
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.solvers import solve_convex
from bilevel.solvers.convex import steepest_ray

_NONE, _FIRST = np.zeros((1, 0)), np.zeros(1, np.intp)


def solve_certified(program: Program, settings: Settings) -> Solution:
    """As `solve_convex`, but a point whose gap stays open is `feasible`, and a doubt `unknown`."""
    found = solve_convex(program, settings)
    if found.status == Status.INFEASIBLE and is_infeasible(program, settings):
        return found
    if found.status == Status.UNBOUNDED and is_unbounded(program, settings):
        return found
    if found.point is None or found.duals is None:
        return Solution(Status.UNKNOWN)
    conditions, values, duals = Conditions.of_program(program), found.point[None], found.duals[None]
    planes = conditions.planes(duals, values)
    bound = float(planes.level[0]) if planes.miss[0] <= 1 else -math.inf
    if not conditions.feasible(values, _NONE)[0]:
        return Solution(Status.UNKNOWN, bound=bound)
    closed = conditions.miss(values, _NONE, duals, _FIRST)[0] <= 1
    return replace(found, status=Status.OPTIMAL if closed else Status.FEASIBLE, bound=bound)


def is_infeasible(program: Program, settings: Settings) -> bool:
    """Whether a Farkas ray proves it. The duals of the rows' least violation propose one."""
    variables, rows = program.variables, program.rows
    if (variables.lower > variables.upper).any() or (rows.lower > rows.upper).any():
        return True
    zeros = np.zeros(2 * len(rows))
    give = sparse.diags_array(largest_entries(rows.matrix, empty=1.0), format="csr")
    elastic = Program(
        joined_variables(variables, Variables.continuous(zeros, zeros + np.inf)),
        linear_function(np.repeat([0.0, 1.0], [len(variables), len(zeros)])),
        Rows(sparse.hstack([rows.matrix, give, -give], "csr"), rows.lower, rows.upper, rows.names),
    )
    duals = solve_convex(elastic, settings).duals
    if duals is None:
        return False
    ray = Conditions.of_program(program).rays(duals[None])
    return bool(ray.miss[0] <= 1 and ray.level[0] > tolerances.ROUNDING * ray.size[0])


def is_unbounded(program: Program, settings: Settings) -> bool:
    """Whether there is a feasible point, and a ray with no curvature on which the cost falls."""
    objective, ray = program.objective, steepest_ray(program, settings)
    if ray is None or not is_recession(program, ray):
        return False
    size = tolerances.PIVOT * np.abs(ray)
    flat = (np.abs(times(objective.hessian, ray)) <= abs(objective.hessian) @ size).all()
    if not flat or objective.linear @ ray >= -np.abs(objective.linear) @ size:
        return False
    point = solve_convex(Program.feasibility(program.variables, program.rows), settings).point
    return point is not None and bool(
        Conditions.of_program(program).feasible(point[None], _NONE)[0]
    )


def is_recession(program: Program, ray: Floats, share: float = tolerances.PIVOT) -> bool:
    """Whether no bound or linear row limits a direction, but for this share of its terms."""
    rows, (lower, upper) = program.rows, program.limits
    rate = np.append(times(rows.matrix, ray), ray)
    noise = tolerances.EXACT * np.abs(ray).max(initial=0.0) * (ray != 0)
    room = np.append(abs(rows.matrix) @ (share * np.abs(ray) + noise), noise)
    falls, rises = (rate < -room) & np.isfinite(lower), (rate > room) & np.isfinite(upper)
    return not (falls | rises).any()
