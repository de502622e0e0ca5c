"""A stochastic market that is cleared on reported probabilities, and settled on the true ones."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bilevel import Status
from formulations import arguments, tolerances
from formulations.clearing import clear
from formulations.errors import DesignError, NoSolution, require_case
from formulations.offers import ByName, Floats, numbers_by_name
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.summary import plain
from networks import Case
from networks.errors import listed, quoted

_SCANNED = 21
_REFINED = 3
"""So many evenly spaced reports are cleared, and the best few peaks among them then narrowed."""


@dataclass(frozen=True, eq=False, repr=False)
class Misreport:
    """The `outcome` of clearing on reported probabilities, and its worth under the `true` ones."""

    outcome: Outcome
    true: pd.Series[float]

    @property
    def reported(self) -> pd.Series[float]:
        return self.outcome.case.scenarios.probability

    @cached_property
    def profit(self) -> pd.Series[float]:
        """Each participant's true expected profit, at the prices that the report led to."""
        return pd.Series(self.true @ self.outcome.settlement.profit, name="profit")

    @property
    def expected_cost(self) -> float:
        """The true expected cost of the schedule that the report led to."""
        return float(self.true @ self.outcome.costs)

    def to_dict(self) -> dict[str, Any]:
        names = ("reported", "expected_cost", "profit")
        document = {name: plain(getattr(self, name)) for name in names}
        return document | {"outcome": self.outcome.to_dict()}

    def __repr__(self) -> str:
        return f"Misreport({self.outcome.case.name!r}, expected_cost={self.expected_cost:.10g})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestReport:
    """The report, `step` times a direction from the truth, that paid a farm best of those tried.

    Its status is feasible: each report is cleared and verified, but none is proved the best.
    """

    farm: str
    status: Status
    step: float
    misreport: Misreport
    truthful_profit: float
    welfare_loss: float
    seconds: float
    notes: tuple[str, ...]
    curves: pd.DataFrame
    """A row for each report that was cleared, with true expectations."""

    @property
    def reported(self) -> pd.Series[float]:
        return self.misreport.reported

    @property
    def profit(self) -> float:
        return float(self.misreport.profit[self.farm])

    def to_dict(self) -> dict[str, Any]:
        figures = ("step", "reported", "profit", "truthful_profit", "welfare_loss", "seconds")
        document = {name: plain(getattr(self, name)) for name in (*figures, "notes")}
        return {"farm": self.farm, "status": str(self.status), **document}

    def __repr__(self) -> str:
        return f"BestReport({self.farm!r}, step={self.step:.6g}, profit={self.profit:.10g})"


def misreport(case: Case, probabilities: ByName) -> Misreport:
    """Clear the stochastic market on `probabilities`, by scenario. The case's own are the truth."""
    require_case(case)
    true = case.scenarios.probability
    given = numbers_by_name(probabilities, true.index, "scenario", "probability")
    if missing := [name for name in true.index if name not in given]:
        raise DesignError(f"There is no probability for {listed(missing)}. Give one for each.")
    for name, probability in given.items():
        if probability < 0:
            raise DesignError(f"The probability of {quoted(name)} is negative: {probability:g}.")
    if abs((total := sum(given.values())) - 1) > tolerances.SAME_PROBABILITY:
        raise DesignError(f"The reported probabilities sum to {total:.8g}, not to 1.")
    return _cleared(case, np.array([given[name] for name in true.index]))


