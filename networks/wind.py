"""The wind of a case: its distributions, its scenarios and its size."""

from dataclasses import replace
from typing import Any

import numpy as np

from networks import doubts, sampling
from networks.case import Case, warn_if_uncertainty_is_lost
from networks.errors import CaseError, Faults
from networks.periods import title_of
from networks.scenarios import Scenarios
from networks.settings import Settings, read_settings


def draw_scenarios(case: Case, *, samples: int | None = None, seed: int | None = None) -> Scenarios:
    """Equally likely scenarios from the farms' Beta distributions.

    Each farm's distribution is cut into `samples` equally likely intervals, and the mean of each
    is used once. The seed decides only which values coincide, by a Gaussian copula with the case's
    correlations between farms and over time. Units with an outage_rate fail at random, apart from
    the wind and from each other. `samples` and `seed` are the case's own unless given.
    """
    faults = Faults()
    given: dict[str, float] = {
        "samples": case.samples if samples is None else samples,
        "seed": case.seed if seed is None else seed,
    }
    given |= {"correlation": case.correlation, "autocorrelation": case.autocorrelation}
    settings = Settings(**read_settings(given, "", faults))
    faults.raise_any()
    scenarios = sampling.draw(case.wind, case.units, case._periods, case.correlations, settings)
    warn_if_uncertainty_is_lost(case)
    return scenarios


def wind_penetration(case: Case) -> float:
    """Expected wind over demand.

    A farm's expectation is its mean times its capacity or, where it has no mean, the mean of its
    scenarios. Demand is that of the day-ahead market. With periods, both are energy over them all.
    """
    demand = float(case.hours @ case.by_period("loads", "demand").sum(axis=1))
    if demand <= 0:
        raise CaseError(f"Wind has no penetration in a case whose demand is {demand:g} MW.")
    stated = case.by_period("wind", "mean") * case.by_period("wind", "capacity")
    expected = np.where(np.isnan(stated), case.scenarios.expected_wind.to_numpy(), stated)
    return float(case.hours @ expected.sum(axis=1)) / demand


def scale_wind(case: Case, *, penetration: float) -> Case:
    """The case with all capacities and scenarios scaled alike, to this `wind_penetration`."""
    if not 0 <= penetration < np.inf:
        raise CaseError(f"The penetration must be 0 or more, as in 0.4, not {penetration:g}.")
    present = wind_penetration(case)
    if present == 0:
        raise CaseError(f"{case.name} has no wind to scale. Add a farm first.")
    factor = penetration / present
    changes = scaled(case, "wind", "capacity", factor)
    if not case.drawn:
        changes["scenarios"] = replace(case.scenarios, wind=case.scenarios.wind * factor)
    with doubts.suppressed():
        return case.replace(**changes)


def scaled(case: Case, table: str, column: str, factor: float) -> dict[str, Any]:
    """The arguments of `Case.replace` that multiply a column by `factor`, in every period."""
    frame = getattr(case, table)
    changes = {table: frame.assign(**{column: frame[column] * factor})}
    titles = [title_of(table, name, column) for name in frame.index]
    if varied := case.periods.columns.intersection(titles).tolist():
        changes["periods"] = case.periods.copy()
        changes["periods"][varied] *= factor
    return changes
