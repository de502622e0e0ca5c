"""The course of a solve whose periods are linked, and what it may claim at the end."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bilevel.core.algebra import Floats
from bilevel.core.answer import Answer
from bilevel.core.errors import Unsuited
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings, relative_gap
from bilevel.methods.periods.apart import are_small, period_optima
from bilevel.methods.periods.followers import Followers
from bilevel.methods.periods.local_search import LocalSearch
from bilevel.methods.periods.two_stage import TwoStage
from bilevel.periods import Periods, row_periods
from bilevel.reductions.tails import without_tails
from bilevel.sifting import Optimum

_EFFORT = 1_500_000
"""With no time limit, the local search stops after this much of `ExtensiveForm.work`."""

_MORE = "The search stopped after a set amount of work. Give a time limit to let it go on."


def solve_coupled(periods: Periods, settings: Settings) -> Answer:
    """A convex problem's optimum, or else the best point that a local search finds, and a bound."""
    problem = without_tails(periods.problem)
    followers = Followers(problem, settings)
    convex = TwoStage(followers.relaxation, problem.stages, settings)
    if len(followers.parameters):
        return _search(periods, followers, convex, settings)
    reply = followers.reply(np.zeros(len(followers.relaxation.variables)))
    if reply is None and not settings.expired and convex.open(followers.whole).bound < math.inf:
        raise Unsuited("a follower has no optimum")
    found = convex.open(followers.whole if reply is None else reply.face)
    return _answer(periods.problem, convex, found, settings)


def _answer(problem: Problem, convex: TwoStage, found: Optimum, settings: Settings) -> Answer:
    if found.status == Status.INFEASIBLE:
        return Answer(Status.INFEASIBLE, "highs", bound=math.inf)
    if found.status != Status.OPTIMAL and not settings.expired:
        raise Unsuited("the solver failed on its extensive form")
    point = None if found.point is None else found.point[: len(problem.variables)]
    answer = Answer(Status.UNKNOWN, "highs", point, found.bound, final=True)
    if found.status != Status.OPTIMAL:
        return answer
    answer = replace(answer, status=Status.OPTIMAL, final=False)
    if convex.form is None or any(stage.tails for stage in problem.stages):
        return answer
    responses = tuple([each] for each in convex.form.responses())
    return replace(answer, responses=responses, cuts=convex.form.cuts())


def _search(periods: Periods, followers: Followers, convex: TwoStage, settings: Settings) -> Answer:
    problem, width = periods.problem, len(followers.relaxation.variables)
    relaxed = convex.open(followers.whole)
    free = _answer(problem, convex, relaxed, settings)
    if (form := convex.form) is None or relaxed.point is None or convex.start is None:
        return replace(free, point=None)
    search = LocalSearch(form, followers, relaxed, settings)
    start = (
        convex.start.point
        if settings.incumbent is None
        else _padded(settings.incumbent.point, width)
    )
    search.visit(start)
    held = search.best.point if search.best.point is not None else start
    if are_small(periods):
        stages = tuple(
            replace(
                stage,
                objective=replace(
                    stage.objective, linear=stage.objective.linear - prices @ stage.rows.matrix
                ),
            )
            for stage, prices in zip(problem.stages, convex.start.prices, strict=True)
        )
        alone = _padded(
            period_optima(
                replace(periods, problem=replace(problem, stages=stages)),
                held[: len(problem.variables)],
                settings,
            ),
            width,
        )
        search.visit(alone)
        search.alternate(alone, 0.25)
        search.alternate(alone, 1)
    search.alternate(relaxed.point, 0.25)
    first = np.pad(periods.first, (0, width - len(periods.first)))
    entries = np.append(first, row_periods(followers.relaxation.rows.matrix, first))
    turn = 0
    while not settings.expired and relative_gap(search.best.value, search.bound) > settings.gap:
        if settings.deadline == math.inf and form.work + 1000 * turn > _EFFORT:
            break
        search.restart(entries, turn % len(periods))
        turn += 1
    best = search.best
    point = None if best.point is None else best.point[: len(problem.variables)]
    closed = relative_gap(best.value, search.bound) <= settings.gap
    status = Status.OPTIMAL if closed else Status.FEASIBLE
    notes = () if closed or settings.expired else (_MORE,)
    responses = tuple([each] for each in search.responses) if free.responses else ()
    return Answer(
        status,
        "highs",
        point,
        search.bound,
        notes,
        final=point is not None,
        responses=responses,
        cuts=free.cuts,
    )


def _padded(point: Floats, width: int) -> Floats:
    return np.pad(point, (0, width - len(point)))