def best_report(
    case: Case, farm: str, direction: ByName | None = None, *, time_limit: float | None = None
) -> BestReport:
    """The report that pays a farm best, of the true probabilities plus any step of `direction`.

    That gives the change by scenario, and sums to zero. By default it moves probability from the
    farm's windy scenarios to its calm ones, in proportion to their distance from its mean.
    """
    started, deadline = time.perf_counter(), arguments.deadline(time_limit)
    farm = arguments.farm(case, farm)
    search = _Search(case, farm, _direction(case, farm, direction), deadline)
    steps = np.union1d(np.linspace(*search.span, _SCANNED), [0.0])
    profits = np.array([search.profit(step) for step in steps])
    around = np.pad(profits, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((profits >= around[:-2]) & (profits >= around[2:]))
    for peak in peaks[np.argsort(-profits[peaks], kind="stable")[:_REFINED]]:
        near = np.clip(peak + np.array([-1, 0, 1]), 0, len(steps) - 1)
        # A peak is worth narrowing if it would be the best with twice its rise over a neighbour.
        if profits[peak] > -np.inf and profits[peak] + 2 * np.ptp(profits[near]) >= search.most:
            search.narrow(*steps[near])
    late = time.perf_counter() >= deadline
    return BestReport(
        farm=farm,
        status=Status.FEASIBLE,
        step=search.step,
        misreport=search.best,
        truthful_profit=float(search.truthful.profit[farm]),
        welfare_loss=max(search.best.expected_cost - search.truthful.expected_cost, 0.0),
        seconds=time.perf_counter() - started,
        notes=(*search.notes, *["The search reached the time limit."] * late),
        curves=pd.DataFrame([search.rows[step] for step in sorted(search.rows)]),
    )


class _Search:
    """Clears reports along a direction, and keeps the best. The truth wins any tie."""

    def __init__(self, case: Case, farm: str, direction: Floats, deadline: float) -> None:
        self._case, self._farm, self._direction, self._deadline = case, farm, direction, deadline
        self._true = true = case.scenarios.probability.to_numpy()
        rising, falling = direction > 0, direction < 0
        self.span = (
            (-true / np.where(rising, direction, 1))[rising].max(),
            (-true / np.where(falling, direction, 1))[falling].min(),
        )
        self.rows: dict[float, dict[str, float]] = {}
        self.notes: list[str] = []
        self.step, self.best = 0.0, _cleared(case, true)
        self.truthful = self.best
        self._record(0.0, self.best)

    @property
    def most(self) -> float:
        return self.rows[self.step]["profit"]

    def profit(self, step: float) -> float:
        """Minus infinity if there is no time left, or the report could not be cleared."""
        if step not in self.rows and time.perf_counter() < self._deadline:
            try:
                self._record(float(step), _cleared(self._case, self._true + step * self._direction))
            except NoSolution as error:
                self.notes.append(f"A step of {step:.6g} was left out. {error.message}")
        return self.rows[step]["profit"] if step in self.rows else -math.inf

    def narrow(self, low: float, middle: float, high: float) -> None:
        """Halve the longer side of a peak in turn. Profit may jump, so no slope is trusted."""
        while (high - low) * np.abs(self._direction).sum() > tolerances.SAME_REPORT:
            trial = (middle + (high if high - middle > middle - low else low)) / 2
            if self.profit(trial) > self.profit(middle):
                middle, trial = trial, middle
            low, high = (low, trial) if trial > middle else (trial, high)

    def _record(self, step: float, found: Misreport) -> None:
        profit, bus = float(found.profit[self._farm]), self._case.wind["bus"][self._farm]
        self.rows[step] = {
            "step": step,
            "profit": profit,
            "day_ahead_price": float(found.outcome.prices[bus]),
            "balancing_price": float(found.true @ found.outcome.balancing_prices[bus]),
            "surplus": -found.expected_cost,
        }
        if profit > self.most + tolerances.NOISE * max(abs(profit), 1.0):
            self.step, self.best = step, found


def _direction(case: Case, farm: str, given: ByName | None) -> Floats:
    true = case.scenarios.probability
    if given is None:
        wind = case.scenarios.wind[farm].to_numpy()
        if np.ptp(wind[true > 0]) <= tolerances.POWER:
            raise DesignError(
                f"{quoted(farm)} has the same wind in every scenario. Give a direction."
            )
        direction = true.to_numpy() * (true @ wind - wind)
        return np.asarray(2 * direction / np.abs(direction).sum())
    changes = numbers_by_name(given, true.index, "scenario", "change of probability")
    direction = np.array([changes.get(name, 0.0) for name in true.index])
    if not direction.any():
        raise DesignError("The direction changes no probability.")
    if abs(direction.sum()) > tolerances.SAME_PROBABILITY * np.abs(direction).sum():
        raise DesignError(
            f"The direction sums to {direction.sum():.6g}, not to 0: what one scenario gains in "
            "probability, others must lose."
        )
    return direction


def _cleared(case: Case, probabilities: ArrayLike) -> Misreport:
    true, kept = case.scenarios.probability, np.maximum(probabilities, 0.0)
    reported = pd.Series(kept / kept.sum(), true.index, name=true.name)
    believed = case.replace(scenarios=replace(case.scenarios, probability=reported))
    # A farm's profit moves with the schedule even where the expected cost hardly does.
    return Misreport(clear(believed, "stochastic", gap=0.0), true)
