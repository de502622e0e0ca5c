"""Solve one owner's stationarity equations for its duals, up to the directions left open."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bilevel import tolerances
from bilevel.algebra import Floats, Indices, Mask, Matrix
from bilevel.duals.affine import Affine, largest, product, selection
from bilevel.duals.conditions import Conditions, Signs, distinct
from bilevel.parametric.elimination import Elimination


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
        elimination = Elimination(matrix, -sides, sides, conditions.free)
        binds = np.asarray(signs.binding.any(axis=0))
        binds[elimination.pivots] = False
        single = (np.diff(matrix.indptr) == 1) & ~elimination.dense
        bounds, rows = binds & single & ~wanted, np.flatnonzero(binds & (wanted | ~single))

        self.kept = elimination.kept
        self.row_signs = Signs(signs.positive[:, rows], signs.negative[:, rows])
        self.column_signs = _with_bounds(conditions, bounds, self.kept)
        self._lift = _lift(elimination, rows, matrix)
        self._reduced = product(self._lift, matrix)[:, self.kept]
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


def _with_bounds(conditions: Conditions, bounds: Mask, kept: Indices) -> Signs:
    """The signs of the kept columns' reduced costs, when the rows `bounds` count as bounds."""
    matrix, rows, columns = conditions.matrix[bounds], conditions.rows, conditions.columns
    rising, falling = matrix > 0, matrix < 0
    positive, negative = rows.positive[:, bounds], rows.negative[:, bounds]
    return Signs(
        (columns.positive | positive @ rising | negative @ falling)[:, kept],
        (columns.negative | negative @ rising | positive @ falling)[:, kept],
    )


def _lift(elimination: Elimination, rows: Indices, matrix: Matrix) -> Matrix:
    """The duals of all rows for one unit of each carried dual, scaled to a like effect on costs."""
    count, dense = matrix.shape[0], np.flatnonzero(elimination.dense[rows])
    multipliers = sparse.csr_array(elimination.multipliers(rows[dense]))
    on_pivots = selection(dense, len(rows)) @ multipliers @ selection(elimination.pivots, count).T
    lift = sparse.csr_array(selection(rows, count).T - on_pivots)
    effect = largest(product(lift, matrix)[:, elimination.kept])
    return sparse.csr_array(sparse.diags_array(1 / effect) @ lift)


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
        examples, pattern = distinct(np.packbits(binding, axis=1), np.packbits(resting, axis=1))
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
        stacked = sparse.vstack(
            [sparse.csr_array((0, binding.shape[1]))]
            + [sparse.csr_array(free) for free in directions if len(free)],
            format="csr",
        )
        slopes = sparse.csr_array(stacked)[(np.cumsum(counts) - counts)[pattern[block]] + nth]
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


def _invert(matrix: Floats) -> tuple[Floats, Floats]:
    """The pseudo-inverse, and orthonormal rows that `matrix` takes to zero from the left."""
    height, width = matrix.shape
    if not matrix.size:
        return np.zeros((width, height)), np.eye(height)
    left, values, right = np.linalg.svd(matrix, full_matrices=height > width)
    rank = int((values > tolerances.PIVOT).sum())
    return right[:rank].T / values[:rank] @ left[:, :rank].T, left[:, rank:].T
