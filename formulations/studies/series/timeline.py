"""When each row of a record began, both in real time and by the market's clock."""

import datetime as dt
import math
import zoneinfo
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from formulations.errors import DesignError
from formulations.studies.series.time_columns import TimeColumns
from networks.errors import CaseError, Fault, Faults, quoted, suggestion, warn
from networks.tables import Table
from networks.tables.stamps import DATE_ORDERS, read_stamps

_DAY = dt.timedelta(days=1)
_LONDON = "Europe/London"
# The most periods that a day can have, for each length in minutes: it has at most 25 hours.
_MOST_PERIODS = {60: 25, 30: 50, 15: 100}


@dataclass(frozen=True)
class Timeline:
    """The start of each of the table's `rows`, as an `instant` and on the market's `clock`.

    An instant is in UTC if any zone is known.
    """

    rows: NDArray[np.intp]
    instant: pd.DatetimeIndex
    clock: pd.DatetimeIndex


def market_zone(name: str | None) -> zoneinfo.ZoneInfo | None:
    try:
        return None if name is None else zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        advice = suggestion(str(name), sorted(zoneinfo.available_timezones()))
        raise DesignError(
            f"There is no time zone {quoted(name)}.{advice or ' Name one like Europe/Oslo.'}"
        ) from None


def read_timeline(
    table: Table,
    columns: TimeColumns,
    vacant: NDArray[np.bool_],
    zone: dt.tzinfo | None,
    date_order: str | None,
) -> Timeline:
    """Times with no offset are on the header's clock, or else on that of `zone`.

    With no zone, the times show the market's clock themselves. A `vacant` row, one with no reading,
    may stand for a time that the clocks skipped.
    """
    if date_order not in (None, *DATE_ORDERS):
        raise DesignError(f"date_order must be one of {DATE_ORDERS}, not {date_order!r}.")
    reader = _Reader(table, columns, vacant, columns.zone or zone, date_order)
    minutes = _period_length(columns)
    times = reader.stamped() if minutes is None else reader.numbered(minutes)
    clock = [time.astimezone(zone) if zone else time for time in times.values()]
    return Timeline(
        np.array(list(times), np.intp),
        pd.DatetimeIndex([_instant(time) for time in clock]),
        pd.DatetimeIndex([time.replace(tzinfo=None) for time in clock]),
    )


def _period_length(columns: TimeColumns) -> int | None:
    """The minutes in a period, if the rows count the day's periods and do not read a clock."""
    if columns.hours is None or not all(hour.isdecimal() for hour in columns.hours):
        return None
    last = max(map(int, columns.hours))
    if columns.numbered:
        return 30 if last <= _MOST_PERIODS[30] else 15
    fitting = (length for length, most in _MOST_PERIODS.items() if most * 0.92 <= last <= most)
    return next(fitting, None) if last > 24 else None


