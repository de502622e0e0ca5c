"""The conventional day-ahead market at owners' price offers, and one owner's best response.

    maximise Σ hours·(price − cost)·x over its plant,  with x and the prices as the market clears

This is the MPEC of Ruiz and Conejo (2009). The engine makes price × quantity linear.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyomo.core as pyo

import bilevel
from formulations import diagnosis, tolerances
from formulations.clock import Clock
from formulations.components import Market, System
from formulations.components.reserve import has_reserve_prices
from formulations.components.system import names, side_by_side
from formulations.designs import conventional
from formulations.errors import DesignError, NoSolution, unknown
from formulations.forecasts.reports import expected_wind
from formulations.horizon import ByPeriod, Mask, Table
from formulations.markets import write_day_ahead
from formulations.offers import Floats, Quantity
from formulations.outcomes.figures import Given
from formulations.outcomes.position import Position, solved_network, solved_plan, values
from formulations.outcomes.solved import solve_design
from formulations.solving import Solver
from networks import Case
from networks.errors import quoted


@dataclass(frozen=True, eq=False)
class Clearing:
    """A schedule and prices that clear the market. The position's penalties are the markups."""

    position: Position
    figures: Given

    @property
    def offers(self) -> Floats:
        """[period, seller]."""
        costs = side_by_side(self.position.system.sellers, lambda part: part.cost)
        return np.asarray(costs + self.position.penalties)

    @cached_property
    def profits(self) -> Floats:
        """Each seller's, at true costs."""
        system, plan, prices = self.position.system, self.position.plan, self.figures.prices
        hourly = side_by_side(
            system.sellers, lambda part: part.revenue(plan, prices) - part.production_cost(plan)
        )
        return system.horizon.total(hourly)

    @property
    def consumer_cost(self) -> float:
        """What loads pay, elastic or not."""
        system, plan, prices = self.position.system, self.position.plan, self.figures.prices
        elastic = system.units.revenue(plan, prices)[:, system.units.generators :]
        paid = np.hstack([system.loads.revenue(plan, prices), elastic])
        return -float(system.horizon.total(paid).sum())


