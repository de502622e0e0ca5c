"""Which promises of a market an outcome keeps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from formulations import tolerances
from formulations.components import Market, Quantities
from formulations.components.system import names, side_by_side
from formulations.diagnosis import optimum
from formulations.horizon import Mask
from formulations.offers import Floats
from formulations.outcomes.position import Position, values
from formulations.outcomes.settlement import Guarantee


@dataclass(frozen=True, eq=False)
class Audit:
    """The merit order, offers overruled, and the two guarantees of the design's own settlement."""

    merit_order: bool | None
    """Whether it is the cheapest schedule that takes no more from any farm. None for setpoints."""
    against_offer: pd.DataFrame
    """Those who would choose otherwise at the day-ahead prices: scheduled, wanted, offer, price.

    With periods, it has a row for each name and period in which they would.
    """
    cost_recovery: Guarantee
    revenue_adequacy: Guarantee

    def to_dict(self) -> dict[str, Any]:
        guarantees = {
            "cost_recovery": self.cost_recovery,
            "revenue_adequacy": self.revenue_adequacy,
        }
        return {
            "merit_order": self.merit_order,
            "against_offer": self.against_offer.index.unique("name").tolist(),
            **{
                name: {
                    "in_every_scenario": guarantee.in_every_scenario,
                    "in_expectation": guarantee.in_expectation,
                }
                for name, guarantee in guarantees.items()
            },
        }


def merit_order_holds(position: Position) -> bool | None:
    """Clear the ordinary market with each farm capped at its schedule, and compare costs."""
    if not position.traded:
        return None
    m, horizon = pyo.ConcreteModel(), position.system.horizon
    position.write(m, caps=position.plan["wind"])
    m.offered_cost = pyo.Objective(expr=m.cost + m.penalties)
    if (least := optimum(m, "Checking the merit order")) == math.inf:
        return False
    offered = position.production_cost + horizon.total(_penalty(position, position.plan)).sum()
    dearest = horizon.hours @ np.abs(position.asked).max(axis=1, initial=0.0)
    # A given schedule that is cheaper still has left out some demand, or overloaded a line.
    return bool(
        abs(offered - least) <= tolerances.SAME_COST * abs(least) + tolerances.POWER * dearest
    )


def against_offer(position: Position, prices: Floats, by_merit: bool) -> pd.DataFrame:
    """The sellers whose schedule is not their own best answer to the day-ahead prices."""
    system, output = position.system, position.output
    sellers, periods = system.sellers, system.horizon.periods
    price = side_by_side(sellers, lambda part: prices[:, part.at])
    wanted = _best_answers(position, price) if position.traded else output
    coupled = side_by_side(sellers, lambda part: part.coupled)
    # An auction's prices support its schedule, unless a quota has a price of its own.
    supported = by_merit and system.quotas is None
    if position.traded and coupled.any():
        wanted = np.where(coupled, output if supported else _self_schedule(position, price), wanted)
    who, when = np.nonzero((np.abs(wanted - output) > tolerances.POWER).T)
    sign, index = side_by_side(sellers, lambda part: part.sign), names(sellers)[who]
    columns = {
        "scheduled": sign * output,
        "wanted": sign * wanted,
        "offer": position.asked,
        "price": price,
    }
    rows = pd.MultiIndex.from_arrays([index, system.horizon.index[when]]) if periods else index
    return pd.DataFrame({name: table[when, who] for name, table in columns.items()}, rows)


def at_margin(position: Position, price: Floats) -> Mask:
    """Where a seller asks just the price at its bus."""
    return np.asarray(
        np.abs(price - position.asked) <= tolerances.PRICE * np.maximum(np.abs(price), 1.0)
    )


def _best_answers(position: Position, price: Floats) -> Floats:
    """Where each offer would move in each period, taken by itself."""
    slope = side_by_side(position.system.sellers, lambda part: part.slope)
    gain = price - position.asked
    move = np.divide(gain, slope, out=np.where(gain > 0, np.inf, -np.inf), where=slope != 0)
    wanted = np.clip(position.output + move, position.least, position.most)
    return np.where(at_margin(position, price), position.output, wanted)


def _self_schedule(position: Position, price: Floats) -> Floats:
    """What units and stores would do over the horizon at these prices, within their own limits.

    One that would gain nothing by it keeps its schedule.
    """
    system, m = position.system, pyo.ConcreteModel()
    sellers, everywhere = system.sellers, np.ones(price.shape, bool)
    market = Market(m, system.horizon, system.buses)
    for part in system.own_limits:
        part.day_ahead(market)

    def profit(plan: Quantities) -> Floats:
        hourly = price * side_by_side(sellers, lambda part: part.output(plan))
        hourly -= side_by_side(sellers, lambda part: part.production_cost(plan))
        return system.horizon.total(hourly - _penalty(position, plan))

    output = side_by_side(sellers, lambda part: part.output(market.tables))
    sold = side_by_side(sellers, lambda part: part.sold(market.tables))
    penalties = market.priced(sold, position.penalties, position.penalties != 0)
    m.loss = pyo.Objective(expr=market.cost + penalties - market.priced(output, price, everywhere))
    optimum(m, "Finding each seller's best answer")
    best = {name: values(table) for name, table in market.tables.items()}
    gain, wanted = profit(best) - profit(position.plan), values(output)
    # The segments of a plant share its ramps, so one may lose for the others to gain.
    plants, units = system.units.plants, len(system.units.names)
    gain[:units] = plants.total(gain[:units])[plants.of_unit]
    moved = system.horizon.total(np.abs(wanted - position.output) * np.maximum(np.abs(price), 1.0))
    least_gain = tolerances.PRICE * moved + tolerances.POWER * np.abs(price).max(axis=0)
    return np.where(gain > least_gain, wanted, position.output)


def _penalty(position: Position, plan: Quantities) -> Floats:
    sold = side_by_side(position.system.sellers, lambda part: part.sold(plan))
    return np.asarray(position.penalties * sold)
