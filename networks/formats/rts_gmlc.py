"""The RTS-GMLC test system, from its RTS_Data folder as published.

Barrows et al. (2020), "The IEEE Reliability Test System: A Proposed 2019 Update", IEEE Transactions
on Power Systems 35(1). What the data do not say is assumed, and each assumption is a warning.
"""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from networks.analogues import analogue_paths
from networks.draft import Draft
from networks.errors import CaseError, Fault, Faults, listed, quoted, warn
from networks.formats.rows import Floats, Rows, as_tables
from networks.formats.rts_files import Files, find_source
from networks.period_names import period_name, split_stretch
from networks.scenarios import Scenarios
from networks.schema import TABLES
from networks.settings import Settings
from networks.tables import Table
from networks.tables.staging import PathLike

SAMPLES = 20
_REGULATION_MINUTES = 10
_PREMIUM = 0.15
_SHED_COST = 1000.0
_STORE_REGULATION_COST = 2.0
_SEGMENTS = 4
_HOURS = 24
_LEFT_OUT = ("CSP", "SYNC_COND")
_WEATHER = ("PV", "RTPV", "HYDRO", "ROR")


def is_system(path: PathLike) -> bool:
    return find_source(Path(path)) is not None


def read_record(path: PathLike) -> pd.DataFrame:
    """MW by hour over the whole year, as NAME_forecast and NAME_actual for each wind farm."""
    forecast, actual = _wind_record(Files.at(Path(path)))
    return forecast.add_suffix("_forecast").join(actual.add_suffix("_actual"))


def read(path: Path, day: str | dt.date | None, samples: int | None) -> Draft:
    """One day, or a run of them as FIRST..LAST."""
    files = Files.at(path)
    forecast, actual = _wind_record(files)
    hours = _hours_of(day, pd.DatetimeIndex(forecast.index), str(path))
    system = _System(files, hours)
    parts = {
        "units": system.units(),
        "loads": system.loads(),
        "wind": system.farms(forecast.columns.tolist()),
        "storage": system.storage(),
        "lines": system.lines(),
        "links": system.links(),
    }
    periods = pd.Series(1.0, index=[period_name(hour) for hour in hours])
    faults, sources = Faults(), {kind: f"{path}, {kind}" for kind in TABLES}
    nameplates = files.generators["PMax MW"].to_dict()
    tables = as_tables(parts, periods, sources, faults, nameplates)
    zones = files.buses[["Area"]].set_axis(["zone"], axis=1).rename_axis("name")
    tables["buses"] = Table.from_frame(zones, sources["buses"])
    capacity, count = parts["wind"]["capacity"][0], SAMPLES if samples is None else samples
    wind, origin = _paths(forecast, actual, hours, capacity, count)
    for assumption in (*system.assumptions(), origin):
        warn(f"RTS-GMLC: {assumption}")
    scenarios = Scenarios.from_arrays(parts["wind"].names, wind, periods=periods.index)
    name = "RTS-GMLC " + "..".join(dict.fromkeys(str(hour.date()) for hour in hours[[0, -1]]))
    return Draft(
        name, tables, Settings(samples=len(wind)), scenarios, faults, familiar=["scenarios"]
    )


def _wind_record(files: Files) -> tuple[pd.DataFrame, pd.DataFrame]:
    farms = files.generators[files.generators["Unit Type"] == "WIND"]
    if farms.empty:
        raise CaseError(Fault("has no unit of the type WIND.", str(files.folder / "gen.csv")))
    found = [files.series(when, "PMax MW", farms.index) for when in ("DAY_AHEAD", "REAL_TIME")]
    for series in found:
        if missing := farms.index.difference(series.columns).tolist():
            lacking = f"points to no forecast or no outcome for {listed(missing)}."
            raise CaseError(Fault(lacking, files.pointers_source))
    forecast, actual = (series.clip(0, farms["PMax MW"], axis=1) for series in found)
    return forecast, actual.reindex(forecast.index)


