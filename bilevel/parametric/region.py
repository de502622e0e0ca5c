"""The values of ξ at which one active set is optimal, and the active sets beyond its walls."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bilevel import tolerances
from bilevel.algebra import Floats, Indices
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
        width, becomes = self.form.width, (-1, 1, 0)
        kind, column = np.divmod(self._walled[walls], width)
        rigid, fall = pushes(self.form, self._kkt, self.sides[None], kind[None], column[None])
        far, near = highest(self._slack, least, most), -highest(-self._slack, least, most)
        found = []
        for i in range(len(walls)):
            changed = self.sides.copy()
            changed[column[i]] = becomes[kind[i]]
            if not rigid[0, i]:
                found.append([changed])
                continue
            able = self._walled[fall[0, i, self._walled] > tolerances.PIVOT]
            speed = fall[0, i, able]
            first = (np.maximum(far[able], 0.0) / speed).min(initial=np.inf)
            blockers = able[near[able] / speed <= first * (1 + tolerances.ROUNDING)]
            options = np.tile(changed, (len(blockers), 1))
            options[np.arange(len(blockers)), blockers % width] = np.take(
                becomes, blockers // width
            )
            found.append(list(options))
        return found

    @cached_property
    def _slack(self) -> Floats:
        """Three blocks of planes: room above the lower bounds, below the upper, and dual signs."""
        form = self.form
        lower, upper = np.zeros((2, *self.values.shape))
        lower[0], lower[1:, form.moving] = form.lower, form.lower_slope
        upper[0], upper[1:, form.moving] = form.upper, form.upper_slope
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
