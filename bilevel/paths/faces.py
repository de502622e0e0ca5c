"""The first stage's feasible set over a stretch of the parameter, and the tracing of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Rows, matrix_of, stacked_rows
from bilevel.core.errors import OutOfTime
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.parametric.kernel.homotopy import Homotopy, PathError
from bilevel.paths.moving import move, starting_point
from bilevel.paths.path import interpolated
from bilevel.paths.stages import Dense, keep_time

_BEYOND = 1e-6
"""Where a path is blocked, the rest is proved infeasible from this share of the range further."""

_RESTARTS = 8
"""A path that is lost more often than this is given up."""


@dataclass(frozen=True)
class Face:
    """The first stage with some indices at the bounds `sides`, and some columns on a segment.

    Those are `pinned`, and the first of them is the parameter. `ends` has their values at each end
    of the segment, and `duals` any of the first stage's that are known there. `points` has all of
    its columns at the two ends, if a line on the face is known.
    """

    first: Dense
    sides: Indices
    pinned: Indices
    ends: Floats
    duals: Floats | None = None
    points: Floats | None = None

    @property
    def span(self) -> tuple[float, float]:
        return float(self.ends[0, 0]), float(self.ends[1, 0])

    def bounds(self, at: float) -> tuple[Floats, Floats]:
        lower, upper = _on_sides(self.first.lower, self.first.upper, self.sides)
        point = interpolated(self.ends[:, 0], self.ends, np.array([at]))[0]
        lower[self.pinned] = upper[self.pinned] = point
        return lower, upper

    def restricted(self, problem: Problem, low: float, high: float) -> Problem:
        """The same face of the problem as it was written, with the parameter within a range."""
        first, variables, rows = self.first, problem.variables, problem.rows
        on_columns, on_rows = np.zeros(len(variables), np.intp), np.zeros(len(rows), np.intp)
        on_columns[first.columns] = self.sides[: len(first.columns)]
        on_rows[first.rows] = self.sides[first.width :]
        lower, upper = _on_sides(variables.lower, variables.upper, on_columns)
        pinned, (start, end) = first.columns[self.pinned], self.ends
        lower[pinned], upper[pinned] = np.minimum(start, end), np.maximum(start, end)
        lower[pinned[0]], upper[pinned[0]] = low, high

        slope = (end - start) / (end[0] - start[0] or 1.0)
        tied = np.flatnonzero(slope)[1:]
        each, level = np.arange(len(tied)), (start - slope * start[0])[tied]
        matrix = matrix_of(
            np.tile(each, 2),
            np.append(pinned[tied], np.full(len(tied), pinned[0])),
            np.append(np.ones(len(tied)), -slope[tied]),
            (len(tied), len(variables)),
        )
        least, most = _on_sides(rows.lower, rows.upper, on_rows)
        parts = replace(rows, lower=least, upper=most), Rows(matrix, level, level, [""] * len(tied))
        variables = replace(variables, lower=lower, upper=upper)
        return replace(problem, variables=variables, rows=stacked_rows(*parts))


@dataclass
class Tracer:
    """Traces one face after another of a `problem` with no follower, within the parameter's `span`.

    `begin` gives a homotopy that is held at a point, and records the parameter first. Each of
    `legs` is a face with the vertices of one move on it, in the order in which they were met.
    """

    problem: Problem
    begin: Callable[[Floats], Homotopy]
    span: tuple[float, float]
    settings: Settings
    guess: Floats | None = None
    legs: list[tuple[Face, Floats]] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    _homotopy: Homotopy | None = None

    def trace(self, face: Face) -> None:
        """Raises `OutOfTime`."""
        (low, high), homotopy = face.span, self._homotopy
        margin = _BEYOND * max(self.span[1] - self.span[0], 1.0)
        # Each stretch that is left comes with the margins at its ends in which no start is sought.
        left, self._homotopy = [(low, high, 0.0, 0.0)], None
        if homotopy is not None and (reached := self._leg(homotopy, face, low, high)) is not None:
            left = [(reached, high, margin, 0.0)]
        for _ in range(_RESTARTS):
            if not (left := [part for part in left if part[0] + part[2] <= part[1] - part[3]]):
                return
            low, high, after, before = left.pop()
            if (start := self._start(face, low + after, high - before)) is None:
                continue
            point, homotopy = start
            fresh = chain([homotopy], map(self.begin, [point]))
            at = float(np.clip(point[face.first.columns[face.pinned[0]]], low, high))
            share = 0.5 if at < high else 1.0
            down = self._leg(next(fresh), face, at, low, share) if at > low else at
            up = self._leg(next(fresh), face, at, high) if at < high or at == low else at
            left.append((low, at if down is None else down, after, margin))
            left.append((at if up is None else up, high, margin, before))
        self.failures.append("Rounding made a part of the path impossible to follow.")

    def _start(self, face: Face, low: float, high: float) -> tuple[Floats, Homotopy] | None:
        """A feasible point of a stretch, and a homotopy that is held there."""
        guess, self.guess = self.guess, None
        if guess is None and face.points is not None:
            guess = np.zeros(len(self.problem.variables))
            guess[face.first.columns] = interpolated(face.ends[:, 0], face.points, np.array([low]))
        if guess is not None and _admits(homotopy := self.begin(guess), face, low, high):
            return guess, homotopy
        try:
            point = starting_point(face.restricted(self.problem, low, high), self.settings)
            return None if point is None else (point, self.begin(point))
        except PathError as error:
            self.failures.append(str(error))
            return None

    def _leg(
        self, homotopy: Homotopy, face: Face, start: float, end: float, share: float = 1.0
    ) -> float | None:
        """Optimise at `start`, and go towards `end` for a share of the time. Gives where it got."""
        vertices: list[bytearray] = []
        try:
            keep_time(homotopy.recourse, self.settings.within(share))
            if homotopy.feasible and move(homotopy, *face.bounds(start)):
                arrived = move(homotopy, *face.bounds(end), vertices)
                if arrived and end == face.span[1]:
                    self._homotopy = homotopy
        except (PathError, OutOfTime):
            pass  # Whatever is left is traced from a fresh start, if there is time.
        if vertices:
            self.legs.append((face, np.frombuffer(b"".join(vertices)).reshape(len(vertices), -1)))
        self.settings.check_time()
        return float(self.legs[-1][1][-1, 0]) if vertices else None


def _admits(homotopy: Homotopy, face: Face, low: float, high: float) -> bool:
    values = homotopy.first.values
    lower, upper = face.bounds(float(np.clip(values[face.pinned[0]], low, high)))
    room = tolerances.PATH * (1 + np.abs(values))
    return homotopy.feasible and bool(((lower - room <= values) & (values <= upper + room)).all())


def _on_sides(lower: Floats, upper: Floats, sides: Indices) -> tuple[Floats, Floats]:
    return np.where(sides > 0, upper, lower), np.where(sides < 0, lower, upper)
