"""Every participant as an offer of signed output, and the one cost model that they share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from formulations.errors import DesignError, unknown
from networks import Case

Floats: TypeAlias = NDArray[np.float64]
Quantity: TypeAlias = Any
"""A number, an array of them by scenario, or a Pyomo expression."""
ByName: TypeAlias = "Mapping[str, float] | pd.Series[float]"


class Kind(StrEnum):
    UNIT = "unit"
    WIND = "wind"
    ELASTIC_LOAD = "elastic load"
    LOAD = "load"
    VIRTUAL = "virtual"


@dataclass(frozen=True)
class Regulation:
    """How far a participant moves one way in real time, and what that adds to its cost."""

    limit: float = 0.0
    premium: float = 0.0
    slope: float = 0.0

    def cost(self, moved: Quantity) -> Quantity:
        return _quadratic(self.premium, self.slope, moved)


@dataclass(frozen=True)
class Offer:
    """Output between `minimum` and `maximum` MW at a bus. A load's output is negative."""

    name: str
    kind: Kind
    bus: str
    minimum: float
    maximum: float
    cost: float = 0.0
    slope: float = 0.0
    fixed_cost: float = 0.0
    up: Regulation = Regulation()
    down: Regulation = Regulation()
    shed_cost: float | None = None

    @property
    def sign(self) -> int:
        """Turns output into the MW that tables show, where loads count what they consume."""
        return -1 if self.kind in (Kind.LOAD, Kind.ELASTIC_LOAD) else 1

    def production_cost(self, output: Quantity) -> Quantity:
        return self.fixed_cost + _quadratic(self.cost, self.slope, output)

    def marginal_cost(self, output: float) -> float:
        return self.cost + self.slope * output


@dataclass(frozen=True)
class Offers:
    """A case's participants. Arrays by participant follow the order of iteration."""

    dispatchable: tuple[Offer, ...]
    """Units, then elastic loads."""
    farms: tuple[Offer, ...]
    loads: tuple[Offer, ...]
    """Inelastic loads."""
    virtual: tuple[Offer, ...] = ()

    @classmethod
    def of(cls, case: Case) -> Offers:
        loads = list(rows(case.loads))
        units = [_unit(row) for row in rows(case.units)]
        elastic = [_elastic_load(row) for row in loads if not math.isnan(row["value"])]
        return cls(
            dispatchable=(*units, *elastic),
            farms=tuple(_farm(row) for row in rows(case.wind)),
            loads=tuple(_load(row) for row in loads if math.isnan(row["value"])),
        )

    @property
    def scheduled(self) -> tuple[Offer, ...]:
        """Those whose day-ahead quantity the market decides."""
        return self.dispatchable + self.farms

    def signed_output(self, schedule: ArrayLike) -> Floats:
        """Everyone's day-ahead output, from the MW that a schedule shows for the `scheduled`."""
        signed = np.asarray(schedule, float) * [offer.sign for offer in self.scheduled]
        output = np.append(signed, [offer.minimum for offer in self.loads + self.virtual])
        # A solver may pass a limit by its tolerance, and balancing would then have no room at all.
        least, most = [offer.minimum for offer in self], [offer.maximum for offer in self]
        return np.asarray(np.clip(output, least, most) + 0.0)

    def __iter__(self) -> Iterator[Offer]:
        return iter(self.dispatchable + self.farms + self.loads + self.virtual)


def virtual_bid(bus: str, sold: float) -> Offer:
    """A day-ahead sale, or a purchase if negative, that is closed in the balancing market."""
    return Offer(f"virtual at {bus}", Kind.VIRTUAL, bus, sold, sold)


def names(offers: Iterable[Offer]) -> pd.Index[str]:
    return pd.Index([offer.name for offer in offers], name="name")


def numbers_by_name(given: ByName, known: Iterable[str], what: str, of: str) -> dict[str, float]:
    """A user's mapping, checked: it takes `known` names of `what` to finite values `of` a kind."""
    if not hasattr(given, "items"):
        raise DesignError(f"Give each {of} by the name of its {what}, in a dict or a Series.")
    allowed = dict.fromkeys(known)
    numbers = {}
    for name, value in given.items():
        if str(name) not in allowed:
            raise unknown(what, name, allowed)
        try:
            numbers[str(name)] = float(value)
        except (TypeError, ValueError):
            numbers[str(name)] = math.nan
        if not math.isfinite(numbers[str(name)]):
            raise DesignError(f"The {of} of {name!r} must be a finite number, not {value}.")
    return numbers


def _quadratic(linear: float, slope: float, amount: Quantity) -> Quantity:
    # A square with a zero coefficient would still cost Pyomo the time to expand it.
    return linear * amount + 0.5 * slope * amount * amount if slope else linear * amount


def rows(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """One conversion for the whole table: pandas takes longer to hand over each column."""
    columns = ["name", *table.columns.tolist()]
    for name, values in zip(table.index.tolist(), table.to_numpy(object).tolist(), strict=True):
        yield dict(zip(columns, [name, *values], strict=True))


def _regulation(row: Mapping[str, Any], cost: float) -> tuple[Regulation, Regulation]:
    return (
        Regulation(row["up_limit"], row["up_cost"] - cost, row["up_slope"] - row["slope"]),
        Regulation(row["down_limit"], cost - row["down_cost"], row["down_slope"] - row["slope"]),
    )


def _unit(row: Mapping[str, Any]) -> Offer:
    limits = row["minimum"], row["capacity"]
    costs = row["cost"], row["slope"], row["fixed_cost"]
    return Offer(row["name"], Kind.UNIT, row["bus"], *limits, *costs, *_regulation(row, costs[0]))


def _elastic_load(row: Mapping[str, Any]) -> Offer:
    costs = row["value"], row["slope"], 0.0
    up, down = _regulation(row, row["value"])
    return Offer(row["name"], Kind.ELASTIC_LOAD, row["bus"], -row["demand"], 0.0, *costs, up, down)


def _farm(row: Mapping[str, Any]) -> Offer:
    return Offer(row["name"], Kind.WIND, row["bus"], 0.0, row["capacity"], row["cost"])


def _load(row: Mapping[str, Any]) -> Offer:
    shed_cost = None if math.isnan(row["shed_cost"]) else row["shed_cost"]
    output = -row["demand"]
    return Offer(row["name"], Kind.LOAD, row["bus"], output, output, shed_cost=shed_cost)
