"""Move a homotopy's first stage to new bounds, and find a point for it to start from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods.auto import run
from bilevel.parametric.kernel.homotopy import Homotopy, PathError

_NEAR = 1e-5
"""The gap to which a start is solved. The homotopy itself goes the rest of the way."""

_FLOATING = 2
"""The side of an index that is held where it is, at no bound, for as long as it has no dual."""

_RELEASED = 16
"""Each column that moves costs a direction in every critical region, so only so many do at once."""

_REACHES = (1e3, 1e6, 1e9)
"""How far a bound recedes in one leg after another, in a problem whose values are near 100."""


def starting_point(problem: Problem, settings: Settings) -> Floats | None:
    """A nearly optimal point of a problem with no follower, or None if it is infeasible."""
    verdict = run("auto", problem, replace(settings.silent, gap=_NEAR))
    settings.check_time()
    if verdict.solution is None and verdict.answer.status != Status.INFEASIBLE:
        raise PathError(f"The search for a point to start from ended as {verdict.answer.status}.")
    return None if verdict.solution is None else verdict.solution.point


def move(
    homotopy: Homotopy, lower: Floats, upper: Floats, vertices: list[bytearray] | None = None
) -> bool:
    """Take the first stage to new bounds, or as far as it is feasible.

    Indices with equal bounds go there in a straight line. Of the columns that were held and would
    now move, the most pressed are let go first: that often leaves the others no reason to.
    """
    first = homotopy.first
    while True:
        values, duals = first.values, first.duals
        staying = np.where(duals > 0, values - lower, upper - values) <= tolerances.BASIC
        waiting = (first.lower == first.upper) & (lower < upper) & ~staying
        held = np.flatnonzero(waiting)[np.argsort(-np.abs(duals[waiting]))[_RELEASED:]]
        least, most = lower.copy(), upper.copy()
        least[held] = most[held] = values[held]
        if not _leg(homotopy, least, most, vertices):
            return False
        if not len(held):
            return True


def _leg(
    homotopy: Homotopy, lower: Floats, upper: Floats, vertices: list[bytearray] | None
) -> bool:
    """Only a bound that the solution rests on need move, and only until that stays behind."""
    first, held = homotopy.first, lower == upper
    for reach in _REACHES:
        values, sides = first.values, first.sides
        pressed = (sides != 0) & (held | (first.lower == first.upper))
        sides[pressed] = np.where(first.duals > 0, -1, 1)[pressed]
        ends = []
        for side, present, target in ((-1, first.lower, lower), (1, first.upper, upper)):
            distance = np.abs(target - values)
            moves = (held | (sides == side)) & (distance > tolerances.PATH * (1 + np.abs(values)))
            present[:] = np.where(moves, values, target)
            ends.append(np.where(moves & ~held & (distance > reach), values + side * reach, target))
        if not homotopy.move(ends[0], ends[1], vertices):
            return False
        short = (sides == -1) & (ends[0] != lower) | (sides == 1) & (ends[1] != upper)
        if (np.abs(first.duals[short]) <= tolerances.PATH).all():
            sides[short] = _FLOATING
            first.lower[:], first.upper[:] = lower, upper
            return True
    raise PathError("The solution runs off without limit.")
