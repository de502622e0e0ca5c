"""A lower bound on a day, as a shortest path through its periods' trees.

A solution of the day lies in one leaf of each period's tree, and neighbours agree on which of the
rows between them have a price. So the cheapest chain of leaves that agree is a bound. Where no
linking row has a price the day falls apart exactly; a price on a ramp frees a unit from the merit
order, but only if the ramp binds on both sides, and the chain pays for that on both. The leaves
with the cheapest chains through them are split first, so the effort adds up over the periods,
where one tree for the whole day would multiply it.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bilevel.core.algebra import Floats, Indices, distinct_rows
from bilevel.core.settings import Settings
from bilevel.methods.periods.lagrangian import linked
from bilevel.methods.periods.tree import OPEN, PRICED, UNPRICED, Leaf, Tree
from bilevel.periods import Periods

_WIDEST = 150
"""A period with more of the follower's columns has too many leaves for its bound to move."""

_DEAR = 3.0
"""A side is set apart at the root if making it tight costs this many periods' shares of the gap."""

_BATCH, _GROWTH = 12, 0.15
"""Between two shortest paths a period examines so many leaves, and this share of those so far."""


def suits_chain(periods: Periods) -> bool:
    """Whether there is one linear follower, with a few columns in each period."""
    problem = periods.problem
    if len(problem.followers) != 1 or not all(stage.is_plain for stage in problem.stages):
        return False
    (level,) = problem.followers
    columns = np.bincount(periods.first[level.columns], minlength=len(periods))
    return level.objective.is_linear and columns.min() > 0 and columns.max() <= _WIDEST


class Chain:
    """The trees of a problem with one linear follower. `value` is that of a known solution."""

    def __init__(self, periods: Periods, value: float, settings: Settings) -> None:
        self._width, self._settings = len(periods.first), settings
        trees = [Tree(linked(periods, period), settings) for period in range(len(periods))]
        self.bound = sum(tree.floor for tree in trees)
        share = (value - self.bound) / len(trees)
        none = np.zeros(0, np.intp)
        joints = [_joint(*pair) for pair in pairwise(trees)]
        lefts, rights = [none, *(j[1] for j in joints)], [*(j[0] for j in joints), none]
        self._periods = [_Leaves(*each, share) for each in zip(trees, lefts, rights, strict=True)]
        self.point: Floats | None = None
        """The minimisers along the shortest path, side by side, if all of its leaves are final."""

    @property
    def examined(self) -> int:
        return sum(period.tree.solved for period in self._periods)

    def advance(self, cutoff: float) -> bool:
        """Raise the bound toward `cutoff`. Says whether there was anything left to split."""
        periods = self._periods
        before = _cheapest([p.ends for p in periods])
        after = _cheapest([p.ends.reversed() for p in periods[::-1]])[::-1]
        through = before[0].cost + periods[0].bounds + after[0].cost
        self.bound = max(self.bound, min(float(through.min(initial=math.inf)), cutoff))
        busy, point = False, np.full(self._width, np.nan)
        for period, left, right in zip(periods, before, after, strict=True):
            self._settings.check_time()
            busy |= period.refine(left, right, cutoff)
            if period.minimiser is not None:
                columns = period.tree.linked.columns
                point[columns] = period.minimiser[: len(columns)]
        self.point = point
        return busy

    def certify(self) -> None:
        """Raises `Rejected` unless the cuts behind the bound are valid."""
        for period in self._periods:
            period.tree.certify()


@dataclass(frozen=True)
class _Border:
    """The distinct `states` of the sides on one border of a period, and each leaf's `kind`."""

    states: NDArray[np.int8]
    kind: Indices


@dataclass(frozen=True)
class _Ends:
    entry: _Border
    bounds: Floats
    exit: _Border

    def reversed(self) -> _Ends:
        return _Ends(self.exit, self.bounds, self.entry)


@dataclass(frozen=True)
class _Context:
    """For each leaf, the `cost` of the cheapest chain on one side, and the border state it has."""

    cost: Floats
    states: NDArray[np.int8]


def _cheapest(periods: list[_Ends]) -> list[_Context]:
    """Dynamic programming from the first period on."""
    contexts, cost, states = [], np.zeros(1), np.zeros((1, 0), np.int8)
    for period in periods:
        own, kind = period.entry.states, period.entry.kind
        clash = (own == PRICED).astype(np.float32) @ (states == UNPRICED).T
        clash += (own == UNPRICED).astype(np.float32) @ (states == PRICED).T
        options = np.where(clash > 0, np.inf, cost)
        best = options.argmin(axis=1)
        contexts.append(_Context(options[np.arange(len(own)), best][kind], states[best][kind]))
        cost, states = np.full(len(period.exit.states), np.inf), period.exit.states
        np.minimum.at(cost, period.exit.kind, contexts[-1].cost + period.bounds)
    return contexts


