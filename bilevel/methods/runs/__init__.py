"""A shortest path over runs of periods, for a leader who sets a multi-period follower's costs.

The follower's periods are linked by inequalities, such as ramp limits. A boundary between two
periods is *priced* if one of its rows has a nonzero multiplier, and a *run* is a stretch of
periods whose inner boundaries are all priced. At any other boundary the KKT conditions fall apart,
but for the linking rows themselves. So every solution is a chain of runs, and the shortest path
over the runs' own optima is a lower bound.

Long runs are not listed. They are cut into windows that end at a priced boundary, each with its
own copy of the multipliers there: a Lagrangian decomposition (Guignard and Kim 1987). Windows on
the shortest path are lengthened, and periods whose solutions break a linking row are joined, until
the path is a solution.
"""

from __future__ import annotations

from bilevel.core.answer import Answer
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.methods.method import Method

_FEW_PERIODS = 3
"""So many are solved as fast in one piece."""


def _solve(problem: Problem, settings: Settings) -> Answer:
    from bilevel.methods.runs.search import solve

    return solve(problem, settings)


def _refusal(problem: Problem) -> str | None:
    if len(problem.followers) != 1 or problem.stages:
        return "it takes one follower and no recourse"
    if problem.variables.integer.any():
        return "there are integer variables"
    return problem.obstacle_to_kkt


def _suits(problem: Problem) -> bool:
    if _refusal(problem) or len(problem.followers[0].rows.products):
        return False
    if not problem.followers[0].has_varying_costs:
        return False
    from bilevel.methods.runs.windows import follower_periods

    return bool(follower_periods(problem).max(initial=0) >= _FEW_PERIODS)


METHOD = Method(
    _solve,
    _refusal,
    why="the leader sets the costs of a follower with several periods",
    suits=_suits,
    solvers=("scip",),
)
