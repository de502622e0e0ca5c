"""Part the columns' bounds in two, where a solver cannot be left to do it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Variables
from bilevel.core.program import Program

_FEW = 32
"""Up to this many choices of the integers in products are each given a solve of their own."""


def split_violation(program: Program, variables: Variables, point: Floats) -> list[Variables]:
    """At the pair or integer that `point` violates most; nowhere if all hold."""
    pairs, point = program.pairs, np.clip(point, variables.lower, variables.upper)
    overlap = point[pairs].min(axis=1)
    fraction = np.abs(point - np.round(point)) * variables.integer
    if overlap.max(initial=0.0) > fraction.max(initial=tolerances.ROUNDING):
        each = np.arange(len(variables))
        uppers = (np.where(each == j, 0.0, variables.upper) for j in pairs[overlap.argmax()])
        return [replace(variables, upper=upper) for upper in uppers]
    if fraction.max(initial=0.0) > tolerances.ROUNDING:
        column = int(fraction.argmax())
        return _split_integer(variables, column, point[column])
    return []


def split_factor(program: Program, variables: Variables) -> list[Variables]:
    """At an integer that multiplies an unbounded column, if such integers have few values.

    Their product has no envelope, and within tolerances nearly zero times vast is anything.
    """
    terms, span = program.rows.products, variables.upper - variables.lower
    first, second = np.append(terms.left, terms.right), np.append(terms.right, terms.left)
    awkward = variables.integer[first] & (span[first] > 0) & np.isinf(span[second])
    columns = np.unique(first[awkward])
    if not len(columns) or np.log(span[columns] + 1).sum() > math.log(_FEW):
        return []
    column = int(columns[0])
    return _split_integer(variables, column, variables.lower[column] + span[column] / 2)


def _split_integer(variables: Variables, column: int, value: float) -> list[Variables]:
    lower, upper = variables.lower.copy(), variables.upper.copy()
    upper[column], lower[column] = math.floor(value), math.floor(value) + 1
    return [replace(variables, upper=upper), replace(variables, lower=lower)]
