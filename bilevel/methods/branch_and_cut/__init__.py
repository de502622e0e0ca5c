"""Branch and cut on SCIP, for linear followers that see only integer variables of the others.

The tree is that of the high-point relaxation: the leader's objective over both levels' rows, with
the followers' optimality left out. A point at which a follower could do better is cut off by an
intersection cut, or an interdiction cut where the leader only switches variables off. Where no cut
is deep, the search branches on what the follower sees. Once that is fixed at x, the value-function
cut d·y ≤ φ(x) is exact, so the search is finite if those variables are bounded.

Pessimistic ties add the columns θ of `reductions.worst_case`, which are enforced in the same way.
"""

from __future__ import annotations

from bilevel.core.answer import Answer
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.methods.method import Method
from bilevel.reductions.worst_case import has_linear_harms


def solve(problem: Problem, settings: Settings) -> Answer:
    from bilevel.methods.branch_and_cut.search import search

    return search(problem, settings)


def refusal(problem: Problem) -> str | None:
    """Why it cannot solve a problem, or None if it can."""
    variables, followers = problem.variables, problem.followers
    if not followers:
        return "there is no follower"
    for level in followers:
        if len(level.dual_rows):
            return f"the leader uses the duals of {level.name}"
        if level.objective.hessian[level.columns].nnz or len(level.rows.products):
            return f"the follower {level.name} has products of variables"
        for column in level.linking_columns[~variables.integer[level.linking_columns]]:
            return f"the follower {level.name} sees the continuous {variables.names[column]}"
    objectives = (problem.objective, *(stage.objective for stage in problem.stages))
    if len(problem.rows.products) or not all(objective.is_linear for objective in objectives):
        return "the leader's problem is not linear"
    return None if has_linear_harms(problem) else "a recourse depends on how ties are broken"


METHOD = Method(
    solve,
    refusal,
    why="a follower has integer variables, all is linear, and followers see only integers",
    suits=lambda problem: problem.has_integer_follower,
    solvers=("scip",),
    scaled=False,
)
