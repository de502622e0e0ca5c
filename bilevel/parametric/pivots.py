"""The part of an elimination that depends on the matrix alone: its pivots and their factors."""

from __future__ import annotations

from collections.abc import Iterator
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
    connected,
    dense,
    entry_rows,
    largest_entries,
    matrix_of,
    row_lengths,
)
from bilevel.core.remembering import remembered

_SMALL = 20_000
"""A matrix with no more cells than this is held dense."""

_MATCHED = 1000
"""About so many free columns are matched to their rows at a time."""


class Pivots:
    """The `pivots` among the `equal` rows determine the `free` columns, which are then `gone`.

    The other `rows` are `dense` if they had any of those.
    """

    def __init__(self, matrix: Matrix, equal: Mask, free: Mask) -> None:
        self.pivots, self.gone, self.factor = _factorise(matrix, equal, free)
        self.kept: Indices = np.delete(np.arange(matrix.shape[1]), self.gone)
        self.rows: Indices = np.delete(np.arange(matrix.shape[0]), self.pivots)
        held = compact(matrix)
        self.on_gone, self.on_kept = held[:, self.gone], held[:, self.kept]
        self.pivot_rows, self.largest = self.on_kept[self.pivots], largest_entries(matrix)
        is_gone = np.bincount(self.gone, minlength=matrix.shape[1]) > 0
        counts = np.bincount(entry_rows(matrix), is_gone[matrix.indices], matrix.shape[0])
        self.dense: Mask = counts > 0
        self._mixed = (counts < row_lengths(matrix))[self.pivots]

    def multipliers(self, rows: Indices) -> Floats:
        """For each of `rows`, the multiples of the pivots that cancel its free columns.

        Noise is judged by a multiple's terms, and so at any scale of its pivot. More is cleared
        from a row that would otherwise be nothing but noise, such as a line to an empty bus.
        """
        small = isinstance(self.on_gone, np.ndarray)
        return self._all_multipliers[rows] if small else self._solved_for(rows)

    def sparse_multipliers(self, rows: Indices) -> Matrix:
        """The same where the free columns fall into many islands, such as one for each period.

        Rows of different islands do not meet, so they share a right-hand side.
        """
        shape, chosen = (len(rows), len(self.pivots)), np.flatnonzero(self.dense[rows])
        if self.factor is None or not len(chosen):
            return sparse.csr_array(shape)
        island = self._islands[rows[chosen]]
        order = np.argsort(island, kind="stable")
        chosen, island = chosen[order], island[order]
        turn = np.arange(len(chosen)) - np.searchsorted(island, island)
        owner = np.full((turn.max() + 1, self._islands.max() + 1), -1)
        owner[turn, island] = chosen
        packing = matrix_of(turn, rows[chosen], np.ones(len(chosen)), (len(owner), len(self.dense)))
        sides = (packing @ sparse.csr_array(self.on_gone)).toarray().T
        found = self.factor.solve(sides, "T").T  # type: ignore[call-overload]
        turn, pivot = np.nonzero(found)
        row = owner[turn, self._islands[self.pivots[pivot]]]
        return matrix_of(row, pivot, found[turn, pivot], shape)

    def _solved_for(self, rows: Indices) -> Floats:
        if self.factor is None or not len(rows):
            return np.zeros((len(rows), len(self.pivots)))
        sides = dense(self.on_gone[rows]).T
        found = self.factor.solve(sides, "T").T  # type: ignore[call-overload]
        terms = np.abs(found) * self.largest[self.pivots]
        largest = terms.max(axis=1, keepdims=True)
        real = (terms[:, self._mixed] > tolerances.ROUNDING * largest).any(axis=1, keepdims=True)
        noise = np.where(real, np.finfo(float).eps, tolerances.ROUNDING)
        return np.where(terms > noise * largest, found, 0.0)

    @cached_property
    def _all_multipliers(self) -> Floats:
        return self._solved_for(np.arange(len(self.dense)))

    @cached_property
    def _islands(self) -> Indices:
        """For each row that has free columns, the group of them that rows connect it to."""
        pattern = abs(sparse.csr_array(self.on_gone))
        of_columns = connected(sparse.csr_array(pattern.T @ pattern))
        islands = np.zeros(len(self.dense), np.intp)
        islands[entry_rows(pattern)] = of_columns[pattern.indices]
        return islands


@remembered
def pivots_of(matrix: Matrix, equal: Mask, free: Mask) -> Pivots:
    return Pivots(matrix, equal, free)


def compact(matrix: Matrix) -> Floats | Matrix:
    """The matrix, made dense if it is so small that sparse operations are all overhead."""
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= _SMALL else matrix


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
        found = (
            rows[csgraph.min_weight_full_bipartite_matching(w)[0]] for rows, w in _apart(weights)
        )
        return np.sort(np.concatenate(list(found)))
    # With no weights to mind, the search is many times quicker on a long horizon.
    matched = np.sort(csgraph.maximum_bipartite_matching(weights, "row")).astype(np.intp)
    if matched[0] < 0:
        raise ValueError("some free column has no equality to itself")
    return matched


def _apart(matrix: Matrix) -> Iterator[tuple[Indices, Matrix]]:
    """The rows and the blocks of a few islands at a time, since matching takes quadratic time."""
    if matrix.shape[1] <= _MATCHED:
        yield np.arange(matrix.shape[0]), matrix
        return
    island = connected(sparse.csr_array(matrix.T @ matrix))
    group = (np.bincount(island).cumsum() // _MATCHED)[island]
    for columns in (group == each for each in np.unique(group)):
        rows = np.flatnonzero(matrix @ columns)
        if len(rows) < columns.sum():
            raise ValueError("some free column has no equality to itself")
        yield rows, matrix[rows][:, columns]
