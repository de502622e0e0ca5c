"""Solve one owner's stationarity equations for its duals, up to the directions left open."""

from __future__ import annotations

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    distinct_rows,
    largest_entries,
    matrix_of,
    scaled_matrix,
)
from bilevel.duals.affine import Affine, product, selection
from bilevel.duals.conditions import Conditions, Signs
from bilevel.parametric.elimination import Elimination

_UNEVEN = 4.0
"""A costless column keeps its unit unless its entries are so many times the usual size."""


class Stationarity:
    """An owner's duals, as affine functions of unknowns that are numbered from `first`.

    Free columns are eliminated, with as many equalities. A row on a single column counts as a
    bound on it, unless its dual is `wanted`. Only the rows that then bind in some block are
    carried, and `duals` and `row_signs` are theirs. With `deferred`, no equation is solved: the
    gradient is not yet whole, and every carried dual that may be nonzero is an unknown.
    """

    def __init__(self, conditions: Conditions, wanted: Mask, first: int, deferred: bool) -> None:
        self.conditions = conditions
        matrix, signs = conditions.matrix.copy(), conditions.rows
        matrix.eliminate_zeros()
        sides = np.where(conditions.equal, 0.0, np.inf)
        elimination = Elimination(matrix, -sides, sides, conditions.costless & conditions.unbounded)
        binds = np.asarray(signs.binding.any(axis=0))
        binds[elimination.pivots] = False
        single = (np.diff(matrix.indptr) == 1) & ~elimination.dense
        bounds, rows = binds & single & ~wanted, np.flatnonzero(binds & (wanted | ~single))

        self.kept = elimination.kept
        self.row_signs = Signs(signs.positive[:, rows], signs.negative[:, rows])
        self.column_signs = _with_bounds(conditions, matrix, bounds, self.kept)
        lift = _lift(elimination, rows, matrix.shape[0])
        reduced = _evened(product(lift, matrix)[:, self.kept], conditions.costless[self.kept])
        # Each carried dual is scaled to a like effect on costs.
        factors = 1 / largest_entries(reduced, empty=1.0)
        self._lift, self._reduced = scaled_matrix(lift, factors), scaled_matrix(reduced, factors)
        resting = self.column_signs.binding | deferred
        equations = _Equations(self._reduced, single[rows])
        self.duals = equations.solve(self._gradient, self.row_signs.binding, resting, first)

    def of_rows(self, rows: Indices) -> Affine:
        """The duals of some wanted `rows`, and zero for -1."""
        return self.duals.times(product(self._lift, selection(rows, self._lift.shape[1])))

    def reduced_costs(self) -> Affine:
        """Those of the `kept` columns, which include the duals of rows that count as bounds."""
        return self.duals.times(-self._reduced, self._gradient)

    def link_gradient(self) -> Affine:
        """How the minimum changes with each linked column, if all rows on them are wanted."""
        link = product(self._lift, self.conditions.link)
        return self.duals.times(-link, self.conditions.link_gradient)

    @property
    def _gradient(self) -> Floats:
        return self.conditions.gradient[:, self.kept]


def _with_bounds(conditions: Conditions, matrix: Matrix, bounds: Mask, kept: Indices) -> Signs:
    """The signs of the kept columns' reduced costs, when the rows `bounds` count as bounds."""
    rows, first = conditions.rows, matrix.indptr[:-1][bounds]
    rising = matrix.data[first] > 0
    positive, negative = rows.positive[:, bounds], rows.negative[:, bounds]
    signs = conditions.columns.positive.copy(), conditions.columns.negative.copy()
    for allowed, same, opposite in zip(
        signs, (positive, negative), (negative, positive), strict=True
    ):
        block, bound = np.where(rising, same, opposite).nonzero()
        allowed[block, matrix.indices[first[bound]]] = True
    return Signs(signs[0][:, kept], signs[1][:, kept])


