r"""The day-ahead quantity that pays a wind farm best (Bjørndal, Bjørndal, Midthun, Tomasgard 2016).

$$\max_q \; (\lambda - c)\, x + E\,[(\lambda_k - c)(X_k - x)]$$

where the schedule $x$, the deliveries $X_k$ and the prices are those of the market that clears on
$q$. They are piecewise linear in $q$, so this MPEC is solved exactly by tracing them.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from bilevel import Progress, Status
from formulations import arguments
from formulations.clock import GRACE, Clock, Stopped
from formulations.errors import NoSolution, during, unknown
from formulations.games.choosing import cheapest, choose, highest
from formulations.games.offering import MARKETS, Lost, Offering
from formulations.games.result import Honest, Strategy, over_periods
from formulations.outcomes.figures import Solved
from formulations.outcomes.joining import require_independent
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.summary import plain
from formulations.reserving import refuse_reserves
from networks import Case
from networks.errors import quoted

_SOLVING = 0.75
"""The share of the time left that a clearing may take: the rest is for its prices."""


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
    searches = []
    for period, hour in hours.items():
        with during(period):
            offering = MARKETS[market](
                hour, farm, solving, clock.share(1 / (len(hours) - len(searches)))
            )
            searches.append(_Search(offering))
            clock.interrupted |= offering.clock.interrupted
    found: list[Strategy] = []
    for period, search in zip(hours, searches, strict=True):
        profits = [s.profit for s in found] + [
            s.honest["honest_profit"] for s in searches[len(found) :]
        ]
        try:
            report(float(case.hours @ profits))
        except KeyboardInterrupt:
            clock.interrupted = True
        with during(period):
            found.append(search.best(own := clock.share(1 / (len(hours) - len(found)))))
        clock.interrupted |= own.interrupted
    best = found[0] if None in hours else over_periods(case, dict(zip(hours, found, strict=True)))
    report(best.profit, best.status is Status.OPTIMAL)
    return replace(best, seconds=time.perf_counter() - started, interrupted=clock.interrupted)


@dataclass(frozen=True)
class _Cleared:
    """The market at one quantity, at its usual prices, and the time that those took."""

    quantity: float
    profit: float
    outcome: Outcome
    seconds: float


class _Search:
    """One period's search. It first clears the honest market, so that it can stop at any time."""

    def __init__(self, offering: Offering) -> None:
        self._offering, nan = offering, math.nan
        self.honest = Honest(honest_quantity=nan, honest_profit=nan, honest_surplus=nan)
        self._usual: _Cleared | NoSolution
        try:
            self._usual = usual = self._cleared(None)
        except NoSolution as error:
            self._usual = error
            offering.clock.interrupted |= error.interrupted
        else:
            self.honest = Honest(
                honest_quantity=usual.quantity,
                honest_profit=usual.profit,
                honest_surplus=-usual.outcome.expected_cost,
            )

    def best(self, clock: Clock) -> Strategy:
        """The proved optimum or, if the curve cannot be finished, the best that was met."""
        offering, usual = self._offering, self._usual
        clearing = usual.seconds if isinstance(usual, _Cleared) else 0.0
        searching = offering.clock = replace(clock, deadline=clock.deadline - 1.5 * clearing)
        try:
            offering.trace(self._start())
            if len(offering.exact):
                return choose(offering, self.honest)
            cause: tuple[str, ...] = ()
        except KeyboardInterrupt:
            searching.interrupted = True
            cause = searching.why_stopped
        except Stopped:
            cause = searching.why_stopped
        except (Lost, NoSolution) as error:
            cause = (f"The curve could not be traced and verified. {error}",)
        finally:
            clock.interrupted, offering.clock = searching.interrupted, clock
        tried = [usual] if isinstance(usual, _Cleared) else []
        inside = offering.exact.inside(offering.reach)
        if len(inside) and (not clock.expired or clearing < GRACE):
            with suppress(NoSolution):
                tried.append(self._cleared(highest(inside).quantity))
        if not tried:
            assert isinstance(usual, NoSolution)
            raise _never_clears(usual, offering, cause)
        return self._unproved(max(tried, key=lambda cleared: cleared.profit), tried, cause)

    def _cleared(self, quantity: float | None) -> _Cleared:
        offering, started, left = self._offering, time.perf_counter(), self._offering.clock.left
        outcome = offering.clear(quantity, None if left is None else max(_SOLVING * left, GRACE))
        offering.clock.interrupted |= outcome.interrupted
        taken = outcome.wind_caps if offering.market == "conventional" else outcome.schedule
        profit = float(outcome.profit[offering.farm])
        return _Cleared(float(taken[offering.farm]), profit, outcome, time.perf_counter() - started)

    def _start(self) -> dict[str, float] | None:
        """The honest schedule is a point of the stochastic curve."""
        if self._offering.market != "stochastic" or not isinstance(self._usual, _Cleared):
            return None
        figures = self._usual.outcome._figures
        return figures.result.values if isinstance(figures, Solved) else None

    def _unproved(self, best: _Cleared, tried: list[_Cleared], cause: tuple[str, ...]) -> Strategy:
        offering, outcome = self._offering, best.outcome
        system = max((-each.outcome.expected_cost, each.quantity) for each in tried)
        if len(offering.exact):
            point, curves = cheapest(offering), offering.exact.table(offering.reach)
            system = max(system, (-float(point.cost[0, 0]), float(point.quantity[0, 0])))
        else:
            expected = offering.case.scenarios.probability @ outcome.balancing_prices
            row = {
                "quantity": best.quantity,
                "profit": best.profit,
                "day_ahead_price": outcome.prices[offering.bus],
                "balancing_price": expected[offering.bus],
                "surplus": -outcome.expected_cost,
            }
            curves = pd.DataFrame([row])
        return Strategy(
            farm=offering.farm,
            market=offering.market,
            status=Status.FEASIBLE,
            verified=outcome.verified,
            quantity=best.quantity,
            profit=best.profit,
            price_tie=False,
            worst_profit=math.nan,
            sure_quantity=math.nan,
            sure_profit=math.nan,
            surplus=-outcome.expected_cost,
            system_quantity=system[1],
            system_surplus=system[0],
            **self.honest,
            notes=(*cause, "A better quantity may exist."),
            outcome=outcome,
            curves=curves,
        )


def _never_clears(usual: NoSolution, offering: Offering, cause: tuple[str, ...]) -> NoSolution:
    """Only a trace that ran to its end shows that the other quantities fail as the usual does."""
    if cause:
        message = " ".join([*cause, f"At the usual quantity: {usual.message}"])
        stopped = offering.clock.interrupted
        return NoSolution(message, usual.design, Status.UNKNOWN, interrupted=stopped)
    message = f"The market clears at no quantity of {quoted(offering.farm)}. {usual.message}"
    return NoSolution(message, usual.design, usual.status, usual.stage, usual.imbalances)
