"""Solve the leader's problem on one face of the follower at a time, and remember each."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from bilevel.methods.regions.descent import descend, sharpen
from bilevel.methods.regions.face import Face
from bilevel.methods.regions.record import Record
from bilevel.methods.regions.relaxation import Relaxation


class FaceSolver:
    """On a face the follower is optimal by construction, so what is left is convex."""

    def __init__(self, relaxation: Relaxation, record: Record) -> None:
        self.master, self._relaxation, self._record = relaxation.master, relaxation, record
        self._bounds: dict[bytes, float] = {}
        self.best: Face | None = None

    def solve(self, face: Face) -> float:
        """A lower bound on a face. The record gets its best point if that beats it."""
        record, before = self._record, self._record.value
        if (key := face.key) not in self._bounds:
            with self._restricted(face):
                self._bounds[key] = max(descend(self._relaxation, record, record.settings.gap / 2))
        if record.value < before:
            self.best = face
        return self._bounds[key]

    def sharpen(self) -> None:
        """Move the record's point to an exact vertex of the best face."""
        if self.best is not None:
            with self._restricted(self.best):
                sharpen(self._relaxation, self._record)

    @contextmanager
    def _restricted(self, face: Face) -> Iterator[None]:
        relaxation = self._relaxation
        master, first = relaxation.master, relaxation.master.first
        columns = first.place(face.columns)
        relaxation.lp.set_bounds(columns, face.values, face.values)
        pins = list(zip(face.rows.tolist(), face.sides.tolist(), strict=True))
        relaxation.hold(face.rows)
        for row, side in pins:
            relaxation.pin(row, side)
        extra = np.zeros((len(face.matrix), master.width))
        extra[:, : len(first.kept)] = face.matrix[:, first.kept]
        relaxation.add_own(extra, face.lower, face.upper)
        try:
            yield
        finally:
            relaxation.remove_own()
            relaxation.lp.set_bounds(columns, first.lower[columns], first.upper[columns])
            for row, _ in pins:
                relaxation.pin(row, 0)
