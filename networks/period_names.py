"""The names of periods, which spreadsheets take for times and write back in their own way."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from networks.errors import CaseError, listed, quoted
from networks.tables.cells import as_text, is_empty

_MOMENT = re.compile(
    r"(?:([0-9]{4})[-/]([0-9]{1,2})[-/]([0-9]{1,2})[ T]?)?"
    r"(?:([0-9]{1,2}):([0-9]{2})(?::00(?:\.0+)?)?(?: ?([AP])M)?)?",
    re.IGNORECASE,
)


def period_name(cell: object) -> str:
    """A cell as the name of a period. A time is written to the minute, unless it has seconds."""
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    if is_empty(cell):
        return ""
    if isinstance(cell, datetime.timedelta) and not cell.total_seconds() % 60:
        return "{:02d}:{:02d}".format(*divmod(int(cell.total_seconds()) // 60, 60))
    if isinstance(cell, datetime.datetime | datetime.time) and not cell.second + cell.microsecond:
        return cell.isoformat(timespec="minutes").replace("T", " ")
    return as_text(cell)


class _Moment(NamedTuple):
    """The same for 1:00, 01:00:00 and 1:00 AM. Either part may be missing."""

    date: tuple[int, ...]
    time: tuple[int, ...]


def _moment(name: str) -> _Moment | None:
    if not name or not (found := _MOMENT.fullmatch(name)):
        return None
    *date, hour, minute, half = found.groups()
    hours = int(hour or 0) % 12 + 12 * (half.upper() == "P") if half else int(hour or 0)
    return _Moment(tuple(int(part) for part in date if part), (hours, int(minute)) if hour else ())


def _spellings(periods: "pd.Index[Any]") -> dict[_Moment | None, int]:
    """The position of each moment that names just one period: a time alone may, on a single day."""
    found: dict[_Moment | None, int] = {}
    for position, name in enumerate(periods):
        if moment := _moment(name):
            midnight = {_Moment(moment.date, time) for time in ((), (0, 0))}
            alike = midnight if moment in midnight else {moment}
            for spelling in alike | {_Moment((), moment.time)}:
                found[spelling] = -1 if spelling in found else position
    return found


def period_positions(names: Sequence[str], periods: "pd.Index[Any]") -> list[int]:
    """Where each of `names` is among `periods`, or -1. A time may be spelt another way."""
    found = {name: position for position, name in enumerate(periods)}
    if strange := set(names) - found.keys():
        spellings = _spellings(periods)
        found |= {name: spellings.get(_moment(name), -1) for name in strange}
    return [found[name] for name in names]


def find_period(period: Any, periods: "pd.Index[Any]") -> int:
    (position,) = period_positions([period_name(period)], periods)
    if position < 0:
        raise CaseError(f"There is no period {quoted(period)}. {describe_periods(periods)}")
    return position


def find_stretch(first: Any, last: Any, periods: "pd.Index[Any]") -> slice:
    """From `first` to `last`, both included. None is that end, and a date is all of its day."""
    start = 0 if first is None else _covered(first, periods)[0]
    stop = len(periods) if last is None else _covered(last, periods)[-1] + 1
    if stop <= start:
        raise CaseError(f"Period {quoted(last)} comes before {quoted(first)}. Swap them.")
    return slice(start, stop)


def _covered(end: Any, periods: "pd.Index[Any]") -> list[int]:
    day, on_that_day = _moment(period_name(end)), []
    if day and not day.time:
        moments = enumerate(map(_moment, periods))
        on_that_day = [at for at, moment in moments if moment and moment.date == day.date]
    return on_that_day or [find_period(end, periods)]


def split_stretch(stretch: str) -> tuple[str | None, str | None]:
    """The ends of FIRST..LAST, of which either may be missing. A lone name is both."""
    first, dots, last = (part.strip() for part in stretch.partition(".."))
    return first or None, (last if dots else first) or None


def describe_periods(periods: "pd.Index[Any]") -> str:
    if len(periods) <= 4:
        return f"The periods are {listed(periods.tolist())}." if len(periods) else "It has none."
    return f"The {len(periods):,} periods run from {quoted(periods[0])} to {quoted(periods[-1])}."
