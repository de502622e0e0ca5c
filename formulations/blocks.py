"""The day-ahead market and the balancing market, written once for every design."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

import bilevel
from formulations.offers import ByName, Offer, Offers, Quantity, numbers_by_name, rows
from networks import Case, Grid


def day_ahead_market(
    market: pyo.Block,
    case: Case,
    *,
    caps: Mapping[str, Quantity] | None = None,
    penalties: ByName | None = None,
    injections: Mapping[str, Quantity] | None = None,
) -> None:
    """Write the day-ahead market on a block: a `bilevel.Follower` if it is to clear by itself.

    `caps` limit the farms' schedules, and may be a leader's variables. `penalties` raise the
    farms' offers. `injections` are further MW sold at buses, such as virtual bids.

    The block gets `output` by unit and elastic load, `wind` and `cap` by farm, the network of
    `dc_network`, and the expressions `cost` and `penalties`, whose sum a follower minimises.
    """
    offers = Offers.of(case)
    farms = [farm.name for farm in offers.farms]
    setpoints(market, offers)
    x = {**market.output, **market.wind}

    limits = {farm.name: farm.maximum for farm in offers.farms} | dict(caps or {})
    market.cap = pyo.Expression(farms, initialize=limits)
    market.wind_cap = pyo.Constraint(list(caps or ()), rule=lambda _, j: x[j] <= limits[j])
    dc_network(
        market,
        case.grid,
        [
            *((offer.bus, x[offer.name]) for offer in offers.scheduled),
            *((load.bus, load.minimum) for load in offers.loads),
            *(injections or {}).items(),
        ],
    )

    raised = {} if penalties is None else numbers_by_name(penalties, farms, "wind farm", "penalty")
    market.penalty = pyo.Param(list(raised), initialize=raised)
    market.penalties = pyo.Expression(expr=sum(raised[j] * x[j] for j in raised))
    market.cost = pyo.Expression(expr=sum(o.production_cost(x[o.name]) for o in offers.scheduled))
    if isinstance(market, bilevel.Follower):
        market.offered_cost = pyo.Objective(expr=market.cost + market.penalties)


def setpoints(block: pyo.Block, offers: Offers) -> None:
    """A schedule within everyone's limits: `output` by unit and elastic load, `wind` by farm."""
    block.output = _variables({o.name: (o.minimum, o.maximum) for o in offers.dispatchable})
    block.wind = _variables({farm.name: (0, farm.maximum) for farm in offers.farms})


def balancing_market(case: Case, day_ahead: pyo.Block | None) -> bilevel.Recourse:
    """The balancing market of one scenario, whose `cost` is all that the scenario costs.

    The block has `up`, `down` and the resulting `output` by unit and elastic load, `available`
    and `wind` by farm, `shed` and `served` by inelastic load, and the network of `dc_network`.
    With no `day_ahead`, the schedule is chosen knowing the scenario: perfect information.
    """
    offers, probability = Offers.of(case), case.scenarios.probability
    market = bilevel.Recourse(probabilities=probability.to_numpy(), names=probability.index)
    if day_ahead is None:
        day_ahead = market.foreseen = pyo.Block(concrete=True)
        day_ahead.output = _variables({o.name: (o.minimum, o.maximum) for o in offers.dispatchable})

    _regulation(market, offers.dispatchable, day_ahead.output)
    _wind(market, case, offers.farms)
    _shedding(market, case, offers.loads)
    delivered = {**market.output, **market.wind}
    dc_network(
        market,
        case.grid,
        [
            *((offer.bus, delivered[offer.name]) for offer in offers.scheduled),
            *((load.bus, -market.served[load.name]) for load in offers.loads),
        ],
    )

    by_name = {offer.name: offer for offer in offers}
    production = sum(o.production_cost(delivered[o.name]) for o in offers.scheduled)
    up = sum(by_name[i].up.cost(market.up[i]) for i in market.up)
    down = sum(by_name[i].down.cost(market.down[i]) for i in market.down)
    shedding = sum(by_name[i].shed_cost * market.shed[i] for i in market.shed)
    market.cost = pyo.Objective(expr=production + up + down + shedding)
    return market


