"""The first stage in the working program: all of its columns, and the rows that matter."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, times
from bilevel.core.program import Program
from bilevel.core.settings import Settings
from bilevel.sifting.substitution import Substitution
from bilevel.sifting.working import GrowingQuadratic, Working, new_rows
from bilevel.solvers.highs import LinearProgram


@dataclass(frozen=True)
class Box:
    """Bounds on the first stage's columns and then on its rows, side by side."""

    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, program: Program) -> Box:
        variables, rows = program.variables, program.rows
        return cls(np.append(variables.lower, rows.lower), np.append(variables.upper, rows.upper))

    def around(self, program: Program) -> Program:
        """The program with these bounds."""
        width = len(program.variables)
        variables = replace(program.variables, lower=self.lower[:width], upper=self.upper[:width])
        rows = replace(program.rows, lower=self.lower[width:], upper=self.upper[width:])
        return Program(variables, program.objective, rows)


class FirstStage:
    """Starts the `working` program. No box will reach beyond `whole`, so what that fixes is data.

    The `idle` columns are substituted out, and an inequality that this makes dense is written only
    once it binds or is broken.
    """

    def __init__(
        self, program: Program, whole: Box, idle: Mask, settings: Settings, *, linear: bool
    ) -> None:
        self._width = width = len(program.variables)
        self.fixed: Mask = whole.lower[:width] == whole.upper[:width]
        rows = program.rows.holding(self.fixed, whole.lower[:width])
        self._known = times(program.rows.matrix, np.where(self.fixed, whole.lower[:width], 0.0))
        self._rows = Substitution(rows.matrix, rows.lower, rows.upper, idle)
        self._box, self._place = whole, np.full(len(rows), -1)
        self._unwritten = np.ones(len(rows), bool)
        self._unwritten[self._rows.pivots] = False

        lower, upper = np.where(self._rows.removed, 0.0, [whole.lower[:width], whole.upper[:width]])
        variables = replace(program.variables, lower=lower, upper=upper)
        empty = Program(variables, program.objective, rows.take(np.zeros(0, np.intp)))
        self.working: Working = (LinearProgram if linear else GrowingQuadratic)(empty, settings)
        self.write(~self._rows.dense | (whole.lower == whole.upper)[width:])

    def point(self, solution: Floats) -> Floats:
        """The first stage's columns at a solution of the working program."""
        point = solution[None, : self._width].copy()
        self._rows.complete(point)
        return point.ravel()

    def duals(self, duals: Floats) -> Floats:
        """The duals of all of the first stage's rows, from those of the working program."""
        return self._rows.all_duals(duals[None, self._place[self._rows.monitored]]).ravel()

    def violated(self, point: Floats, room: float = tolerances.BASIC) -> Mask:
        """The rows that are not written, and lie outside the box by more than `room`."""
        activity, box, width = self._rows.matrix @ point + self._known, self._box, self._width
        excess = np.maximum(box.lower[width:] - activity, activity - box.upper[width:])
        return np.asarray(self._unwritten & (excess > room))

    def write(self, which: Mask) -> None:
        """Enforce some rows from now on."""
        if len(rows := np.flatnonzero(which & self._unwritten)):
            matrix = self._rows.monitor(rows)
            self._unwritten[rows] = False
            self._place[rows] = new_rows(self.working, matrix, *self._ends(rows))

    def restrict(self, box: Box) -> None:
        """Give the working program these bounds."""
        width, old, self._box = self._width, self._box, box
        changed = (box.lower != old.lower) | (box.upper != old.upper)
        columns = np.flatnonzero(changed[:width] & ~self._rows.removed)
        self.working.set_bounds(columns, box.lower[columns], box.upper[columns])
        rows = np.flatnonzero(changed[width:] & (self._place >= 0))
        self.working.set_row_bounds(self._place[rows], *self._ends(rows))
        self.write((box.lower == box.upper)[width:])

    def _ends(self, rows: Indices) -> tuple[Floats, Floats]:
        shift = self._known.copy()
        shift[self._rows.monitored] += self._rows.offset
        lower, upper = self._box.lower[self._width :], self._box.upper[self._width :]
        return (lower - shift)[rows], (upper - shift)[rows]
