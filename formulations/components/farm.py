"""Wind and solar farms: they deliver anything up to what is available, and move at no cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from formulations.components.columns import Columns
from formulations.components.component import Quantities, Sellers
from formulations.components.market import Market
from formulations.horizon import Mask, Table
from formulations.offers import Floats, Kind
from networks import Case, Scenarios


@dataclass(frozen=True, eq=False)
class Farms(Sellers):
    built: Table | None = None
    """The share of each farm that exists, which may be a leader's variable, if not all of it."""

    kind = Kind.WIND
    results = ("wind",)

    @classmethod
    def of(cls, case: Case) -> Farms:
        farms = Columns(case, "wind")
        nothing = np.zeros_like(farms["cost"])
        return cls(farms.names, farms.buses(), nothing, farms["capacity"], farms["cost"], nothing)

    def day_ahead(self, market: Market) -> None:
        self._produce(market, market.variables("wind", self.names, 0.0, self.maximum))

    def cap(self, market: Market, caps: Table, where: Mask) -> None:
        """Limit the schedules to `caps`, which may be a leader's variables."""
        cap = market.expressions("cap", self.names, np.where(where, caps, self.maximum))
        market.rows("wind_cap", self.names, market.tables["wind"] - cap, upper=0.0, where=where)

    def balancing(self, market: Market, plan: Quantities, scenarios: Scenarios) -> None:
        available = market.uncertain("available", self.names, scenarios.paths("wind"))
        if self.built is not None:
            available = self.built * available
        wind = market.variables("wind", self.names, lower=0.0)
        market.rows("wind_limit", self.names, wind - available, upper=0.0)
        self._produce(market, wind)

    def _produce(self, market: Market, wind: Table) -> None:
        market.inject(self.at, wind)
        market.add_cost(wind, self.cost)

    def production_cost(self, quantities: Quantities) -> Floats:
        return np.asarray(self.cost * quantities["wind"])