def dc_network(block: pyo.Block, grid: Grid, injections: Iterable[tuple[str, Quantity]]) -> None:
    """Add `angle` and `balance` by bus, and `flow` and `line_limit` by line.

    `injections` are pairs of a bus and MW put in there. The dual of `balance` is the nodal price.
    """
    lines = {line["name"]: line for line in rows(grid.lines)}
    references = dict.fromkeys(grid.references, 0.0)
    block.angle = pyo.Var([bus for bus in grid.buses if bus not in references])
    angle = {**references, **block.angle}

    def across(line: Mapping[str, Any]) -> Quantity:
        return angle[line["from_bus"]] - angle[line["to_bus"]] - line["shift"]

    # With no reactance, a line holds its two angles together and carries whatever that takes.
    links = [name for name, line in lines.items() if line["zero_reactance"]]
    block.link_flow = pyo.Var(links)
    block.link = pyo.Constraint(links, rule=lambda _, name: across(lines[name]) == 0)
    flows = {name: line["susceptance"] * across(line) for name, line in lines.items()}
    block.flow = pyo.Expression(list(lines), initialize=flows | dict(block.link_flow))
    block.line_limit = pyo.Constraint(
        [
            name
            for name, line in lines.items()
            if min(line["max_flow"], -line["min_flow"]) < math.inf
        ],
        rule=lambda _, name: (lines[name]["min_flow"], block.flow[name], lines[name]["max_flow"]),
    )

    terms: dict[str, list[Quantity]] = {bus: [] for bus in grid.buses}
    for bus, injection in injections:
        terms[bus].append(injection)
    for name, line in lines.items():
        terms[line["from_bus"]].append(-block.flow[name])
        terms[line["to_bus"]].append(block.flow[name])
    # As an Expression, a bus with nothing variable still has a row, be it true or false.
    block.excess = pyo.Expression(grid.buses, rule=lambda _, bus: sum(terms[bus]))
    block.balance = pyo.Constraint(grid.buses, rule=lambda _, bus: block.excess[bus] == 0)


def _regulation(market: pyo.Block, offers: tuple[Offer, ...], x: pyo.Var) -> None:
    """Output is x + up − down. It never pays to move both ways, so each has its own limit."""
    by_name = {offer.name: offer for offer in offers}
    up = market.up = _variables({o.name: (0, o.up.limit) for o in offers if o.up.limit})
    down = market.down = _variables({o.name: (0, o.down.limit) for o in offers if o.down.limit})
    market.headroom = pyo.Constraint(list(up), rule=lambda _, i: up[i] <= by_name[i].maximum - x[i])
    market.footroom = pyo.Constraint(
        list(down), rule=lambda _, i: down[i] <= x[i] - by_name[i].minimum
    )
    raised, lowered = dict(up), dict(down)
    market.output = pyo.Expression(
        list(by_name), rule=lambda _, i: x[i] + raised.get(i, 0) - lowered.get(i, 0)
    )


def _wind(market: pyo.Block, case: Case, farms: tuple[Offer, ...]) -> None:
    names = [farm.name for farm in farms]
    available = market.available = bilevel.Uncertain(names, values=case.scenarios.wind.to_numpy())
    wind = market.wind = pyo.Var(names, bounds=(0, None))
    market.wind_limit = pyo.Constraint(names, rule=lambda _, j: wind[j] <= available[j])


def _shedding(market: pyo.Block, case: Case, loads: tuple[Offer, ...]) -> None:
    """Only consumption can be shed: a load that is negative in a scenario stays as it is."""
    uncertain, table = case.scenarios.demand.columns.tolist(), case.scenarios.demand.to_numpy()
    market.demand = bilevel.Uncertain(uncertain, values=table)
    market.consumption = bilevel.Uncertain(uncertain, values=np.maximum(table, 0.0))
    demand = {load.name: -load.minimum for load in loads}
    shed = market.shed = _variables(
        {
            load.name: (0, None if load.name in uncertain else demand[load.name])
            for load in loads
            if load.shed_cost is not None and (load.name in uncertain or demand[load.name] > 0)
        }
    )
    market.shed_limit = pyo.Constraint(
        [i for i in uncertain if i in shed], rule=lambda _, i: shed[i] <= market.consumption[i]
    )
    wanted, lost = demand | dict(market.demand), dict(shed)
    market.served = pyo.Expression(list(demand), rule=lambda _, i: wanted[i] - lost.get(i, 0))


def _variables(bounds: Mapping[str, tuple[float, float | None]]) -> pyo.Var:
    return pyo.Var(list(bounds), bounds=lambda _, name: bounds[name])
