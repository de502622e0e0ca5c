"""HVDC links: in each stage they carry what the operator chooses, with no voltage law.

Of the MW `sent` from `from_bus`, or `returned` from `to_bus`, the share `efficiency` arrives, and
each MWh costs `cost`. A link buys at one end and sells at the other.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from formulations.components.columns import Columns
from formulations.components.component import Participants, Quantities, Waster
from formulations.components.market import Market
from formulations.horizon import Table
from formulations.offers import Floats, Kind
from networks import Case, Scenarios


@dataclass(frozen=True, eq=False)
class Links(Participants, Waster):
    """`at` is the bus that each sends from."""

    to: NDArray[np.intp]
    minimum: Floats
    capacity: Floats
    reverse_capacity: Floats
    efficiency: Floats
    cost: Floats

    kind = Kind.LINK
    results = ("sent", "returned")
    wastes_by = "a lossy link that carries power both ways at once"

    @classmethod
    def of(cls, case: Case) -> Links:
        links = Columns(case, "links")
        numbers = ("minimum", "capacity", "reverse_capacity", "efficiency", "cost")
        ends = links.buses("from_bus"), links.buses("to_bus")
        return cls(links.names, *ends, *(links[column] for column in numbers))

    def day_ahead(self, market: Market) -> None:
        sent = market.variables("sent", self.names, self.minimum, self.capacity)
        # Power that had to be sent could otherwise be returned, and the minimum would be void.
        most_back = np.where(self.minimum > 0, 0.0, self.reverse_capacity)
        returned = market.variables("returned", self.names, 0.0, most_back)
        both = {"sent": sent, "returned": returned}
        market.inject(self.at, self.output(both))
        market.inject(self.to, self.arrival(both))
        market.add_cost(sent + returned, self.cost)

    def balancing(self, market: Market, plan: Quantities, scenarios: Scenarios) -> None:
        self.day_ahead(market)

    def flow(self, quantities: Quantities) -> Floats:
        return np.asarray(quantities["sent"] - quantities["returned"])

    def with_flow(self, flow: Floats) -> Quantities:
        return {"sent": np.maximum(flow, 0.0), "returned": np.maximum(-flow, 0.0)}

    def output(self, quantities: Quantities) -> Table:
        return np.asarray(self.efficiency * quantities["returned"] - quantities["sent"])

    def arrival(self, quantities: Quantities) -> Table:
        """The MW that each puts in at `to_bus`."""
        return np.asarray(self.efficiency * quantities["sent"] - quantities["returned"])

    def revenue(self, quantities: Quantities, prices: Floats) -> Floats:
        far_end = prices[..., self.to] * self.arrival(quantities)
        return np.asarray(super().revenue(quantities, prices) + far_end)

    def production_cost(self, quantities: Quantities) -> Floats:
        return np.asarray(self.cost * (quantities["sent"] + quantities["returned"]))

    def waste(self, quantities: Quantities) -> Floats:
        both = np.minimum(quantities["sent"], quantities["returned"])
        return np.asarray(2 * both * np.abs(1 - self.efficiency))
