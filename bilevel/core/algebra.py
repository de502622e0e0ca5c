"""Sparse building blocks: variables, rows and quadratic functions over numbered columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse import csgraph

from bilevel.core.compressed import CSR
from bilevel.core.names import Names, joined, picked

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = "sparse.csr_array[np.float64, tuple[int, int]]"

_NOISE = 1e12
"""A number this many times below the largest beside it is rounding noise."""


@dataclass(frozen=True)
class Variables:
    """Columns with their bounds, which are infinite where there is none."""

    lower: Floats
    upper: Floats
    integer: Mask
    names: Sequence[str]

    @classmethod
    def continuous(cls, lower: Floats, upper: Floats) -> Variables:
        """Columns of an inner program, which are known by their numbers."""
        return cls(lower, upper, np.zeros(len(lower), bool), Names(len(lower), str))

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def free(self) -> Mask:
        """The columns with no bound."""
        return np.asarray(np.isinf(self.lower) & np.isinf(self.upper))

    def take(self, which: Indices) -> Variables:
        """The columns at these positions."""
        names = picked(self.names, which)
        return Variables(self.lower[which], self.upper[which], self.integer[which], names)

    def holding(self, held: Mask, point: Floats) -> Variables:
        """The same, with the `held` columns fixed at their values in `point`."""
        lower, upper = np.where(held, point, self.lower), np.where(held, point, self.upper)
        return replace(self, lower=lower, upper=upper)

    def narrowed(
        self, which: Indices | int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Variables:
        """The same, with these columns within further bounds as well."""
        low, high = self.lower.copy(), self.upper.copy()
        low[which], high[which] = np.maximum(low[which], lower), np.minimum(high[which], upper)
        return replace(self, lower=low, upper=high)


@dataclass(frozen=True)
class Quadratic:
    """The function `constant + linear·z + ½ z·hessian·z`, with a symmetric Hessian."""

    constant: float
    linear: Floats
    hessian: Matrix

    @property
    def is_linear(self) -> bool:
        return not self.hessian.nnz

    @property
    def support(self) -> Mask:
        """The columns that it depends on."""
        return np.asarray((self.linear != 0) | (row_lengths(self.hessian) > 0))

    def value(self, point: Floats) -> float:
        slope = self.linear if self.is_linear else self.linear + times(self.hessian, point) / 2
        return float(self.constant + slope @ point)

    def gradient(self, point: Floats) -> Floats:
        return np.asarray(self.linear + self.hessian @ point)


@dataclass(frozen=True)
class Products:
    """Terms `coefficient · z[left] · z[right]`, each of which is added to its `row`."""

    row: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    left: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    right: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    coefficient: Floats = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.row)

    def renumbered(self, column: Indices) -> Products:
        """The same terms, with each column j moved to `column[j]`."""
        return Products(self.row, column[self.left], column[self.right], self.coefficient)

    def take(self, which: Indices | Mask) -> Products:
        return Products(
            self.row[which], self.left[which], self.right[which], self.coefficient[which]
        )


@dataclass(frozen=True)
class Rows:
    """The constraints `lower ≤ matrix·z + products ≤ upper`."""

    matrix: Matrix
    lower: Floats
    upper: Floats
    names: Sequence[str]
    products: Products = field(default_factory=Products)

    def __len__(self) -> int:
        return len(self.lower)

    def activity(self, point: Floats) -> Floats:
        terms = self.products
        if not len(terms):
            return times(self.matrix, point)
        values = terms.coefficient * point[terms.left] * point[terms.right]
        return np.asarray(self.matrix @ point + np.bincount(terms.row, values, len(self)))

    def excess(self, point: Floats) -> Floats:
        """By how much each row is violated. It is negative where there is slack."""
        activity = self.activity(point)
        return np.maximum(self.lower - activity, activity - self.upper)

    def extremes(self, variables: Variables) -> tuple[Floats, Floats]:
        """Bounds on each row's terms, from those of the columns. A row with products gets none."""
        matrix, row = self.matrix, entry_rows(self.matrix)
        ends = matrix.data * np.array([variables.lower, variables.upper])[:, matrix.indices]
        least, most = (np.bincount(row, end, len(self)).astype(float) for end in np.sort(ends, 0))
        least[self.products.row], most[self.products.row] = -np.inf, np.inf
        return least, most

    def take(self, which: Indices) -> Rows:
        """The rows at these positions, which may repeat."""
        terms = self.products
        if len(terms):
            each = np.arange(len(terms))
            table = matrix_of(terms.row, each, np.ones(len(terms)), (len(self), len(terms)))[which]
            terms = replace(terms.take(table.indices.astype(np.intp)), row=entry_rows(table))
        names = picked(self.names, which)
        return Rows(self.matrix[which], self.lower[which], self.upper[which], names, terms)

    def magnitude(self, point: Floats) -> Floats:
        """Each row's largest term at `point`, where no variable counts as less than 1."""
        size, terms = np.maximum(np.abs(point), 1.0), self.products
        largest = np.zeros(len(self))
        entries = np.abs(self.matrix.data) * size[self.matrix.indices]
        np.maximum.at(largest, entry_rows(self.matrix), entries)
        entries = np.abs(terms.coefficient) * size[terms.left] * size[terms.right]
        np.maximum.at(largest, terms.row, entries)
        return largest

    def jacobian(self, point: Floats) -> Matrix:
        terms = self.products
        if not len(terms):
            return self.matrix
        rows, columns = np.tile(terms.row, 2), np.concatenate([terms.left, terms.right])
        slopes = np.tile(terms.coefficient, 2) * point[np.concatenate([terms.right, terms.left])]
        return self.matrix + matrix_of(rows, columns, slopes, self.matrix.shape)

    def tangent(self, point: Floats) -> Rows:
        """The linear rows that agree with these at a point, to first order."""
        jacobian = self.jacobian(point)
        offset = self.activity(point) - jacobian @ point if len(self.products) else 0.0
        return Rows(jacobian, self.lower - offset, self.upper - offset, self.names)

    def holding(self, held: Mask, point: Floats) -> Rows:
        """The same, with the linear terms of the `held` columns gone into the bounds."""
        shift = self.matrix @ np.where(held, point, 0.0)
        matrix = scaled_matrix(self.matrix, np.ones(len(self)), (~held).astype(float))
        matrix.eliminate_zeros()
        return replace(self, matrix=matrix, lower=self.lower - shift, upper=self.upper - shift)

    def involving(self, columns: Mask) -> Mask:
        """The rows that have a term with any of these columns."""
        found, terms = np.zeros(len(self), bool), self.products
        found[entry_rows(self.matrix)[columns[self.matrix.indices]]] = True
        found[terms.row[columns[terms.left] | columns[terms.right]]] = True
        return found

    def widened(self, width: int) -> Rows:
        """The same rows, over further columns that they do not depend on."""
        entries = self.matrix.data, self.matrix.indices, self.matrix.indptr
        return replace(self, matrix=CSR(entries, (len(self), width)))


