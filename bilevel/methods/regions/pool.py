"""The cuts found so far, from which the master problem takes only those that it needs."""

from __future__ import annotations

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices

_CELLS = 1 << 21
"""Past this many numbers, scanning the pool would take longer than finding cuts again."""


class Pool:
    """Cuts `matrix·x ≥ lower`. Each has a serial number, and a group: the estimate it bounds."""

    def __init__(self, width: int) -> None:
        self._room = max(_CELLS // max(width, 1), 256)
        self._matrix, self._lower = np.zeros((64, width)), np.zeros(64)
        self._serial, self._group, self._used = np.zeros((3, 64), np.intp)
        self._size = self.issued = 0

    def add(self, matrix: Floats, lower: Floats, group: Indices) -> None:
        """Add cuts. One that bounds no estimate, but cuts off points, has a negative group."""
        if self._size + len(lower) > len(self._lower):
            self._make_room(len(lower))
        new = slice(self._size, self._size + len(lower))
        self._matrix[new], self._lower[new], self._group[new] = matrix, lower, group
        self._serial[new] = self._used[new] = self.issued + np.arange(len(lower))
        self._size, self.issued = new.stop, self.issued + len(lower)

    def violated(
        self, point: Floats, held: Indices, noise: float
    ) -> tuple[Indices, Floats, Floats]:
        """Each group's most violated cut that is not `held`: serial numbers, matrix and bounds.

        A cut is violated by more than the share `noise` of its bound.
        """
        lower = self._lower[: self._size]
        excess = lower - self._matrix[: self._size] @ point
        (over,) = (excess > tolerances.MASTER + noise * np.abs(lower)).nonzero()
        if len(over):
            taken = np.zeros(self.issued, bool)
            taken[held] = True
            over = over[~taken[self._serial[over]]]
            over = over[np.lexsort((-excess[over], self._group[over]))]
            groups, first = self._group[over], np.ones(len(over), bool)
            first[1:] = groups[1:] != groups[:-1]
            over = over[first]
            self._used[over] = self.issued
        return self._serial[over], self._matrix[over], self._lower[over]

    def _make_room(self, extra: int) -> None:
        """Grow the arrays. A full pool first forgets the third that was longest out of use."""
        keep = np.arange(self._size)
        if self._size + extra > self._room:
            keep = np.sort(np.argsort(self._used[keep], kind="stable")[self._size // 3 :])
        length = max(min(2 * len(keep), self._room), len(keep) + extra)
        order = np.resize(keep, length)
        self._matrix, self._lower = self._matrix[order], self._lower[order]
        self._serial, self._group = self._serial[order], self._group[order]
        self._used, self._size = self._used[order], len(keep)
