"""Region search: exact, with no big-M and no binary variable, and fast for many scenarios."""

from __future__ import annotations

from dataclasses import replace

from bilevel.core.answer import Answer
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods.method import Method
from bilevel.methods.regions.search import solve
from bilevel.methods.regions.structure import refusal
from bilevel.methods.shape import favours_branching
from bilevel.reductions.merging import independent_parts, merge_followers
from bilevel.reductions.scenarios import is_large

_MERGEABLE = 100
"""A follower's rows are treated as dense, so `auto` merges no followers with more in all."""

_LONGEST_CHAIN = 3
"""The faces of a chain's followers multiply, so `auto` leaves a longer one to branching."""

_FEW_PARAMETERS = 8
"""With no more, a follower's regions are soon walked whole."""


def _solve_merged(problem: Problem, settings: Settings) -> Answer:
    answer = solve(_as_chain(merge_followers(problem)), settings)
    hopeless_to_branch = answer.status != Status.UNKNOWN and is_large(problem)
    return replace(answer, final=answer.final or hopeless_to_branch)


def _as_chain(problem: Problem) -> Problem:
    """Split a follower whose parts have many parameters of their own, such as caps by the hour.

    Its regions are all combinations of theirs. In a chain, a bound dismisses many at once.
    """
    if len(problem.followers) != 1 or len(problem.followers[0].parameters) <= _FEW_PARAMETERS:
        return problem
    (level,) = problem.followers
    parts = independent_parts(level)
    largest = max((len(part.parameters) for part in parts), default=len(level.parameters))
    return (
        replace(problem, followers=tuple(parts))
        if 2 * largest <= len(level.parameters)
        else problem
    )


def _refusal(problem: Problem) -> str | None:
    return problem.obstacle_to_kkt or refusal(merge_followers(problem))


def _suits(problem: Problem) -> bool:
    followers = problem.followers
    if len(followers) > _LONGEST_CHAIN:
        is_small = sum(len(level.rows) for level in followers) <= _MERGEABLE
        return is_small and len(merge_followers(problem).followers) == 1
    return bool(followers or problem.stages)


METHOD = Method(
    _solve_merged,
    refusal=_refusal,
    why="the leader enters only right-hand sides, and all is continuous and convex",
    suits=_suits,
    defers=favours_branching,
    solvers=("highs",),
)
