"""What the market is told about the wind: caps, and scenarios from a biased forecast."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd
import scipy

from formulations.errors import DesignError
from formulations.forecasts import scoring
from formulations.horizon import ByPeriod, Horizon
from formulations.offers import ByName, Floats, numbers_by_name
from networks import Case, doubts


def expected_wind(case: Case) -> Floats:
    """[period, farm]."""
    return np.tensordot(case.scenarios.probability.to_numpy(), case.scenarios.paths("wind"), 1)


def wind_caps(case: Case, given: ByPeriod | None = None) -> dict[Any, float]:
    """The MW cap of each farm, or (farm, period): the `given` one, or else its expected output."""
    caps = expected_wind(case)
    if given is not None:
        caps = checked_caps(case, given, caps)
    keys = Horizon.of(case).keys(case.wind.index.tolist())
    return dict(zip(keys, caps.ravel().tolist(), strict=True))


def checked_caps(case: Case, given: ByPeriod, otherwise: Floats) -> Floats:
    horizon, farms = Horizon.of(case), case.wind.index.tolist()
    caps, found = horizon.numbers(given, farms, "wind farm", "cap")
    capacity = case.by_period("wind", "capacity")
    for t, j in np.argwhere((caps < 0) | (caps > capacity)):
        raise DesignError(
            f"The cap of {farms[j]!r} is {caps[t, j]:g} MW{horizon.during(t)}. It must be from 0 "
            f"to the farm's capacity, {capacity[t, j]:g} MW."
        )
    return np.where(found, caps, otherwise)


def beta_farms(case: Case) -> dict[str, tuple[Floats, Floats]]:
    """The mean and deviation, per unit and by period, of the farms that have a distribution."""
    means, stds = (case.by_period("wind", column).T for column in ("mean", "std"))
    rows = zip(case.wind.index, means, stds, strict=True)
    return {farm: (mean, std) for farm, mean, std in rows if not np.isnan(mean + std).any()}


def biases(case: Case, forecast_bias: float | ByName | None) -> dict[str, float]:
    """The farms that misreport their mean, and by what factor. One number applies to all."""
    if forecast_bias is None:
        return {}
    farms = case.wind.index.tolist()
    if not farms:
        raise DesignError("A forecast bias needs a wind farm, and this case has none.")
    if isinstance(forecast_bias, int | float | np.number):
        forecast_bias = dict.fromkeys(farms, float(forecast_bias))
    given = numbers_by_name(forecast_bias, farms, "wind farm", "forecast bias")
    biased = {farm: bias for farm, bias in given.items() if bias != 1}
    distributions = beta_farms(case)
    for farm, bias in biased.items():
        if farm not in distributions:
            raise DesignError(
                f"A forecast bias moves the mean of a farm's distribution, and {farm!r} has none. "
                "Give it a mean and std in the wind table."
            )
        means, stds = distributions[farm]
        for t in np.flatnonzero((bias <= 0) | ~scoring.possible(means * bias, stds)).tolist():
            mean, std = means[t], stds[t]
            reach = math.sqrt(0.25 - std**2)
            least, most = np.array([0.5 - reach, 0.5 + reach]) / max(mean, 1e-9)
            raise DesignError(
                f"A forecast bias of {bias:g} gives {farm!r} a mean of {mean * bias:.4g} of its "
                f"capacity{Horizon.of(case).during(t)}, which no Beta distribution with std "
                f"{std:g} has. Keep the bias above {least:.3g} and below {most:.3g}."
            )
    return biased


def reported(case: Case, forecast_bias: float | ByName | None) -> Case:
    """The case with its scenarios as the farms report them: the mean biased, the variance true.

    Each value moves to the same quantile of the reported distribution. That keeps the farms'
    ranks, the probabilities and the demand, and adds no sampling noise to a comparison.
    """
    biased = biases(case, forecast_bias)
    if not biased:
        return case
    paths, distributions = case.scenarios.paths("wind").copy(), beta_farms(case)
    for farm, bias in biased.items():
        j = case.wind.index.tolist().index(farm)
        capacities = case.by_period("wind", "capacity")[:, j]
        for t, (mean, std, capacity) in enumerate(
            zip(*distributions[farm], capacities, strict=True)
        ):
            paths[:, t, j] = _biased(paths[:, t, j], bias, mean, std, capacity)
    given = case.scenarios.wind
    wind = pd.DataFrame(paths.reshape(given.shape), given.index, given.columns)
    with doubts.suppressed():
        return case.replace(scenarios=dataclasses.replace(case.scenarios, wind=wind))


def _biased(wind: Floats, bias: float, mean: float, std: float, capacity: float) -> Floats:
    if not std * capacity:
        return np.minimum(bias * wind, capacity)
    rank = scipy.special.betainc(*scoring.beta_shapes(mean, std), wind / capacity)
    return np.asarray(
        capacity * scipy.special.betaincinv(*scoring.beta_shapes(mean * bias, std), rank)
    )
