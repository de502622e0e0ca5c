"""A zonal day-ahead market: one balance a zone, and trade within transfer capacities.

    a zone's net injection = Σ its trades,   −capacity ≤ trade ≤ capacity

The lines stay in the model with no limits, so prices are equal within a zone, and the flows are
those that the schedule would cause. Balancing is nodal, and must relieve any overloads.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from formulations.components.component import Component, Quantities
from formulations.components.market import Market
from formulations.errors import DesignError
from formulations.horizon import Table
from formulations.offers import Floats
from networks import Case, Scenarios
from networks.errors import listed, quoted


@dataclass(frozen=True, eq=False)
class Zones(Component):
    """`names` are the borders, such as "east to west". `capacity` may be a leader's variables."""

    zones: tuple[str, ...]
    """All but one in each island, whose balance follows from the others'."""
    line_ends: NDArray[np.intp]
    border_ends: NDArray[np.intp]
    """[zone, line] and [zone, border]: 1 for the zone that it leaves, -1 for the one it enters."""
    most: Floats
    """The sum of the capacities of each border's lines, or all that could ever cross it."""
    capacity: Table

    @classmethod
    def of(cls, case: Case) -> Zones:
        zone = _checked_zones(case)
        start, end = (zone[case.lines[side]].to_numpy(str) for side in ("from_bus", "to_bus"))
        pairs = [(min(ends), max(ends)) for ends in zip(start.tolist(), end.tolist(), strict=True)]
        borders = sorted({pair for pair in pairs if pair[0] != pair[1]})
        references = {zone[island[0]] for island in case.grid.islands}
        zones = np.array([name for name in zone.unique() if name not in references], str)[:, None]
        one, other = np.array(borders, str).reshape(-1, 2).T
        capacity, most = case.by_period("lines", "capacity"), np.zeros((len(case.hours), len(one)))
        for b, border in enumerate(borders):
            most[:, b] = capacity[:, [pair == border for pair in pairs]].sum(axis=1)
        return cls(
            tuple(f"{first} to {second}" for first, second in borders),
            tuple(zones[:, 0].tolist()),
            (zones == start).astype(np.intp) - (zones == end),
            (zones == one).astype(np.intp) - (zones == other),
            most,
            most,
        )

    def day_ahead(self, market: Market) -> None:
        market.block.line_limit.deactivate()
        capacity = market.expressions("_transfer", self.names, self.capacity)
        trade, limited = market.variables("trade", self.names), self._limited
        market.rows("export_limit", self.names, trade - capacity, upper=0.0, where=limited)
        market.rows("import_limit", self.names, trade + capacity, lower=0.0, where=limited)
        exports = market.tables["flow"] @ self.line_ends.T - trade @ self.border_ends.T
        market.rows("zone_balance", self.zones, exports, 0.0, 0.0)

    def balancing(self, market: Market, plan: Quantities, scenarios: Scenarios) -> None:
        """Zones play no part in it."""

    @property
    def _limited(self) -> NDArray[np.bool_]:
        unlimited = [isinstance(mw, float) and mw == np.inf for mw in self.capacity.flat]
        return ~np.array(unlimited, bool).reshape(self.capacity.shape)


def _checked_zones(case: Case) -> pd.Series[str]:
    zone = case.buses["zone"]
    if (zone == "").all():
        raise DesignError("This case has no zones. Give each bus one, in the buses table.")
    if missing := zone.index[zone == ""].tolist():
        raise DesignError(
            f"A zonal market needs a zone for every bus, and {listed(missing)} lack one."
        )
    if case.loss_pieces:
        raise DesignError(
            "A zonal market has no lines a day ahead, so it cannot count their losses."
        )
    home: dict[str, int] = {}
    for number, island in enumerate(case.grid.islands):
        for name in (
            name for name in zone[list(island)] if home.setdefault(name, number) != number
        ):
            raise DesignError(
                f"The zone {quoted(name)} has buses that no lines join. Make each part a zone."
            )
    return zone
