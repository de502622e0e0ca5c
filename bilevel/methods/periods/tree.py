"""Branch and bound on one period, by which of the follower's inequalities have a price.

A *side* is one end of a row or of a variable's range. A leaf holds some sides to be priced, and so
tight, and some to be unpriced. Its bound is the least cost with the priced sides tight. If the
follower has no duals that price only sides tight at that minimum, a Farkas ray is a direction in
which it could do better. One of the sides that block that direction must then be priced, and the
leaf is split by which is the first (Hu, Mitchell, Pang, Bennett and Kunapuli 2008). No big-M is
needed, and no bound on a dual.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from bilevel.certificates.cuts import check_cuts
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask
from bilevel.core.errors import Unsuited
from bilevel.core.settings import Settings
from bilevel.methods.periods.lagrangian import Linked
from bilevel.methods.regions.benders import Benders
from bilevel.parametric import Outcome, Simplex

PRICED, OPEN, UNPRICED = 1, 0, -1

Leaf = NDArray[np.int8]
"""For each side, one of the three."""

_CUT_EVERY = 8
"""New cuts are taken at one leaf in so many, and until they are exact at a leaf that is final."""

_CUT_GAP = 1e-5


class Tree:
    """Side i is the lower end of the follower's row or variable i, and side `count + i` the upper.

    `probes` are the bounds with only one side tight: infinite if it cannot be, or has no price.
    """

    def __init__(self, linked: Linked, settings: Settings) -> None:
        self.linked, problem = linked, linked.problem
        (level,), variables = problem.followers, problem.variables
        rows, own = level.rows, level.columns
        self._benders = Benders(problem, settings)
        self._master = master = self._benders.master
        master.hold(master.first.lazy)
        self._matrix = np.vstack([rows.matrix.toarray(), np.eye(len(variables))[own]])
        self._ends = np.array(
            [
                np.append(rows.lower, variables.lower[own]),
                np.append(rows.upper, variables.upper[own]),
            ]
        )
        self.count = len(self._matrix)
        self._spans = master.spans(np.append(len(variables) + np.arange(len(rows)), own)).T.tolist()
        self._bounds = master.simplex.lower.copy(), master.simplex.upper.copy()

        scale = np.abs(self._matrix[: len(rows), own]).max(axis=1, initial=0.0)
        scale = np.where(scale > 0, scale, 1.0)[:, None]
        self._zero = np.append(np.zeros(len(rows)), level.objective.linear[own])
        stationarity = np.ascontiguousarray((self._matrix[: len(rows), own] / scale).T)
        self._duals = Simplex(stationarity, None, np.zeros(len(rows)), self._zero, self._zero)
        # A variable's multiplier is its cost less the activity, so its sides change places.
        self._is_row = np.arange(self.count) < len(rows)

        towards = np.zeros(self.count, np.intp)
        links = np.arange(len(rows) - len(linked.rows), len(rows))
        towards[links] = linked.towards
        self.links: Indices = links
        free = self._ends[0] == self._ends[1]
        free[links[linked.towards == 0]] = True
        finite = np.isfinite(self._ends).ravel()
        self._free: Mask = np.tile(free, 2) & finite
        self._local: Mask = np.tile(towards == 0, 2)
        self._room = tolerances.BINDING * np.maximum(
            np.abs(np.nan_to_num(self._ends, posinf=0, neginf=0)), 1.0
        )
        self.solved = 0
        self._certified: set[int] = set()
        self.root: Leaf = np.where(finite & ~self._free, OPEN, UNPRICED).astype(np.int8)
        self._begin()
        self.floor = self._minimum(self.root, math.inf, exact=True)[0]
        self.probes: Floats = np.full(2 * self.count, math.inf)
        for side in np.flatnonzero(self.root == OPEN):
            leaf = self.root.copy()
            leaf[side] = PRICED
            self.probes[side] = self._minimum(leaf, math.inf, cut=side % _CUT_EVERY == 0)[0]
        self.root[np.isinf(self.probes)] = UNPRICED

    def examine(self, leaf: Leaf, cutoff: float) -> tuple[float, Floats, Indices | None]:
        """A leaf's bound, its minimiser, and the open sides of which one must be priced.

        Those are None if the follower may be optimal at the minimiser.
        """
        exact, self.solved = False, self.solved + 1
        while True:
            bound, kept = self._minimum(
                leaf, cutoff, cut=self.solved % _CUT_EVERY == 0, exact=exact
            )
            if bound >= cutoff:
                return bound, kept, None
            point = self._master.first.point(kept)
            blocking = self._blocking(leaf, point)
            if blocking is not None or exact:
                return bound, point, blocking
            exact = True

    def split(self, leaf: Leaf, sides: Indices) -> Leaf:
        """Leaves in which each of `sides` in turn is the first with a price, and then none is."""
        leaves, each = np.repeat(leaf[None], len(sides) + 1, axis=0), np.arange(len(sides))
        leaves[:, sides] = -np.tri(len(sides) + 1, len(sides), -1, np.int8)
        leaves[each, (sides + self.count) % len(leaf)] = UNPRICED
        leaves[each, sides] = PRICED
        return leaves

    def certify(self) -> None:
        """Raises `Rejected` unless the cuts on which new bounds rest are valid."""
        self._master.carried -= self._certified
        check_cuts(self.linked.problem, self._benders.evidence())
        self._certified |= self._master.carried

    def _begin(self) -> None:
        master = self._master
        master.simplex.cost[:] = 0.0
        if self._benders.feasible_trial() is None:
            raise Unsuited("a period has no solution")
        master.simplex.cost[:] = master.cost
        master.prime()

    def _minimum(
        self, leaf: Leaf, cutoff: float, *, cut: bool = False, exact: bool = False
    ) -> tuple[float, Floats]:
        master, (lower, upper) = self._master, self._bounds
        low, high = master.simplex.lower, master.simplex.upper
        low[: len(lower)], high[: len(upper)] = lower, upper
        for side in np.flatnonzero(leaf == PRICED).tolist():
            span = slice(*self._spans[side % self.count])
            low[span] = high[span] = (lower if side < self.count else upper)[span]
        relaxed = master.solve(cutoff)
        while relaxed.bound < cutoff and (cut or exact):
            last, value = relaxed, self._benders.evaluate(relaxed.kept).value
            if self._benders.within(value, _CUT_GAP) <= relaxed.bound:
                break
            relaxed, cut = master.solve(cutoff), False
            exact &= not np.array_equal(last.kept, relaxed.kept)
        master.rely_on()
        return relaxed.bound, relaxed.kept

    def _blocking(self, leaf: Leaf, point: Floats) -> Indices | None:
        tight = (np.abs(self._matrix @ point - self._ends) <= self._room).ravel()
        undecided = leaf == OPEN
        allowed = self._free | (leaf == PRICED) | undecided & tight & self._local
        low, high = allowed.reshape(2, -1)
        duals, is_row = self._duals, self._is_row
        duals.upper[:] = np.where(np.where(is_row, low, high), np.inf, self._zero)
        duals.lower[:] = np.where(np.where(is_row, high, low), -np.inf, self._zero)
        if duals.solve() != Outcome.INFEASIBLE:
            return None
        ray = np.where(is_row, duals.ray, -duals.ray)
        moved = np.abs(ray) > tolerances.ROUNDING * np.abs(ray).max()
        return np.flatnonzero(np.concatenate([moved & (ray < 0), moved & (ray > 0)]) & undecided)
