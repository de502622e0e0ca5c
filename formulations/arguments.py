"""Checks on the arguments of the searches and studies, which `bilevel.solve` does not see."""

from __future__ import annotations

import math
import time
from numbers import Integral, Real
from typing import TypedDict

from bilevel import ModelError
from formulations.clock import is_hurried
from formulations.errors import DesignError, require_case, unknown
from networks import Case


class Solving(TypedDict):
    """How a search solves the clearings that it runs."""

    method: str
    solver: str | None
    gap: float


def solving(method: str, solver: str | None, gap: float) -> Solving:
    """The first clearing checks the method and the solver. It may not use the gap."""
    return Solving(method=method, solver=solver, gap=_not_negative("gap", gap))


def farm(case: Case, name: object) -> str:
    require_case(case)
    if str(name) not in case.wind.index:
        raise unknown("wind farm", name, case.wind.index)
    return str(name)


def deadline(time_limit: object) -> float:
    """The reading of `time.perf_counter` at which a search that starts now must end."""
    if is_hurried():
        raise KeyboardInterrupt
    if time_limit is None:
        return math.inf
    return time.perf_counter() + _not_negative("time_limit", time_limit)


class _BadSetting(DesignError, ModelError):
    """The engine refuses the same settings, and callers may expect either error."""


def _not_negative(name: str, value: object) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not float(value) >= 0:
        raise _BadSetting(f"{name} must be a number that is 0 or more, not {value!r}.")
    return float(value)


def check_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DesignError(f"{name} must be a whole number, {least} or more, not {value!r}.")


def check_positive(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < float("inf"):
        raise DesignError(f"{name} must be a number above 0, not {value!r}.")


def check_confidence(confidence: object) -> None:
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise DesignError(f"confidence must be between 0 and 1, as in 0.95, not {confidence!r}.")
