"""Units and elastic loads: scheduled at x, they deliver X = x + U − V, and ramp within limits.

    production   fixed_cost + cost·X + ½·slope·X²
    flexibility  (up_cost − cost)·U + ½(up_slope − slope)·U²
               + (cost − down_cost)·V + ½(down_slope − slope)·V²

An elastic load is a unit with negative output, whose cost is its value.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from formulations.components.columns import Columns
from formulations.components.component import Quantities, Sellers
from formulations.components.market import Market
from formulations.components.outage import Outages
from formulations.components.plant import Plants
from formulations.horizon import Table
from formulations.offers import Floats, Kind, Regulation, quadratic
from networks import Case, Scenarios


@dataclass(frozen=True, eq=False)
class Units(Sellers):
    """The units, then the elastic loads."""

    generators: int
    fixed_cost: Floats
    up: Regulation
    down: Regulation
    plants: Plants

    kind = Kind.UNIT
    results = ("output",)

    @classmethod
    def of(cls, case: Case) -> Units:
        units, loads = Columns(case, "units"), Columns(case, "loads")
        elastic = ~np.isnan(loads["value"][0])
        nothing = np.zeros_like(loads["value"])

        def both(column: str, of_loads: Floats | None = None) -> Floats:
            theirs = loads[column] if of_loads is None else of_loads
            return np.concatenate([units[column], theirs[:, elastic]], axis=1)

        names = (*units.names, *compress(loads.names, elastic))
        cost, slope = both("cost", loads["value"]), both("slope")
        return cls(
            names=names,
            at=np.append(units.buses(), loads.buses()[elastic]),
            minimum=both("minimum", -loads["demand"]),
            maximum=both("capacity", nothing),
            cost=cost,
            slope=slope,
            generators=len(units.names),
            fixed_cost=both("fixed_cost", nothing),
            up=Regulation(both("up_limit"), both("up_cost") - cost, both("up_slope") - slope),
            down=Regulation(
                both("down_limit"), cost - both("down_cost"), both("down_slope") - slope
            ),
            plants=Plants.of(units, names, case.hours),
        )

    @property
    def kinds(self) -> list[Kind]:
        elastic = len(self.names) - self.generators
        return [Kind.UNIT] * self.generators + [Kind.ELASTIC_LOAD] * elastic

    @property
    def coupled(self) -> NDArray[np.bool_]:
        binds = self.plants.can_bind(self.minimum, self.maximum)[:, self.plants.of_unit]
        return np.asarray(binds.any(axis=0))

    def day_ahead(self, market: Market) -> None:
        x = market.variables("output", self.names, self.minimum, self.maximum)
        self.plants.ramp(market, x, self.plants.can_bind(self.minimum, self.maximum))
        self._produce(market, x)

    def balancing(self, market: Market, plan: Quantities, scenarios: Scenarios) -> None:
        x, plants = plan["output"], self.plants
        outages = Outages.of(self.names, self.minimum, self.maximum, plants, scenarios)
        forced = outages.plants_at_risk[plants.of_unit]
        rises, falls = self.up.limit > 0, (self.down.limit > 0) | forced
        up = market.variables("up", self.names, 0.0, self.up.limit, rises)
        down = market.variables(
            "down", self.names, 0.0, np.where(forced, np.inf, self.down.limit), falls
        )
        # It never pays to move both ways, so each way has its own room.
        market.rows("headroom", self.names, up + x, upper=outages.highest, where=rises)
        market.rows("footroom", self.names, down - x, upper=-self.minimum, where=falls & ~forced)
        output = market.expressions("output", self.names, x + up - down)
        plants.share(market, "plant_up", up, self.up.limit, rises)
        plants.share(market, "plant_down", down, self.down.limit, falls & ~forced)

        # A plant that stays on its schedule ramps as the schedule does.
        moves = plants.total(rises | falls) > 0
        moves[1:] |= moves[:-1].copy()
        binds = plants.can_bind(self.minimum, self.maximum)
        plants.ramp(market, output, binds & moves & ~outages.plants_at_risk)
        outages.limit(market, self.names, self.down.limit)

        self._produce(market, output)
        for moved, way, where in ((up, self.up, rises), (down, self.down, falls)):
            market.add_cost(moved, way.premium * where, way.slope * where)

    def _produce(self, market: Market, output: Table) -> None:
        market.inject(self.at, output)
        market.add_cost(output, self.cost, self.slope)
        market.add_cost(np.ones_like(self.fixed_cost), self.fixed_cost)

    def production_cost(self, quantities: Quantities) -> Floats:
        return self.fixed_cost + quadratic(self.cost, self.slope, quantities["output"])

    def flexibility_cost(self, plan: Quantities, real: Quantities, scenarios: Scenarios) -> Floats:
        moved = real["output"] - plan["output"]
        return self.up.cost(moved) + self.down.cost(-moved)
