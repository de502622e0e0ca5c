"""Stores. In a period of h hours, with `charge` c and `discharge` d MW, the `level` becomes

    ℓₜ = (1 − standing_loss)ʰ·ℓₜ₋₁ + h·(charge_efficiency·c − d / discharge_efficiency + inflow),

less any inflow that is let go. It starts at `initial`, or else where it ends. Each scenario has its
own c, d and ℓ, and pays `regulation_cost` on the MWh by which d − c leaves the schedule. If no
store may leave it, the scenarios take the schedule's own, and so no store ties their periods.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from formulations.components.columns import Columns
from formulations.components.component import Quantities, Sellers, Waster
from formulations.components.market import Market
from formulations.horizon import Table
from formulations.offers import Floats, Kind
from networks import Case, Scenarios


@dataclass(frozen=True, eq=False)
class Stores(Sellers, Waster):
    """Output runs from minus the charging capacity to the discharging capacity."""

    charge_cost: Floats
    up_limit: Floats
    down_limit: Floats
    regulation_cost: Floats
    kept: Floats
    """The share of the level that outlasts a period."""
    gained: Floats
    """MWh stored over a period, per MW charged."""
    spent: Floats
    """MWh drawn over a period, per MW discharged."""
    inflow: Floats
    """MWh over a period."""
    lowest: Floats
    highest: Floats
    initial: Floats
    """NaN for a store that ends where it began."""
    final: Floats

    kind = Kind.STORE
    results = ("charge", "discharge", "level")
    wastes_by = "a store that charges and discharges at once"

    @classmethod
    def of(cls, case: Case) -> Stores:
        stores, hours = Columns(case, "storage"), case.hours[:, None]
        return cls(
            names=stores.names,
            at=stores.buses(),
            minimum=-stores["charge_capacity"],
            maximum=stores["capacity"],
            cost=stores["cost"],
            slope=np.zeros_like(stores["cost"]),
            charge_cost=stores["charge_cost"],
            up_limit=stores["up_limit"],
            down_limit=stores["down_limit"],
            regulation_cost=stores["regulation_cost"],
            kept=(1 - stores["standing_loss"]) ** hours,
            gained=hours * stores["charge_efficiency"],
            spent=hours / stores["discharge_efficiency"],
            inflow=hours * stores["inflow"],
            lowest=stores["minimum"],
            highest=stores["energy"],
            initial=stores["initial"][0],
            final=stores["final"][-1],
        )

    @property
    def coupled(self) -> NDArray[np.bool_]:
        return np.ones(len(self.names), bool)

    def day_ahead(self, market: Market) -> None:
        charge = market.variables("charge", self.names, 0.0, -self.minimum)
        discharge = market.variables("discharge", self.names, 0.0, self.maximum)
        floor = np.vstack([self.lowest[:-1], np.fmax(self.lowest[-1], self.final)])
        level = market.variables("level", self.names, floor, self.highest)
        before = np.roll(level, 1, axis=0)
        before[0] = np.where(np.isnan(self.initial), level[-1], self.initial)
        stored = level - self.kept * before - self.gained * charge + self.spent * discharge
        market.rows("store_level", self.names, stored, 0.0, self.inflow)
        self._operate(market)

    def balancing(self, market: Market, plan: Quantities, scenarios: Scenarios) -> None:
        rises, falls = self.up_limit > 0, self.down_limit > 0
        # A schedule of plain numbers has met no row yet, and may ask the impossible of a store.
        if plan["level"].dtype == object and not (rises | falls).any():
            for name in self.results:
                market.expressions(name, self.names, plan[name])
            self._operate(market)
            return
        self.day_ahead(market)
        up = market.variables("store_up", self.names, 0.0, self.up_limit, rises)
        down = market.variables("store_down", self.names, 0.0, self.down_limit, falls)
        moved = self.output(market.tables) - self.output(plan)
        market.rows("store_regulation", self.names, moved - up + down, 0.0, 0.0)
        market.add_cost(up, self.regulation_cost * rises)
        market.add_cost(down, self.regulation_cost * falls)

    def _operate(self, market: Market) -> None:
        market.inject(self.at, self.output(market.tables))
        market.add_cost(market.tables["discharge"], self.cost)
        market.add_cost(market.tables["charge"], self.charge_cost)

    def within_limits(self, plan: Quantities) -> Quantities:
        return {
            "charge": np.clip(plan["charge"], 0.0, -self.minimum),
            "discharge": np.clip(plan["discharge"], 0.0, self.maximum),
            "level": np.clip(plan["level"], 0.0, self.highest),
        }

    def output(self, quantities: Quantities) -> Table:
        return np.asarray(quantities["discharge"] - quantities["charge"])

    def sold(self, quantities: Quantities) -> Table:
        return quantities["discharge"]

    def with_output(self, output: Floats) -> Quantities:
        """A store with no initial level starts as low as this output allows."""
        charge, discharge = np.maximum(-output, 0.0), np.maximum(output, 0.0)
        added = self.gained * charge - self.spent * discharge + self.inflow
        needed = np.zeros(len(self.names))
        for t in reversed(range(len(output))):
            needed = (np.maximum(needed, self.lowest[t]) - added[t]) / self.kept[t]
        level, levels = np.where(np.isnan(self.initial), np.maximum(needed, 0.0), self.initial), []
        for kept, more, highest in zip(self.kept, added, self.highest, strict=True):
            levels.append(level := np.minimum(kept * level + more, highest))
        return {"charge": charge, "discharge": discharge, "level": np.array(levels)}

    def production_cost(self, quantities: Quantities) -> Floats:
        charging = self.charge_cost * quantities["charge"]
        return np.asarray(self.cost * quantities["discharge"] + charging)

    def flexibility_cost(self, plan: Quantities, real: Quantities, scenarios: Scenarios) -> Floats:
        return np.asarray(self.regulation_cost * np.abs(self.output(real) - self.output(plan)))

    def waste(self, quantities: Quantities) -> Floats:
        both = np.minimum(quantities["charge"], quantities["discharge"])
        return np.asarray(both * (1 - self.gained / self.spent))
