"""Cut polytopes of parameters along the walls between the follower's regions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.methods.regions.face import Face
from bilevel.methods.regions.polytope import Polytope
from bilevel.methods.regions.response import Response
from bilevel.parametric.family import Batch
from bilevel.parametric.stops import Unsuited

_INWARD = 1e-3
"""A point moves this share of the way into its cell, so that its region overlaps the cell."""

_MOST_SIDES = 1000
"""At most so many planes cut the box down to where the follower is feasible."""


@dataclass(frozen=True)
class Cell:
    """A polytope on which the follower is feasible, with φ and a subgradient at each vertex."""

    polytope: Polytope
    minima: Floats
    slopes: Floats


class Partition:
    """Makes cells, and splits them."""

    def __init__(self, response: Response) -> None:
        self._response = response
        self._span = response.most - response.least
        self._random = np.random.default_rng(0)

    def root(self) -> Cell | None:
        """The box of parameters, less what Farkas rays cut off. None if nothing is left."""
        polytope = Polytope.box(self._response.least, self._response.most)
        for _ in range(_MOST_SIDES):
            if not len(polytope.vertices):
                return None
            batch = self._response.solve(polytope.vertices)
            slopes = self._response.slopes(batch)
            if batch.feasible.all():
                return Cell(polytope, batch.costs, slopes)
            violation = np.where(batch.feasible, 0.0, batch.solved.costs)
            k = int(violation.argmax())
            polytope = polytope.split(self._heights(polytope, k, violation[k], slopes[k]))[0]
        raise Unsuited("the follower is feasible on a set with too many sides")

    def probe(self, cell: Cell, near: Floats) -> tuple[Batch, Face]:
        """The follower's solution and face at a point just inside a cell."""
        vertices = cell.polytope.vertices
        weights = self._random.uniform(0.5, 1.5, len(vertices))
        point = near + _INWARD * (weights @ vertices / weights.sum() - near)
        batch = self._response.solve_feasible(point)
        return batch, self._response.face(batch, 0, vertices)

    def split(self, cell: Cell, probed: Batch) -> list[Cell]:
        """The cell's two parts on either side of a wall of the probed region, if one crosses it."""
        find = self._curved_wall if self._response.quadratic else self._linear_wall
        height = find(cell, probed)
        if height is None:
            return []
        if not height.min() < 0 < height.max():
            raise Unsuited("two of the follower's regions cannot be told apart")
        parts = cell.polytope.split(height)
        new = self._response.solve(parts[0].vertices[np.count_nonzero(height <= 0) :])
        if not new.feasible.all():
            raise Unsuited("the follower is feasible on too thin a set")
        slopes = self._response.slopes(new)
        return [
            Cell(
                part, np.append(cell.minima[old], new.costs), np.vstack([cell.slopes[old], slopes])
            )
            for part, old in zip(parts, (height <= 0, height >= 0), strict=True)
        ]

    def _linear_wall(self, cell: Cell, probed: Batch) -> Floats | None:
        """Where the probed piece of φ meets the piece at the vertex that it fits worst."""
        response, vertices = self._response, cell.polytope.vertices
        slope = response.slopes(probed)[0]
        excess = cell.minima - probed.costs[0] - (vertices - probed.scenarios[0]) @ slope
        slopes = cell.slopes
        if excess.max() <= tolerances.FEASIBILITY * np.abs(cell.minima).max():
            # So small a difference of large numbers is better had from complementary slackness.
            batch = response.solve(vertices)
            excess, slopes = _misfit(response.priced(probed, 0), batch), response.slopes(batch)
        k = int(excess.argmax())
        return (
            self._heights(cell.polytope, k, excess[k], slopes[k] - slope) if excess[k] > 0 else None
        )

    def _curved_wall(self, cell: Cell, probed: Batch) -> Floats | None:
        """The wall of the probed active set that a vertex lies farthest beyond."""
        walls, vertices = self._response.region(probed, 0).walls, cell.polytope.vertices
        height = walls[0] + vertices @ walls[1:]
        steepness = np.abs(walls[1:]).T @ self._span
        crossed = height.max(axis=0) > np.maximum(1.0, tolerances.ON_PLANE * steepness)
        if not crossed.any():
            return None
        wall = int((crossed * height.max(axis=0) / np.maximum(steepness, 1.0)).argmax())
        k = int(height[:, wall].argmax())
        return self._heights(cell.polytope, k, height[k, wall], walls[1:, wall])

    def _heights(self, polytope: Polytope, k: int, value: float, slope: Floats) -> Floats:
        """At each vertex, the affine function that has a positive `value` at vertex k."""
        height = value + (polytope.vertices - polytope.vertices[k]) @ slope
        near = min(tolerances.ON_PLANE * float(np.abs(slope) @ self._span), value / 2)
        return np.where(np.abs(height) > near, height, 0.0)


def _misfit(duals: Floats, batch: Batch) -> Floats:
    """What each solution pays at these reduced costs, for being off the bounds that they price."""
    priced = np.flatnonzero(duals)
    values = batch.solved.primal(np.arange(len(batch.costs)))[:, priced]
    lower, upper = (part[:, priced] for part in batch.form.bounds(batch.scenarios))
    slack = np.where(duals[priced] > 0, values - lower, upper - values)
    off = slack > tolerances.FEASIBILITY + tolerances.ON_PLANE * np.abs(values)
    return np.asarray(np.where(off, slack, 0.0) @ np.abs(duals[priced]))
