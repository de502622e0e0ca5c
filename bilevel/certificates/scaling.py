"""The certificate of a scaling: the scaled problem is the given one, in other units.

A bound is proved on the scaled problem, so a fault here would go unseen in any point. Powers of two
round nothing, so each function must agree to the last digit at an arbitrary point.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bilevel.core.algebra import Floats, Variables
from bilevel.core.errors import Rejected
from bilevel.core.problem import Level, Problem, Stage
from bilevel.reductions.scaling import Factors, Scaled

_Pairs = Iterator[tuple[Floats | float, Floats | float]]


def check_scaling(problem: Problem, scaled: Scaled) -> None:
    if not all(np.array_equal(*pair) for pair in _pairs(problem, scaled)):
        raise Rejected("the scaled problem is not the given one")


def _pairs(given: Problem, scaled: Scaled) -> _Pairs:
    new, units = scaled.problem, scaled.leader.units
    yield units[given.variables.integer], np.ones(given.variables.integer.sum())
    yield scaled.leader.cost, 1.0
    yield from _bounds(given.variables, new.variables, units)
    yield from _functions(given, new, scaled.leader)
    for level, other, own in zip(given.followers, new.followers, scaled.followers, strict=True):
        yield from _functions(level, other, own)
        yield own.units, units
        yield units[level.dual_columns] * own.cost, own.rows[level.dual_rows]
    for stage, twin, own in zip(given.stages, new.stages, scaled.stages, strict=True):
        mine, first, drawn = np.split(own.units, np.cumsum([len(stage.variables), len(units)]))
        yield from _bounds(stage.variables, twin.variables, mine)
        yield from _functions(stage, twin, own)
        yield first, units
        yield stage.uncertain_at(units), twin.uncertain_at(np.ones(len(units))) * drawn
        costs = _arbitrary(len(stage.probabilities))
        yield stage.value(costs), twin.value(own.cost * costs)


def _bounds(given: Variables, new: Variables, units: Floats) -> _Pairs:
    yield np.stack([given.lower, given.upper]), np.stack([new.lower, new.upper]) * units


def _functions(
    given: Problem | Level | Stage, new: Problem | Level | Stage, own: Factors
) -> _Pairs:
    point, rows = _arbitrary(len(own.units)), given.rows
    yield np.concatenate([own.units, own.rows, [own.cost]]).min() > 0, True
    yield own.rows * rows.activity(own.units * point), new.rows.activity(point)
    yield own.rows * np.stack([rows.lower, rows.upper]), np.stack([new.rows.lower, new.rows.upper])
    yield own.cost * given.objective.constant, new.objective.constant
    gradient = given.objective.gradient(own.units * point)
    yield own.cost * own.units * gradient, new.objective.gradient(point)


def _arbitrary(count: int) -> Floats:
    return 2 + np.sin(np.arange(count))
