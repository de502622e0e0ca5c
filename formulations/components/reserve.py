"""Reserves: room that units hold back a day ahead, and beyond which balancing cannot move them.

    minimum + down ≤ x ≤ capacity − up,   U ≤ up,   V ≤ down

The cost segments of a plant hold their reserves together. An outage needs no reserve to take a
unit down. Stores and elastic loads sell none, and move as they otherwise would.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo

from formulations.components.component import Component, Quantities
from formulations.components.market import Market
from formulations.components.outage import Outages
from formulations.components.unit import Units
from formulations.horizon import Mask, Table
from formulations.offers import Floats
from networks import Case, Scenarios

WAYS = ("up", "down")


def has_reserve_prices(case: Case) -> bool:
    return any(np.isfinite(case.by_period("units", f"{way}_reserve_cost")).any() for way in WAYS)


def is_reserve_market(block: object) -> bool:
    return hasattr(block, "_up_held")


def reserve_block(m: pyo.ConcreteModel) -> pyo.Block | None:
    """The block of a model on which a reserve market was written, under whatever name."""
    return next(filter(is_reserve_market, m.block_data_objects()), None)


@dataclass(frozen=True, eq=False)
class Reserves(Component):
    """Arrays are [way, period, unit]. What is `held` may be an earlier market's variables."""

    units: Units
    limit: Floats
    price: Floats
    held: Table

    @classmethod
    def of(cls, case: Case, units: Units) -> Reserves:
        """The offers, with nothing held yet. A price that is left empty is zero."""
        limit, price = np.zeros((2, 2, *units.cost.shape))
        sells, room = slice(units.generators), units.maximum - units.minimum
        for i, regulation in enumerate((units.up, units.down)):
            limit[i, :, sells] = np.minimum(regulation.limit, room)[:, sells]
            price[i, :, sells] = np.nan_to_num(case.by_period("units", f"{WAYS[i]}_reserve_cost"))
        return cls(units.names, units, limit, price, np.zeros_like(limit))

    @property
    def hourly_cost(self) -> Floats:
        """By period and unit, once what is held is known."""
        return np.asarray((self.price * self.held).sum(axis=0), float)

    def revenue(self, prices: Floats) -> Floats:
        """What each unit receives an hour, at `prices` [period, way]."""
        return np.asarray((prices.T[..., None] * self.held).sum(axis=0), float)

    def most(self) -> tuple[Floats, Floats]:
        """The MW on offer each way [way, period], and both ways together [period]."""
        plants, room = self.units.plants, self.units.maximum - self.units.minimum
        limits = [plants.common(each.limit) for each in (self.units.up, self.units.down)]
        each_way = np.minimum(plants.total(self.limit), limits)
        together = plants.total(np.minimum(self.limit.sum(axis=0), room))
        return each_way.sum(axis=-1), np.minimum(each_way.sum(axis=0), together).sum(axis=-1)

    def offer(self, market: Market) -> Table:
        """Write the offers into a reserve market, and return what it buys."""
        units, bought = self.units, []
        for way, limit, price, whole in zip(
            WAYS, self.limit, self.price, (units.up, units.down), strict=True
        ):
            bought.append(market.variables(way, self.names, 0.0, limit, limit > 0))
            units.plants.share(market, f"plant_{way}", bought[-1], whole.limit, limit > 0)
            market.add_cost(bought[-1], price * (limit > 0))
        room = units.maximum - units.minimum
        both = bought[0] + bought[1]
        market.rows("room", self.names, both, upper=room, where=self.limit.sum(0) > room)
        return np.array(bought)

    def day_ahead(self, market: Market) -> None:
        units, plants = self.units, self.units.plants
        x, (up, down), (rises, falls) = market.tables["output"], self.held, self._sellers
        for way, held in zip(WAYS, self.held, strict=True):
            market.expressions(f"_{way}_reserve", self.names, held)
        most, least = plants.total(units.maximum), plants.total(units.minimum)
        market.rows("room_up", plants.names, plants.total(x + up), upper=most, where=rises)
        market.rows("room_down", plants.names, plants.total(x - down), lower=least, where=falls)

    def balancing(self, market: Market, plan: Quantities, scenarios: Scenarios) -> None:
        units, plants, (rises, falls) = self.units, self.units.plants, self._sellers
        up, down = (
            plants.total(market.tables[way] - held)
            for way, held in zip(WAYS, self.held, strict=True)
        )
        outages = Outages.of(units.names, units.minimum, units.maximum, plants, scenarios)
        if (at_risk := outages.plants_at_risk).any():
            forced = outages.lost[..., at_risk]
            down = down - market.uncertain("lost_capacity", plants.names, forced, at_risk)
        market.rows("within_up_reserve", plants.names, up, upper=0.0, where=rises)
        market.rows("within_down_reserve", plants.names, down, upper=0.0, where=falls)

    @property
    def _sellers(self) -> Mask:
        """The plants that offer any, [way, period, plant]."""
        return np.asarray(self.units.plants.total(self.limit) > 0)
