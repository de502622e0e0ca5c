"""Measure the columns from a point near the optimum, where the objective's terms do not cancel.

Solvers hold rows to a share of their terms. So `(x − 10000)²`, multiplied out, is known to
them only roughly, and a search may never close its gap.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bilevel.core.algebra import Floats, Quadratic, Rows, times
from bilevel.core.program import Program, Solution

_CANCELLING = 1e3
"""Terms that are this many times their sum leave too few digits for the default gap."""


@dataclass(frozen=True)
class Moved:
    """An equivalent `program`, whose columns are the given ones less `origin`."""

    program: Program
    origin: Floats

    def restore(self, solution: Solution) -> Solution:
        if solution.point is None:
            return solution
        return replace(solution, point=solution.point[: len(self.origin)] + self.origin)


def move_origin(program: Program, near: Floats | None) -> Moved:
    """Move it to whole numbers beside `near`, which has the first columns, if terms cancel there.

    A pair needs its zeros, so its columns stay.
    """
    origin = np.zeros(len(program.variables))
    if near is not None:
        origin[: len(near)] = near
    if not _cancels(program.objective, origin):
        return Moved(program, np.zeros_like(origin))
    origin = np.round(origin)
    origin[program.pairs] = 0.0
    variables, objective, rows = program.variables, program.objective, program.rows
    level = rows.activity(origin)
    moved = Program(
        replace(variables, lower=variables.lower - origin, upper=variables.upper - origin),
        Quadratic(objective.value(origin), objective.gradient(origin), objective.hessian),
        Rows(
            rows.jacobian(origin), rows.lower - level, rows.upper - level, rows.names, rows.products
        ),
        program.pairs,
    )
    return Moved(moved, origin)


def _cancels(objective: Quadratic, point: Floats) -> bool:
    size = np.abs(point)
    terms = (np.abs(objective.linear) + times(abs(objective.hessian), size) / 2) @ size
    return bool(terms > _CANCELLING * max(abs(objective.value(point)), 1.0))