def _joint(before: Tree, after: Tree) -> tuple[Indices, Indices]:
    """The sides that two neighbours share, as each numbers them, the dearest to price first."""
    first, second = (
        np.concatenate([rows, tree.count + rows])
        for tree, way in ((before, 1), (after, -1))
        for rows in [tree.links[tree.linked.towards == way]]
    )
    extra = before.probes[first] - before.floor + after.probes[second] - after.floor
    before.root[first[np.isinf(extra)]] = after.root[second[np.isinf(extra)]] = UNPRICED
    order = np.argsort(-extra, kind="stable")[np.isinf(extra).sum() :]
    return first[order], second[order]


class _Leaves:
    """A period's leaves, with their `bounds`. It shares the sides `left` and `right`."""

    def __init__(self, tree: Tree, left: Indices, right: Indices, share: float) -> None:
        self.tree, self._borders = tree, (left, right)
        dear = (tree.root == OPEN) & (tree.probes > tree.floor + _DEAR * share)
        dear[left] = dear[right] = False
        sides = self._dearest_first(np.flatnonzero(dear))
        self._leaves = tree.split(tree.root, sides)
        self.bounds = np.append(tree.probes[sides], tree.floor)
        self._final = np.zeros(len(self.bounds), bool)
        self._points: dict[bytes, Floats] = {}
        self.minimiser: Floats | None = None
        self.ends = self._ends()

    def refine(self, left: _Context, right: _Context, cutoff: float) -> bool:
        """Split a batch of the leaves with the cheapest chains. Says whether any needed it."""
        around = left.cost + right.cost
        through, most = around + self.bounds, int(_BATCH + _GROWTH * self.tree.solved)
        best = np.argsort(through, kind="stable")[:most]
        best = best[through[best] < cutoff]
        # An entry has its chain's cost, a serial number, the leaf, and the old leaf it came from.
        heap = [(through[i], i, self._leaves[i], i, self.bounds[i]) for i in best.tolist()]
        kept, serial, busy, limit = through < cutoff, len(through), False, cutoff
        kept[best], settled, self.minimiser = False, [], None
        while heap and most > 0 and heap[0][0] <= limit:
            cost, _, leaf, origin, bound = heapq.heappop(heap)
            sides, exhaustive = (
                self._disputed(leaf, left.states[origin], right.states[origin]),
                False,
            )
            if not len(sides) and (point := self._points.get(leaf.tobytes())) is not None:
                settled.append((leaf, bound))
                if self.minimiser is None:
                    self.minimiser, limit = point, cost + 1e-9 * abs(cost)
                continue
            busy, most = True, most - 1
            if not len(sides):
                found, point, blocking = self.tree.examine(leaf, cutoff - around[origin])
                if (bound := max(bound, found)) >= cutoff - around[origin]:
                    continue
                if blocking is None:
                    self._points[leaf.tobytes()] = point
                    heapq.heappush(
                        heap, (around[origin] + bound, serial := serial + 1, leaf, origin, bound)
                    )
                    continue
                sides, exhaustive = self._dearest_first(blocking), True
            bounds = np.maximum(self.tree.probes[sides], bound).tolist() + [bound] * (
                not exhaustive
            )
            for child, own in zip(self.tree.split(leaf, sides), bounds, strict=False):
                if (cost := around[origin] + own) < cutoff:
                    heapq.heappush(heap, (cost, serial := serial + 1, child, origin, own))
        settled += [(entry[2], entry[4]) for entry in heap]
        self._leaves = np.vstack([self._leaves[kept], *(leaf for leaf, _ in settled)])
        self.bounds = np.append(self.bounds[kept], [bound for _, bound in settled])
        self.ends = self._ends()
        return busy

    def _disputed(self, leaf: Leaf, *neighbours: NDArray[np.int8]) -> Indices:
        """Border sides to decide first: all until one is priced, and then the neighbour's."""
        for border, beyond in zip(self._borders, neighbours, strict=True):
            state = leaf[border]
            undecided = state == OPEN
            if undecided.any():
                if state.max() == PRICED:
                    undecided &= beyond == PRICED
                if undecided.any():
                    return border[undecided]
        return self._borders[0][:0]

    def _dearest_first(self, sides: Indices) -> Indices:
        return sides[np.argsort(-self.tree.probes[sides], kind="stable")]

    def _ends(self) -> _Ends:
        borders = []
        for sides in self._borders:
            first, kind = distinct_rows(states := self._leaves[:, sides])
            borders.append(_Border(states[first], kind))
        return _Ends(borders[0], self.bounds, borders[1])
