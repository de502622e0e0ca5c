"""Clarabel, an interior-point method, for convex quadratic programs."""

from __future__ import annotations

import clarabel
import numpy as np

from bilevel.core.algebra import Matrix, diagonal_matrix, entry_rows, matrix_of, stacked
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings

_ACCURACY = 1e-10
"""Beyond the default, so that the active set can be read off the answer."""


def solve_interior(program: Program, settings: Settings) -> Solution:
    """A point near the optimum, with the duals of the rows and then of the bounds.

    The status is `optimal`, `feasible` if the method stalled near the end, or else `unknown`:
    its verdicts of infeasibility are only approximate. Its tolerance is relative to the duals,
    which may be vast, so the bound allows for the slope that they leave.
    """
    variables, rows = program.variables, program.rows
    matrix = stacked(rows.matrix, diagonal_matrix(np.ones(len(variables))))
    lower, upper = program.limits
    equal = lower == upper
    groups = [equal, np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal]
    which = np.concatenate([np.flatnonzero(group) for group in groups])
    sign = np.repeat([1.0, 1.0, -1.0], [group.sum() for group in groups])
    signed = matrix[which]
    signed.data *= np.repeat(sign, np.diff(signed.indptr))

    options = clarabel.DefaultSettings()
    options.verbose = False
    options.time_limit = settings.remaining
    options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = _ACCURACY
    # With the default refinement, large networks stall just short of that accuracy.
    options.iterative_refinement_max_iter = 50
    options.iterative_refinement_stop_ratio = 1.1
    equalities = int(equal.sum())
    solver = clarabel.DefaultSolver(
        _upper_triangle(program.objective.hessian).tocsc(),
        program.objective.linear,
        signed.tocsc(),
        np.where(sign > 0, upper[which], -lower[which]),
        [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(which) - equalities)],
        options,
    )
    solver.set_termination_callback(lambda _: settings.expired)
    answer = solver.solve()
    kinds = clarabel.SolverStatus
    stalled = (kinds.AlmostSolved, kinds.InsufficientProgress, kinds.MaxIterations)
    point = np.array(answer.x)
    if answer.status not in (kinds.Solved, *stalled) or not np.isfinite(point).all():
        return Solution(Status.UNKNOWN)
    duals = np.bincount(which, -sign * np.array(answer.z), len(lower)).astype(float)
    status = Status.OPTIMAL if answer.status == kinds.Solved else Status.FEASIBLE
    slope = program.objective.gradient(point) - matrix.T @ duals
    doubt = float(np.abs(slope) @ np.maximum(np.abs(point), 1.0))
    return Solution(status, point, answer.obj_val_dual + program.objective.constant - doubt, duals)


def _upper_triangle(hessian: Matrix) -> Matrix:
    row, column = entry_rows(hessian), hessian.indices.astype(np.intp)
    upper = row <= column
    return matrix_of(row[upper], column[upper], hessian.data[upper], hessian.shape)