def _hours_of(day: str | dt.date | None, known: pd.DatetimeIndex, source: str) -> pd.DatetimeIndex:
    span = f"from {known[0].date()} to {known[-1].date()}"
    if day is None:
        example = known[len(known) // 2].date()
        raise CaseError(Fault(f"has the days {span}. Choose one, as in --day {example}.", source))
    ends = split_stretch(str(day).removesuffix(" 00:00:00"))
    try:
        first, last = (
            dt.date.fromisoformat(end) if end else known[at].date()
            for end, at in zip(ends, (0, -1), strict=True)
        )
    except ValueError:
        raise CaseError(f"{quoted(day)} is not a day. Write it as {known[0].date()}.") from None
    if last < first:
        raise CaseError(f"Day {last} comes before {first}. Swap them.")
    if first < known[0].date() or last > known[-1].date():
        raise CaseError(Fault(f"has only the days {span}, so not {quoted(day)}.", source))
    return pd.date_range(first, periods=_HOURS * ((last - first).days + 1), freq="h")


def _paths(
    forecast: pd.DataFrame, actual: pd.DataFrame, hours: pd.DatetimeIndex, size: Floats, count: int
) -> tuple[Floats, str]:
    """Wind by scenario, hour and farm, and a sentence that says where it is from."""
    by_day = [table.to_numpy().reshape(-1, _HOURS, table.shape[1]) for table in (forecast, actual)]
    complete = np.flatnonzero(~np.isnan(by_day[0] + by_day[1]).any(axis=(1, 2)))
    start = int(forecast.index.searchsorted(hours[0])) // _HOURS
    days = range(start, start + len(hours) // _HOURS)
    # A market closes on the day before, whose outcome is then not yet known.
    past, which = complete[complete < start - 1], "earlier days"
    if not len(past):
        past, which = (
            complete[~np.isin(complete, days)],
            "later days, since no earlier one is known,",
        )
    if not len(past):
        return forecast.loc[hours].to_numpy()[
            None
        ], "the wind is as forecast, with no other day known."
    then, came = by_day[0][past], by_day[1][past]
    paths = [analogue_paths(by_day[0][d], then, came, capacity=size, samples=count) for d in days]
    origin = f"the errors of the {len(paths[0])} {which} with the nearest wind forecasts"
    return np.hstack(paths), f"the scenarios repeat {origin}. Load, solar and hydro are certain."


@dataclass(frozen=True, eq=False)
class _System:
    files: Files
    hours: pd.DatetimeIndex

    def _rows(self, table: pd.DataFrame, labels: dict[str, str], **numbers: object) -> Rows:
        return Rows.of(len(self.hours), table[list(labels)].rename(columns=labels), **numbers)

    def _day_ahead(self, parameter: str, names: "pd.Index[str]") -> pd.DataFrame:
        return self.files.series("DAY_AHEAD", parameter, names).reindex(self.hours)

    def units(self) -> Rows:
        units = self.files.generators
        units = units[~units["Unit Type"].isin([*_LEFT_OUT, "WIND", "STORAGE"])]
        given = self._day_ahead("PMax MW", units.index)
        follows = units.index.isin(given.columns)
        if lacking := units.index[units["Unit Type"].isin(_WEATHER) & ~follows].tolist():
            unpointed = f"points to no DAY_AHEAD series of 'PMax MW' for {listed(lacking)}."
            raise CaseError(Fault(unpointed, self.files.pointers_source))
        available = np.where(follows, given.reindex(columns=units.index), units["PMax MW"])
        cost, rate = _mean_incremental_cost(units), units["Ramp Rate MW/Min"]
        rigid = follows | (units["Unit Type"] == "NUCLEAR")
        moves = np.where(rigid, 0.0, np.minimum(_REGULATION_MINUTES * rate, units["PMax MW"]))
        ramp = np.where(follows, np.inf, 60 * rate)
        return self._rows(
            units,
            {"Bus ID": "bus"},
            capacity=available,
            cost=cost,
            up_limit=moves,
            down_limit=moves,
            up_cost=np.round(cost * (1 + _PREMIUM), 4),
            down_cost=np.round(cost * (1 - _PREMIUM), 4),
            ramp_up=ramp,
            ramp_down=ramp,
        )

    def loads(self) -> Rows:
        buses = self.files.buses[self.files.buses["MW Load"] != 0]
        areas = self._day_ahead("MW Load", pd.Index(buses["Area"].unique()))
        share = buses["MW Load"] / buses.groupby("Area")["MW Load"].transform("sum")
        demand = areas.reindex(columns=buses["Area"]).to_numpy() * share.to_numpy()
        named = pd.DataFrame({"bus": buses.index}, index="D" + buses.index)
        return Rows.of(len(self.hours), named, demand=demand, shed_cost=_SHED_COST)

    def farms(self, names: list[str]) -> Rows:
        farms = self.files.generators.loc[names]
        return self._rows(farms, {"Bus ID": "bus"}, capacity=farms["PMax MW"])

    def storage(self) -> Rows:
        stores = self.files.generators[self.files.generators["Unit Type"] == "STORAGE"]
        megawatt_hours = 1000 * self.files.reservoirs.reindex(stores.index)
        return self._rows(
            stores,
            {"Bus ID": "bus"},
            capacity=stores["PMax MW"],
            charge_capacity=stores["Pump Load MW"],
            charge_efficiency=stores["Storage Roundtrip Efficiency"] / 100,
            energy=megawatt_hours["Max Volume GWh"],
            initial=megawatt_hours["Initial Volume GWh"],
            up_limit=stores["PMax MW"],
            down_limit=stores["PMax MW"],
            regulation_cost=_STORE_REGULATION_COST,
        )

    def lines(self) -> Rows:
        lines = self.files.branches
        return self._rows(
            lines,
            {"From Bus": "from_bus", "To Bus": "to_bus"},
            reactance=lines["X"],
            resistance=lines["R"],
            capacity=lines["Cont Rating"],
        )

    def links(self) -> Rows:
        links = self.files.dc_branches
        ends = {"From Bus": "from_bus", "To Bus": "to_bus"}
        return self._rows(links, ends, capacity=links["MW Load"])

    def assumptions(self) -> list[str]:
        return [
            "there is no commitment. A unit runs from 0 to PMax, within its ramp rate, at its mean "
            "incremental cost (nuclear at its average), and may start at any output.",
            "hydro and solar give up to their day-ahead series, and may be curtailed. "
            "Concentrating solar, reserves and outages are left out.",
            f"a fossil unit regulates by {_REGULATION_MINUTES} minutes of its ramp, at a premium "
            f"of {_PREMIUM:.0%}, and the store by its capacity, at {_STORE_REGULATION_COST:g} per "
            f"MWh. Load is shed at {_SHED_COST:,.0f}.",
            "lines have their continuous ratings and no taps, and the DC line is a lossless link. "
            "The store loses only in charging, and ends no lower than it starts.",
        ]


def _mean_incremental_cost(units: pd.DataFrame) -> Floats:
    """Per MWh, to the cent, over the segments from the least output up. Heat rates are BTU/kWh."""
    points = units[[f"Output_pct_{k}" for k in range(_SEGMENTS + 1)]].to_numpy()
    rates = units[[f"HR_incr_{k + 1}" for k in range(_SEGMENTS)]].to_numpy()
    widths = np.where(np.isnan(rates), 0.0, np.nan_to_num(np.diff(points)).clip(min=0.0))
    total = widths.sum(axis=1)
    rate = (widths * np.nan_to_num(rates)).sum(axis=1) / np.where(total > 0, total, 1.0)
    # The nuclear unit has no incremental heat rates.
    rate = np.where(rate > 0, rate, units["HR_avg_0"])
    cost = rate * units["Fuel Price $/MMBTU"].to_numpy() / 1000 + units["VOM"].to_numpy()
    return np.asarray(np.round(cost, 2))
