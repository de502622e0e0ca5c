"""Bound the leader's objective over a polytope of parameters, by the chord above φ."""

from __future__ import annotations

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.core.settings import Settings
from bilevel.methods.regions.curvature import Curvature
from bilevel.methods.regions.master import Master
from bilevel.methods.regions.relaxation import Relaxation, Relaxed
from bilevel.methods.regions.response import Response
from bilevel.scales import scale_of

_TANGENT_ROUNDS = 3
"""A quadratic follower's cost is refined so often for one bound. Later nodes refine it further."""


class Envelope:
    """The LP with w = Σ aᵥ·v for convex weights a, and the follower's cost at most Σ aᵥ·φ(v).

    φ is convex, so every optimum of the follower at a w in the hull of the vertices v passes.
    """

    def __init__(self, master: Master, response: Response, settings: Settings) -> None:
        self.relaxation = relaxation = Relaxation(master, settings)
        first, level = master.first, response.level
        own = np.isin(first.kept, level.columns)
        # Each quadratic term of the follower's cost has a column, held above its tangents.
        self._curvature = Curvature(level.objective.hessian, first.kept, own)
        self._terms = terms = len(self._curvature)
        relaxation.lp.add_columns(np.zeros((terms, 0)), np.zeros(0, np.intp), np.inf)
        self._start, self._count = master.width + terms, 0

        cost = level.objective.linear[first.kept] * own
        self._scale = scale_of(cost if cost.any() else level.objective.hessian[level.columns].data)
        self.parameters = first.place(response.parameters)
        rows = np.zeros((len(self.parameters) + 2, self._start))
        rows[np.arange(len(self.parameters)), self.parameters] = -1.0
        rows[-1, : len(cost)], rows[-1, master.width :] = -cost * self._scale, -1.0
        relaxation.add_own(rows, np.ones(len(rows)), np.ones(len(rows)))

    def cover(self, vertices: Floats, minima: Floats) -> None:
        """Make this the polytope that `solve` bounds."""
        lp, rows = self.relaxation.lp, self.relaxation.own
        lp.delete_columns(self._start + np.arange(self._count))
        # The weights sum to one, so a shift of all columns only moves the rows' bounds.
        centre, middle = vertices.mean(axis=0), minima.mean() * self._scale
        chord = minima * self._scale - middle
        lp.add_columns(np.column_stack([vertices - centre, np.ones(len(chord)), chord]), rows, 1.0)
        for row, value in zip(rows.tolist(), centre.tolist(), strict=False):
            lp.set_row_bounds(row, -value, -value)
        lp.set_row_bounds(int(rows[-1]), -middle - tolerances.MASTER * abs(middle), np.inf)
        self._count = len(chord)

    def solve(self, cutoff: float) -> Relaxed:
        """Bound the polytope last covered. It may stop once the bound reaches `cutoff`."""
        relaxed = self.relaxation.solve(cutoff)
        for _ in range(_TANGENT_ROUNDS if self._terms else 0):
            if relaxed.bound >= cutoff or not self._refine(relaxed):
                break
            relaxed = self.relaxation.solve(cutoff)
        return relaxed

    def _refine(self, relaxed: Relaxed) -> bool:
        """Add tangents to the quadratic terms that the LP puts too low, and say if any were."""
        values, slopes = (part * self._scale for part in self._curvature.tangents(relaxed.kept))
        first = self._start - self._terms
        short = np.flatnonzero(
            values - relaxed.columns[first : self._start] > tolerances.FEASIBILITY * (1 + values)
        )
        matrix = np.zeros((len(short), self._start))
        matrix[:, : slopes.shape[1]], matrix[np.arange(len(short)), first + short] = (
            -slopes[short],
            1.0,
        )
        self.relaxation.add_cuts(matrix, -values[short])
        return bool(len(short))
