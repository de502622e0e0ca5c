"""A record of forecasts and outcomes, in one file or several, read as hourly MW."""

import dataclasses
import datetime as dt
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from formulations.errors import DesignError
from formulations.studies.series import columns as named
from formulations.studies.series.advice import Sheet, advice
from formulations.studies.series.columns import ACTUAL, DEMAND, FORECAST, Column, Key
from formulations.studies.series.resolution import by_hour
from formulations.studies.series.selecting import position, rows_where
from formulations.studies.series.time_columns import TIME_HEADERS, find_time_columns
from formulations.studies.series.timeline import read_timeline
from networks.errors import CaseError, Fault, Faults, listed, quoted, suggestion, warn
from networks.formats import rts_gmlc
from networks.tables import Table, header_key, read_table
from networks.tables.table import Cells, is_remark

Source: TypeAlias = pd.DataFrame | str | PathLike[str]

HOUR = pd.Timedelta(hours=1)

_SYNTHETIC = Path(__file__).with_name("synthetic.csv")
_NO_VALUE = {"na", "n/a", "#n/a", "n/e", "nan", "null", "none", "-", "–"}


@dataclass(frozen=True)
class Layout:
    """The user's choice of `columns` and of rows `where`, and the names that a series may bear."""

    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, object] = field(default_factory=dict)
    farms: Sequence[str] = ()
    others: Collection[str] = ()


@dataclass(frozen=True, eq=False)
class Series:
    """MW by hour, in order of time, with a column for each name. NaN is a gap.

    The index is each hour's start, in UTC if any zone is known. `clock` is the same by the
    market's clock. `sheets` are the files that it was read from.
    """

    source: str
    clock: pd.DatetimeIndex
    forecast: pd.DataFrame
    actual: pd.DataFrame
    sheets: Sequence[Sheet] = ()


def read_series(
    given: Source | Sequence[Source],
    zone: dt.tzinfo | None,
    date_order: str | None,
    layout: Layout = Layout(),
) -> Series:
    """Read files or DataFrames, the wind of an RTS-GMLC folder, or our own "synthetic"."""
    sheets = _sheets(_several(given), layout)
    columns = _columns(sheets, layout)
    parts = [_hourly(sheet, columns, zone, date_order) for sheet in sheets]
    source = named.sources([sheet.table for sheet in sheets])
    clock, values = _joined(parts, source)
    names = list(dict.fromkeys(column.key.name for column in columns))
    forecast, actual = (
        pd.DataFrame({name: values[Key(name, role)] for name in names}, clock.index)
        for role in (FORECAST, ACTUAL)
    )
    return Series(source, pd.DatetimeIndex(clock), forecast, actual, sheets)


def _several(given: Source | Sequence[Source]) -> Sequence[Source]:
    return [given] if isinstance(given, str) or not isinstance(given, Sequence) else given


def as_table(source: Source, what: str, expected: Iterable[str]) -> Table:
    if isinstance(source, str | PathLike):
        table = read_table(source, list(expected))
    else:
        table = Table.from_frame(source, what)
    if not len(table):
        raise CaseError(table.fault("has no rows."))
    return table


def _sheets(sources: Sequence[Source], layout: Layout) -> list[Sheet]:
    if not sources:
        raise DesignError("The series is an empty list. Give at least one file or DataFrame.")
    expected = [*TIME_HEADERS, *map(str, layout.columns.values()), *layout.where]
    tables = [
        as_table(_tabular(source), f"series {at}" if sources[1:] else "series", expected)
        for at, source in enumerate(sources, 1)
    ]
    for header in layout.where:
        if all(position(table, header) is None for table in tables):
            headers = [title for table in tables for title in table.header]
            lacking = f"has no column {quoted(header)} to choose rows by."
            hint = suggestion(header, headers) or f" It has {listed(headers, 30)}."
            raise CaseError(Fault(lacking + hint, named.sources(tables)))
    chosen = [rows_where(table, layout.where) for table in tables]
    return [Sheet(table, find_time_columns(table)) for table in chosen]


def _tabular(source: Source) -> Source:
    if not isinstance(source, pd.DataFrame) and rts_gmlc.is_system(source):
        source = rts_gmlc.read_record(source)
    if not isinstance(source, pd.DataFrame):
        return _SYNTHETIC if source == "synthetic" and not Path(source).is_file() else source
    if isinstance(source.index, pd.DatetimeIndex):
        return source.reset_index(names="time", allow_duplicates=True)
    return source.reset_index(drop=source.index.name is None, allow_duplicates=True)


def _columns(sheets: Sequence[Sheet], layout: Layout) -> list[Column]:
    """The chosen columns and those that name themselves, each with its partner."""
    faults, tables = Faults(), [sheet.table for sheet in sheets]
    chosen = named.chosen_columns(tables, layout.columns)
    found = [
        column
        for sheet in sheets
        for column in named.recognised_columns(sheet.table, _used(sheet, chosen), faults)
    ]
    if chosen:
        # An operator's file has many series besides, which are not to be held against it.
        keys = {column.key for column in chosen}
        ours = {*map(header_key, [DEMAND, *layout.farms, *layout.others, *(k.name for k in keys)])}
        found = [c for c in found if c.key not in keys and header_key(c.key.name) in ours]
    columns = chosen + found
    named.check_columns(columns, faults)
    _check_clear(sheets, columns, layout, faults)
    for sheet in sheets:
        used = {*_used(sheet, columns), *(position(sheet.table, h) for h in layout.where)}
        titles = [title for at, title in enumerate(sheet.table.header) if at not in used]
        if unread := [title for title in titles if title and not is_remark(title)]:
            warn(Fault(f"has columns that were not used: {listed(unread)}.", sheet.table.source))
    return columns


