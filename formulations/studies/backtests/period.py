"""Which hours of a series a backtest runs."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from formulations.errors import DesignError

Moment: TypeAlias = str | dt.date | None


@dataclass(frozen=True, eq=False)
class Period:
    """The row at which each hour or day to run `starts`, and the hours skipped for each cause."""

    starts: NDArray[np.intp]
    warm_up: int
    gaps: int


def within(clock: pd.DatetimeIndex, start: Moment, end: Moment) -> NDArray[np.bool_]:
    """Which hours lie from `start` to `end`."""
    inside = np.ones(len(clock), bool)
    if start is not None:
        inside &= clock >= _moment("start", start, dt.time.min)
    if end is not None:
        inside &= clock <= _moment("end", end, dt.time.max)
    if not inside.any():
        raise DesignError(
            f"No hour lies between start and end. The series runs from {clock[0]:%Y-%m-%d %H:%M} "
            f"to {clock[-1]:%Y-%m-%d %H:%M}."
        )
    return inside


def closing_time(given: str | dt.time) -> dt.time:
    found = re.fullmatch(r"([01]?\d|2[0-3])(?::([0-5]\d)(?::00)?)?", str(given).strip())
    if not found:
        raise DesignError(f"gate_closure must be a time of day, as in 12:00, not {given!r}.")
    return dt.time(int(found[1]), int(found[2] or 0))


def _moment(name: str, given: str | dt.date, time_of_day: dt.time) -> pd.Timestamp:
    """A time on the market's clock. A date alone stands for `time_of_day` on that day."""
    text = str(given).strip()
    try:
        if len(text) <= len("2024-03-31"):
            return pd.Timestamp.combine(dt.date.fromisoformat(text), time_of_day)
        moment = dt.datetime.fromisoformat(text)
    except ValueError:
        raise DesignError(
            f"{name} must be written as 2024-03-31 or 2024-03-31T14:00, not {given!r}."
        ) from None
    if moment.tzinfo is not None:
        raise DesignError(f"{name} is on the market's clock. Write it with no zone or offset.")
    return pd.Timestamp(moment)
