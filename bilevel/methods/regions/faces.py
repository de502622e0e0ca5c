"""Solve the leader's problem on one face of the follower at a time, and remember each."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice

import numpy as np

from bilevel import tolerances
from bilevel.methods.regions.descent import SHARPENING, descend
from bilevel.methods.regions.record import Record
from bilevel.methods.regions.relaxation import Relaxation
from bilevel.methods.regions.response import Face


class Faces:
    """On a face the follower is optimal by construction, so what is left is convex."""

    def __init__(self, relaxation: Relaxation, record: Record) -> None:
        self.master, self._relaxation, self._record = relaxation.master, relaxation, record
        self._bounds: dict[bytes, float] = {}
        self.best: Face | None = None

    def __contains__(self, face: Face) -> bool:
        return face.key in self._bounds

    def __len__(self) -> int:
        return len(self._bounds)

    def solve(self, face: Face) -> float:
        """A lower bound on a face. The record gets its best point if that beats it."""
        if (key := face.key) not in self._bounds:
            self._bounds[key] = self._descend(face, self._record.settings.gap / 2, None)
        return self._bounds[key]

    def sharpen(self) -> None:
        """Take the best face well past the gap, so that its point is a vertex, with true prices."""
        if self.best is not None:
            self._descend(self.best, tolerances.EXACT, SHARPENING)

    def _descend(self, face: Face, gap: float, steps: int | None) -> float:
        record = self._record
        before = record.value
        try:
            with self._restricted(face), closing(descend(self._relaxation, record, gap)) as bounds:
                return max(islice(bounds, steps))
        finally:
            if record.value < before:
                self.best = face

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
        extra = np.pad(face.matrix[:, first.kept], ((0, 0), (0, master.width - len(first.kept))))
        relaxation.add_own(extra, face.lower, face.upper)
        try:
            yield
        finally:
            relaxation.remove_own()
            relaxation.lp.set_bounds(columns, first.lower[columns], first.upper[columns])
            for row, _ in pins:
                relaxation.pin(row, 0)
