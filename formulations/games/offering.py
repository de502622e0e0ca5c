"""How each market answers a farm's quantity, traced over every quantity that it can clear.

A farm's profit at the tied prices that suit it best is what the system would lose if the farm
were a little smaller, in its schedule and in every scenario alike. So the market is traced as it
is, and then with the farm resized, which leaves only those prices, or only the worst.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pyomo.core as pyo

import bilevel
from formulations import designs, tolerances
from formulations.arguments import Solving
from formulations.clearing import clear
from formulations.clock import Clock
from formulations.forecasts.reports import wind_caps
from formulations.games.curve import Curve
from formulations.markets import balancing_market, day_ahead_market
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.position import Position
from networks import Case

_LONG = 5000
"""A curve with more edges takes longer to trace again than its market takes to clear."""


_EXACT_SHARE = 0.7
"""The share of the time for the stochastic market as it is. Far fewer edges are traced again."""


_LEFT_OUT = (
    "The curves leave out quantities at which the system's cost is so high that the farm cannot "
    "do better."
)


class Lost(Exception):
    """A trace is incomplete, although there was time. The message says why."""


@dataclass(frozen=True)
class Resized:
    """The prices of a resized farm. If they leave out quantities, `unlimited` is one of those.

    There, a price that the farm cares about has no limit on the side that was asked for.
    """

    curve: Curve
    unlimited: float | None


class Offering(ABC):
    """A market of one period, in which `farm` chooses the quantity `m.quantity`."""

    market: ClassVar[str]

    def __init__(self, case: Case, farm: str, solving: Solving, clock: Clock) -> None:
        self.case, self.farm, self.solving, self.clock = case, farm, solving, clock
        self.capacity = float(case.wind["capacity"][farm])
        self.bus = str(case.wind["bus"][farm])
        self.reach = tolerances.SAME_QUANTITY * (self.capacity or 1.0)
        """The MW within which two breakpoints are the same one."""
        self.exact = Curve.joined([])
        """Every breakpoint that `trace` has met, and the cost. Where prices tie, it has any."""
        self.notes: tuple[str, ...] = ()

    @abstractmethod
    def clear(self, quantity: float | None, time_limit: float | None) -> Outcome:
        """The market at a quantity, or at the one that it takes from an honest farm."""

    @abstractmethod
    def resized(self, change: float, low: float, high: float) -> Resized:
        """The curve from `low` to `high` at least, with the farm larger by the share `change`."""

    @abstractmethod
    def _build(self) -> pyo.ConcreteModel: ...

    def trace(self, start: dict[str, float] | None = None) -> None:
        """Raises `Stopped` or `Lost` unless `exact` then has every quantity that may be best."""
        self._path = self._traced(1.0, 0.0, self.capacity, self.clock, start=start)
        self.exact = self._curve(self._path)
        self._check(self._path)

    @cached_property
    def _model(self) -> pyo.ConcreteModel:
        m, farm = self._build(), self.farm
        wind, available = m.balancing.wind[farm], m.balancing.available[farm]
        m.balancing.wind_limit[farm] = wind - m.size * available <= 0
        return m

    def _traced(
        self, size: float, low: float, high: float, clock: Clock, **options: Any
    ) -> bilevel.Path:
        self.clock.check()
        m, available = self._model, self.case.scenarios.wind[self.farm].to_numpy()
        m.size.value, m.quantity[None].bounds = size, (low, high)
        duals = {
            "day_ahead_price": m.day_ahead.balance[self.bus],
            "balancing_price": m.balancing.balance[self.bus],
            "rent": (m.balancing.wind_limit[self.farm], -available),
        }
        return bilevel.trace(m, m.quantity[None], duals, time_limit=clock.left, **options)

    def _check(self, path: bilevel.Path) -> None:
        if not path.complete:
            self.clock.check(path.interrupted)
            raise Lost(" ".join(path.notes))
        self.clock.interrupted |= path.interrupted

    def _curve(self, path: bilevel.Path) -> Curve:
        quantity, schedule = path.parameter, path[self._model.day_ahead.wind[self.farm]]
        return Curve(np.maximum(quantity, 0.0), schedule, cost=path.objective, **path.duals)

    def _left_out(self, low: float, high: float, curve: Curve) -> float | None:
        """A quantity from `low` to `high` that is on the exact curve, and not on this one."""
        rounding = tolerances.RESIZE * self.capacity / 1000
        for start, end in np.clip(self.exact.stretches(rounding), low, high):
            for first, last in curve.stretches(rounding):
                if first <= start + rounding and start <= last + rounding:
                    start = last if last < end - rounding else np.nan
            if not np.isnan(start):
                return float(end if start > low and len(curve) else start)
        return None


class Stochastic(Offering):
    """The farm fixes its schedule, and the market optimises all else."""

    market = "stochastic"

    def clear(self, quantity: float | None, time_limit: float | None) -> Outcome:
        design = partial(stochastic, farm=self.farm, quantity=quantity)
        # The prices of a schedule that is only nearly optimal can be far from the optimal ones.
        solving: Solving = {**self.solving, "gap": 0.0}
        chosen = "stochastic" if quantity is None else design
        return clear(self.case, chosen, time_limit=time_limit, **solving)

    def trace(self, start: dict[str, float] | None = None) -> None:
        """Most breakpoints lie where costs soar, and a proof can do without those."""
        own = self.clock.share(_EXACT_SHARE)
        self._path = path = self._traced(1.0, 0.0, self.capacity, own, start=start)
        self.exact = self._curve(path)
        if not (path.complete or path.interrupted) and self._holds_the_best():
            self.notes = (_LEFT_OUT,)
            return
        if own.expired and not path.complete:
            self.clock.deadline = own.deadline
        self._check(path)

    def _holds_the_best(self) -> bool:
        """Whether the promising edges are whole. Cost is convex, so beyond them it only rises."""
        if not len(self.exact):
            return False
        (first, last), edges = self._promising, np.arange(len(self.exact))
        around = self.exact[(first - 1 <= edges) & (edges <= last + 1)]
        (low, high), *others = around.stretches(self.reach)
        below = first > 0 or low <= self.reach
        above = last < edges[-1] or high >= self.capacity - self.reach
        return bool(below and above and not others)

    def resized(self, change: float, low: float, high: float) -> Resized:
        exact, size = self.exact, 1 + change
        first, last = self._promising
        low, high = max(low, exact.quantity[first, 0]), min(high, exact.quantity[last, 2])
        start = self._path.values(
            size * np.clip(exact.quantity.flat[exact.cost.argmin()], low, high)
        )
        self._check(path := self._traced(size, low * size, high * size, self.clock, start=start))
        curve = self._curve(path)
        curve = replace(curve, quantity=curve.quantity / size, schedule=curve.schedule / size)
        unlimited = self._left_out(low, high, curve)
        if change < 0:
            edges = np.arange(len(exact))
            curve = Curve.joined([exact[edges < first], curve, exact[edges > last]])
        return Resized(curve, unlimited)

    @cached_property
    def _promising(self) -> tuple[int, int]:
        """The first and last edge on which any prices could beat the best on the exact curve.

        Cost is convex in the farm's size, so no profit exceeds what the whole farm saves.
        """
        exact, m = self.exact, self._model
        if len(exact) > _LONG or not self._path.complete:
            m.size.value, m.quantity[None].bounds = 0.0, (0.0, 0.0)
            without = bilevel.solve(m, gap=1e-2, time_limit=self.clock.left)
            self.clock.check(without.interrupted)
            if without.objective is not None:
                saving = without.objective - exact.peaks(-exact.cost).cost[:, 0]
                rounding = tolerances.SAME_PROFIT * np.abs(exact.cost).min()
                if len(edges := np.flatnonzero(saving >= exact.profit.max() - rounding)):
                    return int(edges[0]), int(edges[-1])
        return 0, len(exact) - 1

    def _build(self) -> pyo.ConcreteModel:
        m = designs.stochastic(self.case)
        m.quantity = pyo.Reference(m.day_ahead.wind[self.farm])
        m.size = pyo.Param(mutable=True)
        return m

    def _curve(self, path: bilevel.Path) -> Curve:
        """The real-time balance is a difference from the day-ahead one, which gains its duals."""
        curve = super()._curve(path)
        return replace(curve, day_ahead_price=curve.day_ahead_price + curve.balancing_price)


def stochastic(case: Case, *, farm: str, quantity: float | None) -> pyo.ConcreteModel:
    """An outcome's design is named after its function, so this one keeps the name."""
    m = designs.stochastic(case)
    m.day_ahead.wind[farm].bounds = quantity, quantity
    return m


