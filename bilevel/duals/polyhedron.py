"""Linear limits on the unknowns that stationarity leaves open, and their presolve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bilevel.core.algebra import (
    Floats,
    Mask,
    Matrix,
    Rows,
    diagonal_matrix,
    entry_rows,
    largest_entries,
    row_lengths,
    scaled_matrix,
    stacked,
    zero_matrix,
)


@dataclass(frozen=True)
class Polyhedron:
    """`lower ≤ matrix·u ≤ upper`."""

    matrix: Matrix
    lower: Floats
    upper: Floats

    @classmethod
    def box(cls, low: Floats, high: Floats) -> Polyhedron:
        bounded = np.isfinite(low) | np.isfinite(high)
        return cls(diagonal_matrix(np.ones(len(low))), low, high)[bounded]

    @classmethod
    def everything(cls, width: int) -> Polyhedron:
        return cls(zero_matrix(0, width), np.zeros(0), np.zeros(0))

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Mask) -> Polyhedron:
        return Polyhedron(self.matrix[rows], self.lower[rows], self.upper[rows])

    def __and__(self, other: Polyhedron) -> Polyhedron:
        return Polyhedron(
            stacked(self.matrix, other.matrix),
            np.concatenate([self.lower, other.lower]),
            np.concatenate([self.upper, other.upper]),
        )

    @property
    def rows(self) -> Rows:
        return Rows(self.matrix, self.lower, self.upper, [""] * len(self))

    def scaled(self, factors: Floats) -> Polyhedron:
        matrix = scaled_matrix(self.matrix, factors)
        return Polyhedron(matrix, self.lower * factors, self.upper * factors)

    def normalised(self) -> Polyhedron:
        return self.scaled(1 / largest_entries(self.matrix, empty=1.0))

    def shifted(self, amounts: Floats) -> Polyhedron:
        return Polyhedron(self.matrix, self.lower + amounts, self.upper + amounts)

    def levels(self, point: Floats) -> Floats:
        return np.asarray(self.matrix @ point)

    def misses(self, levels: Floats) -> Floats:
        """How far each row's level is above its limits, or below them if negative."""
        return np.asarray(levels - np.clip(levels, self.lower, self.upper))

    def admitting(self, point: Floats) -> Polyhedron:
        """These limits, each moved by as much as `point` misses it."""
        return self.shifted(self.misses(self.levels(point)))

    def section(self, columns: Mask, point: Floats) -> Polyhedron:
        """The limits on some unknowns, with the others as in `point`."""
        rest = self.shifted(-self.levels(np.where(columns, 0.0, point)))
        matrix = self.matrix[:, columns]
        return Polyhedron(matrix, rest.lower, rest.upper)[row_lengths(matrix) > 0]

    def with_bounds(self) -> tuple[Polyhedron, Floats, Floats]:
        """The rows on several unknowns, and the bounds that the other rows come to."""
        single, width = row_lengths(self.matrix) == 1, self.matrix.shape[1]
        entry = self.matrix.indptr[:-1][single]
        ends = np.stack([self.lower[single], self.upper[single]]) / self.matrix.data[entry]
        low, high = np.full(width, -np.inf), np.full(width, np.inf)
        np.maximum.at(low, self.matrix.indices[entry], ends.min(axis=0))
        np.minimum.at(high, self.matrix.indices[entry], ends.max(axis=0))
        return self[~single], low, high

    def dominated(self, low: Floats, high: Floats, point: Floats) -> tuple[Mask, Floats]:
        """The unknowns that loosen every row on the way to a bound, and the point with them there.

        Most are: a unit at its capacity has a free multiplier in every scenario and period.
        """
        row, rises = entry_rows(self.matrix), self.matrix.data > 0
        floor, ceiling = np.isfinite(self.lower)[row], np.isfinite(self.upper)[row]
        may_fall, may_rise = np.ones((2, len(point)), bool)
        may_fall[self.matrix.indices[np.where(rises, floor, ceiling)]] = False
        may_rise[self.matrix.indices[np.where(rises, ceiling, floor)]] = False
        ways = [may_fall & may_rise, may_fall & np.isfinite(low), may_rise & np.isfinite(high)]
        within = np.clip(point, low, high)
        ends = np.where(ways[1], low, np.where(ways[2], high, within))
        return np.logical_or.reduce(ways), np.where(ways[0], within, ends)
