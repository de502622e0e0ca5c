"""When each row of a series happened, both in real time and by the market's clock."""

import datetime as dt
import re
import zoneinfo
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from formulations.errors import DesignError
from formulations.studies.series.stamps import DATE_ORDERS, read_stamps
from networks.errors import CaseError, Fault, Faults, quoted, suggestion, warn
from networks.tables import Table, header_key

_MOMENTS = ("time", "timestamp", "datetime", "date/time", "start", "starttime")
_HOURS = ("hour", "period", "hourending", "he")
_PARTS = ("year", "month", "day")
TIME_HEADERS = (*_MOMENTS, "date", *_HOURS, *_PARTS)
_HEADER = re.compile(r"(.*?)[(\[]?(utc|gmt|local)?[)\]]?")
_MIDNIGHT = re.compile(r"[ T]00?:00(:00(\.0+)?)?$")
# A year, or numbers between slashes or dashes, shows that a cell is more than a time of day.
_DATED = re.compile(r"(?<![+:.\d-])\d{4}|^\d+[/-]\w+[/-]\d")


@dataclass(frozen=True)
class Timeline:
    """Each row's start as an `instant`, in UTC if any zone is known, and on the market's `clock`.

    `columns` are those of the table that gave the times, the main one first.
    """

    instant: pd.DatetimeIndex
    clock: pd.DatetimeIndex
    columns: tuple[int, ...]


def market_zone(name: str | None) -> zoneinfo.ZoneInfo | None:
    try:
        return None if name is None else zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        advice = suggestion(str(name), sorted(zoneinfo.available_timezones()))
        raise DesignError(
            f"There is no time zone {quoted(name)}.{advice or ' Name one like Europe/Oslo.'}"
        ) from None


def read_timeline(table: Table, zone: dt.tzinfo | None, date_order: str | None) -> Timeline:
    """Times with no offset are on the clock of `zone`. With no zone, an offset shows the clock."""
    if date_order not in (None, *DATE_ORDERS):
        raise DesignError(f"date_order must be one of {DATE_ORDERS}, not {date_order!r}.")
    columns, texts = _texts(table)
    times, hour_ending = read_stamps(table, columns[-1], texts, date_order)
    if hour_ending:
        step = min(dt.timedelta(hours=t.hour, minutes=t.minute) or dt.timedelta(1) for t in times)
        times = [time - min(step, dt.timedelta(hours=1)) for time in times]
        warn(Fault("counts hours up to 24, so each time is read as a period's end.", table.source))
    if any(_split(table.header[column])[1] in ("utc", "gmt") for column in columns):
        times = [time.replace(tzinfo=time.tzinfo or dt.UTC) for time in times]
    if zone is not None:
        times = _in_zone(table, columns[0], times, zone)
    _check(table, columns[0], times)
    instant = pd.DatetimeIndex([time.astimezone(dt.UTC) if time.tzinfo else time for time in times])
    return Timeline(instant, pd.DatetimeIndex([t.replace(tzinfo=None) for t in times]), columns)


def _split(title: str) -> tuple[str, str | None]:
    """A header without, and with only, the zone that it names, as in "Time (UTC)"."""
    found = _HEADER.fullmatch(header_key(title))
    return (found[1], found[2]) if found else ("", None)


def _texts(table: Table) -> tuple[tuple[int, ...], list[str]]:
    """The columns that give the time, and each row's time as one text."""
    at: dict[str, int] = {}
    for position, title in enumerate(table.header):
        at.setdefault(_split(title)[0], position)
    filled = {name: table.text(at[name]) for name in TIME_HEADERS if name in at}
    for name in _MOMENTS:
        if name in at and _DATED.search(filled[name][0]):
            return (at[name],), filled[name]
    hour = next((name for name in ("time", *_HOURS) if name in at), None)
    if hour is not None and "date" in at:
        days = [_MIDNIGHT.sub("", day) for day in filled["date"]]
        return (at[hour], at["date"]), _joined(days, filled[hour])
    if hour is not None and all(name in at for name in _PARTS):
        days = ["-".join(day) for day in zip(*(filled[name] for name in _PARTS), strict=True)]
        return tuple(at[name] for name in (hour, *_PARTS)), _joined(days, filled[hour])
    # pandas and R write their row labels under an empty header.
    column = next((at[name] for name in (*_MOMENTS, "date", *_HOURS) if name in at), None)
    if column is None and table.header[0]:
        raise CaseError(table.fault("has no column of times. Head one 'time'."))
    return (column or 0,), table.text(column or 0)


def _joined(days: list[str], hours: list[str]) -> list[str]:
    return [f"{day} {hour or '?'}" for day, hour in zip(days, hours, strict=True)]


def _in_zone(
    table: Table, column: int, times: list[dt.datetime], zone: dt.tzinfo
) -> list[dt.datetime]:
    """An hour that the clock repeats is told from its twin by the order of the rows."""
    local, seen = list(times), Counter[dt.datetime]()
    newest_first = times[0].replace(tzinfo=None) > times[-1].replace(tzinfo=None)
    for row in sorted(range(len(times)), reverse=newest_first):
        time = times[row]
        if time.tzinfo is not None:
            local[row] = time.astimezone(zone)
            continue
        local[row] = time.replace(tzinfo=zone, fold=min(seen[time], 1))
        seen[time] += 1
        if local[row].astimezone(dt.UTC).astimezone(zone).replace(tzinfo=None) != time:
            skipped = (
                f"{time:%Y-%m-%d %H:%M} does not exist in {zone}: the clocks went forward. If "
                "these times ignore summer time, give no time zone."
            )
            raise CaseError(table.fault(skipped, row, column))
    return local


def _check(table: Table, column: int, times: list[dt.datetime]) -> None:
    zoned = [time.tzinfo is not None for time in times]
    if any(zoned) and not all(zoned):
        mixed = "has no offset, and other rows have. Give the time zone, or an offset in every row."
        raise CaseError(table.fault(mixed, zoned.index(False), column))
    advice = "" if zoned[0] else " If the clocks went back then, give the time zone."
    instants = pd.Index([time.astimezone(dt.UTC) if time.tzinfo else time for time in times])

    def repeated(row: int) -> Fault:
        first = table.rows[int(np.argmax(instants == instants[row]))]
        twice = f"{times[row]:%Y-%m-%d %H:%M} is also in row {first}. Keep one row for each time."
        return table.fault(twice + advice, row, column)

    faults = Faults()
    faults.add_where(instants.duplicated(), repeated)
    faults.raise_any()
