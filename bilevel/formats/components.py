"""Pyomo expressions and constraints from plain coefficients."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import LinearExpression


def linear_sum(terms: Iterable[tuple[float, Any]]) -> LinearExpression:
    """The sum of coefficient · variable. Even if empty it is an expression, as a row needs."""
    return LinearExpression([float(value) * variable for value, variable in terms])


def set_row(constraint: pyo.Constraint, name: str, lower: float, body: Any, upper: float) -> None:
    """Give an indexed constraint the member `lower ≤ body ≤ upper`, unless both are infinite."""
    if lower == upper:
        constraint[name] = (body, float(upper))
    elif math.isfinite(lower) or math.isfinite(upper):
        sides = [float(side) if math.isfinite(side) else None for side in (lower, upper)]
        constraint[name] = (sides[0], body, sides[1])
