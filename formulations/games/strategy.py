"""The day-ahead quantity that pays a wind farm best, after Bjørndal et al."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

from bilevel import Progress, Status
from bilevel.core.settings import Settings
from bilevel.paths import PathError
from bilevel.solving import catching_interrupts
from formulations import arguments
from formulations.arguments import Solving
from formulations.errors import NoSolution, unknown
from formulations.games.choosing import choose, highest
from formulations.games.offering import Conventional, Offering, Stochastic
from formulations.games.result import Strategy
from formulations.games.trials import Trials
from formulations.outcomes.summary import plain
from networks import Case
from networks.errors import quoted

_MARKETS: dict[str, type[Offering]] = {"conventional": Conventional, "stochastic": Stochastic}

_NOTHING_FEASIBLE = "The trace met no feasible quantity."

_TRACING = 2 / 3
"""A trace that needs more than this share of the time leaves too little to prove anything."""


def strategic(
    case: Case,
    farm: str,
    market: str = "conventional",
    *,
    method: str = "auto",
    solver: str | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Strategy:
    """The global optimum of a farm that picks its day-ahead quantity for its own profit.

    That is its cap in the "conventional" `market`, and its fixed schedule in the "stochastic" one.
    After `time_limit` seconds or Ctrl-C, the best quantity so far is verified and returned as
    feasible. The search is exact: `method`, `solver` and `gap` are for the clearings that check it.
    Raises `NoSolution` if the market clears at no quantity.
    """
    started = time.perf_counter()
    farm = arguments.farm(case, farm)
    if not isinstance(market, str) or market not in _MARKETS:
        raise unknown("market", market, _MARKETS)
    solving = arguments.solving(method, solver, gap)
    settings = Settings(deadline=arguments.deadline(time_limit))

    def report(profit: float, proved: bool = False) -> None:
        if progress is not None:
            bound, gap = (plain(profit), 0.0) if proved else (None, None)
            progress(Progress(time.perf_counter() - started, plain(profit), bound, gap))

    with catching_interrupts(settings.interrupted):
        found = _search(case, farm, market, solving, settings, report)
    report(found.profit, found.status is Status.OPTIMAL)
    seconds = time.perf_counter() - started
    return replace(found, seconds=seconds, interrupted=settings.interrupted.is_set())


def _search(
    case: Case,
    farm: str,
    market: str,
    solving: Solving,
    settings: Settings,
    report: Callable[[float], None],
) -> Strategy:
    """Trace the whole curve. Failing that, spend what time is left on trial quantities."""
    tracing, traced = settings.within(_TRACING), None
    try:
        offering = _MARKETS[market](case, farm, tracing)
        if not len(offering.exact):
            raise PathError(" ".join(tracing.why_stopped) or _NOTHING_FEASIBLE)
        whole = not tracing.expired
        if whole:
            offering.settings = settings
        report(highest(offering.exact).profit)
        traced = choose(offering, market, solving)
        if whole or settings.expired:
            return traced
        cause = " ".join(tracing.why_stopped)
    except PathError as error:
        cause = str(error)
    time_left = replace(settings, deadline=0.0) if cause == _NOTHING_FEASIBLE else settings
    try:
        tried = Trials(case, farm, market, solving).search(time_left, report)
    except NoSolution as error:
        if traced is None:
            raise _never_clears(error, farm, cause) from None
        return traced
    if traced is not None and traced.verified and traced.profit >= tried.profit:
        return traced
    return replace(tried, notes=(f"The curve could not be traced. {cause}", *tried.notes))


def _never_clears(usual: NoSolution, farm: str, cause: str) -> NoSolution:
    """Only a trace that ran to its end shows that the other quantities fail as the usual does."""
    if cause != _NOTHING_FEASIBLE:
        message = f"The curve could not be traced. {cause} At the usual quantity: {usual.message}"
        return NoSolution(message, usual.design, Status.UNKNOWN, interrupted=usual.interrupted)
    message = f"The market clears at no quantity of {quoted(farm)}. {usual.message}"
    return NoSolution(message, usual.design, usual.status, usual.stage, usual.imbalances)
