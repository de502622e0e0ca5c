"""Inelastic loads: bought in full a day ahead. In real time they may differ, and be shed."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from formulations.components.columns import Columns, among
from formulations.components.component import Participants, Quantities
from formulations.components.market import Market
from formulations.horizon import Horizon, Table
from formulations.offers import Floats, Kind
from networks import Case, Scenarios


@dataclass(frozen=True, eq=False)
class Loads(Participants):
    demand: Floats
    shed_cost: Floats
    """NaN for a load that cannot be shed."""

    kind = Kind.LOAD
    results = ("served",)

    @classmethod
    def of(cls, case: Case) -> Loads:
        loads = Columns(case, "loads")
        inelastic = np.isnan(loads["value"][0])
        return cls(
            tuple(compress(loads.names, inelastic)),
            loads.buses()[inelastic],
            loads["demand"][:, inelastic],
            loads["shed_cost"][:, inelastic],
        )

    def day_ahead(self, market: Market) -> None:
        market.inject(self.at, -self.demand)

    def balancing(self, market: Market, plan: Quantities, scenarios: Scenarios) -> None:
        """Only consumption can be shed: a load that is negative in a scenario stays as it is."""
        unsure, columns = among(self.names, scenarios.demand.columns)
        paths = scenarios.paths("demand")[..., columns]
        sheds = ~np.isnan(self.shed_cost) & (unsure | (self.demand > 0))
        most = np.where(unsure, np.inf, self.demand)
        shed, wanted = market.variables("shed", self.names, 0.0, most, sheds), self.demand
        if unsure.any():
            wanted = np.where(unsure, market.uncertain("demand", self.names, paths, unsure), wanted)
            used = market.uncertain("consumption", self.names, np.maximum(paths, 0.0), unsure)
            market.rows("shed_limit", self.names, shed - used, upper=0.0, where=sheds & unsure)
        market.inject(self.at, -market.expressions("served", self.names, wanted - shed))
        market.add_cost(shed, np.where(sheds, self.shed_cost, 0.0))

    def plan(self, block: Any, horizon: Horizon) -> Quantities:
        return {"served": self.demand}

    def output(self, quantities: Quantities) -> Table:
        return -quantities["served"]

    def with_output(self, output: Floats) -> Quantities:
        return {"served": -output}

    def unserved(self, real: Quantities, scenarios: Scenarios) -> Floats:
        unsure, columns = among(self.names, scenarios.demand.columns)
        wanted = np.tile(self.demand, (len(scenarios), 1, 1))
        wanted[..., unsure] = scenarios.paths("demand")[..., columns]
        return np.asarray(wanted - real["served"])

    def flexibility_cost(self, plan: Quantities, real: Quantities, scenarios: Scenarios) -> Floats:
        return np.asarray(np.nan_to_num(self.shed_cost) * self.unserved(real, scenarios))
