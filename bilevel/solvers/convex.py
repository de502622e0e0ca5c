"""Linear and convex quadratic programs, with a status and duals that can be relied on."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Rows, linear_function, stacked_rows
from bilevel.core.problem import Problem
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.reductions.distant import capped, hidden_costs, near_rows, near_variables
from bilevel.reductions.scaling import scale
from bilevel.scales import scale_of, scaled_function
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
    if settings.expired:
        return Solution(Status.UNKNOWN)
    sizes = np.abs(program.objective.linear)
    if (hidden := hidden_costs(sizes)).any():
        # A relaxation's optimum is the true one if it pays none of the penalties that it lowered.
        relaxed = capped(program.objective, program.variables, sizes[hidden].min())
        found = _solve_scaled(replace(program, objective=relaxed), settings)
        lowered = relaxed.linear != program.objective.linear
        cheap = np.where(relaxed.linear > 0, program.variables.lower, program.variables.upper)
        if found.point is not None and (found.point == cheap)[lowered].all():
            return found
    return _solve_scaled(program, settings)


def _solve_scaled(program: Program, settings: Settings) -> Solution:
    variables = replace(program.variables, integer=np.zeros(len(program.variables), bool))
    scaled = scale(Problem(variables, program.objective, program.rows, (), (), 1))
    new, cost = scaled.problem, scaled.problem.objective
    if cost.is_linear:
        factor = scale_of(cost.linear, spread=tolerances.COST_SPREAD)
    else:
        factor = scale_of(cost.linear, cost.hessian.data)
    centred = Program(new.variables, scaled_function(cost, factor), new.rows)
    solve = _solve_linear if cost.is_linear else _solve_quadratic
    found = solve(centred, settings)
    if found.point is None or found.duals is None:
        return found
    point = found.point * scaled.leader.units
    duals = found.duals[: len(new.rows)] * scaled.leader.rows / factor
    bound = program.objective.value(point)
    if found.status != Status.OPTIMAL:
        bound = min(bound, found.bound / factor)
    return Solution(Status.OPTIMAL, point, bound, duals)


def _solve_linear(program: Program, settings: Settings) -> Solution:
    return LinearProgram(program, settings).solve()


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
    ray = steepest_ray(program, settings)
    if ray is not None and program.objective.linear @ ray < -tolerances.BASIC:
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
    near = Program(near_variables(program.variables), program.objective, near_rows(program.rows))
    return [program] if np.array_equal(near.limits, program.limits) else [near, program]


def steepest_ray(program: Program, settings: Settings) -> Floats | None:
    """The feasible direction with no curvature on which the cost falls most, or rises least."""
    cone, hessian = recession_cone(program), program.objective.hessian
    zeros = np.zeros(len(program.variables))
    rows = stacked_rows(cone.rows, Rows(hessian, zeros, zeros, program.variables.names))
    flat = Program(cone.variables, linear_function(program.objective.linear), rows)
    return solve_convex(flat, settings).point
