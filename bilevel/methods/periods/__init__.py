"""Solve a model of many periods by its time structure. See docs/periods.md."""

from __future__ import annotations

from bilevel.core.answer import Answer
from bilevel.core.convexity import is_convex
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.methods.method import Method
from bilevel.methods.regions.structure import follower_refusal
from bilevel.periods import LINKING, Periods
from bilevel.reductions.merging import in_sequence
from bilevel.sifting import LARGE_PROGRAM

_MANY = 50
"""With more scenarios, even convex periods that nothing links are best solved one by one."""

_TINY = 120
"""With no more variables in all, a search that ignores the periods is as quick."""

_SHORT_CHAIN = 4
"""So many periods that only sizes link are proved by the region search, one within the other."""


_WIDE = 1500
"""A quadratic program with more columns is too much for the region search's dense simplex."""


def _solve(problem: Problem, settings: Settings) -> Answer:
    from bilevel.methods.periods import convex, search
    from bilevel.methods.periods.apart import are_small, solve_apart

    periods = Periods.of(problem)
    if len(periods) == 1 and _is_one_wide_face(problem):
        return convex.solve_face(problem, settings).chosen(
            "periods", "nothing affects the followers"
        )
    is_convex_day = not len(problem.parameters)
    many = any(len(stage.scenarios) > _MANY for stage in problem.stages)
    separable = len(periods) > 1 and not periods.are_linked
    if separable and (many or not is_convex_day) and are_small(periods):
        return solve_apart(periods, settings)
    return convex.solve(periods, settings) if is_convex_day else search.solve(periods, settings)


def _refusal(problem: Problem) -> str | None:
    if reason := problem.obstacle_to_faces:
        return reason
    if not is_convex(problem.objective.hessian):
        return "the leader's objective is not convex"
    if any(stage.tails and not stage.objective.is_linear for stage in problem.stages):
        return "a recourse with quadratic costs has a risk measure"
    if in_sequence(problem.followers) is None:
        return "the followers depend on each other in a circle"
    return next(filter(None, map(follower_refusal, problem.followers)), None)


def _is_one_wide_face(problem: Problem) -> bool:
    """Whether the leader only minimises a large quadratic over the followers' optima."""
    wide = len(problem.variables) > _WIDE and not problem.objective.is_linear
    return wide and bool(problem.followers) and not (problem.stages or len(problem.parameters))


def _suits(problem: Problem) -> bool:
    if _is_one_wide_face(problem):
        return True
    size = len(problem.variables) + sum(len(stage.variables) for stage in problem.stages)
    worthwhile = problem.followers or problem.stages or len(problem.rows) > LARGE_PROGRAM
    if not worthwhile or size <= _TINY or len(periods := Periods.of(problem)) == 1:
        return False
    from bilevel.methods.periods.search import FEW_PARAMETERS

    # A few sizes to be built link the periods, but hardly multiply the critical regions.
    sized = any(stage.scaled_by is not None for stage in problem.stages)
    few = 0 < sum(len(level.parameters) for level in problem.followers) <= FEW_PARAMETERS
    linked = any((periods.of_rows(level.rows) == LINKING).any() for level in problem.followers)
    few |= bool(problem.followers) and len(periods) <= _SHORT_CHAIN
    return linked or not (sized and few)


METHOD = Method(
    _solve,
    refusal=_refusal,
    why="the model falls into periods with few links between them",
    suits=_suits,
    solvers=("highs",),
)
