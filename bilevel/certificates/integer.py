"""The certificate of an integer follower's response: its program is solved again, by HiGHS.

The methods solve such followers with SCIP, so the two solvers must agree.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Variables, linear_function
from bilevel.core.errors import Rejected
from bilevel.core.problem import Level, follower_program
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.scales import row_scales, scale_of, scaled_rows
from bilevel.solvers import highs
from bilevel.solvers.whole import descent_ray, solve_whole


def check_integer_follower(level: Level, variables: Variables, point: Floats) -> None:
    """Raises `Rejected` unless the follower's feasible response in `point` is optimal."""
    (program, terms), own = program_at(level, variables, point), point[level.columns]
    best = solve_exactly(program)
    if best.point is None:
        raise Rejected(f"the follower {level.name} is {best.status} when it is solved again")
    # Only what moved counts, so that a large cost elsewhere cannot hide a wrong decision.
    size = np.maximum(np.maximum(np.abs(own), np.abs(best.point)), 1.0)
    moved = np.abs(own - best.point) > tolerances.ROUNDING * size
    share = np.where(program.variables.integer, tolerances.PIVOT, tolerances.OPTIMALITY)
    loss = float(program.objective.linear @ ((own - best.point) * moved))
    if loss > share @ (terms * size * moved):
        raise Rejected(f"the follower {level.name} could do better by {loss:.3g}")
    if -loss > tolerances.FEASIBILITY * (terms @ size):
        raise Rejected(f"the response of {level.name} meets its constraints only by rounding")


def program_at(level: Level, variables: Variables, point: Floats) -> tuple[Program, Floats]:
    """A follower's program, and the size of the terms that add up to each of its costs.

    A cost that the leader has brought to zero, but for rounding, is zero.
    """
    program, objective = follower_program(level, variables, point), level.objective
    size = np.maximum(np.abs(point), np.minimum(variables.upper - variables.lower, 1.0))
    terms = (np.abs(objective.linear) + abs(objective.hessian) @ size)[level.columns]
    cost = program.objective.linear
    cost = np.where(np.abs(cost) > tolerances.PIVOT * terms, cost, 0.0)
    return replace(program, objective=replace(program.objective, linear=cost)), terms


def solve_exactly(program: Program) -> Solution:
    """Solve a linear program with integers to a gap of zero. Only its status and point are set."""
    cost, rows = program.objective.linear, program.rows
    rows = scaled_rows(rows, np.maximum(row_scales(rows), 1.0))
    program = Program(program.variables, linear_function(scale_of(cost) * cost), rows)
    if descent_ray(program) is not None:
        return Solution(Status.UNBOUNDED)
    solution = solve_whole(program, lambda node: highs.solve_mixed(node, Settings(gap=0.0), 0.0))
    return Solution(solution.status, solution.point)
