"""A period's leaves, split best first by the cheapest chain that passes through each."""

from __future__ import annotations

import heapq
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, distinct_rows
from bilevel.methods.periods.tree import OPEN, PRICED, Leaf, Tree

_DEAR = 3.0
"""A side is set apart at the root if making it tight costs this many periods' shares of the gap."""

_BATCH, _GROWTH = 12, 0.15
"""Between two shortest paths a period splits so many leaves, and this share of those so far."""


@dataclass(frozen=True)
class Border:
    """The `sides` shared with one neighbour, their distinct `states`, and each leaf's `kind`."""

    sides: Indices
    states: NDArray[np.int8]
    kind: Indices

    @classmethod
    def of(cls, leaves: Leaf, sides: Indices) -> Border:
        first, kind = distinct_rows(leaves[:, sides])
        return cls(sides, leaves[first][:, sides], kind)


@dataclass(frozen=True)
class Context:
    """For each leaf, the `cost` of the cheapest chain on one side, and that chain's border."""

    cost: Floats
    states: NDArray[np.int8]


@dataclass(frozen=True, order=True)
class _Entry:
    """A leaf, with the cost of a chain `through` it and the context of the leaf `origin`."""

    through: float
    bound: float = field(compare=False)
    leaf: Leaf = field(compare=False)
    origin: int = field(compare=False)


class Leaves:
    """Together they hold every solution that is better than the incumbent."""

    def __init__(self, tree: Tree, left: Indices, right: Indices, share: float) -> None:
        dear = (tree.root == OPEN) & (tree.probes > tree.floor + _DEAR * share)
        dear[left] = dear[right] = False
        self.tree, sides = tree, tree.dearest_first(np.flatnonzero(dear))
        self._leaves = tree.split(tree.root, sides)
        self.bounds: Floats = np.append(tree.probes[sides], tree.floor)
        self.left, self.right = Border.of(self._leaves, left), Border.of(self._leaves, right)
        self._final: set[bytes] = set()

    def refine(self, left: Context, right: Context, cutoff: float) -> bool:
        """Split a batch of the leaves with the cheapest chains. Says whether any needed it."""
        through, batch = left.cost + self.bounds + right.cost, _BATCH + _GROWTH * self.tree.examined
        best = np.argsort(through, kind="stable")[: int(batch)]
        best, rest = best[through[best] < cutoff], through < cutoff
        rest[best] = False
        heap = [_Entry(through[i], self.bounds[i], self._leaves[i], i) for i in best.tolist()]
        settled, splits, limit = [], 0, cutoff
        while heap and splits < batch and heap[0].through <= limit:
            entry = heapq.heappop(heap)
            disputed = self._disputed(
                entry.leaf, left.states[entry.origin], right.states[entry.origin]
            )
            if not len(disputed) and entry.leaf.tobytes() in self._final:
                # No dearer leaf of this period can raise the bound until its neighbours change.
                settled.append(entry)
                limit = min(limit, entry.through + tolerances.PIVOT * abs(entry.through))
                continue
            splits, around = splits + 1, entry.through - entry.bound
            for leaf, bound in self._children(entry, disputed, cutoff - around):
                if around + bound < cutoff:
                    heapq.heappush(heap, _Entry(around + bound, bound, leaf, entry.origin))
        settled += heap
        self._leaves = np.vstack([self._leaves[rest], *(entry.leaf for entry in settled)])
        self.bounds = np.append(self.bounds[rest], [entry.bound for entry in settled])
        self.left, self.right = (Border.of(self._leaves, b.sides) for b in (self.left, self.right))
        return splits > 0

    def _children(
        self, entry: _Entry, disputed: Indices, cutoff: float
    ) -> list[tuple[Leaf, float]]:
        tree, leaf, bound, sides = self.tree, entry.leaf, entry.bound, disputed
        if not len(disputed):
            found, blocking = tree.examine(leaf, cutoff)
            bound = max(bound, found)
            if blocking is None:
                self._final.add(leaf.tobytes())
                return [(leaf, bound)]
            sides = tree.dearest_first(blocking)
        *priced, unpriced = tree.split(leaf, sides)
        children = list(zip(priced, np.maximum(tree.probes[sides], bound).tolist(), strict=True))
        # One of the blocking sides has a price, but none of the disputed ones need have.
        return [*children, (unpriced, bound)] if len(disputed) else children

    def _disputed(self, leaf: Leaf, *neighbours: NDArray[np.int8]) -> Indices:
        """Border sides to decide first: all until one is priced, and then the neighbour's."""
        for border, beyond in zip((self.left, self.right), neighbours, strict=True):
            state = leaf[border.sides]
            undecided = (state == OPEN) & ((beyond == PRICED) | (PRICED not in state))
            if undecided.any():
                return np.asarray(border.sides[undecided])
        return np.zeros(0, np.intp)
