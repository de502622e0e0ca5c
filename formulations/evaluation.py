"""Balance and settle a schedule that was made elsewhere."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd
import pyomo.core as pyo

import bilevel
from formulations import tolerances
from formulations.components import Market, Quantities, System
from formulations.components.reserve import has_reserve_prices
from formulations.components.system import merged, names, side_by_side, split
from formulations.errors import DesignError, require_case
from formulations.forecasts.reports import checked_caps
from formulations.horizon import ByPeriod, Horizon
from formulations.offers import Floats
from formulations.outcomes.figures import Given
from formulations.outcomes.outcome import Outcome, balance
from formulations.outcomes.position import Position, values
from networks import Case
from networks.errors import listed, quoted


def evaluate(
    case: Case,
    schedule: ByPeriod,
    *,
    prices: ByPeriod | None = None,
    balancing_prices: pd.DataFrame | None = None,
    virtual_bids: ByPeriod | None = None,
    caps: ByPeriod | None = None,
    flows: ByPeriod | None = None,
) -> Outcome:
    """The outcome of a `schedule`: the MW of every unit, elastic load, farm and store.

    Settlement needs the day-ahead `prices` by bus. `balancing_prices`, by scenario and bus,
    replace those of each scenario cleared alone. `virtual_bids` are MW sold a day ahead by bus,
    `caps` what the farms offered, if less than their capacity, and `flows` what links were to
    carry, if anything; the lines' flows follow from the rest. With periods, each is laid out as in
    an `Outcome`. Raises `NoSolution` if a scenario cannot be balanced.
    """
    started = time.perf_counter()
    require_case(case)
    system = System.of(case, virtual_bids)
    horizon, farms = system.horizon, system.farms
    plan = merged([_sellers_plan(system, schedule), _others_plan(system, flows)])
    limits = farms.maximum if caps is None else checked_caps(case, caps, farms.maximum)
    penalties = side_by_side(system.sellers, lambda part: np.zeros_like(part.cost))
    position = Position(system, plan, limits, penalties, traded=True, auctioned=False)
    forward = np.full((len(horizon), len(system.buses)), np.nan)
    if prices is not None:
        forward = _all_of(prices, system.buses, horizon, "bus", "price")
    real_time = None if balancing_prices is None else _price_table(case, horizon, balancing_prices)
    injected = _injections(system, plan)
    network = _power_flow(system, injected)
    outcome = balance(case, "given", position, position, Given(network, forward), real_time)
    notes = (*outcome.notes, *_unmet_demand(case, system, injected, network))
    if has_reserve_prices(case):
        notes += ("A given schedule buys no reserves, so balancing may use all regulation offers.",)
    return replace(outcome, notes=notes, seconds=time.perf_counter() - started)


def _sellers_plan(system: System, schedule: ByPeriod) -> Quantities:
    """From a schedule that is checked against everyone's own limits."""
    horizon, sellers = system.horizon, system.sellers
    what = "unit, elastic load, farm or store" if system.stores else "unit, elastic load or farm"
    shown = _all_of(schedule, names(sellers).tolist(), horizon, what, "schedule")
    plans = []
    for part, amounts in split(sellers, shown):
        least, most = np.sort([part.sign * part.minimum + 0.0, part.sign * part.maximum + 0.0], 0)
        outside = (amounts < least - tolerances.POWER) | (amounts > most + tolerances.POWER)
        for t, i in np.argwhere(outside):
            raise DesignError(
                f"{part.names[i]!r} is scheduled for {amounts[t, i]:g} MW{horizon.during(t)}, "
                f"outside its limits of {least[t, i]:g} and {most[t, i]:g} MW."
            )
        plans.append(part.within_limits(part.with_output(part.sign * amounts)))
    plants = system.units.plants
    output = plants.total(plans[0]["output"])
    step = output - plants.before(output)
    for t, p in np.argwhere(np.maximum(step - plants.rise, -step - plants.fall) > tolerances.POWER):
        raise DesignError(
            f"The schedule breaks a ramp limit: {plants.names[p]!r} moves by {step[t, p]:+g} MW"
            f"{horizon.during(t)}, and may move from {-plants.fall[t, p]:g} to "
            f"{plants.rise[t, p]:+g}."
        )
    return merged(plans)


