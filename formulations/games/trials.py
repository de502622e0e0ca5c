"""A good quantity where no curve can be traced: clear the market at one quantity after another."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from bilevel import Status
from bilevel.core.settings import Settings
from formulations import tolerances
from formulations.arguments import Solving
from formulations.clearing import clear
from formulations.errors import NoSolution
from formulations.games.afresh import clear_scheduled
from formulations.games.result import Strategy
from formulations.outcomes.outcome import Outcome
from networks import Case

_MOST_TRIALS = 30


class Trials:
    """Clearings at trial quantities, of which the one that pays the farm best is kept."""

    def __init__(self, case: Case, farm: str, market: str, solving: Solving) -> None:
        self._case, self._farm, self._market, self._solving = case, farm, market, solving
        self._rows: list[dict[str, float]] = []
        self._profits: dict[float, float] = {}
        """By quantity tried. Minus infinity where the market did not clear."""
        self._best: tuple[float, Outcome] | None = None

    def search(self, settings: Settings, report: Callable[[float], None]) -> Strategy:
        """Try the market's usual quantity, and then others for as long as there is time.

        Raises the usual quantity's `NoSolution` if the market clears at none of them.
        """
        started, failure = time.perf_counter(), None
        try:
            usual = clear(self._case, self._market, **self._solving)
            chosen = usual.wind_caps if self._market == "conventional" else usual.schedule
            self._record(float(chosen[self._farm]), usual)
        except NoSolution as error:
            failure = error
        capacity = float(self._case.wind["capacity"][self._farm])
        for done in range(1, _MOST_TRIALS):
            if not capacity or settings.remaining <= (time.perf_counter() - started) / done:
                break
            self._try(_next_quantity(self._profits, capacity, explore=done % 2 == 1))
            if self._best is not None:
                report(self._profits[self._best[0]])
        if self._best is None:
            assert failure is not None
            raise failure
        return self._strategy(*self._best)

    def _try(self, quantity: float) -> None:
        case, farm = self._case, self._farm
        try:
            if self._market == "conventional":
                outcome = clear(case, "conventional", caps={farm: quantity}, **self._solving)
            else:
                outcome = clear_scheduled(case, farm, quantity, self._solving)
        except NoSolution:
            self._profits[quantity] = -math.inf
        else:
            self._record(quantity, outcome)

    def _record(self, quantity: float, outcome: Outcome) -> None:
        profit, bus = float(outcome.profit[self._farm]), self._case.wind["bus"][self._farm]
        rounding = tolerances.SAME_PROFIT * max(abs(profit), 1.0)
        if self._best is None or profit > self._profits[self._best[0]] + rounding:
            self._best = quantity, outcome
        self._profits[quantity] = profit
        self._rows.append(
            {
                "quantity": quantity,
                "profit": profit,
                "day_ahead_price": outcome.prices[bus],
                "balancing_price": self._case.scenarios.probability @ outcome.balancing_prices[bus],
                "surplus": -outcome.expected_cost,
            }
        )

    def _strategy(self, quantity: float, outcome: Outcome) -> Strategy:
        system = max(self._rows, key=lambda row: row["surplus"])
        tried = f"This is the best of {len(self._profits)} quantities that were tried in turn."
        usual = "This is the market's usual quantity."
        return Strategy(
            farm=self._farm,
            market=self._market,
            status=Status.FEASIBLE,
            verified=outcome.verified,
            quantity=quantity,
            profit=self._profits[quantity],
            price_tie=False,
            worst_profit=math.nan,
            sure_quantity=math.nan,
            sure_profit=math.nan,
            surplus=-outcome.expected_cost,
            system_quantity=system["quantity"],
            system_surplus=system["surplus"],
            notes=(tried if len(self._profits) > 1 else usual,),
            outcome=outcome,
            curves=pd.DataFrame(self._rows).sort_values("quantity", ignore_index=True),
        )


def _next_quantity(profits: Mapping[float, float], capacity: float, explore: bool) -> float:
    """The middle of the widest untried stretch: anywhere to `explore`, or else beside the best."""
    marks = np.unique([0.0, capacity, *profits])
    widths = np.diff(marks)
    if not explore:
        best = max(profits, key=profits.__getitem__)
        widths *= (marks[:-1] == best) | (marks[1:] == best)
    widest = widths.argmax()
    return float(marks[widest] + marks[widest + 1]) / 2
