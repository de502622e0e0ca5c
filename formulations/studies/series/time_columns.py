"""Which columns of a record give its times, found by their headers and their cells."""

import datetime as dt
import re
import zoneinfo
from dataclasses import dataclass

from networks.errors import CaseError
from networks.tables import Table, header_key
from networks.tables.stamps import is_time

# In order of preference. A "timestamp" beside a dated "hour" tells when the row was published.
_MOMENTS = ("time", "hour", "mtu", "timestamp", "datetime", "date/time", "start", "starttime")
_NUMBERED = ("settlementperiod", "tradingperiod", "sp")
_HOURS = ("hour", "period", "hourending", "he", "deliveryhour", *_NUMBERED)
_DATES = ("date", "settlementdate", "tradingdate", "deliverydate")
_PARTS = ("year", "month", "day")
TIME_HEADERS = (*_MOMENTS, *_DATES, *_HOURS, *_PARTS)

# Operators head a column with the winter name of a clock that does keep summer time.
_ZONES = {
    **dict.fromkeys(("utc", "gmt"), "UTC"),
    **dict.fromkeys(("cet/cest", "cetcest", "cet"), "Europe/Brussels"),
    **dict.fromkeys(("eet/eest", "eet"), "Europe/Helsinki"),
    "wet/west": "Europe/Lisbon",
}
_ZONE = "|".join(_ZONES)
_HEADER = re.compile(
    rf"(?P<before>{_ZONE})?(?P<name>.*?)(?:[(\[]?(?:(?P<after>{_ZONE})|local)[)\]]?)?"
)
_ENDING = re.compile(r"he|to|end(time|date)?|.*(hour|time|period|interval)end(ing)?|.*ending")
_PUBLISHED = re.compile(r"publi|creat|updat|issu|modifi")
_MIDNIGHT = re.compile(r"[ T]00?:00(:00(\.0+)?)?$")
# A spreadsheet may show period 47 as 47.00. As a time of day, 14.00 is hour 14 all the same.
_WHOLE = re.compile(r"(?:(?<=^\d)|(?<=^\d\d)|(?<=^100))[.,]0+$")
_LOCAL_OFFSET = re.compile(r":\d\d\s*[+-](?!00:?00)\d\d:?\d\d$")
# A year, or numbers between slashes or dashes, shows that a cell is more than a time of day.
_DATED = re.compile(r"(?<![+:.\d-])\d{4}|^\d+[/-]\w+[/-]\d")


@dataclass(frozen=True)
class TimeColumns:
    """Each row's day, or whole time, in `texts`, and its time of day in `hours` if that is apart.

    `positions` are the columns that they came from, the main one first.
    """

    positions: tuple[int, ...]
    texts: list[str]
    hours: list[str] | None
    zone: dt.tzinfo | None
    """The clock that the header names."""
    ending: bool
    """Whether the header says that each time is a period's end."""
    numbered: bool
    """Whether the header says that `hours` count the day's settlement periods."""

    @property
    def written(self) -> list[str]:
        """Each row's time as one text."""
        if self.hours is None:
            return self.texts
        return [f"{day} {hour or '?'}" for day, hour in zip(self.texts, self.hours, strict=True)]


def find_time_columns(table: Table) -> TimeColumns:
    """A whole time under a known header, or else its parts, or else any column of whole times."""
    at: dict[str, int] = {}
    for position, title in enumerate(table.header):
        at.setdefault(_name(title), position)
    for name in _MOMENTS:
        if name in at and _DATED.search(_first(table, at[name])):
            return _whole(table, _with_local_offsets(table, at[name]))
    hour = next((at[name] for name in ("time", *_HOURS) if name in at), None)
    date = next((at[name] for name in _DATES if name in at), None)
    if hour is not None and date is not None:
        return _found(table, (hour, date), [_MIDNIGHT.sub("", day) for day in table.text(date)])
    if hour is not None and all(name in at for name in _PARTS):
        parts = [at[name] for name in _PARTS]
        days = ["-".join(day) for day in zip(*map(table.text, parts), strict=True)]
        return _found(table, (hour, *parts), days)
    if moments := _moments(table):
        return _whole(table, moments[0])
    # pandas and R write their row labels under an empty header.
    column = next((at[name] for name in (*_MOMENTS, *_DATES, *_HOURS) if name in at), None)
    if column is None and table.header[0]:
        raise CaseError(table.fault("has no column of times. Head one 'time'."))
    return _whole(table, column or 0)


def _whole(table: Table, column: int) -> TimeColumns:
    return _found(table, (column,), table.text(column))


def _found(table: Table, positions: tuple[int, ...], texts: list[str]) -> TimeColumns:
    name = _name(table.header[positions[0]])
    return TimeColumns(
        positions,
        texts,
        hours=[_WHOLE.sub("", hour) for hour in table.text(positions[0])]
        if len(positions) > 1
        else None,
        zone=next(filter(None, (_zone(table.header[column]) for column in positions)), None),
        ending=bool(_ENDING.fullmatch(name)),
        numbered=name in _NUMBERED,
    )


def _moments(table: Table) -> list[int]:
    """The columns of dates with times: starts before ends, and a known zone before none."""

    def rank(column: int) -> tuple[bool, bool]:
        title = table.header[column]
        return bool(_ENDING.fullmatch(_name(title))), _zone(title) is None

    found = [
        column
        for column, title in enumerate(table.header)
        if ":" in (first := _first(table, column))
        and is_time(first)
        and not _PUBLISHED.search(header_key(title))
    ]
    return sorted(found, key=rank)


def _with_local_offsets(table: Table, column: int) -> int:
    """A twin of the column that shows the market's clock as well as the instant, if any."""
    name = _name(table.header[column])
    twins = (
        twin
        for twin, title in enumerate(table.header)
        if _name(title) == name and _LOCAL_OFFSET.search(_first(table, twin))
    )
    return next(twins, column)


def _first(table: Table, column: int) -> str:
    return str(table.columns[column][0]).strip()


def _name(title: str) -> str:
    """A header without the zone that it names, as in "Time (UTC)"."""
    found = _HEADER.fullmatch(header_key(title))
    return found["name"] if found else ""


def _zone(title: str) -> dt.tzinfo | None:
    found = _HEADER.fullmatch(header_key(title))
    named = found and (found["before"] or found["after"])
    return zoneinfo.ZoneInfo(_ZONES[named]) if named else None
