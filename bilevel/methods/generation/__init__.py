"""Constraint generation, for integer or pessimistic followers that branch and cut cannot take.

The leader's variables may be continuous, and may enter a follower's costs. A master problem holds
the KKT conditions of each follower's continuous variables. The followers respond to its optimum,
and each response that refutes it adds a disjunction, as in Mitsos, "Global solution of nonlinear
mixed-integer bilevel programs" (2010). Some of their inequalities are strict, so the best value may
be approached and not attained. The point then clears them by a margin, and the bound is the limit.
"""

from __future__ import annotations

import numpy as np

from bilevel.core.answer import Answer
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.methods.method import Method
from bilevel.reductions.worst_case import has_adversaries, has_linear_harms


def solve(problem: Problem, settings: Settings) -> Answer:
    from bilevel.methods.generation.search import search

    return search(problem, settings)


def refusal(problem: Problem) -> str | None:
    """Why it cannot solve a problem, or None if it can."""
    integer, names = problem.variables.integer, problem.variables.names
    for level in problem.followers:
        if not (level.pessimistic or len(level.integers(problem.variables))):
            continue
        if level.objective.hessian[level.columns][:, level.columns].nnz:
            return f"the objective of {level.name} is quadratic in its own variables"
        terms = level.rows.products
        own = np.isin(terms.left, level.columns) | np.isin(terms.right, level.columns)
        for k in np.flatnonzero(own & ~integer[terms.left] & ~integer[terms.right]):
            product = f"{names[terms.left[k]]}*{names[terms.right[k]]}"
            return f"{level.rows.names[terms.row[k]]} has {product}, and neither factor is integer"
    if not has_linear_harms(problem):
        return "the leader's objective is not linear in a pessimistic follower's variables"
    return None


def _suits(problem: Problem) -> bool:
    if problem.has_integer_follower:
        return True
    pessimistic = bool(problem.pessimistic_columns.any())
    return pessimistic and has_linear_harms(problem) and not has_adversaries(problem)


METHOD = Method(
    solve,
    refusal,
    why="KKT conditions alone cannot say how the followers respond",
    suits=_suits,
    solvers=("scip",),
    scaled=False,
)
