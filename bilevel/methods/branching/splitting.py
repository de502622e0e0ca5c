"""Part the columns' bounds in two, where a solver cannot be left to do it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Variables, entry_rows, largest_by
from bilevel.core.program import Program

_FEW = 32
"""Up to this many choices of the integers in products are each given a solve of their own."""


def split_violation(program: Program, variables: Variables, point: Floats) -> list[Variables]:
    """At the pair or integer that `point` violates most; nowhere if all hold."""
    pairs, point = program.pairs, np.clip(point, variables.lower, variables.upper)
    overlap = point[pairs].min(axis=1)
    fraction = np.abs(point - np.round(point)) * variables.integer
    # A fraction counts by what it lets through.
    fraction *= np.maximum(_largest_coefficients(program), 1.0)
    if overlap.max(initial=0.0) > fraction.max(initial=tolerances.ROUNDING):
        return [variables.narrowed(column, upper=0.0) for column in pairs[overlap.argmax()]]
    if fraction.max(initial=0.0) > tolerances.ROUNDING:
        column = int(fraction.argmax())
        return _split_integer(variables, column, point[column])
    return []


def split_factor(program: Program, variables: Variables) -> list[Variables]:
    """At an integer that multiplies an unbounded column or a vast number, if there are few.

    Within a solver's tolerances, nearly zero times vast is anything.
    """
    terms, span = program.rows.products, variables.upper - variables.lower
    first, second = np.append(terms.left, terms.right), np.append(terms.right, terms.left)
    awkward = variables.integer[first] & (span[first] > 0) & np.isinf(span[second])
    vast = variables.integer & (span > 0) & (_largest_coefficients(program) > tolerances.SAFE_BIG_M)
    columns = np.union1d(first[awkward], np.flatnonzero(vast))
    if not len(columns) or np.log(span[columns] + 1).sum() > math.log(_FEW):
        return []
    column = int(columns[0])
    return _split_integer(variables, column, variables.lower[column] + span[column] / 2)


def split_vast(program: Program, variables: Variables, point: Floats | None) -> list[Variables]:
    """At an integer with a vast coefficient: in the row that `point` breaks most, if there is one.

    A solver holds such a row only to a share of that coefficient, which may let anything through.
    """
    rows, matrix = program.rows, program.rows.matrix
    movable = variables.integer & (variables.lower < variables.upper)
    entries = np.flatnonzero(
        movable[matrix.indices] & (np.abs(matrix.data) > tolerances.SAFE_BIG_M)
    )
    if not len(entries):
        return []
    if point is None:
        point = np.clip(0.0, variables.lower, variables.upper)
    excess = rows.excess(np.where(variables.integer, np.round(point), point))
    column = int(matrix.indices[entries[excess[entry_rows(matrix)[entries]].argmax()]])
    value = np.clip(np.round(point[column]), variables.lower[column], variables.upper[column] - 1)
    return _split_integer(variables, column, value)


def within(program: Program, variables: Variables) -> Program:
    """The program within these bounds, with the terms of fixed integers moved to its sides."""
    fixed = variables.integer & (variables.lower == variables.upper)
    rows = program.rows.holding(fixed, variables.lower) if fixed.any() else program.rows
    return replace(program, variables=variables, rows=rows)


def _largest_coefficients(program: Program) -> Floats:
    matrix = program.rows.matrix
    return largest_by(matrix.indices.astype(np.intp), np.abs(matrix.data), matrix.shape[1])


def _split_integer(variables: Variables, column: int, value: float) -> list[Variables]:
    below = math.floor(value)
    return [variables.narrowed(column, upper=below), variables.narrowed(column, below + 1)]
