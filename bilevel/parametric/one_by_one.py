"""Hand the scenarios that a batched method gave up on to a general solver."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bilevel.core.algebra import Floats, Indices, Quadratic, Rows, Variables
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.parametric.form import Form, Solved
from bilevel.parametric.stops import check_time
from bilevel.solvers import solve_convex


def mend(form: Form, scenarios: Floats, solved: Solved, settings: Settings) -> Solved:
    """`solved`, with each cost that is NaN worked out alone."""
    open_ = np.flatnonzero(np.isnan(solved.costs))
    if not len(open_):
        return solved
    costs, feasible = solved.costs.copy(), solved.feasible.copy()
    values, duals = np.zeros((2, len(open_), form.width))
    for i, (k, lower, upper) in enumerate(zip(open_, *form.bounds(scenarios[open_]), strict=True)):
        check_time(settings)
        costs[k], feasible[k], values[i], duals[i] = _solve(form, lower, upper)
    label, piece = solved.label.copy(), solved.piece.copy()
    label[open_] = len(solved.duals) + np.arange(len(open_))
    piece[open_] = len(solved.sides) + np.arange(len(open_))

    def primal(which: Indices) -> Floats:
        found, mended = solved.primal(which).copy(), np.isin(which, open_)
        found[mended] = values[np.searchsorted(open_, which[mended])]
        return found

    duals = np.vstack([solved.duals, duals])
    return Solved(costs, feasible, label, duals, piece, solved.sides, primal)


def _solve(form: Form, lower: Floats, upper: Floats) -> tuple[float, bool, Floats, Floats]:
    """One scenario's cost, feasibility, values and reduced costs, in the sense of `Solved`."""
    objective, blank = Quadratic(0.0, form.cost, form.hessian), np.zeros(form.width)
    found = _minimise(objective, form.matrix, lower, upper)
    if found.status == Status.OPTIMAL and found.point is not None and found.duals is not None:
        duals = objective.gradient(found.point) - found.duals @ form.matrix
        return objective.value(found.point), True, found.point, duals
    if found.status != Status.INFEASIBLE:
        return -np.inf if found.status == Status.UNBOUNDED else np.nan, True, blank, blank

    # The duals of the least total violation are a Farkas ray.
    slacks, width = 2 * form.height, form.width + 2 * form.height
    total = Quadratic(0.0, np.r_[blank, np.ones(slacks)], sparse.csr_array((width, width)))
    elastic = np.hstack([form.matrix, np.eye(form.height), -np.eye(form.height)])
    found = _minimise(
        total, elastic, np.r_[lower, np.zeros(slacks)], np.r_[upper, np.full(slacks, np.inf)]
    )
    if found.point is None or found.duals is None:
        return np.nan, True, blank, blank
    return total.value(found.point), False, blank, -found.duals @ form.matrix


def _minimise(objective: Quadratic, matrix: Floats, lower: Floats, upper: Floats) -> Solution:
    height, width = matrix.shape
    variables = Variables(lower, upper, np.zeros(width, bool), [""] * width)
    rows = Rows(sparse.csr_array(matrix), np.zeros(height), np.zeros(height), [""] * height)
    return solve_convex(Program(variables, objective, rows))
