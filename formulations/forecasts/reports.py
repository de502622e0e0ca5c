"""What the market is told about the wind: caps, and scenarios from a biased forecast."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from scipy import special

from formulations.errors import DesignError
from formulations.forecasts import scoring
from formulations.offers import ByName, numbers_by_name
from networks import Case


def wind_caps(case: Case, given: ByName | None = None) -> dict[str, float]:
    """Each farm's cap in MW: the `given` one, or else its expected output."""
    scenarios = case.scenarios
    expected = scenarios.probability.to_numpy() @ scenarios.wind.to_numpy()
    caps = dict(zip(scenarios.wind.columns.tolist(), expected.tolist(), strict=True))
    if given is None:
        return caps
    for farm, cap in numbers_by_name(given, caps, "wind farm", "cap").items():
        capacity = case.wind["capacity"][farm]
        if not 0 <= cap <= capacity:
            raise DesignError(
                f"The cap of {farm!r} is {cap:g} MW. It must be from 0 to the farm's capacity, "
                f"{capacity:g} MW."
            )
        caps[farm] = cap
    return caps


def beta_farms(case: Case) -> dict[str, tuple[float, float]]:
    """The mean and deviation, per unit, of the farms that have a distribution."""
    rows = zip(case.wind.index, case.wind["mean"], case.wind["std"], strict=True)
    return {farm: (mean, std) for farm, mean, std in rows if not math.isnan(mean + std)}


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
        mean, std = distributions[farm]
        if bias <= 0 or not scoring.possible(mean * bias, std):
            reach = math.sqrt(0.25 - std**2)
            least, most = np.array([0.5 - reach, 0.5 + reach]) / max(mean, 1e-9)
            raise DesignError(
                f"A forecast bias of {bias:g} gives {farm!r} a mean of {mean * bias:.4g} of its "
                f"capacity, which no Beta distribution with std {std:g} has. Keep the bias above "
                f"{least:.3g} and below {most:.3g}."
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
    wind, distributions = case.scenarios.wind.copy(), beta_farms(case)
    for farm, bias in biased.items():
        (mean, std), capacity = distributions[farm], case.wind["capacity"][farm]
        if not std * capacity:
            wind[farm] = np.minimum(bias * wind[farm], capacity)
        else:
            rank = special.betainc(*scoring.beta_shapes(mean, std), wind[farm] / capacity)
            wind[farm] = capacity * special.betaincinv(*scoring.beta_shapes(mean * bias, std), rank)
    return case.replace(scenarios=dataclasses.replace(case.scenarios, wind=wind))
