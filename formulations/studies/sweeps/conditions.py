"""A case under the conditions of one point of a sweep, and the scenarios that it is tested in."""

import itertools
import math
import warnings
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from formulations.errors import DesignError
from formulations.forecasts.reports import biases
from networks import Case, CaseWarning, Scenarios, draw_scenarios, sampling, scale_wind
from networks.scenarios import check_size
from networks.settings import Settings

Values: TypeAlias = float | Iterable[float] | None
Point: TypeAlias = Mapping[str, float]

# Scenarios whose correlation is this many standard errors from the case's do not stand for it.
_STANDARD_ERRORS = 3.0
# Wind of this many times the demand was probably meant as a percentage.
_LIKELY_PERCENT = 5.0


def points(case: Case, **asked: Values) -> list[Point]:
    """Every combination of the values. One that makes no sense is refused before any is solved."""
    axes = {name: _axis(name, values) for name, values in asked.items() if values is not None}
    if not axes:
        raise DesignError(f"There is nothing to sweep. Give values for any of {', '.join(asked)}.")
    for name, values in axes.items():
        for value in values:
            biases(vary(case, {name: value}), value if name == "forecast_bias" else None)
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _axis(name: str, values: float | Iterable[float]) -> list[float]:
    given = list(values) if isinstance(values, Iterable) else [values]
    if not given or not all(isinstance(v, Real) and math.isfinite(v) for v in given):
        raise DesignError(f"{name} must be a number or a list of numbers, not {values!r}.")
    if name == "samples" and any(value < 1 or value % 1 for value in given):
        raise DesignError(f"samples must be whole numbers, 1 or more, not {values!r}.")
    if name == "demand_scale" and min(given) <= 0:
        raise DesignError(f"demand_scale is a factor on every load, above 0, not {values!r}.")
    if name == "penetration" and max(given) >= _LIKELY_PERCENT:
        slip = f"A penetration of {max(given):g} is {max(given):,.0%} of demand. 38% is 0.38."
        warnings.warn(slip, CaseWarning, stacklevel=2)
    return list(dict.fromkeys(map(int if name == "samples" else float, given)))


def can_draw(case: Case) -> bool:
    """Whether the farms' distributions describe all that is uncertain in the case."""
    described = bool(case.wind[["mean", "std"]].notna().to_numpy().all())
    return described and not case.wind.empty and not case.scenarios.demand.shape[1]


def equally_likely(scenarios: Scenarios) -> bool:
    probability = scenarios.probability.to_numpy()
    return bool(np.allclose(probability, probability[0], atol=0))


def vary(case: Case, point: Point) -> Case:
    """The case at a point, but for its forecast bias. Penetration is of the demand as scaled."""
    if "correlation" in point:
        case = _correlated(case, point["correlation"])
    if "samples" in point:
        case = _resampled(case, int(point["samples"]))
    if "demand_scale" in point:
        case = scale_demand(case, point["demand_scale"])
    if "penetration" in point:
        case = scale_wind(case, penetration=point["penetration"])
    return case


def scale_demand(case: Case, factor: float) -> Case:
    """The case with every load, in every scenario, multiplied."""
    loads = case.loads.assign(demand=case.loads["demand"] * factor)
    return case.replace(loads=loads, scenarios=_scaled(case.scenarios, 1, factor))


def trial_scenarios(
    case: Case, point: Point, varied: Case, asked: int | Scenarios
) -> Scenarios | None:
    """Scenarios that the `varied` case was not cleared on, if there are any to be had."""
    if not isinstance(asked, Scenarios):
        if not asked:
            return None
        if can_draw(case):
            return draw_scenarios(varied, samples=asked, seed=case.seed + 1)
        if "samples" not in point:
            return None
        asked = vary(case, {k: v for k, v in point.items() if k == "correlation"}).scenarios
    growth = (varied.wind["capacity"] / case.wind["capacity"]).fillna(0.0)
    scaled = _scaled(asked, growth, point.get("demand_scale", 1.0))
    within = scaled.wind.clip(upper=varied.wind["capacity"], axis="columns")
    return Scenarios(scaled.probability, within, scaled.demand)


def _scaled(scenarios: Scenarios, wind: "float | pd.Series[float]", demand: float) -> Scenarios:
    return Scenarios(scenarios.probability, scenarios.wind * wind, scenarios.demand * demand)


def _resampled(case: Case, count: int) -> Case:
    if can_draw(case):
        return case.replace(samples=count)
    given = case.scenarios.to_frame()
    check_size(count, given.shape[1], "samples")
    chosen = np.random.default_rng(case.seed).choice(len(given), count, p=given["probability"])
    return case.replace(scenarios=given.iloc[chosen, 1:].reset_index(drop=True))


def _correlated(case: Case, correlation: float) -> Case:
    """Each farm keeps its values, and only which of them coincide is drawn again.

    Two correlations then differ in nothing else, and the farms need no distributions.
    """
    given = case.scenarios
    if len(case.wind) < 2:
        raise DesignError(
            f"Correlation needs two wind farms, and {case.name} has {len(case.wind)}."
        )
    if not -1 <= correlation <= 1:
        raise DesignError(f"A correlation must be from -1 to 1, not {correlation:g}.")
    if case.drawn or (can_draw(case) and not equally_likely(given)):
        return case.replace(correlation=correlation)
    if not equally_likely(given):
        raise DesignError(
            "Correlation can be varied only among equally likely scenarios, or with a mean and "
            "a std for each farm."
        )
    if correlation == case.correlation and _could_have(given.wind, correlation):
        return case
    any_distribution = case.wind.assign(capacity=1.0, mean=0.5, std=0.2)
    settings = Settings(correlation=correlation, samples=len(given), seed=case.seed)
    ranks = _ranks(sampling.draw(any_distribution, settings).wind)
    paired = np.take_along_axis(np.sort(given.wind.to_numpy(), axis=0), ranks, axis=0)
    wind = pd.DataFrame(paired, given.wind.index, given.wind.columns)
    scenarios = Scenarios(given.probability, wind, given.demand)
    return case.replace(correlation=correlation, scenarios=scenarios)


def _could_have(wind: pd.DataFrame, correlation: float) -> bool:
    """Whether a Gaussian copula with this correlation might have given these scenarios."""
    count = len(wind)
    scores = special.ndtri(wind.rank() / (count + 1))
    pairs = pd.DataFrame(scores).corr().fillna(correlation).to_numpy()
    measured = pairs[np.triu_indices_from(pairs, 1)].mean()
    return bool(abs(measured - correlation) <= _STANDARD_ERRORS * (1 - correlation**2) / count**0.5)


def _ranks(table: pd.DataFrame) -> np.typing.NDArray[np.intp]:
    return table.to_numpy().argsort(axis=0).argsort(axis=0)
