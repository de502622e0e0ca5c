"""The report of its wind that pays a farm best."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bilevel import Status
from formulations import arguments, tolerances
from formulations.clock import GRACE, Clock, Stopped
from formulations.errors import NoSolution
from formulations.games.misreporting import Misreport
from formulations.games.reports import Biases, Probabilities, reports
from formulations.games.welfare import surplus_by_participant
from formulations.offers import ByName, Floats
from formulations.outcomes.summary import plain
from formulations.reserving import refuse_reserves
from networks import Case

_REFINED = 3
"""So many of the peaks among evenly spaced reports are narrowed."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestReport:
    """The report, `step` from the truth, that pays a farm best. Every figure is a true expectation.

    Each report that was tried is cleared and verified. The status is optimal if it is proved that
    no step pays more than `bound`, and that this one is within the default gap of it.
    """

    case: Case
    farm: str
    market: str
    status: Status
    step: float
    misreport: Misreport
    truthful_profit: float
    truthful_surplus: float
    bound: float | None
    seconds: float
    interrupted: bool
    notes: tuple[str, ...]
    curves: pd.DataFrame
    """A row for each report that was cleared."""
    surpluses: pd.DataFrame
    """Each participant's profit and the operator's surplus, by step."""

    @property
    def reported(self) -> pd.Series[float]:
        return self.misreport.reported

    @property
    def bias(self) -> float | None:
        """The reported mean over the true one. None if the farm reports probabilities."""
        return None if self.market == "stochastic" else 1 + self.step

    @property
    def profit(self) -> float:
        return float(self.misreport.profit[self.farm])

    @property
    def gain(self) -> float:
        """What the farm earns beyond its truthful profit."""
        return self.profit - self.truthful_profit

    @property
    def welfare_loss(self) -> float:
        """The surplus that is lost by the report."""
        return max(self.truthful_surplus + self.misreport.expected_cost, 0.0)

    def to_dict(self) -> dict[str, Any]:
        figures = ("step", "bias", "reported", "profit", "truthful_profit", "gain", "welfare_loss")
        search = ("bound", "seconds", "interrupted", "notes")
        document = {name: plain(getattr(self, name)) for name in (*figures, *search)}
        return {"farm": self.farm, "market": self.market, "status": str(self.status), **document}

    def __repr__(self) -> str:
        return f"BestReport({self.farm!r}, step={self.step:.6g}, profit={self.profit:.10g})"


def best_report(
    case: Case,
    farm: str,
    direction: ByName | None = None,
    *,
    market: str = "stochastic",
    time_limit: float | None = None,
) -> BestReport:
    """The report that pays a farm best, when the market is cleared on it and settled on the truth.

    The "stochastic" `market` is told the true probabilities plus any step of `direction`. That
    gives the change by scenario, and sums to zero. By default it moves probability from the farm's
    windy scenarios to its calm ones, in proportion to their distance from its mean.

    The "conventional", "improved" and "crps" markets are told a forecast with 0.3 to 1.7 times the
    farm's true mean. After `time_limit` seconds or Ctrl-C, the best so far is returned.
    """
    started, clock = time.perf_counter(), Clock(arguments.deadline(time_limit))
    farm = arguments.farm(case, farm)
    refuse_reserves(case, "Misreporting")
    line = reports(case, farm, market, direction)
    search = _Search(line, farm, clock)
    try:
        search.run()
    except KeyboardInterrupt:
        clock.interrupted = True
    except Stopped:
        pass
    proved = search.proved
    steps = sorted(search.rows)
    return BestReport(
        case=case,
        farm=farm,
        market=market,
        status=Status.OPTIMAL if proved else Status.FEASIBLE,
        step=search.step,
        misreport=search.best,
        truthful_profit=search.rows[0.0]["profit"],
        truthful_surplus=search.rows[0.0]["surplus"],
        bound=None if search.bound is None else max(search.bound, search.most),
        seconds=time.perf_counter() - started,
        interrupted=clock.interrupted,
        notes=() if proved else tuple(dict.fromkeys([*clock.why_stopped, *search.notes])),
        curves=pd.DataFrame([search.rows[step] for step in steps]),
        surpluses=pd.DataFrame([search.surpluses[s] for s in steps], pd.Index(steps, name="step")),
    )


