"""A case's periods, laid over the hours of a real day."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
import pandas as pd

from formulations.errors import DesignError
from formulations.offers import Floats
from networks import Case

_DAY = 24.0
_INSTANT = 1e-6
"""Hours. Periods such as thirds of an hour meet the hour's end only to within rounding."""


def is_coupled(case: Case) -> bool:
    """Whether what happens in one hour limits the next."""
    ramps = (case.by_period("units", way) for way in ("ramp_up", "ramp_down"))
    return bool(len(case.storage)) or any(np.isfinite(limits).any() for limits in ramps)


def runs_by_day(case: Case) -> bool:
    return bool(len(case.periods) or len(case.quotas)) or is_coupled(case)


@dataclass(frozen=True, eq=False)
class Day:
    """A day's `periods` table, the hours from midnight to each one's start, and its `shares`.

    `shares`, by period and hour of the day, averages an hourly series over each period.
    """

    periods: pd.DataFrame
    starts: Floats
    shares: Floats


@dataclass(frozen=True, eq=False)
class Calendar:
    """A case with no periods is the same at every hour, and one of 24 hours every day.

    A longer one must name its periods by their dates and times, and serves only those days.
    """

    case: Case

    def covers(self, date: pd.Timestamp) -> bool:
        midnight = self._midnight(date)
        return bool(midnight >= -_INSTANT and midnight + _DAY <= self._ends[-1] + _INSTANT)

    def day(self, clock: pd.DatetimeIndex) -> Day:
        """The day whose hours start at `clock`. An hour that the clock repeats is there twice."""
        pieces = self._pieces(self._midnight(clock[0].normalize()) + np.asarray(clock.hour))
        lengths = self._periods["hours"].to_numpy()
        rows, cover = [], []
        # A period that is longer than an hour stays one period.
        for (row, _), parts in groupby(pieces, lambda p: (p[0], lengths[p[0]] > 1 or p[1])):
            rows.append(row)
            cover.append(np.zeros(len(clock)))
            for _, hour, length in parts:
                cover[-1][hour] = length
        hours = np.sum(cover, axis=1)
        starts = np.cumsum(hours) - hours
        names = pd.Index([f"{int(m) // 60:02}:{int(m) % 60:02}" for m in np.round(60 * starts)])
        periods = self._periods.iloc[rows].assign(hours=hours).set_axis(names.rename("name"))
        return Day(periods, starts, np.array(cover) / hours[:, None])

    def _pieces(self, starts: Floats) -> list[tuple[int, int, float]]:
        """Each period, hour and overlap of the two, in order of time."""
        ends = self._ends
        begins = ends - self._periods["hours"].to_numpy()
        overlap = np.minimum(ends, starts[:, None] + 1) - np.maximum(begins, starts[:, None])
        return [(int(t), int(h), float(overlap[h, t])) for h, t in np.argwhere(overlap > _INSTANT)]

    def _midnight(self, date: pd.Timestamp) -> float:
        return 0.0 if self._origin is None else (date - self._origin) / pd.Timedelta(hours=1)

    @cached_property
    def _periods(self) -> pd.DataFrame:
        return self.case.periods if len(self.case.periods) else pd.DataFrame({"hours": [1.0] * 24})

    @cached_property
    def _ends(self) -> Floats:
        return np.asarray(np.cumsum(self._periods["hours"].to_numpy()))

    @cached_property
    def _origin(self) -> pd.Timestamp | None:
        """When the first period starts, unless the periods are those of any day."""
        if abs(self._ends[-1] - _DAY) <= _INSTANT:
            return None
        times = pd.to_datetime(self._periods.index, format="ISO8601", errors="coerce")
        elapsed = np.asarray((times - times[0]) / pd.Timedelta(hours=1))[1:]
        if times.hasnans or times.tz or not np.allclose(elapsed, self._ends[:-1]):
            raise DesignError(
                f"A backtest clears whole days, and the periods of {self.case.name} last "
                f"{self._ends[-1]:g} hours. Give it 24 hours from midnight, or periods with no "
                "gaps that are named by their starts, as 2024-03-31 14:00."
            )
        return pd.Timestamp(times[0])
