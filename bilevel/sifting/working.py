"""The working program: the part of an extensive form that has been written out so far."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bilevel.core.algebra import Floats, Indices, Mask, Matrix, Quadratic, Rows, Variables
from bilevel.core.names import Names
from bilevel.core.program import Program, Solution
from bilevel.core.settings import Settings
from bilevel.solvers import solve_convex
from bilevel.solvers.highs import LinearProgram


class GrowingQuadratic:
    """A program that is edited as a `LinearProgram` is, but solved afresh each time."""

    def __init__(self, program: Program, settings: Settings) -> None:
        variables, rows, self._settings = program.variables, program.rows, settings
        self._matrix: Matrix = rows.matrix
        self._columns = np.array([program.objective.linear, variables.lower, variables.upper])
        self._rows = np.array([rows.lower, rows.upper])

    @property
    def height(self) -> int:
        return int(self._matrix.shape[0])

    @property
    def width(self) -> int:
        return int(self._matrix.shape[1])

    def add_rows(self, matrix: Matrix, lower: Floats, upper: Floats) -> None:
        self._matrix = sparse.vstack([self._matrix, matrix], format="csr")
        self._rows = np.hstack([self._rows, [lower, upper]])

    def add_columns(self, entries: Matrix, cost: Floats, lower: Floats, upper: Floats) -> None:
        self._matrix = sparse.hstack([self._matrix, entries.T], format="csr")
        self._columns = np.hstack([self._columns, [cost, lower, upper]])

    def set_costs(self, columns: Indices, cost: Floats) -> None:
        self._columns[0, columns] = cost

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._columns[1:, columns] = lower, upper

    def set_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        self._rows[:, rows] = lower, upper

    def solve(self, curvature: Quadratic) -> Solution:
        """Minimise the costs plus `curvature`."""
        cost, lower, upper = self._columns
        variables = Variables.continuous(lower, upper)
        objective = Quadratic(0.0, cost + curvature.linear, curvature.hessian)
        rows = Rows(self._matrix, self._rows[0], self._rows[1], Names(self.height, str))
        return solve_convex(Program(variables, objective, rows), self._settings)


Working = LinearProgram | GrowingQuadratic


def new_rows(working: Working, matrix: Matrix, lower: Floats, upper: Floats) -> Indices:
    """Add rows, and say where they are."""
    if len(lower):
        entries = matrix.data, matrix.indices, matrix.indptr
        working.add_rows(sparse.csr_array(entries, (len(lower), working.width)), lower, upper)
    return np.arange(working.height - len(lower), working.height)


def new_columns(
    working: Working,
    cost: Floats,
    bounds: tuple[Floats, Floats],
    entries: Matrix | None = None,
    high: Mask | None = None,
) -> Indices:
    """Add a column for each row of `entries`, and say where they are.

    Those marked `high` start at their upper bounds. If each starts at the bound that its reduced
    cost asks for, the dual simplex method goes on from its last basis with no first phase.
    """
    columns, (lower, upper) = np.arange(working.width, working.width + len(cost)), bounds
    if not len(cost):
        return columns
    entries = sparse.csr_array((len(cost), working.height)) if entries is None else entries
    if high is None:
        working.add_columns(entries, cost, lower, upper)
        return columns
    # HiGHS starts a column at its finite bound, and leaves it there when it gets another.
    working.add_columns(
        entries, cost, np.where(high, -np.inf, lower), np.where(high, upper, np.inf)
    )
    working.set_bounds(columns, lower, upper)
    return columns
