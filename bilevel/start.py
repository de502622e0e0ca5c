"""Make a point of the values that a user gives as a start."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from bilevel.certificates.integer import solve_exactly
from bilevel.compiler import Compiled
from bilevel.core.algebra import Floats
from bilevel.core.errors import ModelError
from bilevel.core.names import listed
from bilevel.core.problem import follower_program
from bilevel.core.settings import Settings
from bilevel.sifting import solve_staircase


def starting_point(compiled: Compiled, start: Mapping[Any, float], settings: Settings) -> Floats:
    """The given values, the followers' responses to them, and elsewhere the bound nearest zero."""
    problem, variables = compiled.problem, compiled.problem.variables
    given = np.full(len(variables), np.nan)
    for column, value in _by_column(compiled, start):
        given[column] = value
    missing = np.isnan(given)
    point = np.where(missing, np.clip(0.0, variables.lower, variables.upper), given)
    for level in problem.followers:
        own, priced = level.columns, level.dual_columns
        if missing[own].any() and len(level.integers(variables)):
            response = solve_exactly(follower_program(level, variables, point)).point
            point[own] = point[own] if response is None else response
        elif missing[own].any() or missing[priced].any():
            found = solve_staircase(
                follower_program(level, variables, point), replace(settings, deadline=math.inf)
            )
            if found.point is not None and found.duals is not None:
                point[own] = found.point if missing[own].any() else point[own]
                point[priced] = level.sign * found.duals[level.dual_rows]
    return point


def _by_column(compiled: Compiled, start: Mapping[Any, float]) -> Iterator[tuple[int, float]]:
    if not isinstance(start, Mapping):
        raise ModelError(f"start must map variables or their names to values, not be {start!r}.")
    # A fixed variable is a constant, and has no column.
    fixed = [variable for variable, _ in compiled.fixed_variables()]
    columns = [*range(len(compiled.variables)), *[None] * len(fixed)]
    known: dict[object, int | None] = dict(
        zip(map(id, [*compiled.variables, *fixed]), columns, strict=True)
    )
    if any(isinstance(key, str) for key in start):
        names = [*compiled.problem.variables.names, *(variable.name for variable in fixed)]
        known.update(zip(names, columns, strict=True))
    unknown: list[str] = []
    for key, value in start.items():
        column = known.get(key if isinstance(key, str) else id(key), -1)
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ModelError(f"The start of {key} must be a finite number, not {value!r}.")
        if column == -1:
            unknown.append(str(key))
        elif column is not None:
            yield column, float(value)
    if unknown:
        raise ModelError(
            f"start names {listed(unknown)}, but it takes only single variables of the leader and "
            "the followers."
        )
