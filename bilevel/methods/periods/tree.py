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
from bilevel.reductions.kkt import with_bounds

PRICED, OPEN, UNPRICED = 1, 0, -1

Leaf = NDArray[np.int8]
"""For each side, one of the three."""

_CUT_EVERY = 8
"""New cuts are taken at one leaf in so many, and until they are exact at a leaf that is final."""

_CUT_GAP = 1e-5
"""Cuts count as exact within this share, which is far less than the gap that will be left."""


class Sides:
    """Side i is the lower end of the follower's row or variable i, and `count + i` its upper.

    `links` are the linking rows among them. An equality may always have a price, and so may a
    linking row on which no neighbour has a say. The other finite sides are `open`.
    """

    def __init__(self, linked: Linked) -> None:
        (level,), variables = linked.problem.followers, linked.problem.variables
        rows, own, height = with_bounds(level, variables), level.columns, len(level.rows)
        self._matrix, self._ends = rows.matrix.toarray(), np.array([rows.lower, rows.upper])
        self.count, finite = len(self._matrix), np.isfinite(self._ends)
        self._room = tolerances.BINDING * np.maximum(np.abs(np.where(finite, self._ends, 0)), 1.0)
        self.links: Indices = np.arange(height - len(linked.rows), height)
        free, local = self._ends[0] == self._ends[1], np.ones(self.count, bool)
        free[self.links[linked.towards == 0]], local[self.links] = True, False
        self._free, self._local = (finite & free).ravel(), np.tile(local, 2)
        self.open: Mask = (finite & ~free).ravel()

        scale = np.abs(self._matrix[:, own]).max(axis=1, initial=0.0)
        self._on_own = self._matrix[:, own] / np.where(scale > 0, scale, 1.0)[:, None]
        self._cost, self._is_row = level.objective.linear[own], np.arange(self.count) < height
        self._zero = np.append(np.zeros(height), self._cost)
        stationarity = np.ascontiguousarray(self._on_own[:height].T)
        self._duals = Simplex(stationarity, None, np.zeros(height), self._zero, self._zero)

    def blocking(self, leaf: Leaf, point: Floats) -> Indices | None:
        """The open sides that block a step on which the follower gains, or None if there is none.

        The step is checked here, so a bound does not depend on the solver that proposed it.
        """
        tight = (np.abs(self._matrix @ point - self._ends) <= self._room).ravel()
        allowed = self._free | (leaf == PRICED) | (leaf == OPEN) & tight & self._local
        (low, high), duals, is_row = allowed.reshape(2, -1), self._duals, self._is_row
        # A variable's multiplier is its cost less the activity, so its sides change places.
        duals.upper[:] = np.where(np.where(is_row, low, high), np.inf, self._zero)
        duals.lower[:] = np.where(np.where(is_row, high, low), -np.inf, self._zero)
        if duals.solve() != Outcome.INFEASIBLE:
            return None
        step = duals.ray[~is_row]
        size, change = np.abs(step).max(initial=0.0), self._cost @ step
        moves = -np.sign(change) * (self._on_own @ step)
        nearer = np.concatenate([-moves, moves])
        gains = abs(change) > tolerances.PIVOT * size * np.abs(self._cost).max(initial=0.0)
        if not gains or (nearer[allowed] > tolerances.PIVOT * size).any():
            return None
        return np.flatnonzero((nearer > tolerances.ROUNDING * size) & (leaf == OPEN) & ~allowed)


class Tree:
    """`floor` is the bound at the `root`, and `probes` are those with one side tight.

    A probe is infinite for a side that cannot be tight, or that is not open.
    """

    def __init__(self, linked: Linked, settings: Settings) -> None:
        self.linked, self.sides, problem = linked, Sides(linked), linked.problem
        self._benders = Benders(problem, settings)
        self._master = master = self._benders.master
        master.hold(master.first.lazy)
        (level,) = problem.followers
        held = np.append(len(problem.variables) + np.arange(len(level.rows)), level.columns)
        self._spans = master.spans(held).T.tolist()
        self._bounds = master.simplex.lower.copy(), master.simplex.upper.copy()
        self._certified: set[int] = set()
        self.examined = 0

        self.root: Leaf = np.where(self.sides.open, OPEN, UNPRICED).astype(np.int8)
        self._begin()
        self.floor = self._minimum(self.root, math.inf, exact=True)[0]
        self.probes: Floats = np.full(len(self.root), math.inf)
        for side in np.flatnonzero(self.sides.open):
            leaf = self.root.copy()
            leaf[side] = PRICED
            self.probes[side] = self._minimum(leaf, math.inf, cut=side % _CUT_EVERY == 0)[0]
        self.root[np.isinf(self.probes)] = UNPRICED

    def examine(self, leaf: Leaf, cutoff: float) -> tuple[float, Indices | None]:
        """A leaf's bound, and the open sides of which one must have a price.

        Those are None if the bound is at the cutoff, or the follower may be optimal at the minimum.
        """
        self.examined += 1
        for exact in (False, True):
            cut = self.examined % _CUT_EVERY == 0
            bound, kept = self._minimum(leaf, cutoff, cut=cut, exact=exact)
            if bound >= cutoff:
                break
            if (blocking := self.sides.blocking(leaf, self._master.first.point(kept))) is not None:
                return bound, blocking
        return bound, None

    def dearest_first(self, sides: Indices) -> Indices:
        """In this order, the cheap leaves of a split have the dear sides unpriced."""
        return sides[np.argsort(-self.probes[sides], kind="stable")]

    def split(self, leaf: Leaf, sides: Indices) -> Leaf:
        """Leaves in which each of `sides` in turn is the first with a price, and then none is."""
        leaves, each = np.repeat(leaf[None], len(sides) + 1, axis=0), np.arange(len(sides))
        leaves[:, sides] = -np.tri(len(sides) + 1, len(sides), -1, np.int8)
        leaves[each, (sides + self.sides.count) % len(leaf)] = UNPRICED
        leaves[each, sides] = PRICED
        return leaves

    def certify(self) -> None:
        """Raises `Rejected` unless the cuts on which new bounds rest are valid."""
        new = self._master.carried - self._certified
        check_cuts(self.linked.problem, self._benders.evidence(new))
        self._certified |= new

    def _begin(self) -> None:
        """Find a first cut for every estimate."""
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
            span = slice(*self._spans[side % self.sides.count])
            low[span] = high[span] = (lower if side < self.sides.count else upper)[span]
        relaxed = master.solve(cutoff)
        while relaxed.bound < cutoff and (cut or exact):
            last, value = relaxed, self._benders.evaluate(relaxed.kept).value
            if self._benders.within(value, _CUT_GAP) <= relaxed.bound:
                break
            relaxed, cut = master.solve(cutoff), False
            exact &= not np.array_equal(last.kept, relaxed.kept)
        master.rely_on()
        return relaxed.bound, relaxed.kept
