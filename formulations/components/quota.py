"""Limits on emissions or energy over the whole horizon, in the schedule and in each scenario:

minimum ≤ Σ hours·weight·output ≤ maximum.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from formulations.components.component import Component, Quantities
from formulations.components.market import Market
from formulations.offers import Floats
from networks import Case, Scenarios


@dataclass(frozen=True, eq=False)
class Quotas(Component):
    minimum: Floats
    maximum: Floats
    weights: Floats
    """Per MWh, by quota and unit."""

    @classmethod
    def of(cls, case: Case, units: tuple[str, ...]) -> Quotas:
        table = case.quotas
        weights = table.iloc[:, 2:].reindex(columns=list(units)).fillna(0.0).to_numpy(float)
        least, most = table.iloc[:, :2].to_numpy(float).T
        return cls(tuple(table.index.tolist()), least, most, weights)

    def day_ahead(self, market: Market) -> None:
        output, block = market.tables["output"], market.block
        weights = (np.broadcast_to(row, output.shape) for row in self.weights)
        sums = [market.priced(output, weight, weight != 0) for weight in weights]
        block.counted = pyo.Expression(self.names, rule=dict(zip(self.names, sums, strict=True)))
        block.quota = pyo.Constraint(self.names)
        for name, least, most in zip(self.names, self.minimum, self.maximum, strict=True):
            if np.isfinite([least, most]).any():
                block.quota[name] = (float(least), block.counted[name], float(most))

    def balancing(self, market: Market, plan: Quantities, scenarios: Scenarios) -> None:
        self.day_ahead(market)
