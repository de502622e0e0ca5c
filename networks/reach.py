"""Whether each store and each ramped unit can keep its own limits, whatever the others do.

The levels or outputs that can be reached at the end of a period form an interval, which is carried
forward from the initial one.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks import checks, limits
from networks.errors import quoted
from networks.periods import Periods

Floats = NDArray[np.float64]
# A row of the table, the column to blame, and what is wrong.
Shortfall = tuple[int, str, str]


def store_shortfalls(storage: pd.DataFrame, periods: Periods) -> Iterator[Shortfall]:
    if storage.empty:
        return
    get, hours = _getter("storage", storage, periods), periods.hours[:, None]
    kept = (1 - get("standing_loss")) ** hours
    gain = hours * (get("charge_efficiency") * get("charge_capacity") + get("inflow"))
    loss = hours * get("capacity") / get("discharge_efficiency")
    initial, final = storage["initial"].to_numpy(), storage["final"].to_numpy()
    least, most = get("minimum").copy(), get("energy")
    ends_higher = final > least[-1]
    least[-1] = np.fmax(least[-1], final)
    start = np.where(np.isnan(initial), [least[-1], most[-1]], initial)
    for row, period, low, high in _first_misses(start, kept, loss, gain, least, most):
        name, when = quoted(storage.index[row]), _when(periods, period, "by the end of")
        if low > most[period, row]:
            full = f"{name} cannot get below {low:g} MWh{when}, and may hold {most[period, row]:g}."
            yield row, "energy", full
            continue
        column = "final" if period == len(hours) - 1 and ends_higher[row] else "minimum"
        needed = f"its {column} level of {least[period, row]:g} MWh"
        reached = f"it can hold at most {min(high, most[period, row]):g} MWh{when}"
        advice = f"Lower {column}, or raise initial, energy or charge_capacity."
        yield row, column, f"{name} cannot reach {needed}: {reached}. {advice}"


def unit_shortfalls(units: pd.DataFrame, periods: Periods) -> Iterator[Shortfall]:
    get, hours = _getter("units", units, periods), periods.hours[:, None]
    rise, fall = hours * get("ramp_up"), hours * get("ramp_down")
    if np.isinf(rise).all() and np.isinf(fall).all():
        return
    head = checks.first_parts(units["part_of"].to_numpy())

    def whole(parts: Floats) -> Floats:
        """The sum over each unit's cost segments, in the place of every one of them."""
        sums = np.zeros(parts.shape)
        np.add.at(sums.T, head, parts.T)
        return sums[..., head]

    least, most = whole(get("minimum")), whole(get("capacity"))
    initial = whole(units["initial"].to_numpy())
    start = np.where(np.isnan(initial), [least[0], most[0]], initial)
    for row, period, low, high in _first_misses(
        start, np.ones(rise.shape), fall, rise, least, most
    ):
        name, when = quoted(units.index[row]), _when(periods, period, "in")
        if head[row] == row and low > most[period, row]:
            beyond = f"its capacity of {most[period, row]:g} MW{when}: it gets to {low:g} MW"
            yield row, "ramp_down", f"{name} cannot ramp down to {beyond}."
        elif head[row] == row:
            beyond = f"its minimum of {least[period, row]:g} MW{when}: it gets to {high:g} MW"
            yield row, "ramp_up", f"{name} cannot ramp up to {beyond}."


def _first_misses(
    start: Floats, kept: Floats, fall: Floats, rise: Floats, least: Floats, most: Floats
) -> list[tuple[int, int, float, float]]:
    """Each row's first period whose limits are out of reach, with the interval that is in it."""
    low, high = start
    slack = limits.SOLVER_SLACK * np.maximum(np.abs(most).max(axis=0), 1.0)
    missed: dict[int, tuple[int, int, float, float]] = {}
    for period in range(len(least)):
        low, high = kept[period] * low - fall[period], kept[period] * high + rise[period]
        empty = np.maximum(low, least[period]) > np.minimum(high, most[period]) + slack
        for row in np.flatnonzero(empty).tolist():
            missed.setdefault(row, (row, period, low[row], high[row]))
        low, high = np.maximum(low, least[period]), np.minimum(high, most[period])
    return sorted(missed.values())


def _getter(kind: str, table: pd.DataFrame, periods: Periods) -> Callable[[str], NDArray[Any]]:
    return lambda column: periods.spread(kind, column, table[column].to_numpy())


def _when(periods: Periods, period: int, lead: str) -> str:
    return f" {lead} period {quoted(periods.names[period])}" if len(periods.names) else ""
