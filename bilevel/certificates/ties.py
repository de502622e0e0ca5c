"""The certificate of pessimistic ties: the worst of the followers' optima is found again.

The optima of a convex follower are a face of its feasible set, on which every row and bound with a
nonzero dual binds. Those of an integer follower are the points that cost no more than one of them.
A linear harm is maximised over them by one solve, and a convex one at one of their vertices.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.certificates.feasibility import check_rows
from bilevel.certificates.integer import program_at, solve_exactly
from bilevel.certificates.vertices import projected_vertices
from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Rows,
    Variables,
    entry_rows,
    joined_variables,
    linear_function,
    single_row,
    stacked_rows,
)
from bilevel.core.errors import Rejected
from bilevel.core.problem import Level, Problem
from bilevel.core.program import Program, Status
from bilevel.reductions.widening import renumbered
from bilevel.scales import scale_of
from bilevel.solvers import solve_convex

_WORK, _VERTICES = 8e9, (8, 400)
"""Each vertex costs about scenarios × columns². This limits their sum, and that their number."""


class Harmful(Rejected):
    """An optimal response was found that the leader cannot accept."""


def worst_responses(problem: Problem, point: Floats, small: float) -> list[Floats]:
    """`point` with optima of its pessimistic followers, one of which is worst for the objective.

    Raises `Rejected` if any of their optima breaks one of the leader's rows.
    """
    levels = [level for level in problem.followers if level.pessimistic and len(level.columns)]
    if not levels:
        return [point]
    own = np.concatenate([level.columns for level in levels])
    face = _product([_optima(level, problem.variables, point) for level in levels])

    def placed(response: Floats) -> Floats:
        moved = point.copy()
        moved[own] = response
        return moved

    slopes, rows = problem.rows.jacobian(point)[:, own], problem.rows
    for i in np.flatnonzero(np.diff(slopes.indptr))[:, None]:
        for sign, limit in ((1.0, rows.upper), (-1.0, rows.lower)):
            if np.isfinite(limit[i]):
                worst = _most(face, sign * slopes[i].toarray()[0], rows.names[i[0]])
                _check_row(rows.take(i), problem.variables, placed(worst), small)
    curved = np.diff(problem.objective.hessian[own][:, own].indptr) > 0
    curved |= problem.seen_by_stages[own]
    gradient = np.where(curved, 0.0, problem.objective.gradient(point)[own])
    if not curved.any():
        return [placed(_most(face, gradient, "the leader's objective"))]
    vertices = projected_vertices(face, np.flatnonzero(curved), gradient, _most_vertices(problem))
    return list(map(placed, vertices)) if len(vertices) > 1 else [point]


def _most_vertices(problem: Problem) -> int:
    work = sum(len(stage.probabilities) * len(stage.variables) ** 2 for stage in problem.stages)
    return int(np.clip(_WORK / max(work, 1), *_VERTICES))


def _check_row(row: Rows, variables: Variables, point: Floats, small: float) -> None:
    try:
        check_rows(row, variables, point, small)
    except Rejected as reason:
        raise Harmful(f"{reason} at another optimal response") from None


def _most(face: Program, harm: Floats, what: str) -> Floats:
    worst = solve_exactly(replace(face, objective=linear_function(-harm)))
    if worst.status == Status.UNBOUNDED:
        raise Harmful(f"other optimal responses harm {what} without limit")
    if worst.point is None:
        raise Rejected(f"the worst optimal response for {what} was not found")
    return worst.point


def _optima(level: Level, variables: Variables, point: Floats) -> Program:
    """A program whose feasible points are a follower's optima."""
    program, terms = program_at(level, variables, point)
    whole = program.variables.integer.any()
    best = solve_exactly(program) if whole else solve_convex(program)
    if best.point is None:
        raise Rejected(f"the follower {level.name} is {best.status} when it is solved again")
    if best.duals is not None:
        return _face(program, best.point, best.duals, terms)
    cost = scale_of(program.objective.linear) * program.objective.linear
    as_cheap = single_row("optimality", cost, upper=cost @ best.point)
    return replace(program, rows=stacked_rows(program.rows, as_cheap))


def _face(program: Program, best: Floats, duals: Floats, terms: Floats) -> Program:
    """A dual is zero if verification would pass a response that ignored it."""
    variables, rows, matrix = program.variables, program.rows, program.rows.matrix
    pulls = np.abs(matrix.data * duals[entry_rows(matrix)])
    terms = terms + np.bincount(matrix.indices, pulls, len(best))
    zero = tolerances.OPTIMALITY * terms + tolerances.ROUNDING * terms.max()
    reduced = program.objective.gradient(best) - matrix.T @ duals
    held, hessian = np.abs(reduced) > zero, program.objective.hessian
    binds = np.isin(np.arange(len(rows)), entry_rows(matrix)[pulls > zero[matrix.indices]])
    level, bent = rows.activity(best), np.asarray(hessian @ best)
    lower, upper = np.minimum(rows.lower, level), np.maximum(rows.upper, level)
    binds |= rows.lower == rows.upper
    binding = replace(
        rows, lower=np.where(binds, level, lower), upper=np.where(binds, level, upper)
    )
    as_curved = Rows(hessian, bent, bent, variables.names).take(np.unique(entry_rows(hessian)))
    return Program(
        variables.holding(held, best), program.objective, stacked_rows(binding, as_curved)
    )


def _product(programs: list[Program]) -> Program:
    """The programs side by side, with no objective."""
    variables = joined_variables(*(each.variables for each in programs))
    starts = np.cumsum([0, *(len(each.variables) for each in programs)])
    places = zip(programs, map(np.arange, starts, starts[1:]), strict=True)
    rows = (renumbered(each.rows, columns, len(variables)) for each, columns in places)
    return Program.feasibility(variables, stacked_rows(*rows))
