"""Checks on the arguments of the searches and studies, which `bilevel.solve` does not see."""

from __future__ import annotations

import math
import time
from numbers import Integral, Real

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


def check_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DesignError(f"{name} must be a whole number, {least} or more, not {value!r}.")


def check_positive(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < float("inf"):
        raise DesignError(f"{name} must be a number above 0, not {value!r}.")


def check_confidence(confidence: object) -> None:
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise DesignError(f"confidence must be between 0 and 1, as in 0.95, not {confidence!r}.")