class _Search:
    """Clears reports along a line, and keeps the best. The truth wins any tie."""

    def __init__(self, line: Probabilities | Biases, farm: str, clock: Clock) -> None:
        self._line, self._farm, self._clock = line, farm, clock
        self.rows: dict[float, dict[str, float]] = {}
        self.surpluses: dict[float, pd.Series[float]] = {}
        self.notes: list[str] = []
        self.bound: float | None = None
        self.step, self.best = (
            0.0,
            line.clear(0.0, None if clock.left is None else clock.left + GRACE),
        )
        clock.interrupted |= self.best.outcome.interrupted
        self._record(0.0, self.best)

    @property
    def most(self) -> float:
        return self.rows[self.step]["profit"]

    @property
    def proved(self) -> bool:
        return self.bound is not None and abs(self.bound - self.most) <= self._rounding

    @property
    def _rounding(self) -> float:
        return tolerances.SAME_PROFIT * max(abs(row["profit"]) for row in self.rows.values()) + (
            tolerances.NOISE * abs(self.best.expected_cost)
        )

    def run(self) -> None:
        """Clear at the traced peak, and at evenly spaced reports. With no proof, narrow those."""
        if isinstance(self._line, Probabilities):
            peak = self._line.peak(self._farm, self._clock.share(0.5).left)
            self._clock.check(peak.interrupted)
            self.notes += peak.notes
            self.bound = peak.bound
            for step in peak.steps:
                if not self.proved:
                    self.profit(step)
        steps = np.union1d(self._line.steps, [0.0])
        profits = np.array([self.profit(step) for step in steps.tolist()])
        if not self.proved:
            self._narrow_peaks(steps, profits)

    def _narrow_peaks(self, steps: Floats, profits: Floats) -> None:
        around = np.pad(profits, 1, constant_values=-np.inf)
        peaks = np.flatnonzero((profits >= around[:-2]) & (profits >= around[2:]))
        for peak in peaks[np.argsort(-profits[peaks], kind="stable")[:_REFINED]]:
            near = np.clip(peak + np.array([-1, 0, 1]), 0, len(steps) - 1)
            # A peak is narrowed if it would be the best with twice its rise over a neighbour.
            if profits[peak] > -np.inf and profits[peak] + 2 * np.ptp(profits[near]) >= self.most:
                self._narrow(*steps[near].tolist())

    def profit(self, step: float) -> float:
        """Minus infinity if the report could not be cleared."""
        if step not in self.rows:
            self._clock.check()
            try:
                found = self._line.clear(step, self._clock.left)
            except NoSolution as error:
                self._clock.check(error.interrupted)
                self.notes.append(f"A step of {step:.6g} was left out. {error.message}")
                return -math.inf
            self._clock.check(found.outcome.interrupted)
            self._record(step, found)
        return self.rows[step]["profit"]

    def _narrow(self, low: float, middle: float, high: float) -> None:
        """Halve the longer side of a peak in turn. Profit may jump, so no slope is trusted."""
        while high - low > self._line.resolution:
            trial = (middle + (high if high - middle > middle - low else low)) / 2
            if self.profit(trial) > self.profit(middle):
                middle, trial = trial, middle
            low, high = (low, trial) if trial > middle else (trial, high)

    def _record(self, step: float, found: Misreport) -> None:
        """On a day, a price is the mean over its hours."""
        outcome, true, farm = found.outcome, found.true.to_numpy(), self._farm
        profit, bus = float(found.profit[farm]), outcome.case.wind["bus"][farm]
        shares = outcome.case.hours / outcome.case.hours.sum()
        later = outcome.balancing_prices[bus].to_numpy().reshape(len(true), -1)
        self.surpluses[step] = surplus_by_participant(outcome, found.true)
        self.rows[step] = {
            "step": step,
            "profit": profit,
            "day_ahead_price": float(np.ravel(outcome.prices[bus]) @ shares),
            "balancing_price": float(true @ later @ shares),
            "surplus": -found.expected_cost,
        }
        if profit > self.most + tolerances.NOISE * max(abs(profit), 1.0):
            self.step, self.best = step, found
        if self.bound is not None and profit > self.bound + self._rounding:
            # Where a probability is zero its scenario is priced alone, and no path shows that.
            self.bound = profit if not found.reported.all() else None
