"""The farms and loads of a series, put on a case and scaled to it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from formulations import tolerances
from formulations.errors import DesignError, unknown
from formulations.offers import Floats
from formulations.studies.series.advice import advice
from formulations.studies.series.columns import DEMAND
from formulations.studies.series.reading import Series, Source, as_table
from networks import Case, Scenarios
from networks.errors import CaseError, Fault, Faults, listed, quoted, stray_decimal, warn
from networks.periods import title_of
from networks.tables import header_key

_FARM_HEADERS = {
    "name": ("name", "farm"),
    "capacity": ("capacity", "capacitymw", "capacity(mw)", "capacity[mw]"),
    "bus": ("bus",),
    "cost": ("cost",),
}


@dataclass(frozen=True)
class Site:
    """A farm of the case. Its output is the series `column`, as a share of `rating` MW."""

    name: str
    bus: str
    capacity: float
    cost: float
    column: str
    rating: float


@dataclass(frozen=True, eq=False)
class Placed:
    """A case with the series' farms, and the series in that case's terms. NaN is a gap.

    Wind is per unit of capacity, by hour and farm. Demand is in MW by hour and demand series, and
    `shares`, by demand series and load, spreads it over the loads.
    """

    case: Case
    wind_forecast: Floats
    wind_actual: Floats
    demand_forecast: Floats
    demand_actual: Floats
    shares: pd.DataFrame


def place_series(
    case: Case,
    series: Series,
    *,
    farms: pd.DataFrame | None,
    place: Mapping[str, str],
    wind_capacity: float | None,
    demand_scale: float,
) -> Placed:
    """`farms` come from `read_farms`.

    Nothing here depends on the values in the series, so later data cannot reach back.
    """
    shares = _demand_shares(case, series)
    columns = [name for name in series.forecast.columns if name not in shares.index]
    targets = {_column(name, columns): str(target) for name, target in place.items()}
    if farms is None:
        sites = _own_sites(case, series, columns, targets)
    else:
        sites = _listed_sites(case, columns, targets, farms)
    if unused := [name for name in columns if name not in {site.column for site in sites}]:
        warn(Fault(f"has series that were not used: {listed(unused)}.", series.source))
    if shares.empty and demand_scale != 1:
        demand = case.by_period("loads", "demand") * demand_scale
        case = case.replace(demand=demand if len(case.periods) else demand[0])
    named = list(shares.index)
    return Placed(
        _with_sites(case, sites, wind_capacity),
        _per_unit(series, series.forecast, "forecast", sites),
        _per_unit(series, series.actual, "outcome", sites),
        series.forecast[named].to_numpy(float) * demand_scale,
        series.actual[named].to_numpy(float) * demand_scale,
        shares,
    )


def _match(name: str, names: Collection[str]) -> str | None:
    """`name` among `names`: as it is, or else apart from case and spacing if only one fits."""
    if name in names:
        return name
    alike = [other for other in names if header_key(other) == header_key(name)]
    return alike[0] if len(alike) == 1 else None


def _column(farm: object, columns: Collection[str]) -> str:
    column = _match(str(farm), columns)
    if column is None:
        raise DesignError(
            f"The series has no columns {quoted(f'{farm}_forecast')} and "
            f"{quoted(f'{farm}_actual')}. Its farms are {listed(list(columns)) or 'none'}."
        )
    return column


def _own_sites(
    case: Case, series: Series, columns: list[str], targets: Mapping[str, str]
) -> list[Site]:
    """The case's own farms, each with the series of its name or the one placed on it."""
    if case.wind.empty or any(target not in case.wind.index for target in targets.values()):
        raise DesignError(
            "To put a series at a bus, give a table of farms with each one's name and capacity. "
            f"The case's own farms are {listed(case.wind.index.tolist()) or 'none'}."
        )
    free = [column for column in columns if column not in targets]
    nameless = len(free) == len(case.wind) == 1 and header_key(free[0]) in ("", "wind")
    sites = [_on_farm(case, farm, column, None) for column, farm in targets.items()]
    for farm in case.wind.index.difference(list(targets.values()), sort=False):
        column = free[0] if nameless else _match(farm, free)
        if column is None:
            raise DesignError(
                f"The series has nothing for the case's farm {quoted(farm)}; its own farms are "
                f"{listed(columns) or 'none'}. Give a table of those farms, and place them. Or "
                f"choose its columns.{advice(series.sheets, [farm]) if series.sheets else ''}"
            )
        sites.append(_on_farm(case, farm, column, None))
    return sorted(sites, key=lambda site: case.wind.index.tolist().index(site.name))


def _listed_sites(
    case: Case, columns: list[str], targets: Mapping[str, str], farms: pd.DataFrame
) -> list[Site]:
    """The farms of a table, which take the place of the case's."""
    by_column = {_column(name, columns): name for name in farms.index}
    for column in targets.keys() - by_column:
        raise DesignError(f"{quoted(column)} is placed, but is not in the table of farms.")
    sites = []
    for column, name in by_column.items():
        bus, capacity, cost = farms.loc[name, ["bus", "capacity", "cost"]]
        target = targets.get(column, bus or name)
        if target in case.wind.index and (column in targets or not bus):
            sites.append(_on_farm(case, target, column, capacity))
        elif target in case.grid.buses:
            sites.append(Site(name, target, capacity, cost, column, capacity))
        elif column in targets:
            raise unknown("bus or farm", target, [*case.grid.buses, *case.wind.index])
        else:
            where = f"is at bus {quoted(bus)}, which {case.name} lacks" if bus else "has no bus"
            hint = stray_decimal(bus, case.grid.buses) or (
                f" Place it at one of the buses, {listed(case.grid.buses)}, or on one of the "
                "case's farms."
            )
            raise DesignError(f"The farm {quoted(name)} {where}.{hint}")
    return sites


