"""A stage with its free, costless columns substituted out, such as a network's angles."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, Matrix, matrix_of, row_lengths
from bilevel.core.problem import Stage
from bilevel.parametric.elimination import Elimination
from bilevel.sifting.bounds import Bounds

_AT_ONCE = 256
"""So many rows are substituted at a time, since each is dense on the way."""


class Condensed:
    """The rows `lower ≤ matrix·[y | z | ξ] − on_caps·u ≤ upper` of a stage that are no bounds.

    First come the `general` ones, numbered as in `bounds.general`. Then each capped variable has
    y − u ≤ 0, and then y ≥ its lower bound. The `pivots` are spent on the substitution, which
    makes the others dense. So a row is worked out only once it is `monitored`: from then on its
    activity is `offset + reduced·[y | z | ξ] − on_caps·u`, with no removed column.
    """

    def __init__(self, stage: Stage) -> None:
        variables, objective, own = stage.variables, stage.objective, len(stage.variables)
        costless = (objective.linear == 0) & (row_lengths(objective.hessian) == 0)
        removable = np.isinf(variables.lower) & np.isinf(variables.upper) & costless[:own]
        self.bounds = bounds = Bounds(stage, removable)
        self.general, count = len(bounds.general), len(bounds.capped)
        rows, none = stage.rows.take(bounds.general), np.full(count, np.inf)
        capped = matrix_of(np.arange(count), bounds.capped, np.ones(count), (count, len(costless)))
        self.matrix: Matrix = sparse.vstack([rows.matrix, capped, capped], format="csr")
        self.lower = np.concatenate([rows.lower, -none, bounds.lower[0, bounds.capped]])
        self.upper = np.concatenate([rows.upper, np.zeros(count), none])
        each = np.arange(count)
        self.on_caps = matrix_of(self.general + each, each, np.ones(count), (len(self), count))

        free = np.pad(removable, (0, len(costless) - own))
        self._elimination = Elimination(self.matrix, self.lower, self.upper, free)
        self.pivots: Indices = self._elimination.pivots
        self.removed: Mask = np.isin(np.arange(own), self._elimination.gone)
        self.monitored: Indices = np.zeros(0, np.intp)
        self.reduced: Matrix = sparse.csr_array((0, len(costless)))
        self.offset: Floats = np.zeros(0)
        self._multiples: Matrix = sparse.csr_array((0, len(self.pivots)))

    def __len__(self) -> int:
        return len(self.lower)

    def monitor(self, rows: Indices) -> Matrix:
        """Work out some more rows, and return them."""
        elimination, parts = self._elimination, []
        for start in range(0, len(rows), _AT_ONCE):
            chunk = rows[start : start + _AT_ONCE]
            dense = np.flatnonzero(elimination.dense[chunk])
            pick = sparse.eye_array(len(chunk), format="csc")[:, dense]
            parts.append(pick @ sparse.csr_array(elimination.multipliers(chunk[dense])))
        multiples = sparse.vstack(parts, format="csr")
        direct, spent = self.matrix[rows], self.matrix[self.pivots]
        matrix = sparse.csr_array(direct - multiples @ spent)
        terms = abs(direct) + abs(multiples) @ abs(spent)
        matrix = sparse.csr_array(matrix.multiply(abs(matrix) > tolerances.ROUNDING * terms))
        matrix.data[np.isin(matrix.indices, elimination.gone)] = 0.0
        matrix.eliminate_zeros()
        self.monitored = np.concatenate([self.monitored, rows])
        self.reduced = sparse.vstack([self.reduced, matrix], format="csr")
        self.offset = np.concatenate([self.offset, multiples @ self.lower[self.pivots]])
        self._multiples = sparse.vstack([self._multiples, multiples], format="csr")
        return matrix

    def complete(self, columns: Floats) -> None:
        """Fill in the removed ones among the `columns` `[y | z | ξ]`, one row a scenario."""
        elimination = self._elimination
        columns[:, elimination.gone] = elimination.complete(columns[:, elimination.kept])

    def general_duals(self, duals: Floats) -> Floats:
        """The duals of all general rows, from those of the monitored rows."""
        whole = np.zeros((len(duals), len(self)))
        whole[:, self.monitored] = duals
        whole[:, self.pivots] = -duals @ self._multiples
        return whole[:, : self.general]
