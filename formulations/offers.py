"""The kinds of participant, the cost of moving in real time, and numbers given by name."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from formulations.errors import DesignError, unknown

Floats: TypeAlias = NDArray[np.float64]
Quantity: TypeAlias = Any
"""A number, an array of them, or a Pyomo expression."""
ByName: TypeAlias = "Mapping[str, float] | pd.Series[float]"


class Kind(StrEnum):
    UNIT = "unit"
    WIND = "wind"
    ELASTIC_LOAD = "elastic load"
    LOAD = "load"
    STORE = "store"
    LINK = "link"
    VIRTUAL = "virtual"


@dataclass(frozen=True)
class Regulation:
    """How far participants move one way in real time, and what that adds to their costs."""

    limit: Floats
    premium: Floats
    slope: Floats

    def cost(self, moved: Floats) -> Floats:
        return quadratic(self.premium, self.slope, np.maximum(moved, 0.0))


def quadratic(linear: Floats, slope: Floats, amount: Floats) -> Floats:
    """linear·amount + ½·slope·amount²: the form of every cost."""
    return (linear + 0.5 * slope * amount) * amount


def numbers_by_name(given: ByName, known: Iterable[str], what: str, of: str) -> dict[str, float]:
    """A user's mapping, checked: it takes `known` names of `what` to finite values `of` a kind."""
    allowed = dict.fromkeys(known)
    numbers = {}
    for name, value in items(given, what, of):
        if str(name) not in allowed:
            raise unknown(what, name, allowed)
        numbers[str(name)] = finite(value, name, of)
    return numbers


def items(given: Any, what: str, of: str) -> Iterable[tuple[Any, Any]]:
    if not hasattr(given, "items"):
        raise DesignError(f"Give each {of} by the name of its {what}, in a dict or a Series.")
    return given.items()  # type: ignore[no-any-return]


def finite(value: Any, name: object, of: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise DesignError(f"The {of} of {name!r} must be a finite number, not {value}.")
    return number
