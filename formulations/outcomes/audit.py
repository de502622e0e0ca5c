"""Which promises of a market an outcome keeps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from formulations import tolerances
from formulations.blocks import day_ahead_market
from formulations.diagnosis import optimum
from formulations.offers import Offer
from formulations.outcomes.position import Position
from formulations.outcomes.settlement import Guarantee
from networks import Case


@dataclass(frozen=True, eq=False)
class Audit:
    """The merit order, offers overruled, and the two guarantees of the design's own settlement."""

    merit_order: bool | None
    """Whether it is the cheapest schedule that takes no more from any farm. None for setpoints."""
    against_offer: pd.DataFrame
    """Those who would choose otherwise at the day-ahead price: scheduled, wanted, offer, price."""
    cost_recovery: Guarantee
    revenue_adequacy: Guarantee

    def to_dict(self) -> dict[str, Any]:
        guarantees = {
            "cost_recovery": self.cost_recovery,
            "revenue_adequacy": self.revenue_adequacy,
        }
        return {
            "merit_order": self.merit_order,
            "against_offer": self.against_offer.index.tolist(),
            **{
                name: {
                    "in_every_scenario": guarantee.in_every_scenario,
                    "in_expectation": guarantee.in_expectation,
                }
                for name, guarantee in guarantees.items()
            },
        }


def merit_order_holds(case: Case, position: Position) -> bool | None:
    """Clear the ordinary market with each farm capped at its schedule, and compare costs."""
    if not position.traded:
        return None
    schedule, offers = position.by_name, position.offers
    wind = {farm.name: schedule[farm.name] for farm in offers.farms}
    m = pyo.ConcreteModel()
    day_ahead_market(m, case, caps=wind, penalties=position.penalties, injections=position.sales)
    m.offered_cost = pyo.Objective(expr=m.cost + m.penalties)
    if (least := optimum(m, "Checking the merit order")) == math.inf:
        return False
    offered = position.production_cost + sum(c * wind[j] for j, c in position.penalties.items())
    dearest = max((abs(position.asked(o, schedule[o.name])) for o in offers.scheduled), default=0)
    # A given schedule that is cheaper still has left out some demand, or overloaded a line.
    return abs(offered - least) <= tolerances.SAME_COST * abs(least) + tolerances.POWER * dearest


def against_offer(position: Position, prices: dict[str, float]) -> pd.DataFrame:
    """The participants whose schedule is not their own best answer to the day-ahead price."""
    schedule, found = position.by_name, {}
    for offer in position.offers.scheduled if position.traded else ():
        output, price = schedule[offer.name], prices[offer.bus]
        asked = position.asked(offer, output)
        wanted = _best_answer(offer, output, price - asked, position)
        if abs(wanted - output) > tolerances.POWER and not position.indifferent(
            offer, output, price
        ):
            found[offer.name] = [offer.sign * output, offer.sign * wanted, asked, price]
    columns = ["scheduled", "wanted", "offer", "price"]
    return pd.DataFrame(list(found.values()), pd.Index(list(found), name="name"), columns, float)


def _best_answer(offer: Offer, output: float, gain: float, position: Position) -> float:
    """Where an offer would move from `output`, at which one more MW gains it `gain`."""
    most = position.caps.get(offer.name, offer.maximum)
    if offer.slope:
        return min(max(output + gain / offer.slope, offer.minimum), most)
    return most if gain > 0 else offer.minimum
