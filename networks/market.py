"""From a grid to a market: the farms and real-time offers that grid files do not have."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from networks import limits
from networks.case import Case
from networks.errors import CaseError, Fault, Faults, listed, quoted, suggestion, warn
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
    if unknown := case.wind.index[case.wind[["mean", "std"]].isna().any(axis=1)].tolist():
        raise CaseError(
            f"Adding a farm draws all scenarios afresh, so {listed(unknown)} needs a mean and a "
            "std. Give them, or add the farm to the wind and scenarios tables yourself."
        )
    if not case.drawn and len(case.wind):
        warn("The case's scenarios know nothing of the new farms, so all are drawn afresh.")
    limit_columns = ["up_limit", "down_limit"]
    regulates = any(table[limit_columns].to_numpy().any() for table in (case.units, case.loads))
    units = case.units if regulates else _regulating(case.units, offers)
    sheds = case.loads["shed_cost"].notna().any()
    if regulates and replace(offers, shed_cost=None) != DefaultOffers():
        warn("The case keeps its own regulation offers: the share and premium are not used.")
    if sheds and offers.shed_cost is not None:
        warn("The case keeps its own costs of shedding: the one given is not used.")
    return case.replace(
        units=units,
        loads=case.loads if sheds else _sheddable(case.loads, units, offers),
        wind=pd.concat([case.wind, new]) if len(case.wind) else new,
        correlation=case.correlation if correlation is None else correlation,
    )


def _farms(case: Case, farms: Mapping[Any, float], mean: float, std: float) -> pd.DataFrame:
    if not hasattr(farms, "items"):
        raise CaseError("Give the farms as MW by bus, as in {'5': 200}.")
    faults, buses = Faults(), case.grid.buses
    taken = {*case.units.index, *case.loads.index, *case.wind.index}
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


def _regulating(units: pd.DataFrame, offers: DefaultOffers) -> pd.DataFrame:
    least, most, cost = units["minimum"], units["capacity"], units["cost"]
    reach = _tidy(offers.regulation_share * (most - least))
    premium = offers.premium * (cost + units["slope"] * (least + most) / 2).abs()
    return units.assign(
        up_limit=reach,
        down_limit=reach,
        up_cost=np.maximum(_tidy(cost + premium), cost),
        down_cost=np.minimum(_tidy(cost - premium), cost),
    )


def _sheddable(loads: pd.DataFrame, units: pd.DataFrame, offers: DefaultOffers) -> pd.DataFrame:
    dearest = (units["up_cost"] + units["up_slope"] * units["capacity"]).to_numpy().max(initial=0)
    price = offers.shed_cost
    if price is None:
        price = max(_LEAST_SHED_COST, np.ceil(2 * dearest))
    consumes = loads["value"].isna() & (loads["demand"] > 0)
    return loads.assign(shed_cost=np.where(consumes, price, np.nan))


def _tidy(values: "pd.Series[float]") -> "pd.Series[float]":
    return values.map(lambda value: float(f"{value:.{_DIGITS}g}"))
