"""Dates and times as people write them, read without guessing."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from networks.errors import CaseError, Faults, quoted
from networks.tables.table import Table

DATE_ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*")
# Hours east of UTC, for the abbreviations that name one offset and no other.
_OFFSETS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
}
_INTERVAL = re.compile(r"(.*\d:\d\d.*?)(?: [-–] |/)(?:\d[^:]*[ t])?\d\d?:\d\d.*")
_ZONE = (
    rf"\s*(?:\(?(?P<named>{'|'.join(_OFFSETS)})\)?)?"
    + r"\s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
_HALF = r"\s*(?:(?P<half>[ap])\.?m\.?)?"
_SPELLINGS = tuple(
    re.compile(spelling, re.ASCII)
    for spelling in (
        r"(?P<date>\d{8})[t _]?(?P<hour>\d\d)(?:(?P<minute>\d\d)(?P<second>\d\d)?)?" + _ZONE,
        r"(?P<date>\d{8}|[a-z0-9]+[-/., ]+[a-z0-9]+[-/., ]+\d+)\.?"
        r"(?:(?:t|_|,?\s+(?:at\s+)?)(?P<hour>\d\d?)"
        r"(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?" + _HALF + _ZONE + ")?",
    )
)
# A bare number is a time only if it falls between about 1980 and 2100 by one of these counts.
_COUNTS = (
    (range(29_000, 74_000), dt.datetime(1899, 12, 30), 86_400.0),  # A spreadsheet's days.
    (range(3 * 10**8, 2 * 10**9 - 10**7), dt.datetime(1970, 1, 1, tzinfo=dt.UTC), 1.0),
    (range(3 * 10**11, 2 * 10**12), dt.datetime(1970, 1, 1, tzinfo=dt.UTC), 0.001),
)


@dataclass(frozen=True, slots=True)
class _Stamp:
    """`dates` is what the day would be under each order of day, month and year that allows it."""

    dates: dict[str, dt.date]
    since_midnight: dt.timedelta
    zone: dt.tzinfo | None


def read_stamps(
    table: Table, column: int, texts: Sequence[str], date_order: str | None
) -> tuple[list[dt.datetime], bool]:
    """The time that each text names, and whether they count a day's hours from 1 to 24."""
    faults, stamps = Faults(), []
    complaints: dict[int, str] = {}
    for row, text in enumerate(texts):
        try:
            stamps.append(_parse(text))
        except ValueError:
            complaints[row] = _not_a_time(text)
    wrong = [row in complaints for row in range(len(texts))]
    faults.add_where(np.array(wrong), lambda row: table.fault(complaints[row], row, column))
    faults.raise_any()
    order = _order(table, column, texts, stamps, date_order)
    times = [
        dt.datetime.combine(stamp.dates[order], dt.time(), stamp.zone) + stamp.since_midnight
        for stamp in stamps
    ]
    clock = {stamp.since_midnight for stamp in stamps}
    return times, dt.timedelta(days=1) in clock and dt.timedelta() not in clock


def is_time(text: str) -> bool:
    """Whether a text is a date, with or without a time of day."""
    try:
        _parse(text)
    except ValueError:
        return False
    return True


def _not_a_time(text: str) -> str:
    if not text:
        return "the time is missing."
    return (
        f"{quoted(text)} is not a date and time. Write it as 2024-03-31 14:00, with any zone as "
        "an offset such as +02:00."
    )


def _order(
    table: Table, column: int, texts: Sequence[str], stamps: Sequence[_Stamp], asked: str | None
) -> str:
    """The one way to read all the dates. A 13th in any row settles it for every row."""
    orders = list(DATE_ORDERS) if asked is None else [asked]
    for row, stamp in enumerate(stamps):
        if not any(order in stamp.dates for order in orders):
            like = "like the rows above" if asked is None else "as date_order says"
            misfit = f"{quoted(texts[row])} is not a date in the order {orders[0]}, {like}."
            raise CaseError(table.fault(misfit, row, column))
        orders = [order for order in orders if order in stamp.dates]
    for row, stamp in enumerate(stamps):
        if len({stamp.dates[order] for order in orders}) > 1:
            readings = " or ".join(f"{stamp.dates[order]} ({order})" for order in orders)
            ambiguous = (
                f"{quoted(texts[row])} could be {readings}, and no other row settles it. Give "
                "the date order if this is a record of wind, or else write dates as 2024-03-31."
            )
            raise CaseError(table.fault(ambiguous, row, column))
    return orders[0]


def _parse(text: str) -> _Stamp:
    """A time under some date order, or the start of an interval. Raises `ValueError` if neither."""
    text = " ".join(text.casefold().split())
    if interval := _INTERVAL.fullmatch(text):
        text = interval[1]
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    for spelling in _SPELLINGS:
        if (found := spelling.fullmatch(text)) and (dates := _dates(found["date"])):
            return _Stamp(dates, _since_midnight(found.groupdict()), _zone(found.groupdict()))
    number = float(text.replace(",", "."))
    for span, origin, seconds in _COUNTS:
        if span.start <= number < span.stop:
            moment = origin + dt.timedelta(minutes=round(number * seconds / 60))
            clock = dt.timedelta(hours=moment.hour, minutes=moment.minute)
            return _Stamp(dict.fromkeys(DATE_ORDERS, moment.date()), clock, moment.tzinfo)
    raise ValueError(text)


@lru_cache(maxsize=64)
def _dates(text: str) -> dict[str, dt.date]:
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.split(r"[-/., ]+", text)
    dates = {order: date for order in DATE_ORDERS if (date := _date(parts, order))}
    if len(parts[0]) == 4 and parts[0].isdigit():
        return dict.fromkeys(DATE_ORDERS, dates["ymd"]) if "ymd" in dates else {}
    if not all(map(str.isdigit, parts)):
        # A month's name leaves no doubt: 01-Mar-24 is how spreadsheets write the 1st of March.
        return dict.fromkeys(DATE_ORDERS, next(iter(dates.values()))) if dates else {}
    if text.count(".") == 2 and len(parts[2]) == 4 and "dmy" in dates:
        return {"dmy": dates["dmy"]}  # Wherever dates are written with dots, the day comes first.
    return dates


def _date(parts: Sequence[str], order: str) -> dt.date | None:
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    if not (len(day) <= 2 and len(year) in (2, 4)):
        return None
    try:
        full_year = int(year) if len(year) == 4 else dt.datetime.strptime(year, "%y").year
        date = dt.date(full_year, _MONTH_NUMBERS.get(month) or int(month), int(day))
    except ValueError:
        return None
    return date if 1900 <= date.year < 2200 else None


def _since_midnight(parts: dict[str, str | None]) -> dt.timedelta:
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    second = float((parts["second"] or "0").replace(",", "."))
    if half := parts.get("half"):
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if half == "p" else 0)
    # Spreadsheets that add an hour at a time drift to 13:59:59.999.
    clock = dt.timedelta(hours=hour, minutes=minute + round(second / 60))
    if minute > 59 or second >= 60 or clock > dt.timedelta(days=1):
        raise ValueError(clock)
    return clock


def _zone(parts: dict[str, str | None]) -> dt.tzinfo | None:
    if parts["sign"] is None:
        named = parts["named"]
        return None if named is None else dt.timezone(dt.timedelta(hours=_OFFSETS[named]))
    offset = dt.timedelta(hours=int(parts["hours"] or 0), minutes=int(parts["minutes"] or 0))
    return dt.timezone(-offset if parts["sign"] == "-" else offset)
