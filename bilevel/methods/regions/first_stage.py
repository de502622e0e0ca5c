"""The leader's and the follower's rows together, over as few columns as possible."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bilevel.core.algebra import Floats, Indices, Mask, Matrix, largest_entries, scaled_matrix
from bilevel.core.problem import Problem
from bilevel.parametric.elimination import Elimination
from bilevel.parametric.far import widened


class FirstStage:
    """All first-stage rows, the follower's first, with the free, costless columns substituted out.

    That makes some inequalities dense. They are `lazy`: an LP takes them in only once it has
    broken them. The others are `eager`.
    """

    def __init__(self, problem: Problem, parameters: Indices) -> None:
        blocks = [*(level.rows for level in problem.followers), problem.rows]
        matrix = sparse.vstack([rows.matrix for rows in blocks], format="csr")
        self._lower = np.concatenate([rows.lower for rows in blocks])
        self._upper = np.concatenate([rows.upper for rows in blocks])
        variables = problem.variables
        free = np.isinf(variables.lower) & np.isinf(variables.upper) & ~priced(problem)
        free[parameters] = False
        self._elimination = elimination = Elimination(matrix, self._lower, self._upper, free)
        self._width = len(variables)
        self.kept: Indices = elimination.kept
        self.lower, self.upper = variables.lower[self.kept], variables.upper[self.kept]
        rows = elimination.rows
        lazy = elimination.dense[rows] & (self._lower[rows] < self._upper[rows])
        self.eager, self.lazy = rows[~lazy], rows[lazy]
        self._allowed = [ends[self.lazy] for ends in widened(matrix, self._lower, self._upper)]

    def place(self, columns: Indices) -> Indices:
        """Where these of the problem's columns stand among the kept ones."""
        return np.searchsorted(self.kept, columns)

    def rows(self, rows: Indices) -> tuple[Floats | Matrix, Floats, Floats]:
        """The matrix and bounds of `rows` over the kept columns, with a largest entry of 1."""
        matrix, offset = self._elimination.reduce(rows)
        if isinstance(matrix, np.ndarray):
            scale = np.abs(matrix).max(axis=1, initial=0.0)
            scale[scale == 0] = 1.0
            matrix = matrix / scale[:, None]
        else:
            scale = largest_entries(matrix, empty=1.0)
            matrix = scaled_matrix(matrix, 1 / scale)
        return matrix, (self._lower[rows] - offset) / scale, (self._upper[rows] - offset) / scale

    def broken(self, kept: Floats) -> Indices:
        """The lazy rows that these values of the kept columns break, the worst first."""
        if not len(rows := self.lazy):
            return rows
        activity = self._elimination.activity(kept[None])[0, rows]
        excess = np.maximum(self._allowed[0] - activity, activity - self._allowed[1])
        over = np.flatnonzero(excess > 0)
        return rows[over[np.argsort(-excess[over])]]

    def point(self, kept: Floats) -> Floats:
        """All of the problem's columns."""
        point = np.empty(self._width)
        point[self.kept] = kept
        point[self._elimination.gone] = self._elimination.complete(kept[None])[0]
        return point


def priced(problem: Problem) -> Mask:
    """The columns that some objective or some recourse depends on."""
    width = len(problem.variables)
    found = np.zeros(width, bool)
    for objective in (problem.objective, *(level.objective for level in problem.followers)):
        found |= (objective.linear != 0) | (np.diff(objective.hessian.indptr) > 0)
    for stage in problem.stages:
        objective, own = stage.objective, len(stage.variables)
        used = (objective.linear != 0) | (np.diff(objective.hessian.indptr) > 0)
        used[stage.rows.matrix.indices] = True
        found |= used[own : own + width]
    return found
