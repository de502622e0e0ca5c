"""Linear and convex quadratic programs, with a status and duals that can be relied on."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Rows, linear_function
from bilevel.core.names import joined
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.scales import (
    column_units,
    near_bounds,
    row_scales,
    scale_of,
    scaled_function,
    scaled_rows,
)
from bilevel.solvers.active_set import polish
from bilevel.solvers.clarabel import solve_interior
from bilevel.solvers.highs import LinearProgram


def solve_convex(program: Program, settings: Settings | None = None) -> Solution:
    """Minimise a convex objective over linear rows. Integers and pairs are relaxed.

    The status is `optimal` (with a point, a bound and the rows' duals), `infeasible`,
    `unbounded`, or `unknown` if time ran out or the solvers failed. The bound is the point's
    value, unless that is an interior point which could not be made exact.
    """
    settings = settings or Settings()
    if program.objective.is_linear:
        return _solve_scaled(program, None, settings)
    units = column_units(program.rows)
    solution = _solve_scaled(program, units, settings)
    if solution.status in (Status.FEASIBLE, Status.UNKNOWN) and (units != 1).any():
        second = _solve_scaled(program, None, settings)
        solution = second if second.status == Status.OPTIMAL or solution.point is None else solution
    return solution if solution.point is None else replace(solution, status=Status.OPTIMAL)


def _solve_scaled(program: Program, units: Floats | None, settings: Settings) -> Solution:
    """Solve with rows and objective centred on 1, and with the columns in `units` if given."""
    variables, cost, rows = program.variables, program.objective, program.rows
    if units is not None:
        variables = replace(variables, lower=variables.lower / units, upper=variables.upper / units)
        cost, rows = scaled_function(cost, 1.0, units), scaled_rows(rows, np.ones(len(rows)), units)
    factors = row_scales(rows)
    factor = (
        scale_of(cost.linear, spread=tolerances.COST_SPREAD)
        if cost.is_linear
        else scale_of(cost.linear, cost.hessian.data)
    )
    scaled = Program(variables, scaled_function(cost, factor), scaled_rows(rows, factors))
    if cost.is_linear:
        solution = LinearProgram(scaled, settings).minimise(scaled.objective.linear)
    else:
        solution = _solve_quadratic(scaled, settings)
    if solution.point is None or solution.duals is None:
        return solution
    point = solution.point if units is None else solution.point * units
    duals = solution.duals[: len(factors)] * factors / factor
    bound = program.objective.value(point)
    if solution.status != Status.OPTIMAL:
        bound = min(bound, solution.bound / factor)
    return Solution(solution.status, point, bound, duals)


def recession_cone(program: Program) -> Program:
    """The directions, in the unit box, along which a program's linear rows stay feasible."""
    variables, rows = program.variables, program.rows
    return Program(
        replace(
            variables,
            lower=np.where(np.isfinite(variables.lower), 0.0, -1.0),
            upper=np.where(np.isfinite(variables.upper), 0.0, 1.0),
            integer=np.zeros(len(variables), bool),
        ),
        replace(program.objective, constant=0.0),
        replace(
            rows,
            lower=np.where(np.isfinite(rows.lower), 0.0, -math.inf),
            upper=np.where(np.isfinite(rows.upper), 0.0, math.inf),
        ),
    )


def _solve_quadratic(program: Program, settings: Settings) -> Solution:
    """The status is `feasible` for an interior optimum that could not be polished."""
    for start in _starts(program):
        near = solve_interior(start, settings)
        if exact := _polished(program, near.point, near.duals):
            return exact
    # The simplex method says whether there is an optimum at all, and gives further starts.
    simplex = LinearProgram(program, settings)
    vertex = simplex.minimise(np.zeros(len(program.variables)))
    if vertex.point is None:
        return vertex
    if _falls_for_ever(program, settings):
        return Solution(Status.UNBOUNDED)
    tangent = _minimise_tangent(program, simplex, near.point)
    starts = [(tangent.point, tangent.duals), (near.point, tangent.duals)]
    if near.status != Status.OPTIMAL:
        starts.append((vertex.point, np.zeros(len(program.rows) + len(program.variables))))
    for point, duals in starts:
        if not settings.expired and (exact := _polished(program, point, duals)):
            return exact
    if near.status != Status.OPTIMAL:
        return Solution(Status.UNKNOWN)
    return replace(near, status=Status.FEASIBLE, bound=max(near.bound, tangent.bound))


def _polished(program: Program, point: Floats | None, duals: Floats | None) -> Solution | None:
    exact = None if point is None or duals is None else polish(program, point, duals)
    return None if exact is None else Solution(Status.OPTIMAL, exact[0], duals=exact[1])


def _minimise_tangent(program: Program, simplex: LinearProgram, point: Floats | None) -> Solution:
    """The objective's tangent at `point` lies below it, so the tangent's minimum is a bound.

    Its duals, of the rows and then of the bounds, are basic: they show what binds where an
    interior point's are too degenerate to.
    """
    if point is None:
        return Solution(Status.UNKNOWN)
    gradient = program.objective.gradient(point)
    least = simplex.minimise(gradient)
    if least.duals is None:
        return Solution(Status.UNKNOWN)
    bound = program.objective.value(point) + least.bound - float(gradient @ point)
    reduced = gradient - program.rows.matrix.T @ least.duals
    return replace(least, bound=bound, duals=np.append(least.duals, reduced))


def _starts(program: Program) -> list[Program]:
    """Distant bounds blur an interior point, so the program is first tried without them."""
    variables, rows = program.variables, program.rows
    lower, upper = near_bounds(variables.lower, variables.upper, 1.0)
    least, most = near_bounds(rows.lower, rows.upper, 1.0)
    given = (variables.lower, variables.upper, rows.lower, rows.upper)
    if all(map(np.array_equal, (lower, upper, least, most), given)):
        return [program]
    loose = replace(variables, lower=lower, upper=upper)
    return [Program(loose, program.objective, replace(rows, lower=least, upper=most)), program]


def _falls_for_ever(program: Program, settings: Settings) -> bool:
    """Whether some feasible direction has no curvature and a falling cost."""
    cone, hessian = recession_cone(program), program.objective.hessian
    zeros = np.zeros(len(program.variables))
    rows = Rows(
        sparse.vstack([cone.rows.matrix, hessian], "csr"),
        np.concatenate([cone.rows.lower, zeros]),
        np.concatenate([cone.rows.upper, zeros]),
        joined([cone.rows.names, program.variables.names]),
    )
    flat = Program(cone.variables, linear_function(program.objective.linear), rows)
    steepest = solve_convex(flat, settings)
    return steepest.status == Status.OPTIMAL and steepest.bound < -tolerances.BASIC
