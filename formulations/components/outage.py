"""Units whose capacity G differs by scenario, as in Cory-Wright, Philpott and Zakeri (2018).

Such a unit delivers at most G, and pays for going below its schedule as for any down regulation.
An outage does not wait for a ramp or a regulation limit, so those give way just as far as keeps
every schedule feasible. With R the most that the unit can have ramped back up to,

    min(minimum, R) ≤ X ≤ G
    V ≤ max(down_limit, capacity − R)
    Xₜ₋₁ − Xₜ ≤ max(hₜ·ramp_down, Gₜ₋₁ − Gₜ), in a period where G is below capacity.

The cost segments of a plant are one machine, so all of this holds for their sums.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from formulations.components.columns import among
from formulations.components.market import Market
from formulations.components.plant import Plants
from formulations.horizon import Mask
from formulations.offers import Floats
from networks import Scenarios


@dataclass(frozen=True, eq=False)
class Outages:
    """Which units are `uncertain`, and the MW that those have `available` [scenario, period]."""

    uncertain: Mask
    available: Floats
    minimum: Floats
    maximum: Floats
    plants: Plants

    @classmethod
    def of(
        cls,
        units: tuple[str, ...],
        minimum: Floats,
        maximum: Floats,
        plants: Plants,
        scenarios: Scenarios,
    ) -> Outages:
        uncertain, columns = among(units, scenarios.availability.columns)
        return cls(
            uncertain, scenarios.paths("availability")[..., columns], minimum, maximum, plants
        )

    @property
    def plants_at_risk(self) -> Mask:
        return np.asarray(self.plants.total(self.uncertain) > 0)

    @property
    def lost(self) -> Floats:
        """The MW of each plant that are out of reach, capacity − R, by scenario and period."""
        capacity = self.plants.total(self.maximum)
        return capacity - self._regained(self.plants.total(self._by_unit), capacity)

    @property
    def highest(self) -> Floats:
        """Each unit's capacity by period, or more if a scenario has more available than that."""
        if not self.uncertain.any():
            return self.maximum
        return np.asarray(np.maximum(self.maximum, self._by_unit.max(axis=0)))

    @property
    def _by_unit(self) -> Floats:
        by_unit = np.tile(self.maximum, (len(self.available), 1, 1))
        by_unit[..., self.uncertain] = self.available
        return by_unit

    def limit(self, market: Market, units: tuple[str, ...], down_limit: Floats) -> None:
        """Write the rows above, on the market's `output` and `down`."""
        if not self.uncertain.any():
            return
        plants, at_risk = self.plants, self.plants_at_risk
        available, capacity = plants.total(self._by_unit), plants.total(self.maximum)
        reach, forced = self._regained(available, capacity), at_risk[plants.of_unit]
        span = capacity - np.minimum(plants.total(self.minimum), 0.0)
        furthest = np.maximum(np.minimum(plants.common(down_limit), span), capacity - reach)
        # The segments of a plant give up the same share of their minimums.
        needed = plants.total(np.maximum(self.minimum, 0.0))
        kept = np.divide(reach, needed, out=np.ones_like(reach), where=reach < needed)
        least = np.minimum(self.minimum, self.minimum * kept[..., plants.of_unit])

        output = market.tables["output"]
        most = market.uncertain("plant_capacity", plants.names, available[..., at_risk], at_risk)
        excess = plants.total(output) - most
        market.rows("below_capacity", plants.names, excess, upper=0.0, where=at_risk)
        floor = market.uncertain("unit_minimum", units, least[..., forced], forced)
        market.rows("above_minimum", units, output - floor, lower=0.0, where=forced)
        most_down = market.uncertain("most_down", plants.names, furthest[..., at_risk], at_risk)
        down = plants.total(market.tables["down"])
        market.rows("forced_down", plants.names, down - most_down, upper=0.0, where=at_risk)
        self._ramp(market, available, capacity)

    def _ramp(self, market: Market, available: Floats, capacity: Floats) -> None:
        plants = self.plants
        known = ~np.isnan(plants.before(capacity)) & self.plants_at_risk
        rises, falls = known & np.isfinite(plants.rise), known & np.isfinite(plants.fall)
        step = plants.step(market.tables["output"], rises | falls)
        market.rows("ramp_up", plants.names, step, upper=plants.rise, where=rises)
        lost = np.where(available < capacity, plants.before(available) - available, 0.0)
        fall = market.uncertain(
            "most_fall", plants.names, np.fmax(plants.fall, lost)[:, falls], falls
        )
        market.rows("ramp_down", plants.names, step + fall, lower=0.0, where=falls)

    def _regained(self, available: Floats, capacity: Floats) -> Floats:
        """R: what is available, or less while a plant ramps back after an outage."""
        reach = available.copy()
        for t in range(1, len(capacity)):
            ramped = np.minimum(reach[:, t], reach[:, t - 1] + self.plants.rise[t])
            reach[:, t] = np.where(reach[:, t - 1] < capacity[t - 1], ramped, reach[:, t])
        return reach
