"""Find the periods of a multi-period model in the pattern of its matrix.

A model of T periods is a staircase: T blocks of columns, each with rows of its own, and a few
linking rows between neighbours. Ramp limits are inequalities, so the equalities alone fall apart
into periods but for the stores, whose levels tie neighbours by one column each. The equalities are
therefore clustered, each with the cluster that it shares most columns with, until what is left is
a chain of large clusters with thin joints.

Any partition of the columns is a valid one for the methods that use it. A poor one costs time.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from bilevel.core.algebra import (
    Indices,
    Mask,
    Matrix,
    Rows,
    components,
    connected,
    entry_rows,
    matrix_of,
    row_lengths,
)

_THIN = 3
"""A period has at least this many columns for each that it shares, and no neighbour has this many
times as many."""

_EVERYWHERE = 8
"""A column in more clusters than this, such as a capacity to be built, says nothing of time."""

_MOST = 0.7
"""No period of several has this share of the columns."""

LINKING = -1
"""The period of a row that holds columns of several."""


def is_one_piece(rows: Rows, free: Mask) -> bool:
    """A quick test of whether the first columns are surely one period, of which some are `free`.

    They are if most of them hang together by equalities, even without any that could be a store.
    """
    matrix, width = rows.matrix, len(free)
    row, column = entry_rows(matrix), matrix.indices
    inside = (rows.lower == rows.upper)[row] & (column < width)
    row, column = row[inside], column[inside]
    firm = (free | (np.bincount(column, minlength=width) == 1))[column]
    graph = matrix_of(row[firm], column[firm], np.ones(firm.sum()), (len(rows), width))
    return bool(np.bincount(components(graph)[1]).max(initial=0) >= _MOST * width)


def column_periods(
    matrix: Matrix, equal: Mask, free: Mask, hessian: Matrix, essential: Mask | None = None
) -> Indices:
    """Each column's period, numbered along the chain.

    `equal` marks the equalities among the rows, and `free` the columns with no bounds. Columns
    that the `hessian` couples are kept together, and no period lacks an `essential` one.
    """
    pattern = _pattern(matrix)
    lengths = row_lengths(pattern)
    # A store's level may have its bounds written as rows. So may an angle, but it is in more rows.
    free = free & ~(_columns_of(pattern, lengths == 1) & (equal.astype(float) @ pattern <= 2))
    firm = (equal & (lengths > 1)) | _stand_ins(pattern, equal & (lengths > 1))
    coupled = _pattern(hessian)[row_lengths(hessian) > 0]
    members = sparse.vstack([pattern[firm], coupled], format="csr")
    # Free columns are a network's potentials, which no period shares with another.
    whole = free & _columns_of(pattern, equal)
    # Periods are bounded one by one, which would leave out a product that spans two.
    whole |= _columns_of(coupled, np.ones(coupled.shape[0], bool))
    glue = members[:, whole]
    clusters = _merged(members, connected(glue @ glue.T))
    while (joined := _joined(clusters, essential)) is not None:
        clusters = _merged(clusters, joined)
    return _in_order(pattern, _spread(pattern, _owners(clusters)))


def row_periods(matrix: Matrix, periods: Indices) -> Indices:
    """Each row's period: `LINKING` if it has several, and the first if it has no column."""
    row, period = entry_rows(matrix), periods[matrix.indices]
    first, last = np.full(matrix.shape[0], periods.max(initial=0)), np.zeros(matrix.shape[0], int)
    np.minimum.at(first, row, period)
    np.maximum.at(last, row, period)
    return np.where(first < last, LINKING, last)


def _pattern(matrix: Matrix) -> Matrix:
    there = matrix.data != 0
    columns = matrix.indices[there].astype(np.intp)
    return matrix_of(entry_rows(matrix)[there], columns, np.ones(len(columns)), matrix.shape)


def _columns_of(pattern: Matrix, rows: Mask) -> Mask:
    return np.asarray(rows.astype(float) @ pattern > 0)


