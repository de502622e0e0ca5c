"""A case under the conditions of one point of a sweep, and the scenarios that it is tested in."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import scipy

from formulations import assumptions
from formulations.errors import DesignError
from networks import Case, Scenarios, draw_scenarios, scale_wind
from networks.scenarios import PARTS, check_size, numbered, row_index

Point: TypeAlias = Mapping[str, Any]

SCALES = {
    "demand_scale": assumptions.scale_demand,
    "shed_cost_scale": assumptions.scale_shed_cost,
    "premium_scale": assumptions.scale_premiums,
    "regulation_scale": assumptions.scale_regulation,
    "build_cost_scale": assumptions.scale_build_cost,
}
# Scenarios whose correlation is this many standard errors from the case's do not stand for it.
_STANDARD_ERRORS = 3.0


def can_draw(case: Case) -> bool:
    """Whether the farms' distributions and the outage rates describe all that is uncertain."""
    described = not np.isnan(case.by_period("wind", "mean") + case.by_period("wind", "std")).any()
    outages = (case.units["outage_rate"][case.scenarios.availability.columns] > 0).all()
    return bool(described and outages and len(case.wind) and not case.scenarios.demand.shape[1])


def equally_likely(scenarios: Scenarios) -> bool:
    probability = scenarios.probability.to_numpy()
    return bool(np.allclose(probability, probability[0], atol=0))


def vary(case: Case, point: Point) -> Case:
    """The case at a point, but for its forecast bias. Penetration is of the demand as scaled."""
    if "spread" in point:
        case = assumptions.scale_spread(case, point["spread"])
    if "correlation" in point:
        case = _correlated(case, point["correlation"])
    if "samples" in point:
        case = _resampled(case, int(point["samples"]))
    for name, scale in SCALES.items():
        if name in point:
            case = scale(case, point[name])
    if "penetration" in point:
        case = scale_wind(case, penetration=point["penetration"])
    return case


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
    if "spread" in point:
        asked = assumptions.widened(case, asked, point["spread"])
    growth = (varied.wind["capacity"] / case.wind["capacity"]).fillna(0.0).to_numpy()
    scaled = assumptions.with_wind(varied, asked, asked.paths() * growth)
    return dataclasses.replace(scaled, demand=asked.demand * point.get("demand_scale", 1.0))


def _resampled(case: Case, count: int) -> Case:
    if can_draw(case):
        return case.replace(samples=count)
    given = case.scenarios
    check_size(count, given.to_frame().size // len(given), "samples")
    chosen = np.random.default_rng(case.seed).choice(len(given), count, p=given.probability)
    rows = row_index(numbered(count), given.periods)
    tables = (
        pd.DataFrame(np.concatenate(given.paths(part)[chosen]), rows, getattr(given, part).columns)
        for part in PARTS
    )
    return case.replace(scenarios=Scenarios(pd.Series(1 / count, numbered(count)), *tables))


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
    if len(case.correlations):
        raise DesignError(f"{case.name} has a table of correlations, which one number cannot vary.")
    pairable = equally_likely(given) and not len(case.periods)
    if case.drawn or (can_draw(case) and not pairable):
        return case.replace(correlation=correlation)
    if not pairable:
        raise DesignError(
            "Correlation can be varied only among equally likely scenarios of one period, or with "
            "a mean and a std for each farm."
        )
    if correlation == case.correlation and _could_have(given.wind, correlation):
        return case
    any_distribution = case.wind.assign(capacity=1.0, mean=0.5, std=0.2)
    drawn = Case.from_tables(
        units=case.units.iloc[:0],
        loads=case.loads.iloc[:0],
        wind=any_distribution.assign(bus="any"),
        correlation=correlation,
        samples=len(given),
        seed=case.seed,
    )
    ranks = _ranks(drawn.scenarios.wind)
    paired = np.take_along_axis(np.sort(given.wind.to_numpy(), axis=0), ranks, axis=0)
    wind = pd.DataFrame(paired, given.wind.index, given.wind.columns)
    return case.replace(correlation=correlation, scenarios=dataclasses.replace(given, wind=wind))


def _could_have(wind: pd.DataFrame, correlation: float) -> bool:
    """Whether a Gaussian copula with this correlation might have given these scenarios."""
    count = len(wind)
    scores = scipy.special.ndtri(wind.rank() / (count + 1))
    pairs = pd.DataFrame(scores).corr().fillna(correlation).to_numpy()
    measured = pairs[np.triu_indices_from(pairs, 1)].mean()
    return bool(abs(measured - correlation) <= _STANDARD_ERRORS * (1 - correlation**2) / count**0.5)


def _ranks(table: pd.DataFrame) -> np.typing.NDArray[np.intp]:
    return table.to_numpy().argsort(axis=0).argsort(axis=0)
