"""From a grid to a market: the farms and real-time offers that grid files do not have."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks import limits
from networks.case import Case
from networks.checks import first_parts
from networks.errors import CaseError, Fault, Faults, listed, quoted, suggestion, warn
from networks.periods import ever, title_of
from networks.schema import names_index
from networks.tables.cells import as_text

_LEAST_SHED_COST = 1000.0
# Default offers are rounded so that the saved tables are pleasant to edit.
_DIGITS = 12


@dataclass(frozen=True, kw_only=True)
class DefaultOffers:
    """Real-time offers for a case that has none. They are assumptions.

    Each unit moves up or down by `regulation_share` of its range. It asks more than its cost to
    move up, and pays back less to move down, by `premium` times its marginal cost at mid-range.
    Load is shed at `shed_cost`: by default 1,000, or twice the dearest offer if that is more.
    """

    regulation_share: float = 0.2
    premium: float = 0.1
    shed_cost: float | None = None

    def __post_init__(self) -> None:
        ceilings = {"regulation_share": 1, "premium": 100, "shed_cost": limits.MAX_MAGNITUDE}
        for name, most in ceilings.items():
            value = getattr(self, name)
            if value is not None and not 0 <= value <= most:
                raise CaseError(f"{name} must be from 0 to {most:g}, not {value:g}.")


@dataclass(frozen=True)
class AssumedOffers:
    """The terms of the offers that were added to a case. None where it kept its own."""

    regulation_share: float | None
    premium: float | None
    shed_cost: float | None

    @classmethod
    def between(cls, before: Case, after: Case, offers: DefaultOffers) -> "AssumedOffers":
        regulates, sheds = (
            not after.units.equals(before.units),
            not after.loads.equals(before.loads),
        )
        return cls(
            offers.regulation_share if regulates else None,
            offers.premium if regulates else None,
            float(after.loads["shed_cost"].max()) if sheds else None,
        )

    def sentences(self) -> Iterator[str]:
        if self.regulation_share is not None and self.premium is not None:
            yield (
                f"Each unit regulates up or down by {100 * self.regulation_share:g}% of its range, "
                f"at a premium of {100 * self.premium:g}% of its marginal cost at mid-range."
            )
        if self.shed_cost is not None:
            yield f"Load is shed at {self.shed_cost:,.10g} per MWh."


def add_wind(
    case: Case,
    farms: Mapping[Any, float],
    *,
    mean: float = 0.4,
    std: float = 0.2,
    correlation: float | None = None,
    offers: DefaultOffers = DefaultOffers(),
) -> Case:
    """The case with a farm of so many MW at each bus of `farms`, named W and the bus.

    `mean` and `std` are shares of capacity, and the scenarios are drawn afresh. If no unit or load
    can regulate, the units get `offers`; so do the loads, if none can be shed.
    """
    new = _farms(case, farms, mean, std)
    stated = case.by_period("wind", "mean") + case.by_period("wind", "std")
    if unknown := case.wind.index[ever(np.isnan(stated))].tolist():
        raise CaseError(
            f"Adding a farm draws all scenarios afresh, so {listed(unknown)} needs a mean and a "
            "std. Give them, or add the farm to the wind and scenarios tables yourself."
        )
    if not case.drawn and len(case.wind):
        warn("The case's scenarios know nothing of the new farms, so all are drawn afresh.")
    return case.replace(
        **_offered(case, offers),
        wind=pd.concat([case.wind, new]) if len(case.wind) else new,
        correlation=case.correlation if correlation is None else correlation,
    )


def with_offers(case: Case, offers: DefaultOffers) -> Case:
    """The case with `offers` where it has none, and a warning that says what was assumed."""
    offered = case.replace(**_offered(case, offers))
    for sentence in AssumedOffers.between(case, offered, offers).sentences():
        warn(f"Assumed: {sentence}")
    return offered


def _offered(case: Case, offers: DefaultOffers) -> dict[str, pd.DataFrame]:
    """The tables that change when the units, and the loads, get offers if they have none."""
    moves = [case.by_period(k, c) for k in ("units", "loads") for c in ("up_limit", "down_limit")]
    regulates = any(limit.any() for limit in moves)
    sheds = not np.isnan(case.by_period("loads", "shed_cost")).all()
    if regulates and replace(offers, shed_cost=None) != DefaultOffers():
        warn("The case keeps its own regulation offers: the share and premium are not used.")
    if sheds and offers.shed_cost is not None:
        warn("The case keeps its own costs of shedding: the one given is not used.")
    changes = {} if regulates else _regulating(case, offers)
    if not sheds:
        asked = changes.get("units", case.units)["up_cost"].to_numpy()
        changes["loads"] = _sheddable(case, asked, offers)
    return changes


def _farms(case: Case, farms: Mapping[Any, float], mean: float, std: float) -> pd.DataFrame:
    if not hasattr(farms, "items"):
        raise CaseError("Give the farms as MW by bus, as in {'5': 200}.")
    faults, buses = Faults(), case.grid.buses
    taken = {
        *case.units.index,
        *case.loads.index,
        *case.wind.index,
        *case.storage.index,
        *case.links.index,
    }
    rows = {}
    for key, capacity in farms.items():
        if (bus := as_text(key)) not in buses:
            hint = suggestion(bus, buses) or f" Its buses are {listed(buses)}."
            faults.add(Fault(f"{case.name} has no bus {quoted(bus)} for a farm.{hint}"))
        name, copy = f"W{bus}", 1
        while name in taken:
            copy += 1
            name = f"W{bus}.{copy}"
        taken.add(name)
        rows[name] = bus, capacity, mean, std
    faults.raise_any()
    columns = ["bus", "capacity", "mean", "std"]
    return pd.DataFrame(list(rows.values()), index=names_index(list(rows)), columns=columns)


def _regulating(case: Case, offers: DefaultOffers) -> dict[str, pd.DataFrame]:
    """The range is that of the whole unit, over all its cost segments and all periods."""
    units, head = case.units, first_parts(case.units["part_of"].to_numpy())
    least = case.by_period("units", "minimum").min(axis=0)
    most = case.by_period("units", "capacity").max(axis=0)
    reach = _tidy(offers.regulation_share * np.asarray(np.bincount(head, most - least))[head])
    cost, slope = (np.vstack([units[c], case.by_period("units", c)]) for c in ("cost", "slope"))
    premium = offers.premium * np.abs(cost + slope * (least + most) / 2)
    prices = {
        "up_cost": np.maximum(_tidy(cost + premium), cost),
        "down_cost": np.minimum(_tidy(cost - premium), cost),
    }
    usual = {column: values[0] for column, values in prices.items()}
    changes = {"units": units.assign(up_limit=reach, down_limit=reach, **usual)}
    varied = {
        title: values[1:, row]
        for column, values in prices.items()
        for row, name in enumerate(units.index)
        if (title := title_of("units", name, column)) in case.periods
        or (values[:, row] != values[0, row]).any()
    }
    if varied:
        kept = case.periods.drop(columns=list(varied), errors="ignore")
        changes["periods"] = kept.join(pd.DataFrame(varied, index=kept.index))
    return changes


def _sheddable(case: Case, up_cost: NDArray[np.float64], offers: DefaultOffers) -> pd.DataFrame:
    price = offers.shed_cost
    if price is None:
        rise = case.by_period("units", "cost") - case.units["cost"].to_numpy()
        top = case.by_period("units", "up_slope") * case.by_period("units", "capacity")
        price = max(_LEAST_SHED_COST, np.ceil(2 * (up_cost + rise + top).max(initial=0)))
    consumes = case.loads["value"].isna() & ever(case.by_period("loads", "demand") > 0)
    return case.loads.assign(shed_cost=np.where(consumes, price, np.nan))


def _tidy(values: NDArray[Any]) -> NDArray[np.float64]:
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([float(f"{v:.{_DIGITS}g}") for v in distinct])[places].reshape(values.shape)
