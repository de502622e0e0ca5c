"""Bounds that one optimal dual solution of a follower is sure to meet: a basic one.

A degenerate follower has optimal duals without limit, so no bound holds for all of them. But
where the leader uses none, any one will do.
"""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np

from bilevel.core.algebra import Floats, Matrix, Rows, Variables, entry_rows, largest_entries
from bilevel.core.problem import Level

_WORK = 5e6
"""Bases are listed if their number times their rows squared is at most this."""


def basic_dual_bounds(level: Level, variables: Variables) -> Floats:
    """The greatest size of the dual of each row, and then of each variable's bounds."""
    unknown = np.full(len(level.rows) + len(level.columns), np.inf)
    cost = _greatest_costs(level, variables)
    if len(level.dual_rows) or len(level.rows.products) or not np.isfinite(cost).all():
        return unknown
    matrix = level.rows.matrix[:, level.columns]
    entries = np.diff(matrix.indptr)
    coupling = matrix[np.flatnonzero(entries > 1)]
    duals = _by_network(coupling, cost)
    if duals is None:
        duals = _by_enumeration(coupling, cost)
    if duals is None:
        return unknown
    reduced = cost + abs(coupling).T @ duals
    bounds = np.zeros(len(level.rows))
    bounds[entries > 1] = duals
    # A row with one of the follower's variables is a bound on it, and may take its reduced cost.
    single = matrix.indptr[:-1][entries == 1]
    bounds[entries == 1] = reduced[matrix.indices[single]] / np.abs(matrix.data[single])
    return np.concatenate([bounds, reduced])


def _greatest_costs(level: Level, variables: Variables) -> Floats:
    """The greatest size of each of the follower's marginal costs, within the bounds."""
    linear = level.objective.linear
    least, most = linear + Rows(level.objective.hessian, linear, linear, ()).extremes(variables)
    return np.asarray(np.maximum(-least, most)[level.columns])


def _by_network(matrix: Matrix, cost: Floats) -> Floats | None:
    """If each column joins at most two rows by equal amounts, a dual adds costs along a path."""
    row, column, size = entry_rows(matrix), matrix.indices, np.abs(matrix.data)
    unit, step = largest_entries(matrix), np.zeros(len(cost))
    size = size / unit[row]
    step[column] = size
    if np.bincount(column).max(initial=0) > 2 or (size != step[column]).any():
        return None
    return np.asarray((cost[step > 0] / step[step > 0]).sum() / unit)


def _by_enumeration(matrix: Matrix, cost: Floats) -> Floats | None:
    """The most that any basis of the columns and slacks makes of the costs."""
    height, width = matrix.shape
    if math.comb(width + height, height) * (height + 2) ** 2 > _WORK:
        return None
    columns = np.vstack([matrix.toarray().T, np.eye(height)])
    length = np.linalg.norm(columns, axis=1)
    used = np.flatnonzero(length)
    columns, cost = (
        columns[used] / length[used, None],
        np.pad(cost, (0, height))[used] / length[used],
    )
    bases = np.array(list(combinations(range(len(used)), height)))
    bases = bases[np.linalg.matrix_rank(columns[bases]) == height]
    duals = np.abs(np.linalg.inv(columns[bases])) @ cost[bases][:, :, None]
    return np.asarray(duals.max(axis=0)[:, 0])
