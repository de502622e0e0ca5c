"""The KKT conditions, with each complementarity pair as an SOS1 constraint on SCIP."""

from __future__ import annotations

from bilevel.core.answer import Answer
from bilevel.core.errors import ModelError
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.methods.branching import Reformulation, search


def solve(problem: Problem, settings: Settings) -> Answer:
    if settings.solver == "highs":
        raise ModelError("HiGHS has no SOS1 constraints. Use solver='scip', or method='big-m'.")
    return solve_reformulation(Reformulation(problem, settings), settings)


def solve_reformulation(form: Reformulation, settings: Settings) -> Answer:
    return search(form, lambda program: program, "scip", settings)
