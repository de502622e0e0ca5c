"""The vertices of a polytope's projection on a few coordinates, by the convex hull method.

The hull of the vertices that are known lies inside the projection. A linear program looks beyond
each of its facets, and the list is whole when none finds anything (Lassez and Lassez 1992).
"""

from __future__ import annotations

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices
from bilevel.core.errors import Rejected
from bilevel.core.program import Program, Status
from bilevel.core.settings import Settings
from bilevel.solvers.highs import LinearProgram

_MOST_DIMENSIONS = 7
"""In more, a hull takes too long to triangulate."""


def projected_vertices(
    polytope: Program, columns: Indices, further: Floats, most: int
) -> list[Floats]:
    """Points y whose images (y[columns], further·y) include every vertex of the projection.

    Raises `Rejected` if that takes more than `most` of them.
    """
    hull = _Hull(polytope, columns, further)
    while hull.widen():
        if len(hull.axes) > _MOST_DIMENSIONS:
            raise Rejected(f"the ties span more than {_MOST_DIMENSIONS} dimensions")
    while len(hull.axes) and hull.grow():
        if len(hull.points) > most:
            raise Rejected(f"the ties have more than {most} vertices")
    return hull.points


class _Hull:
    def __init__(self, polytope: Program, columns: Indices, further: Floats) -> None:
        self._program, self._columns = LinearProgram(polytope, Settings()), columns
        self._further = further / (np.abs(further).max() or 1.0)
        self._random = np.random.default_rng(0)
        self._facets: set[bytes] = set()
        self.axes = np.zeros((0, len(columns) + 1))
        """An orthonormal basis of the directions in which the images differ."""
        self.points = [self._farthest(self._across())]
        self._origin = self._image(self.points[0])
        self._noise = tolerances.BASIC * max(np.abs(self._origin).max(), 1.0)

    def widen(self) -> bool:
        """Add a point off the affine hull of the others, if a random direction shows one."""
        if len(self.axes) == len(self._origin):
            return False
        direction = self._across()
        for point in (self._farthest(sign * direction) for sign in (1, -1)):
            step = self._image(point) - self._origin
            step -= step @ self.axes.T @ self.axes
            if (length := np.linalg.norm(step)) > self._noise:
                self.axes = np.vstack([self.axes, step / length])
                self.points.append(point)
                return True
        return False

    def grow(self) -> bool:
        """Add the farthest point beyond each new facet, and say whether there was any."""
        count, known = len(self.points), np.array([self._place(point) for point in self.points])
        for normal in self._new_normals(known):
            place = self._place(point := self._farthest(normal @ self.axes))
            if place @ normal > (known @ normal).max() + self._noise:
                self.points.append(point)
                known = np.vstack([known, place])
        return len(self.points) > count

    def _new_normals(self, known: Floats) -> list[Floats]:
        from scipy.spatial import ConvexHull

        if len(self.axes) == 1:
            normals = np.array([[1.0], [-1.0]])
        else:
            # A joggle would change the normals, so wide merges of nearly flat facets are allowed.
            normals = ConvexHull(known, qhull_options="Qt Qx Q12").equations[:, :-1]
        keyed = {(np.round(normal, 9) + 0.0).tobytes(): normal for normal in normals}
        new = [normal for key, normal in keyed.items() if key not in self._facets]
        self._facets.update(keyed)
        return new

    def _across(self) -> Floats:
        direction = self._random.normal(size=self.axes.shape[1])
        return np.asarray(direction - direction @ self.axes.T @ self.axes)

    def _image(self, point: Floats) -> Floats:
        return np.append(point[self._columns], self._further @ point)

    def _place(self, point: Floats) -> Floats:
        return np.asarray(self.axes @ (self._image(point) - self._origin))

    def _farthest(self, direction: Floats) -> Floats:
        gain = direction[-1] * self._further
        gain[self._columns] += direction[:-1]
        solution = self._program.minimise(-gain)
        if solution.point is None:
            endless = solution.status == Status.UNBOUNDED
            raise Rejected(
                f"the optimal responses {'are unbounded' if endless else 'were not found'}"
            )
        return solution.point
