"""Solve one owner's stationarity equations for its duals, up to the directions left open."""

from __future__ import annotations

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    diagonal_matrix,
    entry_rows,
    largest_entries,
    matrix_of,
    row_lengths,
    scaled_matrix,
    zero_matrix,
)
from bilevel.core.remembering import remembered
from bilevel.duals.active_sets import ActiveSets, Signs
from bilevel.duals.affine import Affine, product, selection
from bilevel.duals.components import as_rows, dense_blocks
from bilevel.parametric.pivots import Pivots, pivots_of

_UNEVEN = 4.0
"""A costless column keeps its unit unless its entries are so many times the usual size."""

_STACKED = 1 << 15
"""So many binding rows are solved for at a time, which keeps their dense blocks small."""


class Stationarity:
    """An owner's duals, as affine functions of unknowns that are numbered from `first`.

    Free columns are eliminated, with as many equalities. A row on a single column counts as a
    bound on it, unless its dual is `wanted`. Only the rows that then bind in some block are
    carried, and `duals` and `row_signs` are theirs. If later stages are `linked` to some columns,
    the gradient is not yet whole: no equation is solved, and each carried dual is an unknown.
    """

    def __init__(self, sets: ActiveSets, wanted: Mask, first: int, linked: Indices | None) -> None:
        self.sets, stage, matrix, signs = sets, sets.optima.stage, sets.matrix, sets.rows
        costless = ~np.asarray(sets.gradient.any(axis=0))
        costless[[] if linked is None else linked] = False
        free = stage.variables.free
        equal, binds = stage.rows.lower == stage.rows.upper, np.asarray(signs.binding.any(axis=0))
        reduction = _reduce(matrix, equal, costless, free, binds, wanted)
        self.kept, rows, bounds, self._lift, self._reduced = reduction
        self.row_signs = signs[:, rows]
        self.column_signs = _with_bounds(sets, bounds)[:, self.kept]
        basic = ~(self.column_signs.binding | (linked is not None))
        self.duals = _solve(self._reduced, self._gradient, self.row_signs.binding, basic, first)

    def of_rows(self, rows: Indices) -> Affine:
        """The duals of some wanted `rows`, and zero for -1."""
        return self.duals.times(product(self._lift, selection(rows, self._lift.shape[1])))

    def of_all_rows(self, point: Floats) -> Floats:
        """Every row's dual at these unknowns, but zero for those that count as bounds."""
        return np.asarray(self.duals.at(point) @ self._lift)

    def reduced_costs(self) -> Affine:
        """Those of the `kept` columns, which include the duals of rows that count as bounds."""
        return self.duals.times(-self._reduced, self._gradient)

    def link_gradient(self) -> Affine:
        """How the minimum changes with each linked column, if all rows on them are wanted."""
        link = product(self._lift, self.sets.link)
        return self.duals.times(-link, self.sets.link_gradient)

    @property
    def _gradient(self) -> Floats:
        return self.sets.gradient[:, self.kept]


@remembered
def _reduce(
    matrix: Matrix, equal: Mask, costless: Mask, free: Mask, binds: Mask, wanted: Mask
) -> tuple[Indices, Indices, Mask, Matrix, Matrix]:
    """The kept columns, the carried rows, the rows that count as bounds, and two matrices.

    For one unit of each carried dual, those give the duals of all rows, and its effect on costs.
    """
    elimination, binds = pivots_of(matrix, equal, costless & free), binds.copy()
    binds[elimination.pivots] = False
    kept, single = elimination.kept, (row_lengths(matrix) == 1) & ~elimination.dense
    bounds, rows = binds & single & ~wanted, np.flatnonzero(binds & (wanted | ~single))
    lift = _lift(elimination, rows, matrix.shape[0])
    reduced = _evened(product(lift, matrix[:, kept]), costless[kept])
    # Each carried dual is scaled to a like effect on costs.
    factors = 1 / largest_entries(reduced, empty=1.0)
    return kept, rows, bounds, scaled_matrix(lift, factors), scaled_matrix(reduced, factors)


def _with_bounds(sets: ActiveSets, bounds: Mask) -> Signs:
    """The signs of the reduced costs, when the rows `bounds` count as bounds."""
    rows, matrix = sets.rows[:, bounds], sets.matrix[bounds]
    signs = Signs(sets.columns.positive.copy(), sets.columns.negative.copy())
    for allowed, rising in ((signs.positive, matrix.data > 0), (signs.negative, matrix.data < 0)):
        block, bound = np.where(rising, rows.positive, rows.negative).nonzero()
        allowed[block, matrix.indices[bound]] = True
    return signs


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


def _lift(elimination: Pivots, rows: Indices, count: int) -> Matrix:
    """The duals of all `count` rows for one unit of the dual of each of `rows`."""
    entries = [(np.arange(len(rows)), rows, np.ones(len(rows)))]
    dense = np.flatnonzero(elimination.dense[rows])
    for some in np.array_split(dense, 1 + len(dense) * count // (64 * _STACKED)):
        multipliers = elimination.multipliers(rows[some])
        carried, pivot = multipliers.nonzero()
        entries.append((some[carried], elimination.pivots[pivot], -multipliers[carried, pivot]))
    down, across, values = map(np.concatenate, zip(*entries, strict=True))
    return matrix_of(down, across, values, (len(rows), count))


@remembered
def _solve(reduced: Matrix, gradient: Floats, binding: Mask, basic: Mask, first: int) -> Affine:
    """In each block, `duals·reduced = gradient` on the `basic` columns, with `binding` rows alone.

    The least-squares solution of each component is the constant, and its null space the slopes.
    """
    constant, columns = np.zeros(binding.shape), reduced.T.tocsr()
    owners, directions = [np.zeros(0, np.intp)], []
    for part in np.array_split(np.arange(len(binding)), 1 + binding.sum() // _STACKED):
        (block, row), costs = binding[part].nonzero(), gradient[part][basic[part]]
        for rows, equations, matrices in dense_blocks(_stack(columns, binding[part], basic[part])):
            height, width = matrices.shape[1:]
            left, values, right = np.linalg.svd(matrices, full_matrices=height > width)
            regular = values > tolerances.PIVOT
            along = (right @ costs[equations, None])[..., 0] / np.where(regular, values, np.inf)
            duals = left[..., : values.shape[1]] @ along[..., None]
            constant[part[block[rows]], row[rows]] = duals[..., 0]
            which, nth = np.nonzero(np.arange(height) >= regular.sum(axis=1, keepdims=True))
            free = left[which, :, nth]
            directions.append((row[rows[which]], free * (np.abs(free) > tolerances.CANCELLATION)))
            owners.append(part[block[rows[which, 0]]])
    width = binding.shape[1]
    slopes = as_rows(directions, width)
    span = diagonal_matrix(np.ones(width)) if slopes.nnz else zero_matrix(0, width)
    return Affine(
        constant, slopes, first + np.arange(slopes.shape[0]), np.concatenate(owners), span
    )


def _stack(columns: Matrix, binding: Mask, basic: Mask) -> Matrix:
    """Each block's binding rows on its basic columns, along the diagonal of one matrix."""
    number = np.where(binding, binding.cumsum().reshape(binding.shape) - 1, -1)
    block, column = basic.nonzero()
    taken = columns[column]
    equation = entry_rows(taken)
    row = number[block[equation], taken.indices]
    binds = row >= 0
    return matrix_of(row[binds], equation[binds], taken.data[binds], (binding.sum(), len(column)))
