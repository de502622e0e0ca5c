"""Quantities that are affine in the unknowns which stationarity leaves open."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Matrix,
    entry_rows,
    largest_entries,
    matrix_of,
    scaled_matrix,
)


@dataclass(frozen=True)
class Affine:
    """A table with a row a block: `constant`, and then a slope for each of some unknowns.

    Unknown `unknowns[i]` adds its value times `slopes[i]` to the row `block[i]`.
    """

    constant: Floats
    slopes: Matrix
    unknowns: Indices
    block: Indices

    def at(self, point: Floats) -> Floats:
        source, table = entry_rows(self.slopes), self.constant.copy()
        moves = self.slopes.data * point[self.unknowns[source]]
        np.add.at(table, (self.block[source], self.slopes.indices), moves)
        return table

    def moving(self, width: int) -> tuple[tuple[Indices, Indices], Matrix]:
        """The cells that some unknown moves, and their gradients over all `width` unknowns."""
        source, count = entry_rows(self.slopes), max(self.constant.shape[1], 1)
        cells, row = np.unique(
            self.block[source] * count + self.slopes.indices, return_inverse=True
        )
        gradients = matrix_of(row, self.unknowns[source], self.slopes.data, (len(cells), width))
        return np.divmod(cells, count), gradients

    def times(self, matrix: Matrix, offset: Floats | float = 0.0) -> Affine:
        """The table times `matrix`, plus `offset`."""
        constant = np.asarray(self.constant @ matrix) + offset
        return replace(self, constant=constant, slopes=product(self.slopes, matrix))

    def scaled(self, factors: Floats) -> Affine:
        """Each block's row times its own factor."""
        slopes = scaled_matrix(self.slopes, factors[self.block])
        return replace(self, constant=self.constant * factors[:, None], slopes=slopes)

    def plus_sum(self, other: Affine) -> Affine:
        """This table of one row, plus all the rows of `other`."""
        return Affine(
            self.constant + other.constant.sum(axis=0),
            sparse.vstack([self.slopes, other.slopes], format="csr"),
            np.concatenate([self.unknowns, other.unknowns]),
            np.zeros(len(self.block) + len(other.block), np.intp),
        )

    def narrowed(self) -> Affine:
        """A table whose sum of squares differs by a constant, and which may have fewer columns.

        A few binding rows move every price of a large network, so dense slopes have a low rank.
        """
        slopes = self.slopes[np.diff(self.slopes.indptr) > 0]
        if slopes.nnz <= max(slopes.shape[0] * slopes.shape[1] // 4, slopes.shape[0]):
            return self
        dense = slopes.toarray()
        dense /= np.abs(dense).max(axis=1, keepdims=True)
        triangle = np.asarray(np.linalg.qr(dense, mode="r"))
        return self.times(sparse.csr_array(linalg.orth(triangle.T, tolerances.ROUNDING)))


def product(left: Matrix, right: Matrix) -> Matrix:
    """`left @ right`, without the entries that are only what rounding left of a cancellation.

    Such an entry would turn a direction in which duals are free into one in which they are not.
    """
    if not left.nnz:
        return sparse.csr_array((left.shape[0], right.shape[1]))
    result: Matrix = left @ right
    terms = largest_entries(abs(left) @ abs(right))
    result.data[np.abs(result.data) <= tolerances.CANCELLATION * terms[entry_rows(result)]] = 0.0
    result.eliminate_zeros()
    return result


def selection(chosen: Indices, count: int) -> Matrix:
    """The matrix by which a table of `count` columns gives those `chosen`, and zeros for -1."""
    places = np.flatnonzero(chosen >= 0)
    return matrix_of(chosen[places], places, np.ones(len(places)), (count, len(chosen)))
