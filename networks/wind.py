"""The wind of a case: its distributions, its scenarios and its size."""

import numpy as np

from networks import sampling
from networks.case import Case, warn_if_demand_is_lost
from networks.errors import CaseError, Faults
from networks.scenarios import Scenarios
from networks.settings import Settings, read_settings


def draw_scenarios(case: Case, *, samples: int | None = None, seed: int | None = None) -> Scenarios:
    """Equally likely scenarios from the farms' Beta distributions.

    Each farm's distribution is cut into `samples` equally likely intervals, and the mean of each
    is used once. The seed decides only which values coincide, by a Gaussian copula with the case's
    correlation. `samples` and `seed` are the case's own unless given.
    """
    faults = Faults()
    given = {
        "samples": case.samples if samples is None else samples,
        "seed": case.seed if seed is None else seed,
    }
    settings = Settings(correlation=case.correlation, **read_settings(given, "", faults))
    faults.raise_any()
    scenarios = sampling.draw(case.wind, settings)
    warn_if_demand_is_lost(case.scenarios.demand.columns.tolist())
    return scenarios


def wind_penetration(case: Case) -> float:
    """Expected wind over demand.

    A farm's expectation is its mean times its capacity or, where it has no mean, the mean of its
    scenarios. Demand is the sum of the loads table's column.
    """
    demand = float(case.loads["demand"].sum())
    if demand <= 0:
        raise CaseError(f"Wind has no penetration in a case whose demand is {demand:g} MW.")
    expected = (case.wind["mean"] * case.wind["capacity"]).fillna(case.scenarios.expected_wind)
    return float(expected.sum()) / demand


def scale_wind(case: Case, *, penetration: float) -> Case:
    """The case with all capacities and scenarios scaled alike, to this `wind_penetration`."""
    if not 0 <= penetration < np.inf:
        raise CaseError(f"The penetration must be 0 or more, as in 0.4, not {penetration:g}.")
    present = wind_penetration(case)
    if present == 0:
        raise CaseError(f"{case.name} has no wind to scale. Add a farm first.")
    factor = penetration / present
    wind = case.wind.assign(capacity=case.wind["capacity"] * factor)
    if case.drawn:
        return case.replace(wind=wind)
    given = case.scenarios
    return case.replace(
        wind=wind, scenarios=Scenarios(given.probability, given.wind * factor, given.demand)
    )
