"""The KKT conditions, with each complementarity pair as an SOS1 constraint on SCIP."""

from __future__ import annotations

from bilevel.errors import ModelError
from bilevel.methods.answer import Answer
from bilevel.methods.branching import Reformulation, search
from bilevel.problem import Problem
from bilevel.settings import Settings


def solve(problem: Problem, settings: Settings) -> Answer:
    if settings.solver == "highs":
        raise ModelError("HiGHS has no SOS1 constraints. Use solver='scip', or method='big-m'.")
    return solve_reformulation(Reformulation(problem, settings), settings)


def solve_reformulation(form: Reformulation, settings: Settings) -> Answer:
    return search(form, lambda program: program, "scip", settings)
