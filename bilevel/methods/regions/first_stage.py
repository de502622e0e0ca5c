"""The leader's and the followers' rows together, over the columns of the master problem.

Free, costless variables are substituted out. A variable at which cuts have kinks is the sum of its
segments between them, so that a cut is linear in the segments (the δ-form of separable
programming). Cuts are convex, so no LP gains by filling the segments out of order.
"""

from __future__ import annotations

import numpy as np

from bilevel.core.algebra import Floats, Indices, stacked_rows
from bilevel.core.problem import Problem
from bilevel.parametric.elimination import Elimination

_SMALL = 2_000
"""With no more entries, holding all rows costs less than looking for the broken ones."""


class FirstStage:
    """The rows are numbered with each follower's in turn first. Column `owner[s]` has segment s.

    `kinked` and `knots` say where to split. Inequalities that substitution makes dense are `lazy`:
    the master problem takes them in only once it has broken them. The others are `eager`.
    """

    def __init__(self, problem: Problem, kinked: Indices, knots: Floats) -> None:
        every = stacked_rows(*(level.rows for level in problem.followers), problem.rows)
        matrix, lower, upper = every.matrix, every.lower, every.upper
        self.elimination = elimination = Elimination(matrix, lower, upper, problem.idle_columns)
        rows, kept, variables = elimination.rows, elimination.kept, problem.variables
        lazy = elimination.dense[rows] & (lower[rows] < upper[rows])
        lazy &= len(rows) * len(kept) > _SMALL
        self.eager, self.lazy = rows[~lazy], rows[lazy]

        owner, start = np.concatenate([kept, kinked]), np.append(variables.lower[kept], knots)
        order = np.lexsort((start, owner))
        owner, start = owner[order], start[order]
        first, last = np.diff(owner, prepend=-1) > 0, np.diff(owner, append=len(variables)) > 0
        self.owner: Indices = owner
        self._place, self._firsts = np.searchsorted(kept, owner), np.flatnonzero(first)
        self._shift = np.where(first, 0.0, start)
        self.lower: Floats = start - self._shift
        self.upper: Floats = (
            np.where(last, variables.upper[owner], np.roll(start, -1)) - self._shift
        )
        self.knot_segments: Indices = np.argsort(order)[len(kept) :]

    def spans(self, columns: Indices) -> Indices:
        """The first of each column's segments, and the end of them."""
        return np.searchsorted(self.owner, [columns, columns + 1])

    def rows(self, rows: Indices) -> tuple[Floats, Floats]:
        """The matrix of `rows` over the segments, with a largest entry of 1, and their ends."""
        matrix, ends, _ = self.elimination.normalised(rows, len(self._firsts))
        return matrix[:, self._place], ends

    def kept(self, segments: Floats) -> Floats:
        """The values of the columns that are not substituted out.

        They are within their bounds exactly: a stage's presolve relies on that.
        """
        segments = np.minimum(np.maximum(segments, self.lower), self.upper)
        return np.asarray(np.bincount(self._place, segments, len(self._firsts)), float)

    def point(self, kept: Floats) -> Floats:
        """All of the problem's columns."""
        return np.asarray(self.elimination.whole(kept[None])[0])

    def filled(self, point: Floats) -> Floats:
        """The segments at these values of the problem's columns."""
        return np.asarray(np.clip(point[self.owner] - self._shift, self.lower, self.upper))
