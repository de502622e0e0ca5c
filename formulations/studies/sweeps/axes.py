"""The points of a sweep: every combination of the case's conditions and the designs' options."""

import itertools
import math
import warnings
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from formulations.errors import DesignError
from formulations.forecasts.reports import biases
from formulations.studies.sweeps.conditions import SCALES, Point, vary
from networks import Case, CaseWarning

Values: TypeAlias = float | Iterable[float] | None

# Wind of this many times the demand was probably meant as a percentage.
_LIKELY_PERCENT = 5.0
_SEVERAL = (list, tuple, range, np.ndarray, pd.Index)


def points(case: Case, conditions: Mapping[str, Values], options: Mapping[str, Any]) -> list[Point]:
    """Every combination of the values. One that makes no sense is refused before any is solved."""
    axes = {name: _axis(name, given) for name, given in conditions.items() if given is not None}
    for name, values in axes.items():
        for value in values:
            biases(vary(case, {name: value}), value if name == "forecast_bias" else None)
    axes |= _option_axes(options)
    if not axes:
        raise DesignError(
            f"There is nothing to sweep. Give values for any of {', '.join(conditions)}, or for an "
            "option of a design."
        )
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def options_at(point: Point, names: Iterable[str]) -> dict[str, Any]:
    """The designs' options at a point, with the parts of each mapping put together again."""
    options: dict[str, Any] = {}
    for axis, value in point.items():
        name, dot, key = axis.partition(".")
        if name in names:
            options[name] = options.get(name, {}) | {key: value} if dot else value
    return options


def labels(point: Point) -> dict[str, float | str]:
    """A point as a table can hold it. What is no finite number is written out."""
    return {name: value if _is_number(value) else str(value) for name, value in point.items()}


def shown(parameter: str, value: float | str) -> str:
    if isinstance(value, str):
        return value
    return f"{100 * value:g}%" if parameter == "penetration" else f"{value:,.10g}"


def _axis(name: str, values: float | Iterable[float]) -> list[Any]:
    given = list(values) if isinstance(values, Iterable) else [values]
    if not given or not all(map(_is_number, given)):
        raise DesignError(f"{name} must be a number or a list of numbers, not {values!r}.")
    if name == "samples" and any(value < 1 or value % 1 for value in given):
        raise DesignError(f"samples must be whole numbers, 1 or more, not {values!r}.")
    if name == "demand_scale" and min(given) <= 0:
        raise DesignError(f"demand_scale is a factor on every load, above 0, not {values!r}.")
    if name in ("spread", *SCALES) and min(given) < 0:
        raise DesignError(f"{name} is a factor, 0 or more, not {values!r}.")
    if name == "penetration" and max(given) >= _LIKELY_PERCENT:
        slip = f"A penetration of {max(given):g} is {max(given):,.0%} of demand. 38% is 0.38."
        warnings.warn(slip, CaseWarning, stacklevel=2)
    return list(dict.fromkeys(map(int if name == "samples" else float, given)))


def _option_axes(options: Mapping[str, Any]) -> dict[str, list[Any]]:
    """A list is several values. Each entry of a mapping is an axis of its own, as reserves.up."""
    axes = {}
    for name, given in options.items():
        parts = (
            {f"{name}.{k}": v for k, v in given.items()}
            if isinstance(given, Mapping)
            else {name: given}
        )
        for axis, values in parts.items() if given is not None else ():
            several = list(values) if isinstance(values, _SEVERAL) else [values]
            plain = [value.item() if isinstance(value, np.generic) else value for value in several]
            axes[axis] = list({str(value): value for value in plain}.values())
            if not axes[axis]:
                raise DesignError(f"{axis} has no value to sweep.")
    return axes


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
