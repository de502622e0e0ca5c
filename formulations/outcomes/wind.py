"""What an outcome decided about the wind."""

import numpy as np

from formulations.offers import Floats
from formulations.outcomes.outcome import Outcome


def is_capped(outcome: Outcome) -> bool:
    return not np.allclose(outcome.wind_caps, outcome.case.by_period("wind", "capacity"))


def scheduled_wind(outcome: Outcome) -> float:
    """MWh of all farms over the horizon, which for one hour is their MW."""
    return float(outcome.case.hours @ _schedule(outcome).sum(axis=1))


def caps_or_schedule(outcome: Outcome) -> Floats:
    """MW by period and farm: the caps, or the schedule of a design that sets none."""
    return np.atleast_2d(outcome.wind_caps.to_numpy()) if is_capped(outcome) else _schedule(outcome)


def _schedule(outcome: Outcome) -> Floats:
    return outcome._position.plan["wind"] + 0.0
