"""Days too large for one working program, which are solved by sweeps over their periods.

The mean scenario is solved whole. A held sweep from there gives the point, and a priced sweep the
bound. What lies between the two is the worth of moving the stores off the mean scenario's plan.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bilevel.core.algebra import Floats
from bilevel.core.answer import Answer
from bilevel.core.problem import Stage
from bilevel.core.program import Program, Status
from bilevel.core.settings import Settings, relative_gap
from bilevel.methods.periods import convex
from bilevel.methods.periods.followers import Followers
from bilevel.methods.periods.lagrangian import Prices, charged
from bilevel.methods.periods.sweeps import held_sweep, priced_sweep, relaxed_periods
from bilevel.methods.periods.two_stage import NEAR, extensive_form
from bilevel.periods import Periods
from bilevel.reductions.scenarios import mean_scenario
from bilevel.sifting import solve_staircase

_TALL, _HUGE = 2000, 40_000
"""Sweeps are for more rows than these, in a period and in all, with one scenario."""

_SWEEPING = 0.85
"""The rest of the time is for verification, which has to solve every scenario afresh."""


def are_huge(periods: Periods) -> bool:
    """Whether sweeps are called for, and can be made."""
    problem = periods.problem
    rows = sum(map(len, problem.all_rows)) + sum(len(stage.rows) for stage in problem.stages)
    plain = all(stage.is_plain for stage in problem.stages)
    linear = all(level.objective.is_linear for level in problem.followers)
    return bool(problem.stages) and plain and linear and rows > max(_HUGE, _TALL * len(periods))


def solve(periods: Periods, settings: Settings) -> Answer:
    """A good point and a bound. With a time limit, a convex problem goes on to its optimum."""
    problem = periods.problem
    followers = Followers(problem, settings)
    box, is_convex = followers.whole, not len(followers.parameters)
    if problem.followers and is_convex:
        if (reply := followers.reply(np.zeros(len(periods.first)))) is None:
            return convex.solve(periods, settings)
        box, start = reply.face, reply.point
    elif (found := _first_point(followers.relaxation, problem.stages, settings)) is not None:
        start = found
    else:
        return convex.failure(Status.UNKNOWN, settings)

    apart = relaxed_periods(periods, followers, box)
    means = replace(apart.problem, stages=tuple(map(mean_scenario, problem.stages)))
    if box is followers.whole:
        start = held_sweep(replace(periods, problem=means), start, settings)[1]
    form = extensive_form(followers, means.stages, box, start, settings, NEAR)
    if (mean := form.minimise()).status != Status.OPTIMAL or mean.point is None:
        answer = convex.failure(mean.status, form.settings)
        return replace(answer, point=start) if is_convex and answer.final else answer
    if is_convex and all(len(stage.scenarios) == 1 for stage in problem.stages):
        responses = tuple([each] for each in form.responses())
        return Answer(Status.OPTIMAL, "highs", mean.point, mean.bound, responses=responses)

    prices, settings = Prices.of(form), settings.within(_SWEEPING)
    value, point = _held(apart, followers, prices, mean.point, settings)
    bound = max(mean.bound, priced_sweep(charged(apart, prices), settings))
    answer = Answer(Status.FEASIBLE, "highs", point, bound)
    if is_convex and relative_gap(value, answer.bound) <= settings.gap:
        return replace(answer, status=Status.OPTIMAL)
    if is_convex and point is not None and 0 < settings.remaining < math.inf:
        exact = convex.within(periods, problem, followers, box, point, settings)
        return replace(answer, notes=exact.notes, final=True) if exact.final else exact
    return convex.unfinished(answer, settings)


def _held(
    periods: Periods, followers: Followers, prices: Prices, point: Floats, settings: Settings
) -> tuple[float, Floats | None]:
    """A held sweep from a point or, if the leader has a say, on the incumbent's face."""
    periods = charged(periods, replace(prices, first=np.zeros_like(prices.first)))
    if not len(followers.parameters):
        return held_sweep(periods, point, settings)
    known = settings.incumbent
    if (reply := followers.reply(point if known is None else known.point)) is None:
        return math.inf, None
    return held_sweep(relaxed_periods(periods, followers, reply.face), reply.point, settings)


def _first_point(first: Program, stages: tuple[Stage, ...], settings: Settings) -> Floats | None:
    """The incumbent, or else the best point if the stages had nothing to decide."""
    if settings.incumbent is not None:
        return settings.incumbent.point
    linear = first.objective.linear.copy()
    for stage in stages:
        linear += stage.weight * stage.objective.linear[len(stage.variables) :][: len(linear)]
    objective = replace(first.objective, linear=linear)
    return solve_staircase(replace(first, objective=objective), settings).point