@dataclass(frozen=True, eq=False)
class Auction:
    """Wind is capped at its expectation. Any reserves were bought before, and stay as they are."""

    case: Case
    system: System
    price_cap: float
    reserve_prices: Floats | None

    @classmethod
    def of(cls, case: Case, price_cap: float, reserves: ByPeriod | None, solve: Solver) -> Auction:
        if reserves is None and not has_reserve_prices(case):
            return cls(case, System.of(case), price_cap, None)
        model = conventional(case, reserves=reserves)
        first = solve_design(case, "conventional", model, replace(solve, progress=None))
        return cls(case, first._position.system, price_cap, first._figures.reserve_prices)

    @cached_property
    def owners(self) -> dict[str, Mask]:
        """Each owner's sellers."""
        tables = (self.case.units, self.case.wind, self.case.storage)
        owner = {name: who for table in tables for name, who in table["owner"].items() if who}
        of_seller = np.array([owner.get(name, "") for name in names(self.system.sellers)], object)
        return {who: of_seller == who for who in dict.fromkeys(owner.values())}

    def plant_of(self, owner: object) -> Mask:
        """A unit, farm or store that has no owner is its own."""
        sellers, loads = names(self.system.sellers), self.case.loads.index
        alone = ~np.any([sellers.isin(loads), *self.owners.values()], axis=0)
        if str(owner) in self.owners:
            return self.owners[str(owner)]
        if (alone & (sellers == str(owner))).any():
            return np.asarray(sellers == str(owner))
        if not self.owners:
            raise DesignError(
                f"There is no owner {quoted(owner)}. Give units, farms or stores an owner, in "
                "their tables, or name one of them."
            )
        raise unknown("owner", owner, self.owners)

    def clear(self, markups: Floats, solve: Solver) -> Clearing:
        """At the prices nearest zero. Raises `NoSolution` if the market cannot clear."""
        m = self._model(markups.astype(object))
        m.nothing = pyo.Objective(expr=0)
        # Any response of the follower is a clearing, so a search is needed only if it has none.
        result = bilevel.solve(m, start={}, time_limit=0)
        if result.interrupted:
            raise KeyboardInterrupt
        if not result.verified:
            result = solve(m, method="auto", solver=None, progress=None)
        if not diagnosis.solved(result):
            whole = conventional(self.case)
            raise diagnosis.explain(self.case, "conventional", whole, result, solve)
        rows = m.day_ahead.balance
        return self._read(m, markups, np.asarray(result.least_duals(rows)[rows]))

    def respond(
        self, mine: Mask, others: Clearing, solve: Solver
    ) -> tuple[bilevel.Result, Clearing | None]:
        """The best offers for these sellers, when the rest are as in `others`."""
        system, costs = self.system, others.offers - others.position.penalties
        m, sellers = pyo.ConcreteModel(), names(system.sellers).tolist()
        leader = Market(m, system.horizon, system.buses)
        offers = leader.variables("offer", sellers, 0.0, self.price_cap, mine)
        markups = np.where(mine, offers - costs, others.position.penalties)
        m.profit = pyo.Objective(
            expr=self._profit(self._model(markups, m), mine), sense=pyo.maximize
        )
        first = np.clip(others.offers, 0.0, self.price_cap)[:, mine].ravel().tolist()
        result = solve(m, start=dict(zip((v.name for v in m.offer.values()), first, strict=True)))
        if result.status == bilevel.Status.UNBOUNDED:
            raise NoSolution(
                "The owner's profit is unbounded: somewhere the market has no power to spare, so "
                "no offer limits the price. Add capacity, or give loads a value.",
                "conventional",
                result.status,
            )
        if not result.verified:
            return result, None
        return result, self._tidied(m, values(markups), mine, result, solve.clock)

    def _model(self, markups: Table, m: pyo.ConcreteModel | None = None) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel() if m is None else m
        keys = self.system.horizon.keys(names(self.system.sellers).tolist())
        raised = zip(keys, markups.flat, strict=True)
        penalties = {key: up for key, up in raised if not isinstance(up, float) or up}
        m.day_ahead = bilevel.Follower()
        write_day_ahead(m.day_ahead, self.system, expected_wind(self.case), penalties)
        return m

    def _profit(self, m: pyo.ConcreteModel, mine: Mask) -> Quantity:
        system, horizon = self.system, self.system.horizon
        plan, rows = system.plan(m.day_ahead, system.sellers), m.day_ahead.balance
        balances = horizon.members(rows, system.buses)
        at = side_by_side(system.sellers, lambda part: balances[:, part.at])[:, mine]
        prices = horizon.table([m.day_ahead.dual(row) for row in at.flat])
        output = side_by_side(system.sellers, lambda part: part.output(plan))[:, mine]
        costs = side_by_side(system.sellers, lambda part: part.production_cost(plan))[:, mine]
        return pyo.quicksum((horizon.hours[:, None] * (prices * output - costs)).ravel().tolist())

    def _read(self, m: pyo.ConcreteModel, markups: Floats, prices: Floats) -> Clearing:
        system, block = self.system, m.day_ahead
        plan, caps = solved_plan(block, system), expected_wind(self.case)
        network = solved_network(block, system)
        figures = Given(network, system.horizon.by_period(prices), self.reserve_prices)
        return Clearing(Position(system, plan, caps, markups, True, True), figures)

    def _tidied(
        self,
        m: pyo.ConcreteModel,
        markups: Floats,
        mine: Mask,
        result: bilevel.Result,
        clock: Clock,
    ) -> Clearing:
        """Of the prices and offers that pay the owner alike, those least due to the solver."""
        rows = m.day_ahead.balance
        chosen = self._read(
            m, markups, np.array([m.day_ahead.dual(r).value for r in rows.values()])
        )
        duals = result.least_duals(rows, time_limit=clock.with_grace)
        least = chosen if duals.stopped else self._read(m, markups, np.asarray(duals[rows]))
        profit = chosen.profits[mine].sum()
        if least.profits[mine].sum() >= profit - tolerances.SAME_COST * max(abs(profit), 1.0):
            chosen = least
        return self._nearest_costs(chosen, mine)

    def _nearest_costs(self, clearing: Clearing, mine: Mask) -> Clearing:
        """An offer at one of its limits moves toward its cost, as far as leaves all else alike.

        That is known only where nothing but its own limits holds a seller.
        """
        position, system = clearing.position, self.system
        price = side_by_side(system.sellers, lambda part: clearing.figures.prices[:, part.at])
        at_margin = position.penalties + price - position.asked
        costs = clearing.offers - position.penalties
        idle = position.output <= position.least + tolerances.POWER
        full = position.output >= position.most - tolerances.POWER
        nearest = np.clip(
            0.0, np.where(full, -np.inf, at_margin), np.where(idle, np.inf, at_margin)
        )
        allowed = np.clip(nearest, -costs, self.price_cap - costs)
        markups = np.where(mine & _unhindered(position), allowed, position.penalties)
        return replace(clearing, position=replace(position, penalties=markups))


def _unhindered(position: Position) -> Mask:
    """Where no ramp, store, quota or shared limit ties a seller to others, [period, seller]."""
    system = position.system
    units, plants, free = system.units, system.units.plants, np.zeros(position.output.shape, bool)
    if system.quotas is None:
        total = plants.total(position.plan["output"])
        step, room = total - plants.before(total), tolerances.POWER
        tight = (step >= plants.rise - room) | (step <= room - plants.fall)
        tight[:-1] |= tight[1:].copy()
        shared = plants.total(np.ones(len(units.names), bool)) > 1
        free[:, : len(units.names)] = ~(tight | (shared & bool(system.reserves)))[:, plants.of_unit]
    free[:, len(units.names) : len(units.names) + len(system.farms.names)] = True
    return free
