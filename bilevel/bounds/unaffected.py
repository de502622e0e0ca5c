"""Settle the pairs of followers that nobody's decision affects, by solving each once.

Every optimal point of a convex program is complementary to every optimal dual. So a slack that
is positive in one solution has a zero multiplier in all of them, and the other way round.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Indices, Variables, times
from bilevel.core.problem import follower_program
from bilevel.core.settings import Settings
from bilevel.reductions.kkt import Conditions, Kkt
from bilevel.solvers import solve_convex

_CLEARLY = 1e-4
"""On scaled rows and costs, a slack or a dual above this is no solver's tolerance."""


def settle_unaffected(kkt: Kkt, settings: Settings) -> Kkt:
    """The same conditions, with an upper bound of zero on the columns that must be zero."""
    variables = kkt.program.variables
    upper = variables.upper.copy()
    for follower in kkt.followers:
        level = follower.level
        affected = len(level.parameters) or len(level.rows.products) or level.has_varying_costs
        if not affected and not settings.expired:
            upper[_zeros(follower, kkt.problem.variables, settings)] = 0.0
    return replace(kkt, program=replace(kkt.program, variables=replace(variables, upper=upper)))


def _zeros(follower: Conditions, variables: Variables, settings: Settings) -> Indices:
    level, point = follower.level, np.zeros(len(variables))
    program = follower_program(level, variables, point)
    solution = solve_convex(program, settings)
    if solution.point is None or solution.duals is None:
        return np.zeros(0, np.intp)
    point[level.columns] = solution.point
    pull = times(program.rows.matrix.T.tocsr(), solution.duals)
    duals = np.append(solution.duals, program.objective.gradient(solution.point) - pull)
    price = (follower.side * duals[follower.source])[follower.paired]
    slack = (follower.sides.activity(point) - follower.sides.lower)[follower.paired]
    loose = (slack > _CLEARLY) & (price < tolerances.SOLVER)
    tight = (price > _CLEARLY) & (slack < tolerances.SOLVER)
    return np.append(follower.multipliers[follower.paired][loose], follower.slacks[tight])