def single_row(
    name: str, terms: Quadratic | Floats, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
) -> Rows:
    """A row that bounds a linear form, or a function's terms but for its constant."""
    function = terms if isinstance(terms, Quadratic) else linear_function(terms)
    matrix, products = sparse.csr_array(function.linear[None]), products_of(function.hessian)
    return Rows(matrix, np.array([lower], float), np.array([upper], float), [name], products)


def stacked_rows(*parts: Rows) -> Rows:
    """One part under another, over the columns of the widest."""
    width = max(part.matrix.shape[1] for part in parts)
    starts = np.cumsum([0, *map(len, parts)])
    terms = (
        replace(p.products, row=p.products.row + at) for p, at in zip(parts, starts, strict=False)
    )
    return Rows(
        stacked(*(part.widened(width).matrix for part in parts)),
        np.concatenate([part.lower for part in parts]),
        np.concatenate([part.upper for part in parts]),
        joined([part.names for part in parts]),
        joined_products(*terms),
    )


def stacked(*parts: Matrix) -> Matrix:
    """Matrices of one width, each under the one before."""
    if len({part.shape[1] for part in parts}) != 1:
        raise ValueError("only matrices of one width can be stacked")
    starts = np.concatenate([[0], *map(row_lengths, parts)]).cumsum()
    data = np.concatenate([part.data for part in parts], dtype=np.float64)
    indices = np.concatenate([part.indices for part in parts], dtype=np.intp)
    return CSR((data, indices, starts), (len(starts) - 1, parts[0].shape[1]))


def joined_variables(*parts: Variables) -> Variables:
    columns = zip(*((part.lower, part.upper, part.integer) for part in parts), strict=True)
    lower, upper, integer = map(np.concatenate, columns)
    return Variables(lower, upper, integer, joined([part.names for part in parts]))


def joined_products(*parts: Products) -> Products:
    columns = zip(*((p.row, p.left, p.right, p.coefficient) for p in parts), strict=True)
    return Products(*map(np.concatenate, columns))


def times(matrix: Matrix, vector: Floats) -> Floats:
    return np.asarray(matrix @ vector)


def entry_rows(matrix: Matrix) -> Indices:
    """The row of each stored entry."""
    return np.arange(matrix.shape[0]).repeat(row_lengths(matrix))


