"""One period's search for a farm's best quantity, which can stop at any time with an answer."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import pandas as pd

from bilevel import Status
from formulations.clock import GRACE, Clock, Stopped, hurried
from formulations.errors import NoSolution
from formulations.games.choosing import cheapest, choose, highest
from formulations.games.offering import Lost, Offering
from formulations.games.result import Honest, Strategy
from formulations.outcomes.figures import Solved
from formulations.outcomes.outcome import Outcome
from networks.errors import quoted

_SOLVING = 0.75
"""The share of the time left that a clearing may take: the rest is for its prices."""


_PATIENCE = 100.0
"""Seconds for a period with no time limit. A large grid's curve can have millions of edges."""

_GAVE_UP = f"The search stopped after {_PATIENCE:g} seconds. Give a time limit to let it go on."


@dataclass(frozen=True)
class _Cleared:
    """The market at one quantity, at its usual prices, and the time that those took."""

    quantity: float
    profit: float
    outcome: Outcome
    seconds: float


class Search:
    """It starts by clearing the honest market: the baseline, and the answer if all else fails."""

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
        end = time.perf_counter() + _PATIENCE if clock.left is None else clock.deadline
        searching = offering.clock = replace(clock, deadline=end - 1.5 * clearing)
        try:
            offering.trace(self._start())
            if len(offering.exact):
                return choose(offering, self.honest)
            cause: tuple[str, ...] = ()
        except KeyboardInterrupt:
            searching.interrupted = True
            cause = searching.why_stopped
        except Stopped:
            asked = searching.interrupted or clock.left is not None
            cause = searching.why_stopped if asked else (_GAVE_UP,)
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
        try:
            profit = float(outcome.profit[offering.farm])
        except KeyboardInterrupt:
            offering.clock.interrupted = True
            with hurried():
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
