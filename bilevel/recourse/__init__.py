"""Evaluate a recourse stage over all of its scenarios."""

from bilevel.recourse.solution import StageSolution, solve_stage

__all__ = ["StageSolution", "solve_stage"]
