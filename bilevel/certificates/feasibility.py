"""Primal feasibility: bounds, integers and rows."""

from __future__ import annotations

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Rows, Variables
from bilevel.core.errors import Rejected


def within_bounds(variables: Variables, point: Floats) -> Floats:
    """The point with rounding errors in its bounds and integers removed."""
    tidy = np.clip(point, variables.lower, variables.upper)
    tidy = np.where(variables.integer, np.round(tidy), tidy) + 0.0
    room = tolerances.FEASIBILITY * np.where(variables.integer, 1.0, np.maximum(np.abs(tidy), 1.0))
    good = (np.abs(point - tidy) <= room) & (variables.lower - room <= tidy)
    if not (good := good & (tidy <= variables.upper + room)).all():
        j = int(good.argmin())
        raise Rejected(f"{variables.names[j]} = {point[j]:.9g} is outside its bounds or domain")
    return tidy


def check_rows(rows: Rows, point: Floats) -> None:
    activity = rows.activity(point)
    excess = np.maximum(rows.lower - activity, activity - rows.upper)
    good = excess <= np.maximum(tolerances.FEASIBILITY * rows.magnitude(point), tolerances.ROUNDING)
    if not good.all():
        i = int(good.argmin())
        raise Rejected(f"{rows.names[i]} is violated by {excess[i]:.3g}")
