"""Primal feasibility of the first stage: bounds, integers and rows.

A row may be off by a share of its largest inexact term. An integer, or a variable at one of its
bounds, is exact: so in `x ≤ 1e12·z`, the size of z's coefficient excuses nothing.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Mask,
    Rows,
    Variables,
    entry_rows,
    largest_by,
    largest_entries,
    least_by,
    times,
)
from bilevel.core.errors import Rejected

_SMALL_SHARE = 1e-2
"""Where all of a model's numbers are large, a value this share of the least counts as small."""

_STIFF = 10.0
"""A free variable with a coefficient this many times its neighbour's is in units of its own."""


@dataclass(frozen=True)
class Magnitudes:
    """The sizes of a model's nonzero bounds and right-hand sides: a `low` one, and the `median`."""

    low: float = 1.0
    median: float = 1.0

    @classmethod
    def of(cls, variables: Variables, every: Iterable[Rows]) -> Magnitudes:
        sizes = [variables.lower, variables.upper]
        for rows in every:
            largest = largest_entries(rows.matrix, empty=np.nan)
            sizes += [rows.lower / largest, rows.upper / largest]
        given = np.unique(np.abs(np.concatenate(sizes)))
        given = given[(given > 0) & (given < np.inf)]
        return cls(given[len(given) // 10], given[len(given) // 2]) if len(given) else cls()

    def small(self, values: Floats) -> float:
        """The size below which errors count absolutely: 1, unless the numbers lie far from that."""
        large = min(self.low, np.abs(values).max(initial=0.0))
        return float(max(min(self.median, 1.0), _SMALL_SHARE * large))


def within_bounds(variables: Variables, point: Floats, small: float) -> Floats:
    """The point with rounding errors in its bounds and integers removed."""
    tidy = np.clip(point, variables.lower, variables.upper)
    tidy = np.where(variables.integer, np.round(tidy), tidy) + 0.0
    size = np.where(variables.integer, 1.0, np.maximum(np.abs(tidy), max(small, 1.0)))
    room = tolerances.FEASIBILITY * size
    good = (np.abs(point - tidy) <= room) & (variables.lower - room <= tidy)
    if not (good := good & (tidy <= variables.upper + room)).all():
        j = int(good.argmin())
        raise Rejected(f"{variables.names[j]} = {point[j]:.9g} is outside its bounds or domain")
    return tidy


@dataclass(frozen=True)
class Coefficients:
    """What the coefficients of some variables say about the size of an error in each row."""

    stiff: Mask
    """The free variables whose coefficients dwarf others beside them, such as a network's angles.

    Their terms are vast and cancel, so only their sum is a measure of a row.
    """
    least: Floats
    """Each row's least coefficient, with stiff variables in the units of their neighbours."""

    @classmethod
    def of(cls, rows: Rows, variables: Variables) -> Coefficients:
        """The `variables` are the first columns. A row with none of them counts as 1."""
        row, column = entry_rows(rows.matrix), rows.matrix.indices.astype(np.intp)
        count = len(variables)
        mine = column < count
        row, column, size = row[mine], column[mine], np.abs(rows.matrix.data[mine])
        least = least_by(row, size, len(rows), empty=1.0)
        excess = np.minimum(largest_by(column, size / least[row], count), 1 / tolerances.PIVOT)
        stiff = (excess > _STIFF) & variables.free
        if stiff.any():
            least = least_by(row, size / np.where(stiff, excess, 1.0)[column], len(rows), empty=1.0)
        return cls(stiff & ~variables.integer, least)


def is_exact(variables: Variables, point: Floats) -> Mask:
    return np.asarray(variables.integer | (point == variables.lower) | (point == variables.upper))


def row_room(rows: Rows, variables: Variables, point: Floats, small: float) -> Floats:
    """By how much each row may be off at `point`."""
    matrix, terms, size = rows.matrix, rows.products, np.abs(point)
    exact = is_exact(variables, point)
    error = tolerances.FEASIBILITY * size + np.minimum(size, tolerances.PIVOT * small)
    error = np.where(exact, tolerances.LAST_DIGITS * size, error)
    own = Coefficients.of(rows, variables)
    error[own.stiff] = tolerances.ROUNDING * size[own.stiff]
    flow = np.abs(times(matrix, point * own.stiff))
    room = tolerances.FEASIBILITY * np.maximum(small * own.least, flow)
    # A row of products alone has no coefficient to measure by.
    room[np.diff(matrix.indptr) == 0] = tolerances.ROUNDING
    np.maximum.at(room, entry_rows(matrix), np.abs(matrix.data) * error[matrix.indices])
    product = np.maximum(
        error[terms.left] * size[terms.right], size[terms.left] * error[terms.right]
    )
    inexact = ~exact[terms.left] & ~exact[terms.right]
    product = np.maximum(product, tolerances.FEASIBILITY * inexact * min(small, 1.0) ** 2)
    np.maximum.at(room, terms.row, np.abs(terms.coefficient) * product)
    return np.asarray(room)


def check_rows(rows: Rows, variables: Variables, point: Floats, small: float) -> None:
    excess = rows.excess(point)
    if not (good := excess <= row_room(rows, variables, point, small)).all():
        i = int(good.argmin())
        raise Rejected(f"{rows.names[i]} is violated by {excess[i]:.3g}")
