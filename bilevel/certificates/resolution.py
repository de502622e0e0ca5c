"""Numbers that solvers would take for zero, so that their proofs are about another problem."""

from __future__ import annotations

import numpy as np

from bilevel.bounds.propagation import propagate
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Rows, Variables, entry_rows
from bilevel.core.names import listed
from bilevel.core.problem import Level, Problem


def unresolved(problem: Problem) -> str | None:
    """A note on why no bound on this scaled problem can be believed, or None if there is none."""
    if names := [level.name for level in problem.followers if _has_hidden_cost(level)]:
        return (
            f"The costs of {listed(names)} span more orders of magnitude than solvers resolve, "
            "so the smallest may have been taken for zero."
        )
    every = [*problem.all_rows, *(stage.rows for stage in problem.stages)]
    if all(np.abs(rows.matrix.data).min(initial=1.0) > tolerances.PIVOT for rows in every):
        return None
    reach = _first_stage_reach(problem)
    for rows in problem.all_rows:
        names += _with_hidden_entries(rows, reach)
    for stage in problem.stages:
        drawn = np.zeros(stage.scenarios.shape[1])
        names += _with_hidden_entries(stage.rows, np.r_[_reach(stage.variables), reach, drawn])
    if not names:
        return None
    return (
        f"A coefficient in {listed(names)} is too small for solvers to see, and its variable may "
        "grow large enough for it to matter. Remove the term, or bound the variable."
    )


def _has_hidden_cost(level: Level) -> bool:
    """Whether a cost is too small to be seen beside the largest, yet no mere noise."""
    costs = np.abs(level.objective.linear[level.columns])
    spread = tolerances.COST_SPREAD if level.objective.is_linear else 1 / tolerances.PIVOT
    largest = costs.max(initial=0.0)
    noise = min(np.spacing(largest), np.median(costs[costs > 0]) / spread) if largest else 0.0
    return bool(((costs < largest / spread) & (costs > noise)).any())


def _with_hidden_entries(rows: Rows, reach: Floats) -> list[str]:
    size = np.abs(rows.matrix.data)
    tiny = np.flatnonzero((size > 0) & (size <= tolerances.PIVOT))
    matter = tiny[size[tiny] * reach[rows.matrix.indices[tiny]] > tolerances.FEASIBILITY]
    return [rows.names[i] for i in np.unique(entry_rows(rows.matrix)[matter])]


def _first_stage_reach(problem: Problem) -> Floats:
    variables, rows = problem.variables, problem.high_point.rows
    linear = rows.take(np.setdiff1d(np.arange(len(rows)), rows.products.row))
    return _reach(propagate(variables, linear, np.zeros((0, 2), np.intp)) or variables)


def _reach(variables: Variables) -> Floats:
    return np.maximum(np.abs(variables.lower), np.abs(variables.upper))