@dataclass(frozen=True)
class _Reader:
    """Gives the start of each row, by its position. The rows are written on the clock of `zone`."""

    table: Table
    columns: TimeColumns
    vacant: NDArray[np.bool_]
    zone: dt.tzinfo | None
    date_order: str | None

    def numbered(self, minutes: int) -> dict[int, dt.datetime]:
        """Periods are counted in real time from midnight, so a day may have two more or fewer."""
        table, column = self.table, self.columns.positions[0]
        zone = self.zone or (zoneinfo.ZoneInfo(_LONDON) if self.columns.numbered else None)
        place = f" in {zone}" if zone else ""
        warn(Fault(f"counts periods of {minutes} minutes from midnight{place}.", table.source))
        days, _ = read_stamps(
            table, self.columns.positions[-1], self.columns.texts, self.date_order
        )
        times = {}
        for row, (day, number) in enumerate(zip(days, self.columns.hours or (), strict=True)):
            start = _later(
                day.replace(tzinfo=zone), dt.timedelta(minutes=minutes * (int(number) - 1))
            )
            if start.date() == day.date():
                times[row] = start
            elif not self.vacant[row]:
                advice = place or " on a clock that never changes. Give the time zone"
                lacking = f"{day:%Y-%m-%d} has no period {number}{advice}."
                raise CaseError(table.fault(lacking, row, column))
        return self._checked(times)

    def stamped(self) -> dict[int, dt.datetime]:
        columns = self.columns
        times, to_24 = read_stamps(
            self.table, columns.positions[-1], columns.written, self.date_order
        )
        if not (to_24 or columns.ending):
            return self._checked(self._on_clock(times))
        cause = "counts hours up to 24" if to_24 else "gives the hour ending"
        warn(Fault(f"{cause}, so each time is read as a period's end.", self.table.source))
        ends = _closing_days(times)
        lengths = _lengths(ends)
        # At a change of clock, an end may be written on the clock of its start, or on its own.
        try:
            starts = [end - length for end, length in zip(ends, lengths, strict=True)]
            return self._checked(self._on_clock(starts))
        except CaseError:
            own = self._checked(self._on_clock(ends))
            return {row: _later(end, -lengths[row]) for row, end in own.items()}

    def _on_clock(self, times: Sequence[dt.datetime]) -> dict[int, dt.datetime]:
        """An hour that the clock repeats is told from its twin by the order of the rows."""
        local, seen = dict(enumerate(times)), Counter[dt.datetime]()
        if self.zone is None:
            return local
        newest_first = times[0].replace(tzinfo=None) > times[-1].replace(tzinfo=None)
        for row in sorted(local, reverse=newest_first):
            if (time := times[row]).tzinfo is not None:
                continue
            local[row] = time.replace(tzinfo=self.zone, fold=min(seen[time], 1))
            seen[time] += 1
            if _later(local[row], dt.timedelta()).replace(tzinfo=None) == time:
                continue
            if not self.vacant[row]:
                skipped = (
                    f"{time:%Y-%m-%d %H:%M} does not exist in {self.zone}: the clocks went "
                    "forward. If these times ignore summer time, give no time zone."
                )
                raise CaseError(self.table.fault(skipped, row, self.columns.positions[0]))
            del local[row]
        return local

    def _checked(self, times: dict[int, dt.datetime]) -> dict[int, dt.datetime]:
        fault = partial(self.table.fault, column=self.columns.positions[0])
        rows, zoned = list(times), [time.tzinfo is not None for time in times.values()]
        if any(zoned) and not all(zoned):
            mixed = (
                "has no offset, and other rows have. Give the time zone, or an offset in every row."
            )
            raise CaseError(fault(mixed, rows[zoned.index(False)]))
        advice = "" if any(zoned) else " If the clocks went back then, give the time zone."
        instants, written = pd.Index(map(_instant, times.values())), self.columns.written

        def repeated(at: int) -> Fault:
            first = self.table.rows[rows[int(np.argmax(instants == instants[at]))]]
            twice = f"{written[rows[at]]} is also in row {first}. Keep one row for each time."
            return fault(twice + advice, rows[at])

        faults = Faults()
        faults.add_where(instants.duplicated(), repeated)
        faults.raise_any()
        return times


def _closing_days(ends: list[dt.datetime]) -> list[dt.datetime]:
    """An end of 00:00 in the row beside its own date's last hour closes that day: it is 24:00."""

    def closes(row: int) -> bool:
        beside = [end for end in ends[max(row - 1, 0) : row + 2] if end.date() == ends[row].date()]
        late, early = (
            any(end.hour == hour and end != ends[row] for end in beside) for hour in (23, 1)
        )
        return ends[row].time() == dt.time() and late and not early

    return [end + _DAY if closes(row) else end for row, end in enumerate(ends)]


def _lengths(ends: list[dt.datetime]) -> list[dt.timedelta]:
    """How long each period is: the step that fits all the ends within its hour."""
    if len({end.minute for end in ends}) == 1:
        return [dt.timedelta(hours=1)] * len(ends)
    hours = [(end - dt.timedelta(minutes=1)).replace(minute=0) for end in ends]
    steps: dict[dt.datetime, int] = defaultdict(lambda: 60)
    for hour, end in zip(hours, ends, strict=True):
        steps[hour] = math.gcd(steps[hour], end.minute)
    return [dt.timedelta(minutes=steps[hour]) for hour in hours]


def _later(time: dt.datetime, by: dt.timedelta) -> dt.datetime:
    """So much later in real time, whatever the clock does meanwhile."""
    return (_instant(time) + by).astimezone(time.tzinfo) if time.tzinfo else time + by


def _instant(time: dt.datetime) -> dt.datetime:
    return time.astimezone(dt.UTC) if time.tzinfo else time