def _others_plan(system: System, flows: ByPeriod | None) -> Quantities:
    constant, links = system.plan(None, [system.loads, system.bids]), system.links
    branches = [*system.lines.names, *(links.names if links else ())]
    given, _ = system.horizon.numbers({} if flows is None else flows, branches, "link", "flow")
    carried = links.with_flow(given[:, len(system.lines.names) :]) if links else {}
    return merged([constant, carried])


def _injections(system: System, plan: Quantities) -> Floats:
    """The MW put in at each bus, in each period."""
    injected = np.zeros((len(system.horizon), len(system.buses)))
    for part in system.participants:
        np.add.at(injected.T, part.at, part.output(plan).T)
    if system.links:
        np.add.at(injected.T, system.links.to, system.links.arrival(plan).T)
    return injected


def _power_flow(system: System, injected: Floats) -> Quantities:
    """The lossless DC flows of a schedule, whether or not the lines can carry them."""
    m, horizon, lines = pyo.ConcreteModel(), system.horizon, system.lines
    market = Market(m, horizon, system.buses)
    lines.day_ahead(market)
    slack = market.variables("slack", system.buses, where=lines.references)
    market.inject(range(len(system.buses)), injected + slack)
    market.balance()
    m.line_limit.deactivate()
    m.nothing = pyo.Objective(expr=0)
    flow = np.full_like(lines.shift, np.nan)
    if lines.names and bilevel.solve(m).status == bilevel.Status.OPTIMAL:
        flow = values(market.tables["flow"])
    return {"flow": flow} | ({"loss": system.losses.physical(flow)} if system.losses else {})


def _unmet_demand(
    case: Case, system: System, injected: Floats, network: Quantities
) -> Iterator[str]:
    """A note for each island whose schedule no day-ahead market would have cleared."""
    place = {bus: position for position, bus in enumerate(system.buses)}
    for island in case.grid.islands:
        buses = [place[bus] for bus in island]
        excess, allowed = injected[:, buses].sum(axis=1), tolerances.POWER
        if system.losses:
            lost = network["loss"][:, np.isin(system.lines.start, buses)].sum(axis=1)
            excess, allowed = excess - lost, allowed + tolerances.LOSS_ESTIMATE * lost.max()
        if abs(mw := excess[worst := int(np.abs(excess).argmax())]) > allowed:
            yield (
                f"The schedule does not meet demand a day ahead: it is {abs(mw):,.6g} MW "
                f"{'over' if mw > 0 else 'short'}{system.horizon.during(worst)}, which the flows "
                f"put at bus {quoted(island[0])}."
            )


def _all_of(given: ByPeriod, known: Sequence[str], horizon: Horizon, what: str, of: str) -> Floats:
    numbers, found = horizon.numbers(given, known, what, of)
    for t in np.flatnonzero(~found.all(axis=1)).tolist():
        missing = listed(list(compress(known, ~found[t])))
        raise DesignError(
            f"There is no {of} for {missing}{horizon.during(t)}. Give one for every {what}."
        )
    return numbers


def _price_table(case: Case, horizon: Horizon, prices: pd.DataFrame) -> Floats:
    rows, labelled = (
        horizon.within(case.scenarios.probability.index),
        prices.rename(index=str, columns=str),
    )
    if labelled.index.nlevels == rows.nlevels:
        table = labelled.reindex(rows, columns=case.grid.buses).to_numpy(float)
        if np.isfinite(table).all():
            return table.reshape(len(case.scenarios), len(horizon), -1)
    each = "scenario and period" if horizon.periods else "scenario"
    raise DesignError(
        f"Balancing prices need a number for every {each} (the index) and bus (the columns)."
    )
