"""Pessimistic ties, through problems whose ties are optimistic.

The optimistic optimum is a bound, and the answer if no tie at it harms the leader. Otherwise an
adversary is added for each harm, or for each tangent of a convex objective.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from bilevel.certificates.programs import is_infeasible
from bilevel.certificates.scenarios import RejectedScenario
from bilevel.certificates.ties import Harmful
from bilevel.core.answer import Answer
from bilevel.core.errors import Rejected
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods import auto
from bilevel.methods.adversary.tangents import can_tighten, tighten
from bilevel.methods.method import Method
from bilevel.reductions.worst_case import has_adversaries, optimistic, with_adversaries
from bilevel.verification import verify

_OPTIMISTIC_SHARE = 0.4
"""The share of the time for the optimistic problem, when there is more to come."""


def solve(problem: Problem, settings: Settings) -> Iterator[Answer]:
    exact = has_adversaries(problem)
    further = exact or (_leader_decides(problem) and can_tighten(problem))
    # The optimist's incumbents are not the pessimist's.
    bounding = replace(settings.silent, report=lambda _, bound: settings.report(math.inf, bound))
    bounding = bounding.within(_OPTIMISTIC_SHARE) if further else bounding
    relaxed = _solved(optimistic(problem), problem, bounding)
    relaxed = relaxed.unproved() if relaxed.status == Status.UNBOUNDED else relaxed
    yield replace(_at_worst(problem, relaxed), final=not further)
    if exact:
        whole = _solved(with_adversaries(problem), problem, replace(settings, incumbent=None))
        yield replace(whole, final=True)
    elif further:
        yield replace(tighten(problem, relaxed, settings), final=True)


def _leader_decides(problem: Problem) -> bool:
    variables = problem.variables
    return bool(((variables.lower < variables.upper) & ~problem.pessimistic_columns).any())


def _at_worst(problem: Problem, relaxed: Answer) -> Answer:
    """Where the leader has nothing to decide, the worst response's value is a bound as well."""
    if relaxed.point is None or _leader_decides(problem):
        return relaxed.noting("The bound is that of optimistic ties.")
    try:
        worst = verify(problem, relaxed.point)
    except Rejected as reason:
        answer = replace(relaxed, status=Status.UNKNOWN, point=None)
        scenario = reason.program if isinstance(reason, RejectedScenario) else None
        if isinstance(reason, Harmful) or (scenario and is_infeasible(scenario, Settings())):
            answer = replace(answer, status=Status.INFEASIBLE, bound=math.inf, confirmed=True)
        return answer.noting(f"In the search for the worst response, {reason}.")
    return replace(relaxed, status=Status.OPTIMAL, point=worst.point, bound=worst.objective)


def _solved(reduced: Problem, problem: Problem, settings: Settings) -> Answer:
    """The answer to a problem whose first columns are those of `problem`."""
    verdict = auto.run("auto", reduced, settings)
    best, answer = verdict.solution, verdict.answer
    point = None if best is None else best.point[: len(problem.variables)]
    return replace(answer, point=point, method="")


METHOD = Method(
    solve,
    refusal=lambda problem: None,
    why="ties are pessimistic",
    suits=lambda problem: any(level.pessimistic for level in problem.followers),
    takes_big_m=True,
    scaled=False,
    delegates=True,
)
