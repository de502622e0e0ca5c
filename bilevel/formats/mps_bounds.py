"""The BOUNDS section of an MPS file, where its dialects differ most."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bilevel.formats.instance import Column
from bilevel.formats.lines import Line

_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI")
_WITHOUT_VALUE: dict[str, tuple[float | None, float | None]] = {
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}


@dataclass(frozen=True)
class _Bound:
    vector: str
    column: str
    lower: float | None
    upper: float | None
    integer: bool


def apply_bounds(lines: list[Line], columns: dict[str, Column]) -> None:
    lowers: dict[str, float] = {}
    uppers: dict[str, float] = {}
    bounds = [_bound(line, columns) for line in lines]
    for line, bound in zip(lines, bounds, strict=True):
        if bound.vector != bounds[0].vector:
            raise line.unexpected(f"the vector of line {lines[0].position} (only one is allowed)")
        columns[bound.column].integer |= bound.integer
        for side, value in ((lowers, bound.lower), (uppers, bound.upper)):
            if value is None:
                continue
            earlier = side.get(bound.column, value)
            if math.isfinite(earlier) and earlier != value:
                raise line.error(f"column {bound.column!r} already has the bound {earlier:g} there")
            side[bound.column] = value
    for name, column in columns.items():
        # Two old conventions: an integer column with no bound at all is binary, and a negative
        # upper bound lifts the default lower bound of zero.
        binary = column.integer and name not in lowers
        column.upper = uppers.get(name, 1.0 if binary else math.inf)
        column.lower = lowers.get(name, -math.inf if column.upper < 0 else 0.0)


def _bound(line: Line, columns: dict[str, Column]) -> _Bound:
    kind, names = line.fields[0].upper(), list(line.fields[1:])
    if kind in _WITH_VALUE and len(names) in (2, 3):
        value = line.limit(names.pop())
        lower = None if kind in ("UP", "UI") else value
        upper = None if kind in ("LO", "LI") else value
        if lower == math.inf or upper == -math.inf:
            raise line.error(f"no value can meet the {kind} bound {line.fields[-1]}")
    elif kind in _WITHOUT_VALUE and len(names) in (1, 2, 3):
        # Some writers add a value that means nothing.
        if len(names) == 3 or (names[0] in columns and names[-1] not in columns):
            line.limit(names.pop())
        lower, upper = _WITHOUT_VALUE[kind]
    elif kind in ("SC", "SI"):
        raise line.error("semi-continuous variables are not supported")
    else:
        kinds = ", ".join([*_WITH_VALUE, *_WITHOUT_VALUE])
        raise line.unexpected(f"a type ({kinds}), a vector's name, a column and its bound")
    if names[-1] not in columns:
        raise line.error(f"column {names[-1]!r} is not declared in COLUMNS")
    return _Bound("".join(names[:-1]), names[-1], lower, upper, kind in ("LI", "UI", "BV"))
