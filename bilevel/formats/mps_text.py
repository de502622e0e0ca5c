"""The text of an MPS file and of its auxiliary file."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from bilevel.core.errors import FormatError
from bilevel.formats.instance import NEGATED, Column, Instance, LowerLevel, Row
from bilevel.formats.names import unused


def mps_lines(instance: Instance) -> Iterator[str]:
    goal = unused(NEGATED if instance.objective.maximise else "objective", instance.rows)
    senses = {name: _sense(name, row) for name, row in instance.rows.items()}
    objective = instance.objective
    if objective.maximise:
        objective = objective.negated()
    yield f"NAME          {instance.name}"
    yield from ("ROWS", f" N  {goal}")
    yield from (f" {kind}  {name}" for name, (kind, _) in senses.items())
    yield "COLUMNS"
    yield from _column_lines(replace(instance, objective=objective), goal)
    yield "RHS"
    sides = {goal: -objective.constant} | {name: side for name, (_, side) in senses.items()}
    yield from (_entry("", "RHS", name, side) for name, side in sides.items() if side)
    widths = {name: row.upper - row.lower for name, row in instance.rows.items()}
    if ranged := [name for name, width in widths.items() if 0 < width < math.inf]:
        yield "RANGES"
        yield from (_entry("", "RANGE", name, widths[name]) for name in ranged)
    yield "BOUNDS"
    for name, column in instance.columns.items():
        yield from _bound_lines(name, column)
    if objective.products:
        yield "QUADOBJ"
        for (left, right), value in objective.products.items():
            yield _entry("", left, right, 2 * value if left == right else value)
    yield "ENDATA"


def named_lines(instance: Instance, lower: LowerLevel, mps_name: str) -> Iterator[str]:
    # Not every reader knows @OBJSENSE, so a follower that maximises is negated.
    sign = -1 if lower.maximise else 1
    yield from ("@NUMVARS", str(len(lower.costs)), "@NUMCONSTRS", str(len(lower.rows)))
    yield "@VARSBEGIN"
    yield from (f"{name} {_number(sign * cost)}" for name, cost in lower.costs.items())
    yield from ("@VARSEND", "@CONSTRSBEGIN", *lower.rows, "@CONSTRSEND")
    yield from ("@NAME", instance.name, "@MPS", mps_name)


def indexed_lines(instance: Instance, lower: LowerLevel) -> Iterator[str]:
    columns = {name: index for index, name in enumerate(instance.columns)}
    rows = {name: index for index, name in enumerate(instance.rows)}
    yield from (f"N {len(lower.costs)}", f"M {len(lower.rows)}")
    yield from (f"LC {columns[name]}" for name in lower.costs)
    yield from (f"LR {rows[name]}" for name in lower.rows)
    yield from (f"LO {_number(cost)}" for cost in lower.costs.values())
    yield f"OS {-1 if lower.maximise else 1}"


def _sense(name: str, row: Row) -> tuple[str, float]:
    """A row's type and right-hand side."""
    if row.lower > row.upper:
        raise FormatError(f"MPS cannot hold {name}, whose lower side is above its upper side")
    if row.lower == row.upper:
        return "E", row.upper
    # A range is measured from the smaller side, so that a huge other side cannot round it away.
    return ("L", row.upper) if abs(row.upper) <= abs(row.lower) else ("G", row.lower)


def _column_lines(instance: Instance, goal: str) -> Iterator[str]:
    # The objective's entry is written even if zero: a column exists only through its entries.
    entries = {name: {goal: instance.objective.terms.get(name, 0.0)} for name in instance.columns}
    for row_name, row in instance.rows.items():
        for name, value in row.terms.items():
            entries[name][row_name] = value
    for integer, names in groupby(entries, key=lambda name: instance.columns[name].integer):
        if integer:
            yield "    MARKER    'MARKER'                 'INTORG'"
        for name in names:
            yield from (_entry("", name, row, value) for row, value in entries[name].items())
        if integer:
            yield "    MARKER    'MARKER'                 'INTEND'"


def _bound_lines(name: str, column: Column) -> Iterator[str]:
    """Both bounds, always, because readers disagree about the defaults."""
    if column.lower == column.upper:
        yield _entry("FX", "BOUND", name, column.lower)
    elif math.isinf(column.lower) and math.isinf(column.upper):
        yield _entry("FR", "BOUND", name)
    else:
        for value, finite, infinite in ((column.lower, "LO", "MI"), (column.upper, "UP", "PL")):
            if math.isinf(value):
                yield _entry(infinite, "BOUND", name)
            else:
                yield _entry(finite, "BOUND", name, value)


def _entry(kind: str, first: str, second: str, value: float | None = None) -> str:
    """A line in the columns of fixed MPS, as far as the names' lengths allow."""
    number = "" if value is None else _number(value)
    return f" {kind:<2} {first:<8}  {second:<8}  {number}".rstrip()


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")  # Adding zero turns -0 into 0.
