"""Substitute free variables out of a linear system, and give the rows that remain on demand."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import SuperLU, splu

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    dense,
    entry_rows,
    largest_entries,
    matrix_of,
    row_lengths,
)
from bilevel.core.remembering import remembered

_SMALL = 20_000
"""A matrix with no more cells than this is held dense."""


class Elimination:
    """Solves some equalities, the `pivots`, for the `free` columns, by one sparse factorisation.

    In a network model this turns potentials into distribution factors. The rows that remain are
    dense, but few of them bind, so each is worked out only when it is asked for. If the
    equalities do not determine the free columns, nothing is eliminated.
    """

    def __init__(self, matrix: Matrix, lower: Floats, upper: Floats, free: Mask) -> None:
        self.pivots, self.gone, self._factor = _factorise(matrix, lower == upper, free)
        self.kept: Indices = np.delete(np.arange(matrix.shape[1]), self.gone)
        self.rows: Indices = np.delete(np.arange(matrix.shape[0]), self.pivots)
        held = compact(matrix)
        self._on_gone, self._on_kept = held[:, self.gone], held[:, self.kept]
        self._pivot_rows = self._on_kept[self.pivots]
        self._largest, self._ends = largest_entries(matrix), np.array([lower, upper])
        self._pivot_sides = lower[self.pivots]
        is_gone = np.bincount(self.gone, minlength=matrix.shape[1]) > 0
        counts = np.bincount(entry_rows(matrix), is_gone[matrix.indices], matrix.shape[0])
        self.dense: Mask = counts > 0
        self._mixed = (counts < row_lengths(matrix))[self.pivots]

    def multipliers(self, rows: Indices) -> Floats:
        """For each of `rows`, the multiples of the pivots that cancel its free columns.

        Noise is judged by a multiple's terms, and so at any scale of its pivot. More is cleared
        from a row that would otherwise be nothing but noise, such as a line to an empty bus.
        """
        if self._factor is None or not len(rows):
            return np.zeros((len(rows), len(self.pivots)))
        sides = dense(self._on_gone[rows]).T
        found = self._factor.solve(sides, "T").T  # type: ignore[call-overload]
        terms = np.abs(found) * self._largest[self.pivots]
        largest = terms.max(axis=1, keepdims=True)
        real = (terms[:, self._mixed] > tolerances.ROUNDING * largest).any(axis=1, keepdims=True)
        noise = np.where(real, np.finfo(float).eps, tolerances.ROUNDING)
        return np.where(terms > noise * largest, found, 0.0)

    def sparse_multipliers(self, rows: Indices) -> Matrix:
        """The same where the free columns fall into many islands, such as one for each period.

        Rows of different islands do not meet, so they share a right-hand side.
        """
        shape, chosen = (len(rows), len(self.pivots)), np.flatnonzero(self.dense[rows])
        if self._factor is None or not len(chosen):
            return sparse.csr_array(shape)
        island = self._islands[rows[chosen]]
        order = np.argsort(island, kind="stable")
        chosen, island = chosen[order], island[order]
        turn = np.arange(len(chosen)) - np.searchsorted(island, island)
        owner = np.full((turn.max() + 1, self._islands.max() + 1), -1)
        owner[turn, island] = chosen
        packing = matrix_of(turn, rows[chosen], np.ones(len(chosen)), (len(owner), len(self.dense)))
        sides = (packing @ sparse.csr_array(self._on_gone)).toarray().T
        found = self._factor.solve(sides, "T").T  # type: ignore[call-overload]
        turn, pivot = np.nonzero(found)
        row = owner[turn, self._islands[self.pivots[pivot]]]
        return matrix_of(row, pivot, found[turn, pivot], shape)

    def reduce(self, rows: Indices) -> tuple[Floats | Matrix, Floats]:
        """A matrix and an offset that give the activity of `rows` from the kept columns."""
        own = self._on_kept[rows]
        if not self.dense[rows].any():
            return own, np.zeros(len(rows))
        multipliers, direct = self.multipliers(rows), dense(own)
        reduced = direct - multipliers @ self._pivot_rows
        reduced[np.abs(reduced) <= tolerances.ROUNDING * np.abs(direct)] = 0.0
        return reduced, multipliers @ self._pivot_sides

    def normalised(self, rows: Indices, leading: int) -> tuple[Floats, Floats, Floats]:
        """`rows` over the kept columns, their lower and upper ends, and what each was divided by.

        That is its largest entry among the `leading` columns, unless those are only noise.
        """
        matrix, offset = self.reduce(rows)
        matrix = dense(matrix)
        sizes = np.abs(matrix)
        scale, whole = (part.max(axis=1, initial=0.0) for part in (sizes[:, :leading], sizes))
        scale = np.where(scale > tolerances.PIVOT * whole, scale, np.where(whole > 0, whole, 1.0))
        return matrix / scale[:, None], (self._ends[:, rows] - offset) / scale, scale

    def duals(self, rows: Indices, duals: Floats) -> Floats:
        """The duals of all rows, for each row of duals of the reduced `rows`."""
        whole = np.zeros((len(duals), len(self.dense)))
        whole[:, rows] = duals
        priced = duals.any(axis=0) & self.dense[rows]
        whole[:, self.pivots] = -duals[:, priced] @ self.multipliers(rows[priced])
        return whole

    def whole(self, kept: Floats) -> Floats:
        """The values of all columns, for each row of values of the kept ones."""
        values = np.empty((len(kept), len(self.kept) + len(self.gone)))
        values[:, self.kept], values[:, self.gone] = kept, self.complete(kept)
        return values

    def broken(self, kept: Floats, rows: Indices, most: int = 3) -> Indices:
        """Those of `rows` that some row of values of the kept columns breaks `most` of all."""
        activity = np.asarray(self._on_kept @ kept.T + self._on_gone @ self.complete(kept).T)
        activity, (lower, upper) = activity[rows].T, self._allowed[:, rows]
        excess = np.maximum(lower - activity, activity - upper)
        excess = excess[(excess > 0).any(axis=1)]
        worst = np.argsort(-excess, axis=1)[:, :most]
        return rows[np.unique(worst[np.take_along_axis(excess, worst, 1) > 0])]

    def complete(self, kept: Floats) -> Floats:
        """The eliminated columns' values, for each row of values of the kept ones."""
        if self._factor is None:
            return np.zeros((len(kept), 0))
        if isinstance(self._pivot_rows, np.ndarray):
            return np.asarray(self._solved[0] - kept @ self._solved[1:])
        return self._factor.solve(self._pivot_sides[:, None] - self._pivot_rows @ kept.T).T

    @cached_property
    def _islands(self) -> Indices:
        """For each row that has free columns, the group of them that rows connect it to."""
        pattern = abs(sparse.csr_array(self._on_gone))
        _, of_columns = csgraph.connected_components(pattern.T @ pattern, directed=False)
        islands = np.zeros(len(self.dense), np.intp)
        islands[entry_rows(pattern)] = of_columns[pattern.indices]
        return islands

    @cached_property
    def _allowed(self) -> Floats:
        """The rows' ends, moved out by as much as the simplex would let them be passed."""
        room = np.abs(self._ends) + np.minimum(self._largest, 1.0)
        return np.asarray(self._ends + [[-tolerances.MASTER], [tolerances.MASTER]] * room)

    @cached_property
    def _solved(self) -> Floats:
        """The pivots solved for their sides, then for each kept column. Only for a small system."""
        assert self._factor is not None
        return self._factor.solve(np.column_stack([self._pivot_sides, dense(self._pivot_rows)])).T


