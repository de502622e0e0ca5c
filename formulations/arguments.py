"""Checks on the arguments of the searches that run outside `bilevel.solve`."""

from __future__ import annotations

import math
import time
from numbers import Real

from formulations.errors import DesignError, require_case, unknown
from networks import Case


def farm(case: Case, name: object) -> str:
    require_case(case)
    if str(name) not in case.wind.index:
        raise unknown("wind farm", name, case.wind.index)
    return str(name)


def deadline(time_limit: object) -> float:
    """The reading of `time.perf_counter` at which a search that starts now must end."""
    if time_limit is None:
        return math.inf
    if (
        not isinstance(time_limit, Real)
        or isinstance(time_limit, bool)
        or not float(time_limit) >= 0
    ):
        raise DesignError(f"time_limit must be a number that is 0 or more, not {time_limit!r}.")
    return time.perf_counter() + float(time_limit)
