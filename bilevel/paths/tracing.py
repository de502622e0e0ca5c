"""The paths that callers ask for: an optimum, or the recourse alone, as one link varies."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices
from bilevel.core.settings import Settings
from bilevel.paths.block import Limits
from bilevel.paths.path import Ending, Path, TwoStage
from bilevel.paths.starting import start
from bilevel.paths.walk import Walk


def solve(program: TwoStage, settings: Settings, guess: Floats | None = None) -> Path | Ending:
    """The optimum, or an equilibrium, as a path of one vertex; or why none was found."""
    walk = start(program, program.first.start, settings, guess)
    return walk.here() if isinstance(walk, Walk) else walk


def trace(
    program: TwoStage, link: int, low: float, high: float, settings: Settings
) -> Path | Ending:
    """The optimum as a link is held at each value from `low` to `high` that is feasible."""
    row, limits = int(program.rows[link]), program.first.start
    walk = start(program, limits.between(row, low, high), settings)
    if not isinstance(walk, Walk):
        return walk
    return both_ways(walk, lambda value: limits.holding(row, value), link, low, high, settings)[0]


def both_ways(
    walk: Walk,
    limits_at: Callable[[float], Limits],
    link: int,
    low: float,
    high: float,
    settings: Settings,
) -> tuple[Path, Walk | None]:
    """The path through a walk's solution, and the walk too if it gets to `high`."""
    here = walk.here()
    if walk.move(limits_at(float(here.links[0, link])), settings).ending is not Ending.REACHED:
        return Path.joined([here], Ending.STOPPED), None
    down, up = walk.copy().move(limits_at(low), settings), walk.move(limits_at(high), settings)
    return Path.joined([down[::-1], up]), walk if up.ending is Ending.REACHED else None


def retrace(program: TwoStage, paths: list[Path], settings: Settings) -> list[list[Path]]:
    """The recourse of `program`, with every link held on each of `paths` in turn.

    Each gives the stretches on which that recourse is feasible, with no first-stage duals.
    """
    free = np.where(program.first.vertex, 0.0, np.inf)

    def at(links: Floats) -> Limits:
        return Limits(-free, free).holding(program.rows, links)

    walk: Walk | Ending = Ending.BLOCKED
    found = []
    for path in paths:
        corners = path.links[_corners(path.links)]
        if (
            isinstance(walk, Walk)
            and np.abs(walk.here().links - corners[0]).max() > tolerances.BASIC
        ):
            walk = Ending.BLOCKED
        stretches: list[list[Path]] = [[]]
        for first, last in pairwise(corners):
            if not isinstance(walk, Walk):
                walk = start(program, at((first + last) / 2), settings, (first + last) / 2)
                if not isinstance(walk, Walk):
                    continue
                stretches.append([walk.copy().move(at(first), settings)[::-1]])
            stretches[-1].append(leg := walk.move(at(last), settings))
            walk = walk if leg.ending is Ending.REACHED else leg.ending
        found.append([Path.joined(legs) for legs in stretches if sum(map(len, legs))])
    return found


def _corners(points: Floats) -> Indices:
    """The first and last of the points, and those at which their line bends."""
    along = np.append(0.0, np.cumsum(np.abs(np.diff(points, axis=0)).sum(axis=1)))
    allowance = tolerances.ROUNDING * max(float(np.abs(points).max(initial=0.0)), 1.0) / 10
    corners, spans = [0, len(points) - 1], [(0, len(points) - 1)]
    while spans:
        first, last = spans.pop()
        if along[last] > along[first]:
            share = (along[first:last] - along[first]) / (along[last] - along[first])
            chord = points[first] + share[:, None] * (points[last] - points[first])
            distance = np.abs(points[first:last] - chord).max(axis=1)
            if distance.max() > allowance:
                corners.append(middle := first + int(distance.argmax()))
                spans += [(first, middle), (middle, last)]
    return np.sort(corners)
