"""Scenarios from a record of forecasts: the errors of the days whose forecasts were most alike.

This is the analogue ensemble of Delle Monache, Eckel, Rife, Nagarajan and Searight (2013),
"Probabilistic weather prediction with an analog ensemble", applied to the errors.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from networks.errors import CaseError

Floats = NDArray[np.float64]


def analogue_paths(
    forecast: ArrayLike,
    past_forecasts: ArrayLike,
    past_outcomes: ArrayLike,
    *,
    capacity: ArrayLike,
    samples: int,
    usual_demand: float | None = None,
) -> Floats:
    """Up to `samples` equally likely paths of MW, by scenario, period and column.

    `forecast` is MW by period and column. The past is by day, oldest first, then period and
    column. A column is a farm of so much `capacity`, or demand if that is infinite.

    Each path repeats the errors of one past day, in all periods and columns together, so it keeps
    their correlation. The days are those with the nearest forecasts, by least squares, and the
    latest first among equals. A farm counts as a share of its capacity, and the sum of demand as
    a share of `usual_demand`, which is the past forecasts' mean unless given.

    A farm's error is carried over as the share that it took of the room below or above its own
    forecast. Adding it and clipping would pile scenarios at the limits and move their mean. An
    error of demand is added, but does not make a load negative.
    """
    now, then, came, size = (
        np.asarray(given, dtype=float)
        for given in (forecast, past_forecasts, past_outcomes, capacity)
    )
    _check(now, then, came, size, samples)
    farm = np.isfinite(size)
    if usual_demand is None:
        usual_demand = abs(float(then[..., ~farm].sum(axis=-1).mean()))
    unit = np.where(farm & (size > 0), size, 1.0)
    apart = (then - now) / unit
    distance = (apart[..., farm] ** 2).sum(axis=(1, 2))
    distance += ((apart[..., ~farm].sum(axis=2) / max(usual_demand, 1.0)) ** 2).sum(axis=1)
    alike = len(then) - 1 - np.argsort(distance[::-1], kind="stable")[:samples]
    then, error = then[alike], came[alike] - then[alike]
    paths = now + error
    paths = np.where(now < 0, paths, np.maximum(paths, 0.0))
    paths[..., farm] = _within_room(now[..., farm], then[..., farm], error[..., farm], size[farm])
    return np.asarray(paths)


def _within_room(
    forecast: Floats, past_forecast: Floats, error: Floats, capacity: Floats
) -> Floats:
    room_then = np.where(error < 0, past_forecast, capacity - past_forecast)
    room_now = np.where(error < 0, forecast, capacity - forecast)
    share = np.divide(error, room_then, out=np.zeros_like(error), where=room_then > 0)
    return np.asarray(np.clip(forecast + share * room_now, 0.0, capacity))


def _check(now: Floats, then: Floats, came: Floats, capacity: Floats, samples: int) -> None:
    if now.ndim != 2 or then.shape != came.shape or then.shape[1:] != now.shape or not len(then):
        raise CaseError(
            "The forecast must be by period and column, and the past by day, period and column, "
            f"with a day at least. Their shapes are {now.shape}, {then.shape} and {came.shape}."
        )
    if capacity.shape != now.shape[1:] or not (capacity >= 0).all():
        raise CaseError(f"Give a capacity of 0 or more for each of the {now.shape[1]} columns.")
    if not all(np.isfinite(values).all() for values in (now, then, came)):
        raise CaseError("A forecast or an outcome is missing. Leave out the days that have gaps.")
    if samples < 1:
        raise CaseError(f"samples must be 1 or more, not {samples}.")
