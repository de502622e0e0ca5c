"""Solve a problem that is convex, because no follower reads a variable of the leader's."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bilevel.core.algebra import Floats
from bilevel.core.answer import Answer
from bilevel.core.errors import Unsuited
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods.periods.followers import Followers
from bilevel.methods.periods.sweeps import mean_start, opened
from bilevel.periods import Periods
from bilevel.reductions.tails import without_tails
from bilevel.sifting import Box
from bilevel.solvers import solve_convex

_MORE = "The search stopped after a set amount of work. Give a time limit to let it go on."
_NO_MORE = "The search has no way to narrow the gap on a model of this size."


def solve(periods: Periods, settings: Settings) -> Answer:
    """A follower's face holds all of its optima, so the leader's best on it breaks the ties."""
    given, problem = periods.problem, without_tails(periods.problem)
    followers = Followers(problem, settings)
    if problem.followers and (reply := followers.reply(np.zeros(len(followers.steered)))):
        return within(periods, problem, followers, reply.face, reply.point, settings)
    mean = mean_start(periods, followers, settings)
    if mean.point is None or problem.followers:
        return failure(mean.status, settings)
    if all(len(stage.scenarios) == 1 for stage in problem.stages):
        return Answer(Status.OPTIMAL, "highs", mean.point[: len(given.variables)], mean.bound)
    answer = within(periods, problem, followers, followers.whole, mean.point, settings)
    return replace(answer, bound=max(answer.bound, mean.bound))


def solve_face(problem: Problem, settings: Settings) -> Answer:
    """The same with no stages, in one sparse solve: sifting would need all of its rows dense."""
    followers = Followers(problem, settings)
    if (reply := followers.reply(np.zeros(len(followers.steered)))) is None:
        return failure(Status.UNKNOWN, settings)
    found = solve_convex(reply.face.around(followers.relaxation), settings)
    if found.point is None:
        return failure(found.status, settings)
    return Answer(Status.OPTIMAL, "highs", found.point[: len(problem.variables)], found.bound)


def failure(status: Status, settings: Settings) -> Answer:
    """The answer when a convex program gave no optimum. Raises `Unsuited` if there is none."""
    if status == Status.INFEASIBLE:
        return Answer(Status.INFEASIBLE, "highs", bound=math.inf)
    if not settings.expired:
        raise Unsuited("a follower, or the extensive form, has no optimum that it could find")
    return Answer(Status.UNKNOWN, "highs", notes=settings.why_stopped, final=True)


def unfinished(answer: Answer, settings: Settings, *, can_go_on: bool = True) -> Answer:
    """A last answer with an open gap, and a note on why it stopped."""
    more = can_go_on and settings.deadline == math.inf
    why = settings.why_stopped or (_MORE if more else _NO_MORE,)
    return replace(answer, status=Status.FEASIBLE, notes=answer.notes + why, final=True)


def within(
    periods: Periods,
    problem: Problem,
    followers: Followers,
    box: Box,
    start: Floats,
    settings: Settings,
) -> Answer:
    """Solve in a box from a start. The `problem` is the periods' without tails."""
    given, form = periods.problem, opened(periods, problem, followers, box, start, settings)
    found = form.minimise()
    point = (form.reached if found.point is None else found.point)[: len(given.variables)]
    if found.status != Status.OPTIMAL:
        answer = failure(found.status, form.settings)
        return replace(answer, point=point, bound=found.bound) if answer.final else answer
    answer = Answer(Status.OPTIMAL, "highs", point, found.bound)
    if problem is not given:
        return answer
    return replace(answer, responses=tuple([each] for each in form.responses()), cuts=form.cuts())
