r"""The day-ahead quantity that pays a wind farm best (Bjørndal, Bjørndal, Midthun, Tomasgard 2016).

$$\max_q \; (\lambda - c)\, x + E\,[(\lambda_k - c)(X_k - x)]$$

where the schedule $x$, the deliveries $X_k$ and the prices are those of the market that clears on
$q$. They are piecewise linear in $q$, so this MPEC is solved exactly by tracing them.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

from bilevel import Progress, Status
from formulations import arguments
from formulations.clock import Clock
from formulations.errors import during, unknown
from formulations.games.offering import MARKETS
from formulations.games.quantity_search import Search
from formulations.games.result import Strategy, over_periods
from formulations.outcomes.joining import require_independent
from formulations.outcomes.summary import plain
from formulations.reserving import refuse_reserves
from networks import Case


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
    It picks one for each period, and periods must be independent. After `time_limit` seconds or
    Ctrl-C, the best verified quantity is returned as feasible: at worst the honest one. The search
    is exact: `method`, `solver` and `gap` are for the clearings that check it. Raises `NoSolution`
    if the market clears at no quantity.
    """
    started = time.perf_counter()
    farm = arguments.farm(case, farm)
    if not isinstance(market, str) or market not in MARKETS:
        raise unknown("market", market, MARKETS)
    solving, clock = arguments.solving(method, solver, gap), Clock(arguments.deadline(time_limit))
    refuse_reserves(case, "A strategic quantity")
    if len(case.periods):
        require_independent(case, "A strategic quantity")

    def report(profit: float, proved: bool = False) -> None:
        if progress is not None:
            bound, gap = (plain(profit), 0.0) if proved else (None, None)
            progress(Progress(time.perf_counter() - started, plain(profit), bound, gap))

    hours = {period: case.at(period) for period in case.periods.index} or {None: case}
    searches, found = [], []
    for place, (period, hour) in enumerate(hours.items()):
        with during(period), clock.turn(len(hours) - place) as own:
            searches.append(Search(MARKETS[market](hour, farm, solving, own)))
    profits = [search.honest["honest_profit"] for search in searches]
    for place, (period, search) in enumerate(zip(hours, searches, strict=True)):
        try:
            report(float(case.hours @ profits))
        except KeyboardInterrupt:
            clock.interrupted = True
        with during(period), clock.turn(len(hours) - place) as own:
            found.append(search.best(own))
        profits[place] = found[place].profit
    best = over_periods(case, found) if len(case.periods) else found[0]
    report(best.profit, best.status is Status.OPTIMAL)
    return replace(best, seconds=time.perf_counter() - started, interrupted=clock.interrupted)
