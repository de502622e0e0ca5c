"""The names of periods, which spreadsheets take for times and write back in their own way."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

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


def _key(name: str) -> str:
    """The same for 1:00, 01:00:00 and 1:00 AM, and for a date and its midnight."""
    if not name or not (moment := _MOMENT.fullmatch(name)):
        return name
    *date, hour, minute, half = moment.groups()
    hours = int(hour or 0) % 12 + 12 * (half.upper() == "P") if half else int(hour or 0)
    return str([[int(part) for part in date if part], hours, int(minute or 0)])


def period_positions(names: Sequence[str], periods: "pd.Index[Any]") -> list[int]:
    """Where each of `names` is among `periods`, or -1. A time may be spelt another way."""
    found = {name: position for position, name in enumerate(periods)}
    if strange := set(names) - found.keys():
        by_key = {_key(name): position for name, position in found.items()}
        found |= {name: by_key.get(_key(name), -1) for name in strange}
    return [found[name] for name in names]


def find_period(period: Any, periods: "pd.Index[Any]") -> int:
    (position,) = period_positions([period_name(period)], periods)
    if position < 0:
        raise CaseError(f"There is no period {quoted(period)}. {describe_periods(periods)}")
    return position


def find_stretch(first: Any, last: Any, periods: "pd.Index[Any]") -> slice:
    """From `first` to `last`, both included. None is that end of the horizon."""
    start = 0 if first is None else find_period(first, periods)
    stop = len(periods) if last is None else find_period(last, periods) + 1
    if stop <= start:
        raise CaseError(f"Period {quoted(last)} comes before {quoted(first)}. Swap them.")
    return slice(start, stop)


def split_stretch(stretch: str) -> tuple[str | None, str | None]:
    """The ends of FIRST..LAST, of which either may be missing. A lone name is both."""
    first, dots, last = (part.strip() for part in stretch.partition(".."))
    return first or None, (last if dots else first) or None


def describe_periods(periods: "pd.Index[Any]") -> str:
    if len(periods) <= 4:
        return f"The periods are {listed(periods.tolist())}." if len(periods) else "It has none."
    return f"The {len(periods):,} periods run from {quoted(periods[0])} to {quoted(periods[-1])}."
