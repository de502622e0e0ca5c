"""The day-ahead market and the balancing market, written once for every design."""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

import bilevel
from formulations.components import Market, Quantities, System
from formulations.components.reserve import WAYS, is_reserve_market
from formulations.components.system import side_by_side
from formulations.components.zone import Zones
from formulations.errors import DesignError
from formulations.horizon import ByPeriod
from networks import Case, Scenarios

_WRITTEN: WeakKeyDictionary[pyo.Block, tuple[Case, System]] = WeakKeyDictionary()
"""What each day-ahead block was written from: reading a case again would slow a small solve."""


def day_ahead_market(
    market: pyo.Block,
    case: Case,
    *,
    caps: ByPeriod | None = None,
    penalties: ByPeriod | None = None,
    injections: ByPeriod | None = None,
    reserves: pyo.Block | None = None,
    transfers: ByPeriod | None = None,
) -> None:
    """Write the day-ahead market on a block: a `bilevel.Follower` if it is to clear by itself.

    `caps` limit the farms' schedules. `penalties` raise the offers of farms, units or stores.
    `injections` are further MW sold at buses, such as virtual bids. Each maps a name, or a pair
    (name, period), to a number or to an expression in a leader's variables.

    `reserves` is a block from `reserve_market`: units keep what it bought free, and balancing can
    use no more. With `transfers` the market is zonal. They map borders, such as "east to west", to
    transfer capacities, and those left out have the capacity of their lines.

    The block gets `output` by unit and elastic load, `wind` and `cap` by farm, `flow` and
    `line_limit` by line, and `balance` by bus, whose dual is the price per MWh. Stores add
    `charge`, `discharge` and `level`, and links `sent` and `returned`. In a case with periods each
    index is (name, period). A follower minimises the sum of the expressions `cost` and `penalties`.
    """
    system = _holding(system_of(market, case).with_bids(injections), case, reserves)
    if transfers is not None:
        zones = Zones.of(case)
        limits, given = system.horizon.spread(transfers, zones.names, "border", "transfer capacity")
        system = system.with_zones(case, np.where(given, limits, zones.most))
    write_day_ahead(market, system, caps, penalties)


def balancing_market(
    case: Case, day_ahead: pyo.Block | None, *, shares: ByPeriod | None = None
) -> bilevel.Recourse:
    """The balancing market of one scenario, whose `cost` is all that the scenario costs.

    The block has `up`, `down` and the resulting `output` by unit and elastic load, `available`
    and `wind` by farm, `shed` and `served` by inelastic load, and the same network, stores and
    links as the day ahead. With no `day_ahead`, the schedule is chosen knowing the scenario:
    perfect information. `shares` scale the wind of farms, and may be a leader's variables.
    """
    system = System.of(case) if day_ahead is None else system_of(day_ahead, case)
    system = system.as_on(day_ahead, case, np.asarray)
    if shares is not None:
        built, given = system.horizon.spread(shares, system.farms.names, "wind farm", "share")
        system = replace(system, farms=replace(system.farms, built=np.where(given, built, 1)))
    plan = None if day_ahead is None else system.plan(day_ahead, system.regulated)
    return write_balancing(system, case.scenarios, plan)


def change_wind(m: pyo.ConcreteModel, case: Case) -> None:
    """Make a model one of `case`, which differs from its own only in the scenarios' wind."""
    wind = case.scenarios.paths("wind")
    m.balancing.available.set_scenarios(wind.reshape(len(wind), -1))
    if (day_ahead := m.component("day_ahead")) is not None:
        _WRITTEN[day_ahead] = case, _WRITTEN[day_ahead][1]


def setpoints(block: pyo.Block, case: Case, reserves: pyo.Block | None = None) -> None:
    """A schedule within everyone's own limits, with no balance and no network."""
    system = _holding(system_of(block, case), case, reserves)
    market = Market(block, system.horizon, system.buses)
    for part in system.own_limits:
        part.day_ahead(market)


def system_of(day_ahead: pyo.Block, case: Case) -> System:
    """The components of a case, read once for a model."""
    if day_ahead not in _WRITTEN or _WRITTEN[day_ahead][0] is not case:
        _WRITTEN[day_ahead] = case, System.of(case)
    return _WRITTEN[day_ahead][1]


def _holding(system: System, case: Case, reserves: pyo.Block | None) -> System:
    if reserves is None:
        return system
    if not is_reserve_market(reserves):
        raise DesignError("reserves= takes a block on which reserve_market has been written.")
    held = [
        system.horizon.members(reserves.component(f"_{w}_held"), system.units.names) for w in WAYS
    ]
    return system.with_reserves(case, np.array(held))


def write_day_ahead(
    block: pyo.Block, system: System, caps: ByPeriod | None, penalties: ByPeriod | None
) -> None:
    horizon, farms = system.horizon, system.farms
    sellers = [name for part in system.sellers for name in part.names]
    given = {} if caps is None else caps
    limits = horizon.spread(given, farms.names, "wind farm", "cap", unlimited=True)
    markups, raised = horizon.spread(
        {} if penalties is None else penalties, sellers, "unit, farm or store", "penalty"
    )
    with PauseGC():
        market = Market(block, horizon, system.buses)
        for component in system.components:
            component.day_ahead(market)
        farms.cap(market, *limits)
        market.balance()
        sold = side_by_side(system.sellers, lambda part: part.sold(market.tables))
        market.expressions("penalty", sellers, markups, raised)
        block.penalties = pyo.Expression(expr=market.priced(sold, markups, raised))
        block.cost = pyo.Expression(expr=market.cost)
    if isinstance(block, bilevel.Follower):
        block.offered_cost = pyo.Objective(expr=block.cost + block.penalties)


def write_balancing(
    system: System, scenarios: Scenarios, plan: Quantities | None
) -> bilevel.Recourse:
    """`plan` holds the day-ahead variables, or their values. With none, it is foreseen."""
    probability = scenarios.probability
    block = bilevel.Recourse(probabilities=probability.to_numpy(), names=probability.index)
    with PauseGC():
        if plan is None:
            block.foreseen = pyo.Block(concrete=True)
            foreseen = Market(block.foreseen, system.horizon, system.buses)
            for part in system.regulated:
                part.day_ahead(foreseen)
            plan = foreseen.tables
        market = Market(block, system.horizon, system.buses)
        for component in system.components:
            component.balancing(market, plan, scenarios)
        market.balance()
        block.cost = pyo.Objective(expr=market.cost)
    return block