class Conventional(Offering):
    """The farm sets its cap, and the day-ahead market clears on the offers alone."""

    market = "conventional"

    def clear(self, quantity: float | None, time_limit: float | None) -> Outcome:
        # A wide gap can leave a tie broken the wrong way.
        solving: Solving = {**self.solving, "gap": min(self.solving["gap"], tolerances.SAME_PROFIT)}
        caps = None if quantity is None else {self.farm: quantity}
        return clear(self.case, "conventional", caps=caps, time_limit=time_limit, **solving)

    def resized(self, change: float, low: float, high: float) -> Resized:
        low, high = max(low, 0.0), min(high, self.capacity)
        self._check(path := self._traced(1 + change, low, high, self.clock, along=self._path))
        curve, needed = self._curve(path), self._needed() if change < 0 else None
        return Resized(curve, self._left_out(low, high, curve) if needed is None else needed)

    def position(self, quantity: float) -> Position:
        """The day-ahead schedule at a cap."""
        for name, value in self._path.values(quantity).items():
            self._model.find_component(name).set_value(value, skip_validation=True)
        return Position.of(self._model.day_ahead, self.case)

    def _build(self) -> pyo.ConcreteModel:
        m = self._auction()
        m.size = pyo.Param(mutable=True)
        m.balancing = balancing_market(self.case, m.day_ahead)
        # When the farm is resized the schedule stays, so its share is handed back in balancing.
        m.balancing.excess[self.bus].expr += (1 - m.size) * m.day_ahead.wind[self.farm]
        m.cost = pyo.Objective(expr=m.balancing.expectation())
        return m

    def _auction(self, market: type[pyo.Block] = bilevel.Follower) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.quantity, m.day_ahead = pyo.Var(bounds=(0, self.capacity)), market()
        caps = wind_caps(self.case) | {self.farm: m.quantity}
        day_ahead_market(m.day_ahead, self.case, caps=caps)
        # The cap is limit enough, and so has the whole of the dual even at capacity.
        m.day_ahead.wind[self.farm].setub(2 * self.capacity or 1.0)
        return m

    def _needed(self) -> float | None:
        """The curve's least cap, if the day-ahead market cannot clear with less."""
        if (least := float(self.exact.quantity[0, 0])) <= self.reach:
            return None
        m = self._auction(pyo.Block)
        m.least = pyo.Objective(expr=m.quantity)
        result = bilevel.solve(m, time_limit=self.clock.left)
        self.clock.check(result.interrupted)
        return least if m.quantity.value >= least * (1 - tolerances.RESIZE) else None


MARKETS: dict[str, type[Offering]] = {kind.market: kind for kind in (Conventional, Stochastic)}
