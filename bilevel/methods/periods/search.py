"""The course of a bilevel solve whose periods are linked, and what it may claim at the end."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from itertools import count

from bilevel.core.algebra import Floats
from bilevel.core.answer import Answer
from bilevel.core.errors import OutOfTime, Rejected, Unsuited
from bilevel.core.program import Status
from bilevel.core.settings import Settings, relative_gap
from bilevel.methods.periods.apart import are_small, period_optima
from bilevel.methods.periods.chain import Chain, suits_chain
from bilevel.methods.periods.convex import failure
from bilevel.methods.periods.followers import Followers
from bilevel.methods.periods.lagrangian import Prices, charged
from bilevel.methods.periods.local_search import LIGHT, LocalSearch
from bilevel.methods.periods.two_stage import extensive_form, mean_optimum
from bilevel.periods import Periods
from bilevel.reductions.tails import without_tails
from bilevel.sifting import ExtensiveForm

_WORK, _LEAVES = 250_000, 40
"""A round gives the local search so much of its `work`, and each period's tree so many leaves."""

_ROUNDS = 4
"""The rounds of a search that has no time limit."""

_FEW_PARAMETERS = 8
"""With no more, the region search takes over after those rounds, since it can finish the proof."""

_CHECKING = 0.9
"""The trees leave the rest of the time for checking their cuts."""

_MORE = "The search stopped after a set amount of work. Give a time limit to let it go on."


def solve(periods: Periods, settings: Settings) -> Answer:
    """The best point that a local search finds, and a bound."""
    problem = without_tails(periods.problem)
    followers = Followers(problem, settings)
    mean = mean_optimum(followers, problem.stages, settings)
    if mean.point is None:
        return failure(mean.status, settings)
    form = extensive_form(followers, problem.stages, followers.whole, mean.point, settings)
    relaxed, settings = form.minimise(), form.settings
    if relaxed.status != Status.OPTIMAL:
        answer = failure(relaxed.status, settings)
        return replace(answer, bound=max(answer.bound, relaxed.bound, mean.bound))
    cuts, apart = form.cuts(), _charged(periods, form)
    local = LocalSearch(form, followers, relaxed, periods, settings)
    local.visit(mean.point if settings.incumbent is None else settings.incumbent.point)
    _start(local, apart, mean.point, settings)
    few = len(followers.parameters) <= _FEW_PARAMETERS
    notes = _improve(local, apart, settings, briefly=few or settings.deadline == math.inf)

    best = local.best
    point = None if best.point is None else best.point[: len(periods.first)]
    answer = Answer(Status.OPTIMAL, "highs", point, local.bound, notes)
    if problem is periods.problem:
        answer = replace(answer, responses=tuple([each] for each in local.responses), cuts=cuts)
    if relative_gap(best.value, local.bound) <= settings.gap:
        return answer
    answer = replace(answer, status=Status.FEASIBLE)
    if (few or point is None) and not settings.expired:
        return answer
    limited = settings.deadline < math.inf or settings.expired
    (note,) = replace(settings, deadline=-math.inf).why_stopped if limited else (_MORE,)
    return replace(answer, final=True).noting(note)


def _charged(periods: Periods, form: ExtensiveForm) -> Periods:
    """The periods with the relaxation's prices on their links, and expectations for all risks."""
    problem, means = periods.problem, []
    for stage, cuts in zip(problem.stages, form.cuts(), strict=True):
        duals = (cuts.weights @ cuts.duals)[: len(stage.rows)] / cuts.weights.sum()
        means.append(
            duals / (stage.weight + sum(t.weight for t in stage.tails)) if stage.tails else duals
        )
    # A conditional value at risk is at least the expectation, so this too is a relaxation.
    stages = tuple(
        replace(stage, weight=stage.weight + sum(tail.weight for tail in stage.tails), tails=())
        for stage in problem.stages
    )
    neutral = replace(periods, problem=replace(problem, stages=stages))
    return charged(neutral, Prices(form.first_duals(), tuple(means)))


def _start(local: LocalSearch, apart: Periods, mean: Floats, settings: Settings) -> None:
    """No one start is best everywhere: take the periods' own optima, and the relaxation's."""
    if are_small(apart):
        held = mean if local.best.point is None else local.best.point
        local.visit(period_optima(apart, held[: len(apart.first)], settings.within(0.5)))
    local.alternate(local.relaxed, LIGHT)


def _improve(
    local: LocalSearch, apart: Periods, settings: Settings, *, briefly: bool
) -> tuple[str, ...]:
    """Take turns at the incumbent and the bound. Returns notes for the user."""
    chain, floor, growing, early = None, local.bound, True, settings.within(_CHECKING)
    with suppress(OutOfTime, Unsuited):
        if suits_chain(apart) and local.best.value < math.inf and not local.is_closed:
            chain = Chain(apart, local.best.value, early.silent)
    for rounds in range(1, _ROUNDS + 1) if briefly else count(1):
        if (settings if chain is None else early).expired or local.is_closed:
            break
        try:
            while chain and growing and chain.examined < rounds * _LEAVES * len(apart):
                growing = chain.advance(local.best.value)
                local.prove(chain.bound)
        except (OutOfTime, Unsuited):
            growing = False
        local.restart(_WORK)
    try:
        if chain is not None and local.bound > floor:
            chain.certify()
    except Rejected as reason:
        local.bound = floor
        return (f"The periods' own bounds were dropped: {reason}.",)
    return ()