def _evened(reduced: Matrix, costless: Mask) -> Matrix:
    """Shrink the costless columns to the size of the others.

    Their units are arbitrary. Potentials that could not be eliminated, say, have entries thousands
    of times those of flows, and would leave the unknowns too small an effect to be solved for.
    """
    sizes = np.zeros(len(costless))
    np.maximum.at(sizes, reduced.indices, np.abs(reduced.data))
    priced = sizes[~costless & (sizes > 0)]
    usual = np.sort(priced)[len(priced) // 2] if len(priced) else 1.0
    if not (large := costless & (sizes > _UNEVEN * usual)).any():
        return reduced
    return scaled_matrix(reduced, np.ones(reduced.shape[0]), usual / np.where(large, sizes, usual))


def _lift(elimination: Elimination, rows: Indices, count: int) -> Matrix:
    """The duals of all `count` rows for one unit of the dual of each of `rows`."""
    dense = np.flatnonzero(elimination.dense[rows])
    multipliers = elimination.multipliers(rows[dense])
    carried, pivot = multipliers.nonzero()
    return matrix_of(
        np.concatenate([np.arange(len(rows)), dense[carried]]),
        np.concatenate([rows, elimination.pivots[pivot]]),
        np.concatenate([np.ones(len(rows)), -multipliers[carried, pivot]]),
        (len(rows), count),
    )


class _Equations:
    """`duals·reduced = gradient` on each column that does not rest at a bound.

    A `single` row has one entry, so its dual takes up whatever its column is left with. The
    other rows are few, and are solved for together.
    """

    def __init__(self, reduced: Matrix, single: Mask) -> None:
        self._single, singles = single, reduced[single]
        self._general = reduced[~single].toarray()
        self._place = np.cumsum(~single) - 1
        self._column, self._entry = np.zeros(len(single), np.intp), np.ones(len(single))
        self._column[single], self._entry[single] = singles.indices, singles.data

    def solve(self, gradient: Floats, binding: Mask, resting: Mask, first: int) -> Affine:
        examples, pattern = distinct_rows(
            np.packbits(binding, axis=1), np.packbits(resting, axis=1)
        )
        groups = np.split(np.argsort(pattern, kind="stable"), np.cumsum(np.bincount(pattern))[:-1])
        constant = np.zeros(binding.shape)
        directions = []
        for example, blocks in zip(examples, groups, strict=True):
            constant[blocks], free = self._solve(
                gradient[blocks], binding[example], resting[example]
            )
            directions.append(free)
        counts = np.array([len(free) for free in directions])
        block = np.repeat(np.arange(len(pattern)), counts[pattern])
        nth = np.arange(len(block)) - np.searchsorted(block, block)
        stacked = _stacked(directions, binding.shape[1])
        slopes = stacked[(np.cumsum(counts) - counts)[pattern[block]] + nth]
        return Affine(constant, slopes, first + np.arange(len(block)), block)

    def _solve(self, gradient: Floats, binding: Mask, resting: Mask) -> tuple[Floats, Floats]:
        """Duals for each row of `gradient`, and the directions in which they are free."""
        general, singles = (np.flatnonzero(binding & k) for k in (~self._single, self._single))
        open_singles = singles[~resting[self._column[singles]]]
        taken, firsts = np.unique(self._column[open_singles], return_index=True)
        takers = open_singles[firsts]
        loose = np.setdiff1d(singles, takers, assume_unique=True)
        basic = ~resting
        basic[taken] = False

        matrix = self._general[self._place[general]]
        inverse, nullspace = _invert(matrix[:, basic])
        duals = np.zeros((len(gradient), len(binding)))
        duals[:, general] = gradient[:, basic] @ inverse
        duals[:, takers] = gradient[:, taken] - duals[:, general] @ matrix[:, taken]
        free = np.zeros((len(nullspace) + len(loose), len(binding)))
        free[: len(nullspace), general] = nullspace
        free[: len(nullspace), takers] = -nullspace @ matrix[:, taken]
        free[len(nullspace) + np.arange(len(loose)), loose] = 1.0
        shared = self._column[loose, None] == taken
        free[len(nullspace) :, takers] = -self._entry[loose, None] * shared
        duals[:, takers] /= self._entry[takers]
        free[:, takers] /= self._entry[takers]
        free[np.abs(free) <= tolerances.CANCELLATION] = 0.0
        return duals, free


def _stacked(blocks: list[Floats], width: int) -> Matrix:
    """Dense blocks one under another, as a sparse matrix."""
    tops = np.cumsum([0, *map(len, blocks)])
    places = [block.nonzero() for block in blocks]
    return matrix_of(
        np.concatenate([top + rows for top, (rows, _) in zip(tops, places, strict=False)]),
        np.concatenate([columns for _, columns in places]),
        np.concatenate([block[at] for block, at in zip(blocks, places, strict=True)]),
        (int(tops[-1]), width),
    )


def _invert(matrix: Floats) -> tuple[Floats, Floats]:
    """The pseudo-inverse, and orthonormal rows that `matrix` takes to zero from the left."""
    height, width = matrix.shape
    if not matrix.size:
        return np.zeros((width, height)), np.eye(height)
    left, values, right = np.linalg.svd(matrix, full_matrices=height > width)
    rank = int((values > tolerances.PIVOT).sum())
    return right[:rank].T / values[:rank] @ left[:, :rank].T, left[:, rank:].T
