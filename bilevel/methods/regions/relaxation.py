"""One LP over the master's columns, which takes in lazy rows and cuts as it breaks them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Matrix
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods.regions.master import Master
from bilevel.parametric.stops import Unsuited, check_time
from bilevel.solvers.hot_start import HotStart

_PATIENCE = 20
"""A cut that has been slack in so many solves leaves the LP. It stays in the pool."""

_ROWS_AT_ONCE = 20
"""Most broken lazy rows are mended along with the worst ones."""

_OWN, _UNPOOLED = -2, np.iinfo(np.intp).max
"""Marks for a row that is the caller's own, and for a cut that is not from the pool."""


@dataclass(frozen=True)
class Relaxed:
    """An LP's minimum as a `bound` on the problem's objective. It is infinite if infeasible."""

    bound: float
    kept: Floats
    columns: Floats
    duals: Floats


INFEASIBLE = Relaxed(math.inf, np.zeros(0), np.zeros(0), np.zeros(0))


class Relaxation:
    """The first stage and the cuts, with no word of the follower's optimality."""

    def __init__(self, master: Master, settings: Settings) -> None:
        self.master, self._settings = master, settings
        self.lp = HotStart(master.cost, master.lower, master.upper, settings)
        # By LP row: the first-stage row or the cut that it is (else -1), and its last use.
        self._row, self._cut, self._used = np.zeros((3, 0), np.intp)
        self._ends: dict[int, tuple[float, float]] = {}
        self.solves = 0
        matrix, upper = master.link_rows()
        self._add(matrix, np.full(len(upper), -np.inf), upper)
        self.hold(master.first.eager)
        self.prime()

    def prime(self) -> None:
        """Take a cut for each estimate that has one, so that none can fall without end."""
        master = self.master
        low = np.zeros(master.width)
        low[master.width - master.estimates :] = -1e15
        self._take_cuts(low, tolerances.ROUNDING)

    def _add(self, matrix: Floats | Matrix, lower: Floats, upper: Floats) -> Indices:
        count = len(lower)
        self.lp.add_rows(matrix, lower, upper)
        self._row = np.concatenate([self._row, np.full(count, -1)])
        self._cut = np.concatenate([self._cut, np.full(count, -1)])
        self._used = np.concatenate([self._used, np.full(count, self.solves)])
        return np.arange(len(self._row) - count, len(self._row))

    def add_own(self, matrix: Floats, lower: Floats, upper: Floats) -> None:
        """Add rows of the caller's own."""
        if len(lower):
            places = self._add(matrix, lower, upper)
            self._row[places] = _OWN

    @property
    def own(self) -> Indices:
        """Where the caller's rows stand now. They move up as cuts are dropped."""
        return np.flatnonzero(self._row == _OWN)

    def remove_own(self) -> None:
        """Remove all that `add_own` added."""
        self._remove(self.own)

    def add_cuts(self, matrix: Floats, lower: Floats, serial: Indices | int = _UNPOOLED) -> None:
        """Add rows `matrix·x ≥ lower`, which are dropped once they have long been slack."""
        places = self._add(matrix, lower, np.full(len(lower), np.inf))
        self._cut[places] = serial

    def hold(self, rows: Indices) -> int:
        """Take in those first-stage rows that the LP lacks, and count them."""
        rows = np.array([row for row in rows.tolist() if row not in self._ends], np.intp)
        if len(rows):
            matrix, lower, upper = self.master.first.rows(rows)
            places = self._add(matrix, lower, upper)
            self._row[places] = rows
            self._ends.update(zip(rows.tolist(), zip(lower, upper, strict=True), strict=True))
        return len(rows)

    def pin(self, row: int, side: int) -> None:
        """Hold a first-stage row at its lower (-1) or upper (1) bound, or let it go (0)."""
        lower, upper = self._ends[row]
        place = int(np.argmax(self._row == row))
        self.lp.set_row_bounds(place, upper if side > 0 else lower, lower if side < 0 else upper)

    def solve(self, cutoff: float = math.inf, noise: float = tolerances.ROUNDING) -> Relaxed:
        """Minimise, until no row or cut is broken beyond `noise`, or the bound is at `cutoff`."""
        self._drop_cuts()
        while True:
            found = self.lp.solve()
            self.solves += 1
            if found.status == Status.INFEASIBLE:
                return INFEASIBLE
            if found.point is None or found.duals is None:
                check_time(self._settings)
                if found.status == Status.UNBOUNDED and self.hold(self.master.first.lazy):
                    continue
                raise Unsuited(f"the master problem is {found.status}")
            self._used[found.duals != 0] = self.solves
            kept = found.point[: len(self.master.first.kept)]
            if np.abs(kept).max(initial=0.0) > tolerances.LARGE:
                raise Unsuited("the variables take values too large for it")
            relaxed = Relaxed(self.master.objective(found.bound), kept, found.point, found.duals)
            if relaxed.bound >= cutoff:
                return relaxed
            if not self._take_cuts(found.point, noise) and not self._take_rows(kept):
                return relaxed

    def _remove(self, places: Indices) -> None:
        if not len(places):
            return
        self.lp.delete_rows(places)
        self._row, self._cut, self._used = (
            np.delete(part, places) for part in (self._row, self._cut, self._used)
        )

    def _take_rows(self, kept: Floats) -> int:
        new = [row for row in self.master.first.broken(kept).tolist() if row not in self._ends]
        return self.hold(np.array(new[:_ROWS_AT_ONCE], np.intp))

    def _take_cuts(self, columns: Floats, noise: float) -> int:
        master = self.master
        serial, matrix, lower = master.pool.violated(columns[: master.width], self._cut, noise)
        if len(serial):
            self.add_cuts(matrix, lower, serial)
        return len(serial)

    def _drop_cuts(self) -> None:
        stale = np.flatnonzero((self._cut >= 0) & (self._used < self.solves - _PATIENCE))
        if len(stale) > _PATIENCE:
            self._remove(np.intersect1d(stale, -1 - self.lp.basic()))
