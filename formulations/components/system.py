"""All the components of a case."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from formulations.components.bid import Bids
from formulations.components.component import Component, Participants, Quantities, Sellers, Waster
from formulations.components.farm import Farms
from formulations.components.line import Lines
from formulations.components.link import Links
from formulations.components.load import Loads
from formulations.components.loss import Losses
from formulations.components.quota import Quotas
from formulations.components.reserve import WAYS, Reserves
from formulations.components.store import Stores
from formulations.components.unit import Units
from formulations.components.zone import Zones
from formulations.horizon import ByPeriod, Horizon, Table
from networks import Case

Part = TypeVar("Part", bound=Component)


@dataclass(frozen=True, eq=False)
class System:
    """A case's numbers, but for its scenarios, as the markets use them. None is a kind it lacks."""

    horizon: Horizon
    buses: tuple[str, ...]
    units: Units
    farms: Farms
    loads: Loads
    bids: Bids
    lines: Lines
    stores: Stores | None
    links: Links | None
    losses: Losses | None
    quotas: Quotas | None
    reserves: Reserves | None = None
    zones: Zones | None = None
    """These two are a design's to add: `with_reserves` and `with_zones`."""

    @classmethod
    def of(cls, case: Case, bids: ByPeriod | None = None) -> System:
        horizon, units, lines = Horizon.of(case), Units.of(case), Lines.of(case)
        return cls(
            horizon=horizon,
            buses=case.grid.buses,
            units=units,
            farms=Farms.of(case),
            loads=Loads.of(case),
            bids=Bids.of(bids, case.grid.buses, horizon),
            lines=lines,
            stores=Stores.of(case) if len(case.storage) else None,
            links=Links.of(case) if len(case.links) else None,
            losses=Losses.of(case, lines) if case.loss_pieces else None,
            quotas=Quotas.of(case, units.names) if len(case.quotas) else None,
        )

    def with_bids(self, sales: ByPeriod | None) -> System:
        return replace(self, bids=Bids.of(sales, self.buses, self.horizon))

    def with_reserves(self, case: Case, held: Table) -> System:
        """With this much held [way, period, unit]."""
        return replace(self, reserves=replace(Reserves.of(case, self.units), held=held))

    def with_zones(self, case: Case, capacity: Table) -> System:
        """With a zonal day-ahead market, and these transfer capacities [period, border]."""
        return replace(self, zones=replace(Zones.of(case), capacity=capacity))

    def as_on(self, day_ahead: Any, case: Case, read: Callable[[Table], Table]) -> System:
        """With the reserves and zones of a day-ahead block, whose tables pass through `read`."""
        system, members = self, self.horizon.members
        if hasattr(day_ahead, "_up_reserve"):
            held = [members(day_ahead.component(f"_{w}_reserve"), self.units.names) for w in WAYS]
            system = system.with_reserves(case, read(np.array(held)))
        if hasattr(day_ahead, "_transfer"):
            capacity = members(day_ahead._transfer, Zones.of(case).names)
            system = system.with_zones(case, read(capacity))
        return system

    @property
    def sellers(self) -> list[Sellers]:
        """Those with a day-ahead schedule."""
        return _present(self.units, self.farms, self.stores)

    @property
    def own_limits(self) -> list[Component]:
        """What bounds the sellers' schedules, whatever the others do."""
        return _present(*self.sellers, self.reserves)

    @property
    def regulated(self) -> list[Sellers]:
        """Those whom their schedule binds in real time."""
        return _present(self.units, self.stores)

    @property
    def connected(self) -> list[Participants]:
        """The participants that are at one bus."""
        return [*self.sellers, self.loads, self.bids]

    @property
    def participants(self) -> list[Participants]:
        return _present(*self.connected, self.links)

    @property
    def components(self) -> list[Component]:
        """In the order of writing: losses follow the flows, and quotas the outputs."""
        later = self.lines, self.losses, self.quotas, self.reserves, self.zones
        return _present(*self.participants, *later)

    @property
    def wasters(self) -> list[Waster]:
        return [part for part in self.components if isinstance(part, Waster)]

    @property
    def reserve_cost(self) -> float:
        """Over the horizon, once what is held is known."""
        if self.reserves is None:
            return 0.0
        return float(self.horizon.total(self.reserves.hourly_cost).sum())

    @property
    def line_results(self) -> tuple[str, ...]:
        return ("flow", "loss") if self.losses else ("flow",)

    def plan(self, block: Any, parts: Iterable[Participants]) -> Quantities:
        """The variables of these participants on a day-ahead block."""
        return merged(part.plan(block, self.horizon) for part in parts)


def names(parts: Iterable[Component]) -> pd.Index[str]:
    return _index(tuple(part.names for part in parts)).view()


@lru_cache(maxsize=16)
def _index(groups: tuple[tuple[str, ...], ...]) -> pd.Index[str]:
    """Pandas takes longer to make an index of text than a small market takes to settle."""
    return pd.Index([name for group in groups for name in group], name="name")


def side_by_side(parts: Iterable[Part], table: Callable[[Part], Table]) -> Table:
    """One table from a table of each part, with the columns in the order of `names`."""
    return np.concatenate([table(part) for part in parts], axis=-1)


def split(parts: Iterable[Part], table: Table) -> list[tuple[Part, Table]]:
    """The reverse of `side_by_side`."""
    chosen = list(parts)
    ends = np.cumsum([len(part.names) for part in chosen])[:-1]
    return list(zip(chosen, np.split(table, ends, axis=-1), strict=True))


def merged(each: Iterable[Quantities]) -> Quantities:
    return {name: table for quantities in each for name, table in quantities.items()}


def _present(*parts: Part | None) -> list[Part]:
    return [part for part in parts if part is not None]
