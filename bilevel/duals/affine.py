"""Quantities that are affine in the unknowns which stationarity leaves open."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Matrix,
    entry_rows,
    largest_by,
    largest_entries,
    matrix_of,
    row_lengths,
    scaled_matrix,
    stacked,
    zero_matrix,
)
from bilevel.duals.components import as_rows, dense_blocks


@dataclass(frozen=True)
class Affine:
    """A table with a row a block: `constant`, and then a slope for each of some unknowns.

    Unknown `unknowns[i]` adds its value times `slopes[i]` to the row `block[i]`. Every slope is a
    combination of the rows of `span`, which are few, and the same for all blocks.
    """

    constant: Floats
    slopes: Matrix
    unknowns: Indices
    block: Indices
    span: Matrix

    def at(self, point: Floats) -> Floats:
        source, table = entry_rows(self.slopes), self.constant.copy()
        moves = self.slopes.data * point[self.unknowns[source]]
        np.add.at(table, (self.block[source], self.slopes.indices), moves)
        return table

    def moving(self, width: int) -> tuple[tuple[Indices, Indices], Matrix]:
        """The cells that some unknown moves, and their gradients over all `width` unknowns."""
        moves = self.slopes.data != 0
        source, count = entry_rows(self.slopes)[moves], max(self.constant.shape[1], 1)
        cell = self.block[source] * count + self.slopes.indices[moves]
        cells, row = np.unique(cell, return_inverse=True)
        slopes = self.slopes.data[moves]
        gradients = matrix_of(row, self.unknowns[source], slopes, (len(cells), width))
        return np.divmod(cells, count), gradients

    def times(self, matrix: Matrix, offset: Floats | float = 0.0) -> Affine:
        """The table times `matrix`, plus `offset`."""
        constant = np.asarray(self.constant @ matrix) + offset
        slopes, span = product(self.slopes, matrix), product(self.span, matrix)
        return Affine(constant, slopes, self.unknowns, self.block, span)

    def scaled(self, factors: Floats) -> Affine:
        """Each block's row times its own factor."""
        slopes = scaled_matrix(self.slopes, factors[self.block])
        return replace(self, constant=self.constant * factors[:, None], slopes=slopes)

    def plus_sum(self, other: Affine) -> Affine:
        """This table of one row, plus all the rows of `other`."""
        return Affine(
            self.constant + other.constant.sum(axis=0),
            stacked(self.slopes, other.slopes),
            np.concatenate([self.unknowns, other.unknowns]),
            np.zeros(len(self.block) + len(other.block), np.intp),
            stacked(self.span, other.span),
        )

    def narrowed(self) -> Affine:
        """A table whose sum of squares differs by a constant, and which may have fewer columns.

        A few binding rows move every price of a large network, so the span has a low rank.
        """
        span = self.span[row_lengths(self.span) > 0]
        span = scaled_matrix(span, 1 / largest_entries(span))
        bases = []
        for _, columns, blocks in dense_blocks(span):
            count, height, width = blocks.shape
            if width <= 2 * height:
                bases.append((columns.reshape(-1, 1), np.ones((count * width, 1))))
            else:
                _, values, right = np.linalg.svd(blocks, full_matrices=False)
                block, nth = np.nonzero(values > tolerances.ROUNDING)
                bases.append((columns[block], right[block, nth]))
        return self.times(as_rows(bases, span.shape[1]).T.tocsr())


def product(left: Matrix, right: Matrix) -> Matrix:
    """`left @ right`, without the entries that are only what rounding left of a cancellation.

    Such an entry would turn a direction in which duals are free into one in which they are not.
    """
    if not left.nnz:
        return zero_matrix(left.shape[0], right.shape[1])
    result: Matrix = left @ right
    sizes = np.abs(left.data) * largest_entries(right)[left.indices]
    terms = largest_by(entry_rows(left), sizes, left.shape[0])
    result.data[np.abs(result.data) <= tolerances.CANCELLATION * terms[entry_rows(result)]] = 0.0
    result.eliminate_zeros()
    return result


def selection(chosen: Indices, count: int) -> Matrix:
    """The matrix by which a table of `count` columns gives those `chosen`, and zeros for -1."""
    places = np.flatnonzero(chosen >= 0)
    return matrix_of(chosen[places], places, np.ones(len(places)), (count, len(chosen)))
