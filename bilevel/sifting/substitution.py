"""Rows with their free, costless columns substituted out, such as a network's angles."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    entry_rows,
    largest_entries,
    scaled_matrix,
)
from bilevel.parametric.elimination import Elimination


class Substitution:
    """The `pivots` are spent on removing the `free` columns, which makes the other rows `dense`.

    So a row is worked out only once it is `monitored`. From then on its activity is
    `offset + reduced·x`, with no `removed` column. Both are sparse, since a row reaches only the
    columns of its own period.
    """

    def __init__(self, matrix: Matrix, lower: Floats, upper: Floats, free: Mask) -> None:
        self.matrix, self.lower, self.upper = matrix, lower, upper
        self._elimination = elimination = Elimination(matrix, lower, upper, free)
        self.pivots: Indices = elimination.pivots
        self.dense: Mask = elimination.dense
        self.removed: Mask = np.bincount(elimination.gone, minlength=len(free)) > 0
        self._staying: Floats = np.where(self.removed, 0.0, 1.0)
        self.monitored: Indices = np.zeros(0, np.intp)
        self.reduced: Matrix = sparse.csr_array((0, len(free)))
        self.offset: Floats = np.zeros(0)
        self._multiples: Matrix = sparse.csr_array((0, len(self.pivots)))
        self._spent = scaled_matrix(matrix[self.pivots], np.ones(len(self.pivots)), self._staying)

    def __len__(self) -> int:
        return len(self.lower)

    def monitor(self, rows: Indices) -> Matrix:
        """Work out some more rows, and return them."""
        multiples = self._elimination.sparse_multipliers(rows)
        direct = scaled_matrix(self.matrix[rows], np.ones(len(rows)), self._staying)
        matrix = sparse.csr_array(direct - multiples @ self._spent)
        # An entry this small beside the largest of its row has cancelled but for rounding.
        noise = tolerances.ROUNDING * largest_entries(matrix)
        matrix.data[np.abs(matrix.data) <= noise[entry_rows(matrix)]] = 0.0
        matrix.eliminate_zeros()
        self.monitored = np.concatenate([self.monitored, rows])
        self.reduced = sparse.vstack([self.reduced, matrix], format="csr")
        self.offset = np.concatenate([self.offset, multiples @ self.lower[self.pivots]])
        self._multiples = sparse.vstack([self._multiples, multiples], format="csr")
        return matrix

    def complete(self, columns: Floats) -> None:
        """Fill in the removed ones, in each row of values of all columns."""
        elimination = self._elimination
        columns[:, elimination.gone] = elimination.complete(columns[:, elimination.kept])

    def all_duals(self, duals: Floats) -> Floats:
        """The duals of all rows, for each row of duals of the monitored ones."""
        whole = np.zeros((len(duals), len(self)))
        whole[:, self.monitored] = duals
        whole[:, self.pivots] = np.asarray(-duals @ self._multiples)
        return whole