def row_lengths(matrix: Matrix) -> Indices:
    """The number of stored entries in each row."""
    return np.subtract(matrix.indptr[1:], matrix.indptr[:-1], dtype=np.intp)


def components(matrix: Matrix) -> tuple[Indices, Indices]:
    """Number the parts of a matrix that no entry ties together, by row and by column."""
    height, width = matrix.shape
    starts = np.append(matrix.indptr, np.full(width, matrix.nnz))
    edges: Floats = np.ones(matrix.nnz)
    part = connected(CSR((edges, height + matrix.indices, starts), (height + width,) * 2))
    return part[:height], part[height:]


def connected(graph: Matrix) -> Indices:
    """The connected component of each node, where every stored entry is an edge."""
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], np.intp)


def largest_by(group: Indices, sizes: Floats, count: int) -> Floats:
    """The largest of each group's sizes, or 0 if it has none."""
    largest = np.zeros(count)
    np.maximum.at(largest, group, sizes)
    return largest


def least_by(
    group: Indices, sizes: Floats, count: int, *, empty: float = 0.0, spread: float = _NOISE
) -> Floats:
    """The least of each group's nonzero sizes, but no less than its largest over `spread`."""
    least = np.full(count, np.inf)
    np.minimum.at(least, group, np.where(sizes > 0, sizes, np.inf))
    floor = largest_by(group, sizes, count) / spread
    return np.where(least < np.inf, np.maximum(least, floor), empty)


def largest_entries(matrix: Matrix, *, empty: float = 0.0) -> Floats:
    """The size of each row's largest entry, and `empty` for a row of zeros."""
    largest = largest_by(entry_rows(matrix), np.abs(matrix.data), matrix.shape[0])
    return np.where(largest > 0, largest, empty)


def dense(table: Floats | Matrix) -> Floats:
    return table if isinstance(table, np.ndarray) else table.toarray()


def scaled_matrix(matrix: Matrix, factors: Floats, units: Floats | None = None) -> Matrix:
    """Each row times its factor, and each column times its unit."""
    data = matrix.data * factors.repeat(row_lengths(matrix))
    if units is not None:
        data = data * units[matrix.indices]
    return CSR((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)


def distinct_rows(*tables: NDArray[np.generic]) -> tuple[Indices, Indices]:
    """The first of each kind of row of the tables side by side, in order, and each row's kind."""
    parts = [np.ascontiguousarray(table).view(np.uint8) for table in tables if table.size]
    joined = np.concatenate([np.zeros((len(tables[0]), 1), np.uint8), *parts], axis=1)
    keys = np.ascontiguousarray(joined).view(f"V{joined.shape[1]}").ravel()
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    order = first.argsort()
    return first[order], order.argsort()[kind]


def matrix_of(rows: Indices, columns: Indices, values: Floats, shape: tuple[int, int]) -> Matrix:
    """The matrix with these entries, where repeats add up. It stores no zeros."""
    if not len(rows):
        return zero_matrix(*shape)
    order = rows.argsort(kind="stable")
    starts = rows[order].searchsorted(np.arange(shape[0] + 1))
    indices = columns[order].astype(np.intp, copy=False)
    entries: Floats = values[order].astype(np.float64, copy=False)
    matrix: Matrix = CSR((entries, indices, starts), shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def zero_matrix(height: int, width: int) -> Matrix:
    return CSR((np.zeros(0), np.zeros(0, np.intp), np.zeros(height + 1, np.intp)), (height, width))


def diagonal_matrix(entries: Floats) -> Matrix:
    count = len(entries)
    return CSR((entries, np.arange(count), np.arange(count + 1)), (count, count))


def hessian_of(terms: Products, width: int, factor: float = 1.0) -> Matrix:
    """The Hessian of `factor` times the sum of all the terms."""
    if not len(terms):
        return zero_matrix(width, width)
    rows = np.concatenate([terms.left, terms.right])
    columns = np.concatenate([terms.right, terms.left])
    return matrix_of(rows, columns, factor * np.tile(terms.coefficient, 2), (width, width))


def products_of(hessian: Matrix) -> Products:
    """The terms of ½ z·hessian·z, each pair of columns once, all in row 0."""
    left, right = entry_rows(hessian), hessian.indices.astype(np.intp)
    coefficient = np.where(left == right, hessian.data / 2, hessian.data)
    return Products(np.zeros_like(left), left, right, coefficient).take(left <= right)


def linear_function(coefficients: Floats, constant: float = 0.0) -> Quadratic:
    return Quadratic(constant, coefficients, zero_matrix(len(coefficients), len(coefficients)))
