"""Branch and bound over cells of the parameters, the best bound first."""

from __future__ import annotations

import heapq
import itertools
import math

from bilevel.methods.regions.envelope import Envelope
from bilevel.methods.regions.face_solver import FaceSolver
from bilevel.methods.regions.master import Master
from bilevel.methods.regions.partition import Cell, Partition
from bilevel.methods.regions.record import Record
from bilevel.methods.regions.relaxation import Relaxed
from bilevel.methods.regions.response import Response
from bilevel.parametric.stops import Unsuited

_SLIGHT, _LONGEST_WAIT = 0.2, 8
"""Cuts that close less than this share of a cell's gap are sought only every few cells."""

_MOST_VERTICES = 4_000_000
"""About a gigabyte."""


class Tree:
    """The cells that may still hold a better point. A cell within one region is its face."""

    def __init__(
        self, master: Master, response: Response, faces: FaceSolver, record: Record
    ) -> None:
        self._master, self._faces, self._record = master, faces, record
        self._partition = Partition(response)
        self._envelope = Envelope(master, response, record.settings)
        self._serial = itertools.count()
        self._open: list[tuple[float, int, Cell]] = []
        self._closed = math.inf
        self._stored, self._wait, self._waited = 0, 1, 0
        if (root := self._partition.root()) is not None:
            self._open.append((-math.inf, next(self._serial), root))

    @property
    def finished(self) -> bool:
        """Whether no open cell can beat the record."""
        return not self._open or self._open[0][0] >= self._record.cutoff

    @property
    def bound(self) -> float:
        """The least bound of all cells, open or closed."""
        return min(self._closed, self._open[0][0]) if self._open else self._closed

    def step(self) -> None:
        """Bound the most promising cell, and close it or split it."""
        inherited, _, cell = self._open[0]
        record = self._record
        relaxed = self._bound(cell)
        bound, parts = max(relaxed.bound, inherited), []
        if bound < record.cutoff:
            probed, face = self._partition.probe(cell, relaxed.kept[self._envelope.parameters])
            on_face = self._faces.solve(face)
            if bound < record.cutoff and not (parts := self._partition.split(cell, probed)):
                bound = max(bound, on_face)
        heapq.heappop(self._open)
        for part in parts:
            heapq.heappush(self._open, (bound, next(self._serial), part))
        if not parts:
            self._closed = min(self._closed, bound)
        self._stored += sum(len(part.minima) for part in parts) - len(cell.minima)
        if self._stored > _MOST_VERTICES:
            raise Unsuited("its open cells would fill the memory")

    def _bound(self, cell: Cell) -> Relaxed:
        """Solve the cell's LP. Cuts at its point are sought less often while they change little."""
        self._envelope.cover(cell.polytope.vertices, cell.minima)
        cutoff = self._record.cutoff
        relaxed = self._envelope.solve(cutoff)
        self._waited += 1
        if relaxed.bound >= cutoff or self._waited < self._wait:
            return relaxed
        error = self._master.evaluate(relaxed.kept).value - relaxed.bound
        self._waited = 0
        if error < _SLIGHT * (cutoff - relaxed.bound):
            self._wait = min(2 * self._wait, _LONGEST_WAIT)
            return relaxed
        self._wait = 1
        return self._envelope.solve(cutoff)