def _stand_ins(pattern: Matrix, equal: Mask) -> Mask:
    """Where a balance is written as an inequality, it is the longest row of its columns."""
    lengths, loose = row_lengths(pattern), ~_columns_of(pattern, equal)
    fitting = np.where(2 * (pattern @ loose.astype(float)) >= lengths, lengths, 0)
    row, longest = entry_rows(pattern), np.zeros(pattern.shape[1], np.intp)
    np.maximum.at(longest, pattern.indices, fitting[row])
    chosen = loose[pattern.indices] & (fitting[row] == longest[pattern.indices])
    return (np.bincount(row[chosen], minlength=len(equal)) > 0) & (fitting > 1)


def _merged(clusters: Matrix, into: Indices) -> Matrix:
    """The columns of each cluster, once cluster i has become part of cluster `into[i]`."""
    shape = (int(into.max(initial=-1)) + 1, len(into))
    return _pattern(matrix_of(into, np.arange(len(into)), np.ones(len(into)), shape) @ clusters)


def _joined(clusters: Matrix, essential: Mask | None) -> Indices | None:
    """Join each cluster that is no period yet to its closest neighbour. None if all are periods."""
    count = clusters.shape[0]
    seen = np.bincount(clusters.indices, minlength=clusters.shape[1])
    shared = clusters[:, (seen > 1) & (seen <= _EVERYWHERE)]
    common = sparse.csr_array(shared @ shared.T)
    own, other, sizes = entry_rows(common), common.indices.astype(np.intp), row_lengths(clusters)
    apart = own != other
    own, other, strength = own[apart], other[apart], common.data[apart]
    small = sizes < _THIN * row_lengths(shared)
    small[own[_THIN * sizes[own] < sizes[other]]] = True
    if essential is not None:
        small |= clusters @ essential.astype(float) == 0
    # Small clusters go first: they are what gives a period more than its two neighbours.
    unfinished = small if small.any() else np.bincount(own, minlength=count) > 2
    order = np.lexsort((-sizes[other], -strength, own))
    closest = order[np.unique(own[order], return_index=True)[1]]
    if not len(closest := closest[unfinished[own[closest]]]):
        return None
    # A thin joint is crossed only once no stronger one is left.
    if (strong := strength[closest] > 1).any():
        closest = closest[strong]
    edges = own[closest], other[closest], np.ones(len(closest))
    return connected(matrix_of(*edges, (count, count)))


def _owners(clusters: Matrix) -> Indices:
    """The first cluster that holds each column, or -1."""
    owners = np.full(clusters.shape[1], clusters.shape[0])
    np.minimum.at(owners, clusters.indices, entry_rows(clusters))
    return np.where(owners < clusters.shape[0], owners, -1)


def _spread(pattern: Matrix, owners: Indices) -> Indices:
    """Give each column with no cluster that of a column beside it, or else the first."""
    row, column = entry_rows(pattern), pattern.indices
    while True:
        of_row, found = np.full(pattern.shape[0], -1), np.full(len(owners), -1)
        np.maximum.at(of_row, row, owners[column])
        np.maximum.at(found, column, of_row[row])
        if not (new := (owners < 0) & (found >= 0)).any():
            return np.unique(np.maximum(owners, 0), return_inverse=True)[1]
        owners = np.where(new, found, owners)


def _in_order(pattern: Matrix, periods: Indices) -> Indices:
    """Renumber along the strongest links, so that a cyclic day is opened where it is weakest."""
    count = int(periods.max(initial=0)) + 1
    if count <= 2:
        return periods
    shape = (pattern.shape[0], count)
    touched = _pattern(
        matrix_of(entry_rows(pattern), periods[pattern.indices], pattern.data, shape)
    )
    pairs = touched[row_lengths(touched) == 2]
    tree = csgraph.minimum_spanning_tree(-sparse.triu(pairs.T @ pairs, 1).tocsr())
    tree = sparse.csr_array(tree + tree.T)
    place = np.full(count, -1)
    for end in np.flatnonzero(row_lengths(tree) <= 1):
        if place[end] < 0:
            chain = csgraph.depth_first_order(tree, int(end), return_predecessors=False)
            place[chain] = place.max() + 1 + np.arange(len(chain))
    return place[periods]
