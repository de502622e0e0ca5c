"""Substitute free variables out of a linear system, and give the rows that remain on demand."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    dense,
)
from bilevel.parametric.pivots import pivots_of


class Elimination:
    """Solves some equalities, the `pivots`, for the `free` columns, by one sparse factorisation.

    In a network model this turns potentials into distribution factors. The rows that remain are
    dense, but few of them bind, so each is worked out only when it is asked for. If the
    equalities do not determine the free columns, nothing is eliminated.
    """

    def __init__(self, matrix: Matrix, lower: Floats, upper: Floats, free: Mask) -> None:
        self._own = own = pivots_of(matrix, lower == upper, free)
        self.pivots, self.gone, self.kept = own.pivots, own.gone, own.kept
        self.rows, self.dense = own.rows, own.dense
        self.multipliers, self.sparse_multipliers = own.multipliers, own.sparse_multipliers
        self._ends, self._pivot_sides = np.array([lower, upper]), lower[self.pivots]

    def reduce(self, rows: Indices) -> tuple[Floats | Matrix, Floats]:
        """A matrix and an offset that give the activity of `rows` from the kept columns."""
        own = self._own.on_kept[rows]
        if not self.dense[rows].any():
            return own, np.zeros(len(rows))
        multipliers, direct = self.multipliers(rows), dense(own)
        reduced = direct - multipliers @ self._own.pivot_rows
        reduced[np.abs(reduced) <= tolerances.ROUNDING * np.abs(direct)] = 0.0
        return reduced, multipliers @ self._pivot_sides

    def normalised(self, rows: Indices, leading: int) -> tuple[Floats, Floats, Floats]:
        """`rows` over the kept columns, their lower and upper ends, and what each was divided by.

        That is its largest entry among the `leading` columns, unless those are only noise.
        """
        matrix, offset = self.reduce(rows)
        matrix = dense(matrix)
        sizes = np.abs(matrix)
        scale, whole = (part.max(axis=1, initial=0.0) for part in (sizes[:, :leading], sizes))
        scale = np.where(scale > tolerances.PIVOT * whole, scale, np.where(whole > 0, whole, 1.0))
        return matrix / scale[:, None], (self._ends[:, rows] - offset) / scale, scale

    def duals(self, rows: Indices, duals: Floats) -> Floats:
        """The duals of all rows, for each row of duals of the reduced `rows`."""
        whole = np.zeros((len(duals), len(self.dense)))
        whole[:, rows] = duals
        priced = duals.any(axis=0) & self.dense[rows]
        whole[:, self.pivots] = -duals[:, priced] @ self.multipliers(rows[priced])
        return whole

    def whole(self, kept: Floats) -> Floats:
        """The values of all columns, for each row of values of the kept ones."""
        values = np.empty((len(kept), len(self.kept) + len(self.gone)))
        values[:, self.kept], values[:, self.gone] = kept, self.complete(kept)
        return values

    def broken(self, kept: Floats, rows: Indices, most: int = 3) -> Indices:
        """Those of `rows` that some row of values of the kept columns breaks `most` of all."""
        activity = np.asarray(
            self._own.on_kept @ kept.T + self._own.on_gone @ self.complete(kept).T
        )
        activity, (lower, upper) = activity[rows].T, self._allowed[:, rows]
        excess = np.maximum(lower - activity, activity - upper)
        excess = excess[(excess > 0).any(axis=1)]
        worst = np.argsort(-excess, axis=1)[:, :most]
        return rows[np.unique(worst[np.take_along_axis(excess, worst, 1) > 0])]

    def complete(self, kept: Floats) -> Floats:
        """The eliminated columns' values, for each row of values of the kept ones."""
        if self._own.factor is None:
            return np.zeros((len(kept), 0))
        if isinstance(self._own.pivot_rows, np.ndarray):
            return np.asarray(self._solved[0] - kept @ self._solved[1:])
        return self._own.factor.solve(self._pivot_sides[:, None] - self._own.pivot_rows @ kept.T).T

    @cached_property
    def _allowed(self) -> Floats:
        """The rows' ends, moved out by as much as the simplex would let them be passed."""
        room = np.abs(self._ends) + np.minimum(self._own.largest, 1.0)
        return np.asarray(self._ends + [[-tolerances.MASTER], [tolerances.MASTER]] * room)

    @cached_property
    def _solved(self) -> Floats:
        """The pivots solved for their sides, then for each kept column. Only for a small system."""
        assert self._own.factor is not None
        return self._own.factor.solve(
            np.column_stack([self._pivot_sides, dense(self._own.pivot_rows)])
        ).T
