"""How each market answers a farm's quantity, traced over every quantity that it can clear.

A farm's profit at the tied prices that suit it best is what the system would lose if the farm
were a little smaller, in its schedule and in every scenario alike. So the market is traced as it
is, and then with the farm resized, which leaves only those prices, or only the worst.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

import bilevel
from bilevel import paths
from bilevel.certificates.scenarios import check_stage
from bilevel.compiler import compile_model
from bilevel.core.problem import Stage
from bilevel.core.settings import Settings
from bilevel.paths import Ending, Path, TwoStage
from bilevel.recourse import propose
from formulations import designs, tolerances
from formulations.forecasts.reports import wind_caps
from formulations.games.curve import Curve
from formulations.markets import balancing_market, day_ahead_market
from formulations.offers import Floats
from formulations.outcomes.position import Position
from networks import Case


@dataclass(frozen=True)
class Resized:
    """The prices of a resized farm. If they leave out quantities, `unlimited` is one of those.

    There, a price that the farm cares about has no limit on the side that was asked for.
    """

    curve: Curve
    unlimited: float | None


class Offering(ABC):
    """A market in which `farm` chooses the quantity `m.quantity`."""

    def __init__(self, case: Case, farm: str, settings: Settings) -> None:
        self.case, self.farm, self.settings = case, farm, settings
        self.capacity = float(case.wind["capacity"][farm])
        self.bus = str(case.wind["bus"][farm])
        self._model = m = self._build()
        self._compiled = compiled = compile_model(m)
        self._program = self._two_stage(compiled.problem.stages[0])
        self._quantity, self._schedule = (
            self._program.link(int(compiled.columns(variable)[0]))
            for variable in (m.quantity, m.day_ahead.wind[farm])
        )
        self._paths = self._trace()
        self.exact = Curve.joined([self._costed(path) for path in self._paths])
        """Every breakpoint, and the cost. Where prices tie, it has any of them."""

    @abstractmethod
    def _build(self) -> pyo.ConcreteModel: ...

    @abstractmethod
    def _trace(self) -> list[Path]: ...

    @abstractmethod
    def _curve(self, path: Path) -> Curve: ...

    @abstractmethod
    def resized(self, change: float, low: float, high: float) -> Resized:
        """The curve from `low` to `high` at least, with the farm larger by the share `change`."""

    def _two_stage(self, stage: Stage) -> TwoStage:
        m, problem = self._model, self._compiled.problem
        market = problem.followers[0] if problem.followers else problem
        available = self.case.scenarios.wind[self.farm].to_numpy()
        return TwoStage.of(
            problem.variables,
            market.objective,
            market.rows,
            stage,
            watched=np.array([self._row(m.day_ahead.balance[self.bus])]),
            weights={
                self._row(m.balancing.balance[self.bus]): np.ones_like(available),
                self._row(m.balancing.wind_limit[self.farm]): -available,
            },
        )

    def _row(self, constraint: pyo.Constraint) -> int:
        return int(self._compiled.rows(constraint)[1][0])

    def _with_more_wind(self, change: float) -> TwoStage:
        scenarios = self._program.scenarios.copy()
        scenarios[:, self.case.wind.index.get_loc(self.farm)] *= 1 + change
        return replace(self._program, scenarios=scenarios)

    def _point(self, links: Floats) -> Floats:
        point = np.zeros(len(self._compiled.variables))
        point[self._program.columns] = links
        return point

    def _costed(self, path: Path) -> Curve:
        curve, middle = self._curve(path), (len(path) - 1) // 2
        stage, point = self._compiled.problem.stages[0], self._point(path.links[middle])
        optima = check_stage(stage, point, np.zeros(len(point), bool), propose(stage, point))
        cost = stage.probabilities @ optima.costs
        quantity = np.clip(curve.quantity, 0.0, self.capacity)
        return replace(curve, quantity=quantity, cost=curve.cost + cost - curve.cost[middle, 0])

    def _left_out(self, low: float, high: float, curves: list[Curve]) -> float | None:
        """A quantity from `low` to `high` that is on none of the curves."""
        rounding = tolerances.RESIZE * max(self.capacity / 1000, 0.1)
        for curve in curves:
            if curve.quantity[0, 0] > low + rounding:
                return low
            low = float(curve.quantity[-1, 2])
        return None if curves and low >= high - rounding else high


class Stochastic(Offering):
    """The farm fixes its schedule, and the market optimises all else."""

    def _build(self) -> pyo.ConcreteModel:
        m = designs.stochastic(self.case)
        m.quantity = pyo.Reference(m.day_ahead.wind[self.farm])
        return m

    def _trace(self) -> list[Path]:
        path = paths.trace(self._program, self._quantity, 0.0, self.capacity, self.settings)
        return [path] if isinstance(path, Path) and len(path) else []

    def _curve(self, path: Path) -> Curve:
        schedule = path.links[:, self._schedule]
        return Curve.of(path, schedule, schedule, path.duals[:, 0] + path.readings[:, 0])

    def resized(self, change: float, low: float, high: float) -> Resized:
        low, high = max(low, self.exact.quantity[0, 0]), min(high, self.exact.quantity[-1, 2])
        program, size = self._with_more_wind(change), 1 + change
        path = paths.trace(program, self._quantity, low * size, high * size, self.settings)
        curves = [self._curve(path)] if isinstance(path, Path) and len(path) else []
        curves = [
            replace(c, quantity=c.quantity / size, schedule=c.schedule / size) for c in curves
        ]
        return Resized(Curve.joined(curves), self._left_out(low, high, curves))


class Conventional(Offering):
    """The farm sets its cap, and the day-ahead market clears on the offers alone."""

    _least = math.inf
    """The least cap at which the day-ahead market clears."""

    def _build(self) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.quantity = pyo.Var(bounds=(0, self.capacity))
        m.day_ahead = bilevel.Follower()
        day_ahead_market(
            m.day_ahead, self.case, caps=wind_caps(self.case) | {self.farm: m.quantity}
        )
        # The cap is limit enough, and so has the whole of the dual even at capacity.
        m.day_ahead.wind[self.farm].setub(self.capacity + 1)
        m.balancing = balancing_market(self.case, m.day_ahead)
        m.cost = pyo.Objective(expr=m.balancing.expectation())
        return m

    def _trace(self) -> list[Path]:
        alone = self._program.alone()
        auction = paths.trace(alone, self._quantity, 0.0, self.capacity, self.settings)
        if not isinstance(auction, Path) or auction.ending is Ending.STOPPED:
            return []
        self._least = float(auction.links[0, self._quantity])
        return paths.follow(self._program, auction, self._quantity, self.settings)

    def _curve(self, path: Path) -> Curve:
        quantity, schedule = path.links[:, self._quantity], path.links[:, self._schedule]
        return Curve.of(path, quantity, schedule, path.duals[:, 0])

    def resized(self, change: float, low: float, high: float) -> Resized:
        """The schedule stays, so the farm's share of it is handed back in balancing."""
        balance = self._row(self._model.balancing.balance[self.bus])
        program = self._with_more_wind(change).shifted(balance, self._schedule, -change)
        wanted = [p for p in self._paths if self._span(p)[0] <= high and low <= self._span(p)[1]]
        curves, unlimited = [], self._pivotal() if change < 0 else None
        for path, found in zip(wanted, paths.retrace(program, wanted, self.settings), strict=True):
            forward = (path.at(self._quantity, s.links[:, self._quantity]).duals for s in found)
            priced = [self._curve(replace(s, duals=d)) for s, d in zip(found, forward, strict=True)]
            curves += priced
            if unlimited is None:
                unlimited = self._left_out(*self._span(path), priced)
        return Resized(Curve.joined(curves), unlimited)

    def _span(self, path: Path) -> tuple[float, float]:
        return float(path.links[0, self._quantity]), float(path.links[-1, self._quantity])

    def _pivotal(self) -> float | None:
        """The least cap, if the day-ahead market needs all of it and it can be balanced."""
        balanced = self.exact.quantity[0, 0] <= self._least + tolerances.IMBALANCE
        return self._least if balanced and self._least > tolerances.POWER else None

    def position(self, quantity: float) -> Position:
        """The day-ahead schedule at a cap."""
        at = np.array([quantity])
        points = (path.at(self._quantity, at).links[0] for path in self._paths)
        links = min(points, key=lambda links: abs(links[self._quantity] - quantity))
        for variable, value in zip(self._compiled.variables, self._point(links), strict=True):
            variable.set_value(float(value), skip_validation=True)
        return Position.of(self._model.day_ahead, self.case)
