"""Readings at any step that divides the hour, brought to MW by hour."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from formulations.offers import Floats
from formulations.studies.series.timeline import Timeline
from networks.errors import CaseError, Fault, warn


@dataclass(frozen=True, eq=False)
class Hourly:
    """MW by hour and column, in order of time. NaN is a gap."""

    instant: pd.DatetimeIndex
    clock: pd.DatetimeIndex
    megawatts: Floats


def by_hour(timeline: Timeline, readings: Floats, energy: Sequence[bool], source: str) -> Hourly:
    """Power is averaged over each hour that has all of its readings, and `energy` is added up.

    The step may change along the record, as it did when Europe's markets went to quarter-hours.
    """
    order = timeline.instant.argsort()
    instant, clock, readings = timeline.instant[order], timeline.clock[order], readings[order]
    if not (np.diff(instant.as_unit("s").astype("int64")) % 3600).any():
        return Hourly(instant, clock, readings)
    minutes = np.asarray(clock.minute)
    start = instant - pd.to_timedelta(minutes, unit="min")
    first = np.flatnonzero(~start.duplicated())
    counts = np.diff(first, append=len(start))
    steps = np.gcd(np.gcd.reduceat(minutes, first), 60)
    full = counts * steps == 60
    _check_beat(clock, steps[full], source)
    whole = full & _in_step_with_neighbours(steps, full)
    warn(Fault(_described(counts[whole], clock[first][whole], energy), source))
    totals = np.where(whole[:, None], np.add.reduceat(readings, first), np.nan)
    megawatts = totals / np.where(np.array(energy), 1, counts[:, None])
    return Hourly(start[first], clock[first].floor("h"), megawatts)


def _check_beat(clock: pd.DatetimeIndex, steps: NDArray[np.intp], source: str) -> None:
    minutes = np.asarray(clock.minute)
    off_beat = minutes % (math.gcd(*steps.tolist()) or 60) > 0
    if off_beat.any():
        at = clock[int(np.argmax(off_beat))]
        uneven = f"must be hourly, or divide the hour evenly, and {at:%Y-%m-%d %H:%M} does not fit."
        raise CaseError(Fault(uneven, source))


def _in_step_with_neighbours(steps: NDArray[np.intp], full: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """A lone hour of few readings among hours of many has lost some. A run of them has not."""
    before, after = np.append(60, steps[:-1]), np.append(steps[1:], 60)
    in_run = np.append(False, full[:-1]) & (before == steps)
    in_run |= np.append(full[1:], False) & (after == steps)
    return np.asarray(in_run | ((before >= steps) & (after >= steps)))


def _described(counts: NDArray[np.intp], clock: pd.DatetimeIndex, energy: Sequence[bool]) -> str:
    done = "added up, as they are in MWh" if all(energy) else "averaged"
    if any(energy) and not all(energy):
        done += ", or added up where they are in MWh"
    changes = np.flatnonzero(np.diff(counts)) + 1
    if not len(changes):
        return f"has {counts.max(initial=1)} readings an hour, which were {done}."
    before, after, time = counts[changes[0] - 1], counts[changes[0]], clock[changes[0]]
    return (
        f"goes from {before} to {after} readings an hour at {time:%Y-%m-%d %H:%M}."
        f" Each hour's were {done}."
    )
