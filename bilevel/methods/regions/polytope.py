"""A bounded polytope kept as its vertices, which a plane cuts in two."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bilevel.core.algebra import Floats, Indices, Mask

_CELLS = 1 << 22
"""Compare about this many pairs of vertices at a time."""


@dataclass(frozen=True)
class Polytope:
    """`touches[v, f]` says whether vertex v lies on the plane f, one of those that bound it."""

    vertices: Floats
    touches: Mask
    dimension: int

    @classmethod
    def box(cls, least: Floats, most: Floats) -> Polytope:
        """A box, with a dimension for each side that has any length."""
        wide = np.flatnonzero(most > least)
        high = (np.arange(1 << len(wide))[:, None] >> np.arange(len(wide))) % 2 == 1
        vertices = np.tile(least, (len(high), 1))
        vertices[:, wide] = np.where(high, most[wide], least[wide])
        return cls(vertices, np.hstack([~high, high]), len(wide))

    def split(self, height: Floats) -> tuple[Polytope, Polytope]:
        """The parts below and above a plane, given each vertex's `height` over it.

        A part lists the old vertices on its side or on the plane, in order, and then the new ones.
        """
        low, high = self._edges(np.flatnonzero(height < 0), np.flatnonzero(height > 0))
        share = (height[low] / (height[low] - height[high]))[:, None]
        new = self.vertices[low] + share * (self.vertices[high] - self.vertices[low])
        new_touches = np.column_stack(
            [self.touches[low] & self.touches[high], np.ones(len(low), bool)]
        )
        old_touches = np.column_stack([self.touches, height == 0])

        def part(side: Mask) -> Polytope:
            touches = np.vstack([old_touches[side], new_touches])
            vertices = np.vstack([self.vertices[side], new])
            return Polytope(vertices, touches[:, touches.any(axis=0)], self.dimension)

        return part(height <= 0), part(height >= 0)

    def _edges(self, below: Indices, above: Indices) -> tuple[Indices, Indices]:
        """Pairs that span an edge: they share enough planes, and no third vertex is on them all."""
        touches = self.touches.astype(np.float32)
        pairs = [np.zeros((2, 0), np.intp)]
        for part in _parts(below, len(above)):
            low, high = np.nonzero(touches[part] @ touches[above].T >= self.dimension - 1)
            pairs.append(np.array([part[low], above[high]]))
        low, high = np.hstack(pairs)
        crowded = self.touches.sum(axis=1) > self.dimension
        edge = np.ones(len(low), bool)
        for part in _parts(np.flatnonzero(crowded[low] & crowded[high]), len(touches)):
            shared = touches[low[part]] * touches[high[part]]
            edge[part] = (shared @ touches.T == shared.sum(axis=1, keepdims=True)).sum(axis=1) == 2
        return low[edge], high[edge]


def _parts(items: Indices, partners: int) -> list[Indices]:
    step = max(_CELLS // max(partners, 1), 1)
    return [items[first : first + step] for first in range(0, len(items), step)]
