"""Grow a program by columns and rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bilevel.core.algebra import (
    Floats,
    Indices,
    Products,
    Quadratic,
    Rows,
    Variables,
    entry_rows,
    joined_products,
    joined_variables,
    matrix_of,
)
from bilevel.core.names import joined
from bilevel.core.program import Program


class RowBuilder:
    """Collects rows in pieces, and makes one matrix of them at the end."""

    def __init__(self) -> None:
        self._count = 0
        self._names: list[Sequence[str]] = []
        self._bounds = [np.zeros((2, 0))]
        self._entries = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
        self._products = [Products()]

    def add(self, names: Sequence[str], lower: ArrayLike, upper: ArrayLike) -> Indices:
        """New rows with no entries yet, one for each name."""
        self._names.append(names)
        self._bounds.append(_pair(len(names), lower, upper))
        self._count += len(names)
        return np.arange(self._count - len(names), self._count)

    def extend(self, rows: Rows) -> Indices:
        new = self.add(rows.names, rows.lower, rows.upper)
        self.put(new[entry_rows(rows.matrix)], rows.matrix.indices, rows.matrix.data)
        terms = rows.products
        self.put_products(new[terms.row], terms.left, terms.right, terms.coefficient)
        return new

    def put(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Add entries. The three arguments are broadcast together."""
        row, column, value = (a.ravel() for a in np.broadcast_arrays(rows, columns, values))
        self._entries.append((row, column, value))

    def put_products(self, rows: Indices, left: Indices, right: Indices, values: Floats) -> None:
        self._products.append(Products(rows, left, right, values))

    def build(self, width: int) -> Rows:
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        lower, upper = np.hstack(self._bounds)
        products = joined_products(*self._products)
        matrix = matrix_of(row, column, value, (self._count, width))
        return Rows(matrix, lower, upper, joined(self._names), products)


class Builder:
    """Some variables and rows, and those that are added after them."""

    def __init__(self, variables: Variables, rows: Rows) -> None:
        self.width = len(variables)
        self.rows = RowBuilder()
        self.rows.extend(rows)
        self._variables = [variables]

    def add_columns(
        self, names: Sequence[str], lower: ArrayLike, upper: ArrayLike, *, integer: bool = False
    ) -> Indices:
        low, high = _pair(len(names), lower, upper)
        self._variables.append(Variables(low, high, np.full(len(names), integer), names))
        self.width += len(names)
        return np.arange(self.width - len(names), self.width)

    def build(self) -> tuple[Variables, Rows]:
        return joined_variables(*self._variables), self.rows.build(self.width)

    def program(self, objective: Quadratic, *pairs: Indices) -> Program:
        """All that has been added, with an objective of the first columns and with these pairs."""
        variables, rows = self.build()
        every = np.vstack([np.zeros((0, 2), np.intp), *pairs])
        return Program(variables, widened(objective, self.width), rows, every)


def widened(function: Quadratic, width: int) -> Quadratic:
    """The same function, of further columns that it does not depend on."""
    hessian, more = function.hessian, width - len(function.linear)
    starts = np.concatenate([hessian.indptr, np.full(more, hessian.indptr[-1])])
    return Quadratic(
        function.constant,
        np.concatenate([function.linear, np.zeros(more)]),
        sparse.csr_array((hessian.data, hessian.indices, starts), (width, width)),
    )


def _pair(count: int, lower: ArrayLike, upper: ArrayLike) -> Floats:
    bounds = np.empty((2, count))
    bounds[0], bounds[1] = lower, upper
    return bounds
