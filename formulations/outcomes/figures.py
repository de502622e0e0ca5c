"""The arrays behind an outcome: read from a solved model on first use, or kept from before.

Day-ahead figures are [period, name], and those of balancing [scenario, period, name].
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

import bilevel
from formulations.clock import GRACE, is_hurried
from formulations.components import Quantities
from formulations.components.reserve import reserve_block
from formulations.errors import DesignError
from formulations.offers import Floats
from formulations.outcomes.position import Position, solved_network
from networks import Case


class Ranges(NamedTuple):
    """The least and greatest optimal prices."""

    low: Floats
    high: Floats


@dataclass(frozen=True)
class Recorded:
    """Figures with no model behind them."""

    costs: Floats
    """Of each scenario, over the horizon."""
    delivered: Quantities
    """What the participants do in real time."""
    network: Quantities
    """The lines' day-ahead `flow`, and their `loss` if they have any."""
    balancing_network: Quantities
    prices: Floats
    balancing_prices: Floats
    information: Floats | None
    """The price of information, by unit and store, where setpoints were optimised."""
    reserve_prices: Floats | None = None
    """[period, way], where reserves were bought."""

    @classmethod
    def of(cls, figures: Recorded | Solved) -> Recorded:
        return cls(**{name: getattr(figures, name) for name in cls.__dataclass_fields__})

    def ranges(self, market: str) -> Ranges:
        raise DesignError(
            "Price ranges come from the solved model, which is not saved or pickled with an "
            "outcome. Clear outcome.case again, or ask for the ranges before pickling."
        )


@dataclass(frozen=True)
class Given:
    """The day-ahead figures of a schedule that was handed in. Prices are NaN if it has none."""

    network: Quantities
    prices: Floats
    reserve_prices: Floats | None = None

    def ranges(self, market: str) -> Ranges:
        return Ranges(self.prices, self.prices)


@dataclass(frozen=True)
class Solved:
    """The same figures as `Recorded`, from a model that was cleared."""

    case: Case
    position: Position
    model: pyo.ConcreteModel
    result: bilevel.Result
    time_limit: float | None = field(default=None, kw_only=True)
    """For the search for each market's prices."""

    @cached_property
    def costs(self) -> Floats:
        return self.result.by_scenario(self.model.balancing.cost) + self.position.added_cost

    @cached_property
    def delivered(self) -> Quantities:
        system = self.position.system
        closed = np.zeros((len(self.case.scenarios), *system.bids.sales.shape))
        results = (
            r for part in system.participants if part is not system.bids for r in part.results
        )
        return {name: self._by_scenario(name) for name in results} | {"sales": closed}

    @cached_property
    def network(self) -> Quantities:
        if not self.position.traded:
            return {name: self._expected(table) for name, table in self.balancing_network.items()}
        return solved_network(self.model.day_ahead, self.position.system)

    @cached_property
    def balancing_network(self) -> Quantities:
        return {name: self._by_scenario(name) for name in self.position.system.line_results}

    @cached_property
    def prices(self) -> Floats:
        if not self.position.traded:
            return self._expected(self.balancing_prices)
        return self._by_period(self._day_ahead_duals[self.model.day_ahead.balance])

    @cached_property
    def balancing_prices(self) -> Floats:
        return self._by_period(self._balancing_duals[self.model.balancing.balance])

    @cached_property
    def reserve_prices(self) -> Floats | None:
        if (system := self.position.system).reserves is None:
            return None
        if not isinstance(market := reserve_block(self.model), bilevel.Follower):
            # Reserves that are bought jointly are paid for by the balancing prices.
            return np.zeros((len(system.horizon), 2))
        return self._by_period(self.result.least_duals(market.requirement)[market.requirement])

    @cached_property
    def information(self) -> Floats | None:
        if self.position.traded:
            return None
        system, block = self.position.system, self.model.day_ahead
        # Balancing sees only a store's net output, so its discharge stands for that.
        setpoints = [block.output, *([block.discharge] if system.stores else [])]
        slopes = [self._by_period(self._balancing_duals.gradient(x)) for x in setpoints]
        gradient = np.concatenate(slopes, axis=-1)
        # At a limit the gradient's expectation is that limit's dual, which is no part of the price.
        return np.asarray((gradient - self._expected(gradient)) / system.horizon.hours[:, None])

    def ranges(self, market: str) -> Ranges:
        duals = self._day_ahead_duals if market == "day_ahead" else self._balancing_duals
        return Ranges(*map(self._by_period, duals.range(self.model.component(market).balance)))

    @cached_property
    def _day_ahead_duals(self) -> Any:
        if self.position.auctioned:
            return self._priced(self.model.day_ahead.balance)
        return self._balancing_duals

    @cached_property
    def _balancing_duals(self) -> Any:
        balance = self.model.balancing.balance
        if self.position.auctioned or not self.position.traded:
            return self._priced(balance)
        return self._priced(self.model.day_ahead.balance, balance, differenced=True)

    def _priced(self, *balances: pyo.Constraint, differenced: bool = False) -> bilevel.Duals:
        limit = GRACE if is_hurried() else self.time_limit
        duals = self.result.least_duals(*balances, differenced=differenced, time_limit=limit)
        if not duals.certified:
            cause = "time ran out" if duals.stopped else "the schedule is not an exact optimum"
            warnings.warn(
                f"The prices are approximate: they miss an equilibrium by {duals.residual:.2g} per "
                f"MWh, since {cause}. A smaller gap or a longer time limit may sharpen them.",
                stacklevel=1,
            )
        elif duals.stopped:
            message = "Time ran out, so where prices tie they may not be those nearest zero."
            warnings.warn(message, stacklevel=1)
        return duals

    def _by_scenario(self, name: str) -> Floats:
        return self._by_period(self.result.by_scenario(self.model.balancing.component(name)))

    def _by_period(self, by_key: Floats) -> Floats:
        return self.position.system.horizon.by_period(by_key)

    def _expected(self, by_scenario: Floats) -> Floats:
        return np.tensordot(self.case.scenarios.probability.to_numpy(), by_scenario, 1)


@dataclass(frozen=True)
class Evaluated(Solved):
    """Figures of a schedule that was only balanced here: its day ahead is that of `origin`."""

    origin: Solved | Recorded | Given
    given_prices: Floats | None = None

    @cached_property
    def network(self) -> Quantities:
        return self.origin.network if self.position.traded else super().network

    @cached_property
    def prices(self) -> Floats:
        return self.origin.prices if self.position.traded else super().prices

    @cached_property
    def balancing_prices(self) -> Floats:
        return super().balancing_prices if self.given_prices is None else self.given_prices

    @cached_property
    def reserve_prices(self) -> Floats | None:
        return self.origin.reserve_prices

    @cached_property
    def information(self) -> None:
        return None

    def ranges(self, market: str) -> Ranges:
        return super().ranges(market) if market == "balancing" else self.origin.ranges(market)

    @cached_property
    def _balancing_duals(self) -> Any:
        return self._priced(self.model.balancing.balance)
