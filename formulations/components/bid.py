"""Virtual bids: MW sold a day ahead, or bought if negative, and closed in balancing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from formulations.components.component import Participants, Quantities
from formulations.components.market import Market
from formulations.horizon import ByPeriod, Horizon, Table
from formulations.offers import Kind
from networks import Scenarios


@dataclass(frozen=True, eq=False)
class Bids(Participants):
    sales: Table
    """While a market is being written, these may be a leader's variables."""

    kind = Kind.VIRTUAL
    results = ("sales",)

    @classmethod
    def of(cls, sales: ByPeriod | None, buses: tuple[str, ...], horizon: Horizon) -> Bids:
        if sales is None:
            return cls((), np.zeros(0, np.intp), np.zeros((len(horizon), 0)))
        table, given = horizon.spread(sales, buses, "bus", "virtual bid")
        at = np.flatnonzero(given.any(axis=0))
        return cls(tuple(f"virtual at {buses[bus]}" for bus in at), at, table[:, at])

    def day_ahead(self, market: Market) -> None:
        market.inject(self.at, self.sales)

    def balancing(self, market: Market, plan: Quantities, scenarios: Scenarios) -> None:
        """A bidder delivers nothing."""

    def plan(self, block: Any, horizon: Horizon) -> Quantities:
        return {"sales": self.sales}
