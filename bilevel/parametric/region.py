"""The values of ξ at which one active set is optimal, and the active sets beyond its walls."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices
from bilevel.parametric.active_sets import affine
from bilevel.parametric.form import Form, Sides
from bilevel.parametric.pivoting import Kkt, pushes


def highest(planes: Floats, least: Floats, most: Floats) -> Floats:
    """The maximum on a box of each plane over `[1 | ξ]`, one a column."""
    rising = np.maximum(planes[1:], 0.0)
    return np.asarray(planes[0] + most @ rising + least @ (planes[1:] - rising))


class Region:
    """An active set of a form. Its `values`, `duals` and `walls` are planes over `[1 | ξ]`."""

    def __init__(self, form: Form, sides: Sides, kkt: Kkt | None = None) -> None:
        self.form, self.sides = form, sides
        self._kkt = kkt or Kkt(form, sides[None])
        (self.values,), (self.duals,) = affine(form, sides[None], self._kkt)

    def repriced(self, form: Form) -> Region:
        """The same active set, in a form that differs only in its costs."""
        return Region(form, self.sides, self._kkt)

    @cached_property
    def walls(self) -> Floats:
        """The planes that are at most zero in the region, each measured in its own tolerance."""
        return -self._slack[:, self._walled] / self._tolerance[self._walled]

    def beyond(self, walls: Indices, least: Floats, most: Floats) -> list[list[Sides]]:
        """For each of `walls`, every active set that may take over there within a box of ξ.

        The column that hits the wall changes sides. Where no curvature makes up for that, so does
        whichever column blocks the move first, and that may differ along the wall.
        """
        width, becomes = self.form.width, np.array([-1, 1, 0], np.int8)
        kind, column = np.divmod(self._walled[walls], width)
        rigid, fall = pushes(self.form, self._kkt, self.sides[None], kind[None], column[None])
        slack = self._slack[:, self._walled]
        far, near = highest(slack, least, most), -highest(-slack, least, most)
        speed = fall[0][:, self._walled]
        able = (speed > tolerances.PIVOT) & rigid[0, :, None]
        speed = np.where(able, speed, 1.0)
        first = (np.maximum(far, 0.0) / speed).min(axis=1, initial=np.inf, where=able)
        wall, blocker = (
            able & (near / speed <= first[:, None] * (1 + tolerances.ROUNDING))
        ).nonzero()

        changed = self.sides[None].repeat(len(walls), axis=0)
        changed[np.arange(len(walls)), column] = becomes[kind]
        exchanged = changed[wall]
        kind, column = np.divmod(self._walled[blocker], width)
        exchanged[np.arange(len(wall)), column] = becomes[kind]
        found = [[] if stiff else [sides] for sides, stiff in zip(changed, rigid[0], strict=True)]
        for i, sides in zip(wall.tolist(), exchanged, strict=True):
            found[i].append(sides)
        return found

    @cached_property
    def _slack(self) -> Floats:
        """Three blocks of planes: room above the lower bounds, below the upper, and dual signs."""
        lower, upper = self.form.planes
        return np.hstack([self.values - lower, upper - self.values, -self.sides * self.duals])

    @cached_property
    def _walled(self) -> Indices:
        """The slacks that can run out. An active column may yet slide to its other bound."""
        sides = self.sides
        limited = np.concatenate([sides >= 0, sides <= 0, sides != 0])
        limited &= np.tile((sides == 0) | self.form.movable, 3)
        return np.flatnonzero(limited & np.isfinite(self._slack[0]))

    @cached_property
    def _tolerance(self) -> Floats:
        units = np.array([1.0, 1.0, self.form.cost_scale])
        return np.repeat(tolerances.BASIC * units, self.form.width)
