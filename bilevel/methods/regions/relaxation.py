"""The value function of the relaxation in the follower's parameters, as cuts under it.

With the follower only feasible, the least objective G(w) at given parameters is convex, and lies
under the true one. So no point beats the incumbent outside the convex set where G is below it. On a
large grid that set holds a small share of the critical regions, and the walk need not leave it.
"""

from __future__ import annotations

import math

import numpy as np

from bilevel.core.algebra import Floats
from bilevel.methods.regions.benders import Benders
from bilevel.methods.regions.follower import ParametricFollower

_STEEP = 1e3
"""A feasibility cut is a plane that rises by so many spans across the box."""

_STRIDES = 32, 1024
"""A cut is sought at one point in at least and at most so many: it costs fifty regions."""

_USEFUL = 0.03
"""A cut is kept if it lifts the estimate at its point by this share of the open gap."""


class Relaxation:
    """G ≥ `floor` + `span`·max(0, planes), with a plane over [1 | t] in each column.

    The floor is the bound at the outset, and the span reaches from there to the incumbent. G is
    about least at the follower's start.
    """

    def __init__(self, benders: Benders, follower: ParametricFollower) -> None:
        self._benders, self._follower, self.floor = benders, follower, benders.bound
        self.span = min(benders.value - self.floor, abs(self.floor) + benders.master.unit)
        self.planes = np.zeros((len(follower.start) + 1, 1))
        self._stride = _STRIDES[0]

    def share(self, value: float) -> float:
        """A value of the objective, in the planes' terms."""
        return (value - self.floor) / self.span

    def estimate(self, t: Floats) -> float:
        """What the cuts make of G."""
        return self.floor + self.span * float((self.planes[0] + t @ self.planes[1:]).max())

    def refine(self, points: Floats) -> None:
        """Seek cuts at a sample of these points, which thins out while it brings none."""
        for t in points[:: self._stride]:
            stride = self._stride // 2 if self._cut_at(t) else self._stride + self._stride // 4
            self._stride = min(max(stride, _STRIDES[0]), _STRIDES[1])

    def _cut_at(self, t: Floats) -> bool:
        """Solve the master problem at a point, and keep the cut of its duals if that is useful."""
        master, follower = self._benders.master, self._follower
        cutoff = self.floor + 2 * self.span
        value, slopes = master.solve_at(follower.varying, follower.parameters(t), cutoff)
        slopes = slopes * follower.span
        if math.isinf(value):
            plane = np.append(master.simplex.violation, slopes)
            plane *= _STEEP / np.abs(plane).sum()
        else:
            plane = np.append(value - self.floor, slopes) / self.span
        least = _USEFUL * min(self.share(self._benders.value), 1.0)
        if useful := float(plane[0]) > self.share(self.estimate(t)) + least:
            master.rely_on()
            plane[0] -= plane[1:] @ t
            self.planes = np.column_stack([self.planes, plane])
        return useful
