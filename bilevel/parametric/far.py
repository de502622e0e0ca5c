"""Drop the limits that stand for none, such as 1e12. Whoever does must see that none is reached."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Matrix, Rows, Variables, largest_entries
from bilevel.core.problem import Problem, Stage


def near_problem(problem: Problem) -> Problem:
    """The problem without its far bounds, on variables and on rows."""
    return replace(
        problem.with_rows(_near_rows),
        variables=_near_variables(problem.variables),
        stages=tuple(near_stage(stage) for stage in problem.stages),
    )


def near_stage(stage: Stage) -> Stage:
    """The same for one stage."""
    return replace(stage, variables=_near_variables(stage.variables), rows=_near_rows(stage.rows))


def widened(matrix: Matrix, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Rows' bounds, moved out by as much as a row that is not enforced may pass them."""
    floor = np.minimum(largest_entries(matrix), 1.0)
    return (
        lower - tolerances.MASTER * (np.abs(lower) + floor),
        upper + tolerances.MASTER * (np.abs(upper) + floor),
    )


def _near_variables(variables: Variables) -> Variables:
    lower, upper = _near(variables.lower, variables.upper, tolerances.FAR)
    return replace(variables, lower=lower, upper=upper)


def _near_rows(rows: Rows) -> Rows:
    lower, upper = _near(rows.lower, rows.upper, tolerances.FAR * largest_entries(rows.matrix))
    return replace(rows, lower=lower, upper=upper)


def _near(lower: Floats, upper: Floats, far: Floats | float) -> tuple[Floats, Floats]:
    apart = lower < upper
    return (
        np.where(apart & (lower <= -far), -np.inf, lower),
        np.where(apart & (upper >= far), np.inf, upper),
    )
