"""The best point of a reformulation so far, and the local search that leads to it."""

from __future__ import annotations

import math

from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.core.settings import Settings, relative_gap
from bilevel.methods.branching import Reformulation
from bilevel.methods.branching.pieces import solve_piece


class Incumbent:
    """A `point` over the program's columns, and its `value` in the program's objective."""

    def __init__(self, form: Reformulation, settings: Settings) -> None:
        self._form, self._settings, self._bound = form, settings, -math.inf
        self.point: Floats | None = None
        self.value = math.inf

    def closes(self, bound: float) -> bool:
        factor = self._form.factor
        return relative_gap(self.value / factor, bound / factor) <= self._settings.gap

    def report(self, bound: float = -math.inf) -> None:
        self._bound, factor = max(self._bound, bound), self._form.factor
        self._settings.report(self.value / factor, min(self._bound, self.value) / factor)

    def descend(self, start: Floats | None) -> bool:
        """Solve a point's piece, and then those that meet it at the optimum, while that gains.

        Where both columns of a pair are zero, the slacks are set free and then the multipliers.
        False if the first piece has no point.
        """
        program, value, freed, stalled = self._form.program, math.inf, 0, 0
        while start is not None and stalled < 2:
            point = solve_piece(program, start, self._settings).point
            if point is None:
                break
            before, value = value, program.objective.value(point)
            stalled = 0 if relative_gap(before, value) > self._settings.gap else stalled + 1
            if value < self.value:
                self.point, self.value = point, value
                self.report()
            start = point.copy()
            start[program.pairs[:, freed]] += tolerances.FEASIBILITY
            freed = 1 - freed
        return value < math.inf
