"""The connected components of a sparse matrix, as stacks of small dense blocks."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bilevel.core.algebra import Floats, Indices, Matrix, components, entry_rows
from bilevel.core.compressed import CSR


def dense_blocks(matrix: Matrix) -> Iterator[tuple[Indices, Indices, Floats]]:
    """For each shape h × w of component: their rows [n, h], columns [n, w] and entries [n, h, w].

    Scenarios, and periods that no binding row ties together, fall into many components of few
    shapes, so that numpy can factorise each stack in one call.
    """
    if not matrix.shape[0]:
        return
    by_row, by_column = components(matrix)
    count = max(by_row.max(), by_column.max(initial=0)) + 1
    heights, widths = (np.bincount(part, minlength=count) for part in (by_row, by_column))
    order = np.lexsort((widths, heights))
    heights, widths, rank = heights[order], widths[order], order.argsort()
    by_row, by_column = rank[by_row], rank[by_column]
    rows, columns = by_row.argsort(kind="stable"), by_column.argsort(kind="stable")
    top, left, first = (np.append(0, size.cumsum()) for size in (heights, widths, heights * widths))
    down, across = rows.argsort() - top[by_row], columns.argsort() - left[by_column]
    row = entry_rows(matrix)
    part, entries = by_row[row], np.zeros(first[-1])
    entries[first[part] + down[row] * widths[part] + across[matrix.indices]] = matrix.data
    changes = np.flatnonzero(np.diff(heights) | np.diff(widths)) + 1
    for start, end in pairwise([0, *changes, count]):
        n, h, w = end - start, heights[start], widths[start]
        if h:
            yield (
                rows[top[start] : top[end]].reshape(n, h),
                columns[left[start] : left[end]].reshape(n, w),
                entries[first[start] : first[end]].reshape(n, h, w),
            )


def as_rows(stacks: list[tuple[Indices, Floats]], width: int) -> Matrix:
    """A sparse matrix from stacks of rows, each given by its columns [n, w] and entries [n, w]."""
    lengths = np.concatenate([[0], *(np.full(len(at), at.shape[1]) for at, _ in stacks)])
    columns = np.concatenate([np.zeros(0, np.intp), *(at.ravel() for at, _ in stacks)])
    entries = np.concatenate([np.zeros(0), *(values.ravel() for _, values in stacks)])
    matrix = CSR((entries, columns, lengths.cumsum()), (len(lengths) - 1, width))
    matrix.eliminate_zeros()
    return matrix