def compact(matrix: Matrix) -> Floats | Matrix:
    """The matrix, made dense if it is so small that sparse operations are all overhead."""
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= _SMALL else matrix


@remembered
def _factorise(
    matrix: Matrix, equal: Mask, free: Mask
) -> tuple[Indices, Indices, SuperLU[np.float64] | None]:
    """The pivot rows, the columns that they determine, and their factors: all or none."""
    none = np.zeros(0, np.intp)
    if not free.any():
        return none, none, None
    row, column, rows = entry_rows(matrix), matrix.indices, np.flatnonzero(equal)
    inside = equal[row] & free[column]
    columns = np.flatnonzero(np.bincount(column[inside]))
    if not 0 < len(columns) <= len(rows):
        return none, none, None
    # Rows that only tie free columns to each other are the ones that pin them down.
    mixed = np.bincount(row[~inside], minlength=len(equal)) > 0
    down, across = rows.searchsorted(row[inside]), columns.searchsorted(column[inside])
    weight = np.where(mixed[row[inside]], 2.0, 1.0)
    weights = matrix_of(down, across, weight, (len(rows), len(columns)))
    try:
        matched = _matched_rows(weights)
        place = np.full(len(rows), -1)
        place[matched] = np.arange(len(matched))
        taken, square = place[down] >= 0, (len(columns), len(columns))
        entries = matrix.data[inside][taken]
        factor = splu(matrix_of(across[taken], place[down[taken]], entries, square).T)
    except (ValueError, RuntimeError):
        return none, none, None
    diagonal = np.abs(factor.U.diagonal())
    if diagonal.min() <= tolerances.ROUNDING * diagonal.max():
        return none, none, None
    return rows[matched], columns, factor


def _matched_rows(weights: Matrix) -> Indices:
    """A row for each column, of the least weight in all. Raises `ValueError` if there is none."""
    if weights.data.min() < weights.data.max():
        return np.asarray(csgraph.min_weight_full_bipartite_matching(weights)[0], np.intp)
    # With no weights to mind, the search is many times quicker on a long horizon.
    matched = np.sort(csgraph.maximum_bipartite_matching(weights, "row")).astype(np.intp)
    if matched[0] < 0:
        raise ValueError("some free column has no equality to itself")
    return matched
