"""How far linear functions can fall and rise over a polyhedron, from a point within it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from bilevel import tolerances
from bilevel.algebra import Floats, Indices, Matrix, Rows, Variables, linear_function
from bilevel.duals.conditions import distinct
from bilevel.duals.least_squares import Limits
from bilevel.errors import ModelError
from bilevel.program import Program, Status
from bilevel.settings import Settings
from bilevel.solvers.highs import LinearProgram


def extremes(limits: Limits, point: Floats, functions: Matrix) -> tuple[Floats, Floats]:
    """The least and greatest change in each row of `functions`, infinite where there is none."""
    levels = limits.matrix @ point
    around = Limits(
        limits.matrix, np.minimum(limits.lower - levels, 0), np.maximum(limits.upper - levels, 0)
    )
    by_column, pattern = sparse.csc_array(functions), abs(limits.matrix)
    graph = sparse.block_array([[None, pattern.T], [pattern, None]])
    part = csgraph.connected_components(graph, directed=False)[1]
    column_part, row_part = part[: len(point)], part[len(point) :]
    alone = np.bincount(column_part)[column_part] == 1
    low, high = _over_intervals(around, functions, alone)

    for columns, rows in _parts(column_part, row_part, np.unique(functions.indices), alone):
        costs = sparse.csr_array(by_column[:, columns])
        moved = np.flatnonzero(np.diff(costs.indptr))
        own = Limits(around.matrix[rows][:, columns], around.lower[rows], around.upper[rows])
        least, greatest = _by_simplex(own, costs[moved])
        low[moved] += least
        high[moved] += greatest
    return low, high


def _parts(
    column_part: Indices, row_part: Indices, used: Indices, alone: Indices
) -> Iterator[tuple[Indices, Indices]]:
    """The columns and rows of each independent part that has several columns, one of them used."""
    for part in np.unique(column_part[used[~alone[used]]]):
        yield np.flatnonzero(column_part == part), np.flatnonzero(row_part == part)


def _over_intervals(limits: Limits, functions: Matrix, alone: Indices) -> tuple[Floats, Floats]:
    """The changes due to the columns that are `alone` in their rows."""
    entries = sparse.coo_array(limits.matrix[:, alone])
    ends = np.sort(np.stack([limits.lower, limits.upper])[:, entries.row] / entries.data, axis=0)
    low, high = np.full(alone.sum(), -np.inf), np.full(alone.sum(), np.inf)
    np.maximum.at(low, entries.col, ends[0])
    np.minimum.at(high, entries.col, ends[1])
    terms, count = sparse.coo_array(functions[:, alone]), functions.shape[0]
    changes = np.sort(np.stack([low, high])[:, terms.col] * terms.data, axis=0)
    least, greatest = (np.bincount(terms.row, side, count).astype(float) for side in changes)
    return least, greatest


def _by_simplex(limits: Limits, functions: Matrix) -> tuple[Floats, Floats]:
    """Two linear programs for each direction among `functions`, however many share it."""
    width, used = functions.shape[1], np.unique(functions.indices)
    dense = functions[:, used].toarray()
    scale = dense[np.arange(len(dense)), np.abs(dense).argmax(axis=1)]
    directions = dense / scale[:, None]
    first, kind = distinct(np.rint(directions / tolerances.ROUNDING).astype(np.int64))

    free = np.full(width, np.inf)
    variables = Variables(-free, free, np.zeros(width, bool), [""] * width)
    rows = Rows(limits.matrix, limits.lower, limits.upper, [""] * len(limits.lower))
    solver = LinearProgram(Program(variables, linear_function(np.zeros(width)), rows), Settings())
    ends = np.zeros((2, len(first)))
    for side, sign in enumerate((1.0, -1.0)):
        for place, direction in enumerate(directions[first]):
            cost = np.zeros(width)
            cost[used] = sign * direction
            ends[side, place] = sign * _minimum(solver, cost)
    least, greatest = np.sort(ends[:, kind] * scale, axis=0)
    return least, greatest


def _minimum(solver: LinearProgram, cost: Floats) -> float:
    found = solver.minimise(cost)
    if found.status not in (Status.OPTIMAL, Status.UNBOUNDED):
        raise ModelError(
            "The range of the duals could not be found, for numerical reasons. "
            "Scale the model so that its coefficients are nearer to each other."
        )
    return min(found.bound, 0.0)