def _used(sheet: Sheet, columns: Iterable[Column]) -> set[int]:
    own = (at for column in columns if column.table is sheet.table for at in column.units)
    return {*sheet.times.positions, *own}


def _check_clear(
    sheets: Sequence[Sheet], columns: Sequence[Column], layout: Layout, faults: Faults
) -> None:
    """Where it is unclear which columns or rows are meant, one error gives all the options."""
    keys, source = {column.key for column in columns}, named.sources([s.table for s in sheets])
    alone = [column for column in columns if column.key.partner not in keys]
    # An operator's header, such as "Measured & Upscaled", can read as a role and a name.
    farms = set(map(header_key, layout.farms))
    foreign = (
        farms and len(alone) == len(columns) and farms.isdisjoint(header_key(k.name) for k in keys)
    )
    if alone and not foreign:
        problem = alone[0].fault(f"needs a column {quoted(alone[0].key.partner)} to go with it.")
    elif foreign or not columns:
        problem = Fault("needs two columns for each farm: NAME_forecast and NAME_actual.", source)
    elif stacked := [sheet for sheet in sheets if sheet.stacked]:
        problem = stacked[0].table.fault("has several rows for each time.")
    else:
        faults.raise_any()
        return
    paired = {key.name for key in keys if key.partner in keys}
    lacking = (
        [] if paired and not alone else [f for f in layout.farms or ["NAME"] if f not in paired]
    )
    faults.add(dataclasses.replace(problem, message=problem.message + advice(sheets, lacking)))
    faults.raise_any()


def _hourly(
    sheet: Sheet, columns: Sequence[Column], zone: dt.tzinfo | None, date_order: str | None
) -> Series:
    """One file's columns. Its forecasts or its outcomes may be in another."""
    table, faults = sheet.table, Faults()
    own = [column for column in columns if column.table is table]
    if not own:
        raise CaseError(table.fault("has none of the forecasts or outcomes. Leave it out."))
    units = {at: unit for column in own for at, unit in column.units.items()}
    blanked = dataclasses.replace(table, columns=tuple(map(_blanked, table.columns)))
    readings = np.column_stack([blanked.numbers(at, faults) for at in units])
    for at, values in zip(units, readings.T, strict=True):
        faults.add_where(np.isinf(values), partial(table.fault, "is infinite.", column=at))
    vacant = np.asarray(np.isnan(readings).all(axis=1))
    timeline = read_timeline(table, sheet.times, vacant, zone, date_order)
    faults.raise_any()
    energy = [unit == "mwh" for unit in units.values()]
    hours = by_hour(timeline, readings[timeline.rows], energy, table.source)
    megawatts = dict(zip(units, hours.megawatts.T, strict=True))
    forecast, actual = (
        pd.DataFrame(
            {c.key.name: sum(megawatts[at] for at in c.units) for c in own if c.key.role == role},
            hours.instant,
        )
        for role in (FORECAST, ACTUAL)
    )
    return Series(table.source, hours.clock, forecast, actual)


def _blanked(cells: Cells) -> Cells:
    """The cells, with the usual words for a missing reading taken out."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind != "O":
        return cells
    return ["" if isinstance(c, str) and c.strip().casefold() in _NO_VALUE else c for c in cells]


def _joined(
    parts: Sequence[Series], source: str
) -> "tuple[pd.Series[pd.Timestamp], dict[Key, pd.Series[float]]]":
    """The clock at every hour of any file, and each series. Files may overlap where they agree."""
    instants = [pd.DatetimeIndex(part.forecast.index) for part in parts]
    if len({instant.tz is None for instant in instants}) > 1:
        raise CaseError(Fault("only some have times with a zone. Give the time zone.", source))
    clocks = [pd.Series(part.clock, at) for part, at in zip(parts, instants, strict=True)]
    # A file in UTC says nothing of the market's clock, so one that does is asked first.
    clocks.sort(key=lambda c: bool((c.to_numpy() == c.index.to_numpy("datetime64[us]")).all()))
    clock = pd.concat(clocks).groupby(level=0).first()
    values: dict[Key, pd.Series[float]] = {}
    for part in parts:
        for role, table in ((FORECAST, part.forecast), (ACTUAL, part.actual)):
            for name in table.columns:
                new = table[name].reindex(clock.index)
                old = values.get(Key(name, role), new)
                if (differ := (old - new).abs() > 0).any():
                    twice = (
                        f"give different values of {quoted(Key(name, role))} at "
                        f"{clock[differ].iloc[0]:%Y-%m-%d %H:%M}. To take a column from one file, "
                        "choose it as FILE:HEADER."
                    )
                    raise CaseError(Fault(twice, source))
                values[Key(name, role)] = old.fillna(new)
    return clock, values
