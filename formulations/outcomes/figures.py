"""The arrays behind an outcome: read from a solved model on first use, or kept from before."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

import bilevel
from formulations import tolerances
from formulations.blocks import dc_network
from formulations.errors import DesignError
from formulations.offers import Floats
from formulations.outcomes.position import Position
from networks import Case


class Ranges(NamedTuple):
    """The least and greatest optimal prices."""

    low: Floats
    high: Floats


@dataclass(frozen=True)
class Recorded:
    """Figures with no model behind them. Each matrix has one row a scenario."""

    costs: Floats
    delivered: Floats
    """Signed output, by participant."""
    flows: Floats
    balancing_flows: Floats
    prices: Floats
    balancing_prices: Floats
    information: Floats | None
    """The price of information, by dispatchable participant, where setpoints were optimised."""

    @classmethod
    def of(cls, figures: Recorded | Solved) -> Recorded:
        return cls(**{name: getattr(figures, name) for name in cls.__dataclass_fields__})

    def ranges(self, market: str) -> Ranges:
        raise DesignError(
            "Price ranges come from the solved model, which is not saved or pickled with an "
            "outcome. Clear outcome.case again, or ask for the ranges before pickling."
        )


@dataclass(frozen=True)
class Solved:
    """The same figures as `Recorded`, from a model that was cleared."""

    case: Case
    position: Position
    model: pyo.ConcreteModel
    result: bilevel.Result

    @cached_property
    def costs(self) -> Floats:
        return self.result.by_scenario(self.model.balancing.cost)

    @cached_property
    def delivered(self) -> Floats:
        balancing, offers = self.model.balancing, self.position.offers
        parts = [
            self.result.by_scenario(part)
            for part in (balancing.output, balancing.wind, balancing.served)
        ]
        closed = np.zeros((len(self.costs), len(offers.virtual)))
        return np.hstack([parts[0], parts[1], -parts[2], closed])

    @cached_property
    def flows(self) -> Floats:
        if not self.position.traded:
            return self._expected(self.balancing_flows)
        return _values(self.model.day_ahead.flow)

    @cached_property
    def balancing_flows(self) -> Floats:
        return self.result.by_scenario(self.model.balancing.flow)

    @cached_property
    def prices(self) -> Floats:
        if not self.position.traded:
            return self._expected(self.balancing_prices)
        return np.asarray(self._day_ahead_duals[self.model.day_ahead.balance])

    @cached_property
    def balancing_prices(self) -> Floats:
        return np.asarray(self._balancing_duals[self.model.balancing.balance])

    @cached_property
    def information(self) -> Floats | None:
        if self.position.traded:
            return None
        gradient: Floats = self._balancing_duals.gradient(self.model.day_ahead.output)
        # At a limit the gradient's expectation is that limit's dual, which is no part of the price.
        return gradient - self._expected(gradient)

    def ranges(self, market: str) -> Ranges:
        duals = self._day_ahead_duals if market == "day_ahead" else self._balancing_duals
        return Ranges(*duals.range(self.model.component(market).balance))

    @cached_property
    def _day_ahead_duals(self) -> Any:
        if self.position.auctioned:
            return self.result.least_duals(self.model.day_ahead.balance)
        return self._balancing_duals

    @cached_property
    def _balancing_duals(self) -> Any:
        balance = self.model.balancing.balance
        if self.position.auctioned or not self.position.traded:
            duals = self.result.least_duals(balance)
        else:
            duals = self.result.least_duals(self.model.day_ahead.balance, balance, differenced=True)
        usual = self._expected(np.abs(duals[balance])).max(initial=0.0)
        if duals.residual > max(tolerances.ROUGH_PRICE * usual, tolerances.PRICE):
            warnings.warn(
                f"The prices are approximate: they miss an equilibrium by {duals.residual:.2g} per "
                "MWh, since the schedule is not an exact optimum. A smaller gap or a longer time "
                "limit may sharpen them.",
                stacklevel=1,
            )
        return duals

    def _expected(self, by_scenario: Floats) -> Floats:
        return np.asarray(self.case.scenarios.probability.to_numpy() @ by_scenario)


@dataclass(frozen=True)
class Given:
    """The day-ahead figures of a schedule that was handed in. Prices are NaN if it has none."""

    case: Case
    position: Position
    prices: Floats

    @cached_property
    def flows(self) -> Floats:
        """The DC power flow of the schedule, whether or not the lines can carry it."""
        m = pyo.ConcreteModel()
        buses = (offer.bus for offer in self.position.offers)
        dc_network(m, self.case.grid, zip(buses, self.position.output.tolist(), strict=True))
        m.line_limit.deactivate()
        for reference in self.case.grid.references:
            m.balance[reference].deactivate()
        m.nothing = pyo.Objective(expr=0)
        if len(m.flow) and bilevel.solve(m).status != bilevel.Status.OPTIMAL:
            return np.full(len(m.flow), np.nan)
        return _values(m.flow)


@dataclass(frozen=True)
class Evaluated(Solved):
    """Figures of a schedule that was only balanced here: its day ahead is that of `origin`."""

    origin: Solved | Recorded | Given
    given_prices: Floats | None = None

    @cached_property
    def flows(self) -> Floats:
        return self.origin.flows if self.position.traded else self._expected(self.balancing_flows)

    @cached_property
    def prices(self) -> Floats:
        return self.origin.prices if self.position.traded else self._expected(self.balancing_prices)

    @cached_property
    def balancing_prices(self) -> Floats:
        if self.given_prices is not None:
            return self.given_prices
        return np.asarray(self._balancing_duals[self.model.balancing.balance])

    @cached_property
    def information(self) -> None:
        return None

    def ranges(self, market: str) -> Ranges:
        if market == "balancing":
            return super().ranges(market)
        if isinstance(self.origin, Given):
            return Ranges(self.prices, self.prices)
        return self.origin.ranges(market)

    @cached_property
    def _balancing_duals(self) -> Any:
        return self.result.least_duals(self.model.balancing.balance)


def _values(component: pyo.Expression) -> Floats:
    return np.array([pyo.value(item) for item in component.values()], float)
