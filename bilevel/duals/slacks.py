"""The unknowns that need not be solved for, because they can be fitted to the others afterwards.

Such is the dual of a unit's limit in one scenario. It has a row of its *own*, which compares it
with the unit's margin there, and it *shares* the row of the unit's schedule with its like in the
other scenarios. Given the prices, own rows leave each an interval, and a shared row is a knapsack.
"""

from __future__ import annotations

import numpy as np

from bilevel.core.algebra import Floats, Mask, entry_rows
from bilevel.duals.polyhedron import Polyhedron


class Slacks:
    """Those `free` unknowns that are in at most two rows, and share at most one with another."""

    def __init__(self, limits: Polyhedron, low: Floats, high: Floats, free: Mask) -> None:
        self._limits, self._low, self._high = limits, low, high
        row, column, entry = entry_rows(limits.matrix), limits.matrix.indices, limits.matrix.data
        rare = free & (np.bincount(column, minlength=len(free)) <= 2)
        shared = np.bincount(row, rare[column], len(limits))[row] > 1
        self._slack = rare & (np.bincount(column, shared, len(free)) <= 1)
        self._own, self._shared = (
            (row[kind], column[kind], entry[kind])
            for kind in (self._slack[column] & ~shared, self._slack[column] & shared)
        )
        self.rows: Mask = np.bincount(row, self._slack[column], len(limits)) > 0
        """Those that hold any."""

    def fitted(self, point: Floats, taken: Mask) -> Floats:
        """The point with each moved to meet its rows if it can, but for those in `taken` rows."""
        limits, held, (row, column, entry) = self._limits, self._within(taken), self._own
        ends = np.array([limits.lower[row], limits.upper[row]]) - limits.levels(point)[row]
        least, most = np.sort(point[column] + ends / entry, axis=0)
        low, high = self._low.copy(), self._high.copy()
        np.maximum.at(low, column, np.minimum(least, self._high[column]))
        np.minimum.at(high, column, np.maximum(most, self._low[column]))
        point = np.where(self._slack & ~held, np.clip(point, low, high), point)

        row, column, entry = self._shared
        wanted = -limits.misses(limits.levels(point))[row] / entry * ~held[column]
        moves = np.clip(point[column] + wanted, low[column], high[column]) - point[column]
        moves[wanted == 0] = 0.0
        shares = np.bincount(row, moves / np.where(wanted == 0, 1.0, wanted), len(limits))
        point[column] += moves / np.maximum(shares[row], 1.0)
        return point

    def with_own_rows(self, taken: Mask) -> Mask:
        """These rows, and the own rows of the slacks in them."""
        (row, column, _), taken = self._own, taken.copy()
        taken[row[self._within(taken)[column]]] = True
        return taken

    def _within(self, rows: Mask) -> Mask:
        return np.bincount(self._limits.matrix[rows].indices, minlength=len(self._slack)) > 0
