"""Solve a program exactly on the piece, one side of every pair, where a solver's point lies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.certificates.programs import is_recession, is_unbounded
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Mask, Quadratic, entry_rows, matrix_of, products_of
from bilevel.core.convexity import nonconvex_columns
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.methods.branching.splitting import within
from bilevel.reductions.epigraph import with_floor
from bilevel.solvers.active_set import polish
from bilevel.solvers.convex import recession_cone, solve_convex

_NEAR = 1e-5
"""A global solver's point is taken to lie on the constraints that are this close to it."""

_RAY_GAP = 0.5
"""Any direction of negative curvature will do, so its search need not find the steepest."""


def solve_piece(program: Program, point: Floats, settings: Settings) -> Solution:
    """The best point found on the piece, with its integers as in `point`, or `unbounded`.

    Every point of a piece is feasible, with no big-M and no tolerance on a pair between.
    """
    piece = _fixed(_piece(program, point), program.variables.integer, np.round(point))
    piece = within(piece, piece.variables)
    solution = _solve(_convex_slice(piece, point, np.minimum), settings)
    if solution.status == Status.UNBOUNDED or _is_convex(piece):
        return solution
    if solution.point is None:
        # A factor that the solver's tolerance left just outside the piece cannot be held there.
        solution = _solve(_convex_slice(piece, point, np.maximum), settings)
    candidates = [_stationary(piece, point), solution.point]
    found = [candidate for candidate in candidates if candidate is not None]
    if not found:
        return Solution(Status.UNKNOWN)
    return Solution(Status.FEASIBLE, min(found, key=program.objective.value))


def has_ray(program: Program, point: Floats, settings: Settings) -> bool:
    """Whether the objective is proved to fall without limit on the piece of a feasible point.

    Integers may move too: a ray of rational data passes through whole numbers again and again.
    """
    piece = _piece(program, point)
    for choose in (np.minimum, np.maximum):
        if is_unbounded(_convex_slice(piece, point, choose), settings):
            return True
    if len(piece.rows.products) or _is_convex(piece):
        return False
    from bilevel.solvers import scip

    cone, width = recession_cone(piece), len(point)
    curvature = replace(cone, objective=Quadratic(0.0, np.zeros(width), piece.objective.hessian))
    ray = scip.solve_mixed(
        with_floor(curvature, -1.0), replace(settings.silent, gap=_RAY_GAP), _NEAR
    )
    if ray.point is None:
        return False
    direction = ray.point[:width] * (np.abs(ray.point[:width]) > tolerances.FEASIBILITY)
    concave = curvature.objective.value(direction) < -10 * _NEAR
    return concave and is_recession(piece, direction, tolerances.FEASIBILITY)


def _solve(program: Program, settings: Settings) -> Solution:
    """A piece's point is verified later, but that it is unbounded would be the last word."""
    solution = solve_convex(program, settings)
    unproved = solution.status == Status.UNBOUNDED and not is_unbounded(program, settings)
    return Solution(Status.UNKNOWN) if unproved else solution


def _is_convex(program: Program) -> bool:
    return not len(program.rows.products) and not len(nonconvex_columns(program.objective.hessian))


def _piece(program: Program, point: Floats) -> Program:
    pairs = program.pairs
    zeros = pairs[np.arange(len(pairs)), point[pairs].argmin(axis=1)]
    return Program(program.variables.narrowed(zeros, upper=0.0), program.objective, program.rows)


def _fixed(program: Program, columns: Mask, point: Floats) -> Program:
    """A value outside a column's bounds is moved to the nearer one."""
    variables = program.variables
    value = np.clip(point, variables.lower, variables.upper)[columns]
    return replace(program, variables=variables.narrowed(np.flatnonzero(columns), value, value))


def _convex_slice(program: Program, point: Floats, choose: np.ufunc) -> Program:
    """Fix one factor of every nonconvex product at `point`: the column that `choose` picks.

    The leader's columns come first, and multipliers last.
    """
    if _is_convex(program):
        return program
    objective, rows, hessian = program.objective, program.rows, program.objective.hessian
    held = program.variables.lower == program.variables.upper
    terms = products_of(hessian)
    concave = np.isin(terms.left, nonconvex_columns(hessian))
    awkward = terms.take(concave & ((terms.left != terms.right) | (terms.coefficient < 0)))
    for products in (rows.products, awkward):
        loose = products.take(~held[products.left] & ~held[products.right])
        held[choose(loose.left, loose.right)] = True
    program = _fixed(program, held, point)
    point = np.where(held, program.variables.upper, 0.0)

    # With one factor fixed, a product equals its tangent.
    row, column = entry_rows(hessian), hessian.indices.astype(np.intp)
    free = ~held[row] & ~held[column]
    gradient = objective.gradient(point)
    return Program(
        program.variables,
        Quadratic(
            objective.value(point) - float(gradient @ point),
            gradient,
            matrix_of(row[free], column[free], hessian.data[free], hessian.shape),
        ),
        rows.tangent(point),
    )


def _stationary(piece: Program, point: Floats) -> Floats | None:
    """The exact stationary point beside a global solver's, which may be far off if it is flat."""
    level, (lower, upper) = piece.levels(point), piece.limits
    exact = polish(piece, point, np.where(level - lower < upper - level, _NEAR, -_NEAR))
    if exact is None:
        return None
    value = piece.objective.value(point)
    worse = piece.objective.value(exact[0]) - value > _NEAR * max(abs(value), 1.0)
    return None if worse else exact[0]
