"""The course of a bilevel solve whose periods are linked, and what it may claim at the end."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from bilevel.core.algebra import Floats
from bilevel.core.answer import Answer
from bilevel.core.errors import OutOfTime, Rejected, Unsuited
from bilevel.core.program import Status
from bilevel.core.settings import Settings, relative_gap
from bilevel.methods.periods import huge
from bilevel.methods.periods.apart import are_small, period_optima
from bilevel.methods.periods.chain import Chain, suits_chain
from bilevel.methods.periods.convex import failure, unfinished
from bilevel.methods.periods.followers import Followers
from bilevel.methods.periods.lagrangian import Prices, charged
from bilevel.methods.periods.local_search import LIGHT, LocalSearch
from bilevel.methods.periods.sweeps import mean_start, opened
from bilevel.periods import Periods
from bilevel.reductions.tails import without_tails

_WORK, _LEAVES = 250_000_000, 45
"""A turn gives the local search so much of its `work`, and each period's tree so many leaves."""

_TURNS = 3
"""The turns of a search that has no time limit."""

_TREES, _ALTERNATION = 500_000_000, 1_500_000_000
"""If its starts took more work, such a search has no trees, and no alternation on the whole day."""

FEW_PARAMETERS = 8
"""With no more, the region search takes over after those turns, since it can finish the proof."""

_HANDING_OVER = 25
"""Those turns are then so many times shorter."""


def solve(periods: Periods, settings: Settings) -> Answer:
    """The best point that a local search finds, and a bound."""
    problem = without_tails(periods.problem)
    followers = Followers(problem, settings)
    if huge.is_huge(periods, followers):
        return huge.solve(periods, followers, settings)
    mean = mean_start(periods, followers, settings)
    if mean.point is None:
        return failure(mean.status, settings)
    form = opened(periods, problem, followers, followers.whole, mean.point, settings)
    relaxed, settings = form.minimise(), form.settings
    if relaxed.status != Status.OPTIMAL:
        answer = failure(relaxed.status, settings)
        return replace(answer, bound=max(answer.bound, relaxed.bound, mean.bound))
    cuts, apart = form.cuts(), charged(periods, Prices.of(form))
    local = LocalSearch(form, followers, relaxed, periods, settings)
    starts = _start(local, apart, mean.point, settings)
    few = len(followers.parameters) <= FEW_PARAMETERS
    notes = _improve(local, apart, starts, settings, handing_over=few)

    best = local.best
    point = None if best.point is None else best.point[: len(periods.first)]
    answer = Answer(Status.OPTIMAL, "highs", point, local.bound, notes)
    if problem is periods.problem:
        answer = replace(answer, responses=tuple([each] for each in local.responses), cuts=cuts)
    if relative_gap(best.value, local.bound) <= settings.gap:
        return answer
    if (few or point is None) and not settings.expired:
        return replace(answer, status=Status.FEASIBLE)
    return unfinished(answer, settings)


def _start(local: LocalSearch, apart: Periods, mean: Floats, settings: Settings) -> list[Floats]:
    """Visit the best starts. Returns those to alternate from later, which takes far longer."""
    local.visit(mean if settings.incumbent is None else settings.incumbent.point)
    if not are_small(apart):
        local.alternate(local.relaxed, LIGHT)
        return []
    held = mean if local.best.point is None else local.best.point
    alone = period_optima(apart, held[: len(apart.first)], settings.within(0.5))
    local.visit(alone)
    if local.best.point is None:
        local.alternate(local.relaxed, LIGHT)
    return [local.relaxed, np.pad(alone, (0, len(mean) - len(alone)))]


def _improve(
    local: LocalSearch,
    apart: Periods,
    starts: list[Floats],
    settings: Settings,
    *,
    handing_over: bool,
) -> tuple[str, ...]:
    """Take turns at the incumbent and the bound. Returns notes for the user."""
    briefly = handing_over or settings.deadline == math.inf
    work = _WORK // _HANDING_OVER if handing_over else _WORK
    bounds = iter(()) if briefly and local.work > _TREES else _bounds(local, apart, settings)
    if starts and local.work < _ALTERNATION and not local.is_closed:
        local.alternate(starts.pop(), LIGHT)
    began = local.work
    notes: tuple[str, ...] = ()
    for turn in range(1, _TURNS + 1) if briefly else count(1):
        if settings.expired or local.is_closed:
            break
        local.restart(began + turn * work)
        if starts and turn > _TURNS:
            local.alternate(starts.pop(), LIGHT)
        try:
            local.prove(next(bounds, -math.inf))
        except Rejected as reason:
            notes = (f"The periods' own bounds were dropped: {reason}.",)
    return notes


def _bounds(local: LocalSearch, apart: Periods, settings: Settings) -> Iterator[float]:
    """Rising bounds from the periods' trees, one a turn, for as long as they are of use."""
    if not suits_chain(apart) or local.best.point is None:
        return
    with suppress(OutOfTime, Unsuited):
        chain = Chain(apart, local.best.value, settings.silent)
        # Prices for the mean scenario can lose more than the trees could ever gain.
        growing = local.bound - chain.bound < local.best.value - local.bound
        for turn in count(1):
            while growing and chain.examined < turn * _LEAVES * len(apart):
                growing = chain.advance(local.best.value)
            if chain.bound > local.bound:
                chain.certify()
                yield chain.bound
            elif growing:
                yield -math.inf
            if not growing:
                return
