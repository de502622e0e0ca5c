"""A table of forecasts and outcomes, read as hourly MW."""

import dataclasses
import datetime as dt
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from formulations.studies.series.timeline import TIME_HEADERS, Timeline, read_timeline
from networks.errors import CaseError, Fault, Faults, listed, quoted, warn
from networks.tables import Table, header_key, read_table
from networks.tables.table import Cells, is_remark

Source: TypeAlias = pd.DataFrame | str | PathLike[str]

HOUR = pd.Timedelta(hours=1)
DEMAND = "demand"
"""The name of the series that is the whole system's demand."""

_SYNTHETIC = Path(__file__).with_name("synthetic.csv")
_ROLES = r"(?P<role>forecast|actual|outcome|observed|measured|reali[sz]ed)"
_UNIT = r"(?:[\s_]*[(\[](?P<unit>[^)\]]*)[)\]]|[\s_]+(?P<suffix>[kmg]wh?|pu))?"
_TITLES = tuple(
    re.compile(spelling + _UNIT, re.IGNORECASE | re.DOTALL)
    for spelling in (rf"(?P<name>.*?)[\s_.:-]*{_ROLES}", rf"{_ROLES}[\s_.:-]+(?P<name>.+?)")
)
_NO_VALUE = {"na", "n/a", "#n/a", "nan", "null", "none", "-", "–"}


@dataclass(frozen=True, eq=False)
class Series:
    """MW by hour, in order of time, with a column for each name. NaN is a gap.

    The index is each hour's start, in UTC if any zone is known. `clock` is the same by the
    market's clock.
    """

    source: str
    clock: pd.DatetimeIndex
    forecast: pd.DataFrame
    actual: pd.DataFrame


def read_series(source: Source, zone: dt.tzinfo | None, date_order: str | None) -> Series:
    """Read a file or a DataFrame, or the series that ships under the name "synthetic"."""
    if isinstance(source, str) and source == "synthetic" and not Path(source).is_file():
        source = _SYNTHETIC
    if isinstance(source, pd.DataFrame) and isinstance(source.index, pd.DatetimeIndex):
        source = source.reset_index(names="time", allow_duplicates=True)
    elif isinstance(source, pd.DataFrame):
        source = source.reset_index(drop=source.index.name is None, allow_duplicates=True)
    table = as_table(source, "series", TIME_HEADERS)
    timeline = read_timeline(table, zone, date_order)
    forecast, actual = _values(table, timeline)
    order = timeline.instant.argsort()
    return _hourly(
        Series(table.source, timeline.clock[order], forecast.iloc[order], actual.iloc[order])
    )


def as_table(source: Source, what: str, expected: Iterable[str]) -> Table:
    if isinstance(source, str | PathLike):
        table = read_table(source, list(expected))
    else:
        table = Table.from_frame(source, what)
    if not len(table):
        raise CaseError(table.fault("has no rows."))
    return table


def _values(table: Table, timeline: Timeline) -> tuple[pd.DataFrame, pd.DataFrame]:
    faults = Faults()
    forecasts, actuals = _columns(table, timeline, faults)
    blanked = dataclasses.replace(table, columns=tuple(map(_blanked, table.columns)))
    numbers = {c: blanked.numbers(c, faults) for c in {*forecasts.values(), *actuals.values()}}
    for column, values in numbers.items():
        faults.add_where(np.isinf(values), partial(table.fault, "is infinite.", column=column))
    faults.raise_any()
    forecast, actual = (
        pd.DataFrame({name: numbers[columns[name]] for name in forecasts}, timeline.instant)
        for columns in (forecasts, actuals)
    )
    return forecast, actual


def _blanked(cells: Cells) -> Cells:
    """The cells, with the usual words for a missing reading taken out."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind != "O":
        return cells
    return ["" if isinstance(c, str) and c.strip().casefold() in _NO_VALUE else c for c in cells]


def _columns(
    table: Table, timeline: Timeline, faults: Faults
) -> tuple[dict[str, int], dict[str, int]]:
    """Where each name's forecast and outcome are. A lone demand column is both."""
    forecasts: dict[str, int] = {}
    actuals: dict[str, int] = {}
    unread = []
    for column, title in enumerate(table.header):
        if column in timeline.columns or is_remark(title):
            continue
        if not title and column:
            faults.add(table.unheaded(column))
        elif found := next(filter(None, (t.fullmatch(title) for t in _TITLES)), None):
            role = forecasts if found["role"].casefold() == "forecast" else actuals
            if header_key(found["unit"] or found["suffix"] or "mw") not in ("mw", "mwh"):
                faults.add(table.fault("must be in MW. Convert it.", column=column))
            if role.setdefault(_name(found["name"]), column) != column:
                faults.add(table.fault("appears twice. Keep one of the two.", column=column))
        elif re.fullmatch(r"(demand|load)([(\[]?mw[)\]]?)?", header_key(title)):
            if DEMAND in forecasts or DEMAND in actuals:
                faults.add(table.fault("appears twice. Keep one of the two.", column=column))
            forecasts[DEMAND] = actuals[DEMAND] = column
        elif title:
            unread.append(title)
    for name in sorted(forecasts.keys() ^ actuals.keys()):
        lacking = f"{name}_{'actual' if name in forecasts else 'forecast'}".lstrip("_")
        alone = f"needs a column {quoted(lacking)} to go with it."
        faults.add(table.fault(alone, column=(forecasts | actuals)[name]))
    if not forecasts and not actuals:
        faults.add(table.fault("needs two columns for each farm: NAME_forecast and NAME_actual."))
    faults.raise_any()
    if unread:
        warn(Fault(f"has columns that were not used: {listed(unread)}.", table.source))
    return forecasts, actuals


def _name(written: str) -> str:
    return DEMAND if header_key(written) in (DEMAND, "load") else written


def _hourly(series: Series) -> Series:
    """The series, with readings that come more often averaged over each hour that has them all."""
    instant = pd.DatetimeIndex(series.forecast.index)
    minutes = np.diff(instant.as_unit("s").astype("int64")) // 60
    if not (minutes % 60).any():
        return series
    step = math.gcd(int(pd.Series(minutes).mode()[0]), 60)
    if (off_beat := minutes % step > 0).any():
        at = series.clock[int(np.argmax(off_beat)) + 1]
        uneven = f"must be hourly, or divide the hour evenly, and {at:%Y-%m-%d %H:%M} does not fit."
        raise CaseError(Fault(uneven, series.source))
    warn(Fault(f"has {60 // step} readings an hour, which were averaged.", series.source))
    clock = series.clock.floor("h")
    start = instant - (series.clock - clock)
    forecast, actual = (
        table.groupby(start).sum(min_count=60 // step) / (60 // step)
        for table in (series.forecast, series.actual)
    )
    return Series(series.source, clock[~start.duplicated()], forecast, actual)