def _on_farm(case: Case, farm: str, column: str, rating: float | None) -> Site:
    bus, capacity, cost = (case.wind[title][farm] for title in ("bus", "capacity", "cost"))
    return Site(farm, bus, capacity, cost, column, capacity if rating is None else rating)


def read_farms(source: Source) -> pd.DataFrame:
    """Each farm's bus ("" if it has none), capacity and cost, by name."""
    table = as_table(source, "farms", [h for titles in _FARM_HEADERS.values() for h in titles])
    keys = [header_key(title) for title in table.header]
    at = {n: keys.index(h) for n, titles in _FARM_HEADERS.items() for h in titles if h in keys}
    if "name" not in at or "capacity" not in at:
        raise CaseError(table.fault("needs the columns name and capacity (MW), and may have bus."))
    faults, names = Faults(), pd.Index(table.text(at["name"]))
    capacity = table.numbers(at["capacity"], faults, required=True)
    impossible = (capacity <= 0) | np.isinf(capacity)
    faults.add_where(impossible, partial(table.fault, "is no capacity.", column=at["capacity"]))
    faults.add_where(
        names.duplicated(), partial(table.fault, "is listed twice.", column=at["name"])
    )
    cost = np.nan_to_num(table.numbers(at["cost"], faults)) if "cost" in at else 0.0
    faults.raise_any()
    bus = table.text(at["bus"]) if "bus" in at else ""
    return pd.DataFrame({"bus": bus, "capacity": capacity, "cost": cost}, names)


def _with_sites(case: Case, sites: list[Site], wind_capacity: float | None) -> Case:
    wind = pd.DataFrame(sites).set_index("name")[["bus", "capacity", "cost"]]
    for farm in wind.index[wind.index.duplicated()]:
        raise DesignError(f"Two series are placed on the farm {quoted(farm)}. It can have one.")
    for farm in wind.index[wind["capacity"] == 0]:
        raise DesignError(f"The farm {quoted(farm)} has no capacity to scale a series to.")
    if wind_capacity is not None:
        wind["capacity"] *= wind_capacity / wind["capacity"].sum()
    if not len(case.periods):
        return case.replace(
            wind=wind, scenarios=Scenarios.from_arrays(wind.index, [[0] * len(wind)])
        )
    # The series says what the farms can give in each period. Only their offers stay.
    superseded = {
        title_of("wind", farm, column)
        for farm in case.wind.index
        for column in case.wind.columns
        if column != "cost" or farm not in wind.index
    }
    periods = case.periods.drop(columns=list(superseded), errors="ignore")
    calm = np.zeros((1, len(periods), len(wind)))
    scenarios = Scenarios.from_arrays(wind.index, calm, periods=periods.index)
    return case.replace(wind=wind, periods=periods, scenarios=scenarios)


def _per_unit(series: Series, table: pd.DataFrame, what: str, sites: list[Site]) -> Floats:
    """A meter may stray a little past zero or capacity. More means a wrong unit or a wrong farm."""
    ratings = np.array([site.rating for site in sites])
    shares = table[[site.column for site in sites]].to_numpy(float) / ratings
    within: Floats = np.clip(shares, 0.0, 1.0)
    excess = np.abs(shares - within)
    for hour, farm in np.argwhere(excess > tolerances.METERING)[:1]:
        outside = (
            f"at {series.clock[hour]:%Y-%m-%d %H:%M} the {what} of {quoted(sites[farm].column)} is "
            f"{shares[hour, farm] * ratings[farm]:g} MW, and its capacity {ratings[farm]:g} MW. "
            "Leave a missing value empty. To scale a series, give its capacity in a table of farms."
        )
        raise CaseError(Fault(outside, series.source))
    if strays := int((excess > 0).sum()):
        clipped = f"has {what}s just below 0 or above capacity ({strays:,}), which were clipped."
        warn(Fault(clipped, series.source))
    if ratings.min() > 2 and not (shares * ratings > 1).any() and (shares > 0).any():
        warn(Fault(f"has no {what} above 1. It is read as MW, not per unit.", series.source))
    return within


def _demand_shares(case: Case, series: Series) -> pd.DataFrame:
    """A load may have a series of its own. The system's is shared in proportion to demand."""
    inelastic = case.loads["demand"][case.loads["value"].isna()]
    names = [name for name in series.forecast.columns if name not in case.wind.index]
    own = {name: load for name in names if (load := _match(name, case.loads.index)) is not None}
    for load in set(own.values()).difference(inelastic.index):
        raise DesignError(f"{quoted(load)} is an elastic load, so a series cannot set its demand.")
    if DEMAND not in names or DEMAND in own:
        return pd.DataFrame(np.eye(len(own)), list(own), list(own.values()))
    if own:
        raise DesignError("The series has demand for both the system and single loads. Keep one.")
    if inelastic.sum() <= 0:
        raise DesignError(f"The series has demand, and {case.name} has no inelastic load for it.")
    return pd.DataFrame([inelastic / inelastic.sum()], [DEMAND])
