"""Visit every region of the follower, by pivoting across the walls of those already seen.

The effort grows with the number of regions, and not with the 2^J corners of J parameters.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import replace

import numpy as np

from bilevel.core.algebra import Floats, Indices
from bilevel.core.program import Status
from bilevel.methods.regions.face_solver import FaceSolver
from bilevel.methods.regions.record import Record
from bilevel.methods.regions.response import Response
from bilevel.parametric.form import Form, Sides
from bilevel.parametric.pivoting import pivot
from bilevel.parametric.region import Region, highest
from bilevel.parametric.simplex import break_ties
from bilevel.parametric.stops import Unsuited, check_time
from bilevel.solvers.hot_start import HotStart

_MARGIN = 10.0
"""Regions are widened by this many tolerances, so that rounding cannot hide a neighbour."""

_EFFORT = 60
"""A step takes about as long as solving the follower at this many points."""


class Walk:
    """Any two feasible points are joined by a segment, along which the optimal active set changes
    only at walls. So the regions that are reached from one feasible `start` cover them all.
    Neighbours of the best faces go first, which makes the walk a local search as well.
    """

    def __init__(
        self, response: Response, faces: FaceSolver, record: Record, start: Floats
    ) -> None:
        self._response, self._faces, self._record = response, faces, record
        self._least, self._most = response.least, response.most
        self._lp = HotStart(np.zeros(len(start)), self._least, self._most, record.settings)
        known = response.region(response.solve_feasible(start), 0).sides
        self._refresh(break_ties(self._true_form()))
        first = pivot(self._form, known[None], start[None], record.settings)[0]
        walls = Region(self._form, first).walls
        if (walls[0] + start @ walls[1:] > _MARGIN).any():
            raise Unsuited("the follower has a degenerate active set")
        self._serial = itertools.count()
        self._open = [(-math.inf, next(self._serial), _key(first))]
        self._seen = {_key(first)}
        self._closed = math.inf

    def __len__(self) -> int:
        """The number of regions seen."""
        return len(self._seen)

    @property
    def finished(self) -> bool:
        """Whether every region has been visited."""
        return not self._open

    @property
    def bound(self) -> float:
        """The least of the faces' bounds, which says nothing until the walk is finished."""
        return -math.inf if self._open else self._closed

    def step(self) -> None:
        """Solve the next region's face, and queue the regions around it."""
        self._response.work += _EFFORT
        if (region := self._enter(self._open[0][2])) is None:
            heapq.heappop(self._open)
            return
        bound = self._faces.solve(self._response.region_face(region.repriced(self._true)))
        neighbours = self._neighbours(region)
        heapq.heappop(self._open)
        self._closed = min(self._closed, bound)
        for key in sorted(neighbours - self._seen):
            heapq.heappush(self._open, (bound, next(self._serial), key))
        self._seen |= neighbours

    def _enter(self, key: bytes) -> Region | None:
        """A region with every row that it could break monitored, or None if it is empty."""
        family = self._response.family
        while True:
            if self._form.height < len(family.reduction.monitored):
                self._refresh(self._form.cost)
            region = Region(self._form, np.frombuffer(key.ljust(self._form.width, b"\0"), np.int8))
            self._confine(region.walls)
            if self._peak(np.zeros(len(self._least) + 1)) is None:
                return None
            if not len(broken := self._broken(region)):
                return region
            family.monitor(broken)

    def _broken(self, region: Region) -> Indices:
        """The ignored rows that the region's solution breaks somewhere in it."""
        reduction = self._response.family.reduction
        (planes,) = reduction.excess_planes(region.values[None], np.zeros(0))
        return np.unique(np.tile(reduction.ignored, 2)[self._reached(planes, 0.0)])

    def _neighbours(self, region: Region) -> set[bytes]:
        """The active sets beyond the walls that the region touches. Seen ones may be left out."""
        walls = np.flatnonzero(highest(region.walls, self._least, self._most) > 1.0)
        beyond = [set(map(_key, each)) for each in region.beyond(walls, self._least, self._most)]
        new = [i for i, keys in enumerate(beyond) if not keys <= self._seen]
        reached = self._reached(region.walls[:, walls[new]], -_MARGIN)
        return set().union(*(beyond[new[i]] for i in reached))

    def _reached(self, planes: Floats, level: float) -> list[int]:
        """The planes that rise above `level` somewhere in the region."""
        reached: list[int] = []
        undecided = highest(planes, self._least, self._most) > level
        if undecided.sum() > 4 * len(self._least):
            undecided &= highest(planes, *self._box()) > level
        while undecided.any():
            i = int(undecided.argmax())
            if (point := self._peak(planes[:, i])) is None:
                return reached + np.flatnonzero(undecided).tolist()
            above = undecided & (planes[0] + point @ planes[1:] > level)
            reached += np.flatnonzero(above).tolist()
            undecided &= ~above
            undecided[i] = False
        return reached

    def _box(self) -> tuple[Floats, Floats]:
        """The least box around the region."""
        ends = np.array([self._least, self._most])
        for side, j in np.ndindex(ends.shape):
            plane = np.zeros(len(self._least) + 1)
            plane[1 + j] = 1.0 if side else -1.0
            if (point := self._peak(plane)) is not None:
                ends[side, j] = point[j]
        return ends[0], ends[1]

    def _confine(self, walls: Floats) -> None:
        """Make this the region over which `_peak` looks."""
        walls = walls[:, highest(walls, self._least, self._most) > _MARGIN]
        scale = np.maximum(np.abs(walls[1:]).max(axis=0, initial=0.0), 1.0)
        self._lp.delete_rows(np.arange(self._lp.height))
        self._lp.add_rows((walls[1:] / scale).T, -np.inf * scale, (_MARGIN - walls[0]) / scale)

    def _peak(self, plane: Floats) -> Floats | None:
        """Where a plane is highest in the region."""
        self._lp.set_costs(-plane[1:] / (np.abs(plane[1:]).max(initial=0.0) or 1.0))
        found = self._lp.solve()
        if found.point is None and found.status != Status.INFEASIBLE:
            check_time(self._record.settings)
            raise Unsuited("a region is too thin")
        return found.point

    def _true_form(self) -> Form:
        return self._response.family.reduction.form(np.zeros(0), np.zeros(0))

    def _refresh(self, cost: Floats) -> None:
        """Take in new rows. The walk's own costs have no ties, so that each pivot is unique."""
        self._true = self._true_form()
        self._form = replace(self._true, cost=np.pad(cost, (0, self._true.width - len(cost))))


def _key(sides: Sides) -> bytes:
    """An active set, whatever number of slack rows is monitored after it."""
    return sides.tobytes().rstrip(b"\0")
