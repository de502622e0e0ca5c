"""Maximise Σ sⱼ·eⱼ(s) over the unit box, where the rates e fall in steps as the sizes s grow.

Along a line, the rates at the two ends of a stretch say the most that could be earned within it,
so only promising stretches are halved. With several sizes the best point is a corner of the cell
in which the rates are constant, and walls may run in any direction: differential evolution (Storn
and Price 1997) finds the cell, and searches along lines finish.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np
import scipy

from formulations.offers import Floats

SHORT_OF = 1e-5
"""The share by which a size stays short of a step, so that no solver's rounding passes it."""

_ONLY_LINE, _EACH_LINE = 48, 8
"""The even stretches that a line starts with, if it is the only one, and if it is one of many."""

_MEMBERS, _GENERATIONS = 8, 25
"""Of the evolution. The members are for each size."""

_WORST = 1e30
"""Stands for the loss where nothing clears, since the evolution takes the spread of its losses."""


@dataclass(frozen=True)
class _Point:
    sizes: Floats
    earnings: Floats

    @property
    def value(self) -> float:
        return float(self.earnings.sum())

    def at_rates_of(self, other: _Point) -> float:
        """What these sizes would earn at another point's rates, or their own where it has none."""
        known = other.sizes > 0
        rates = other.earnings[known] / other.sizes[known]
        gains = np.where(self.sizes[known] > 0, rates, 0.0) @ self.sizes[known]
        return float(gains + self.earnings[~known].sum())


def maximise(earnings: Callable[[Floats], Floats], dimension: int) -> None:
    """Call `earnings`, which gives each sⱼ·eⱼ(s) and keeps the best, until no line gains."""

    def at(sizes: Floats) -> _Point:
        return _Point(sizes, earnings(sizes))

    # Where no rate is known a stretch seems to earn nothing, so the first size is not quite zero.
    least, most = np.full(dimension, SHORT_OF), np.ones(dimension)
    best = _along(at, least, most, _ONLY_LINE if dimension == 1 else _EACH_LINE, -np.inf)
    if dimension > 1:
        best = _by_lines(at, best)
        _by_lines(at, _evolved(at, best))


def _by_lines(at: Callable[[Floats], _Point], best: _Point) -> _Point:
    while True:
        before = best.value
        for line in range(len(best.sizes) + 1):
            found = _along(at, *_line(best.sizes, line), _EACH_LINE, best.value)
            best = max(best, found, key=lambda point: point.value)
        if not best.value > before + 10 * SHORT_OF * abs(before):
            return best


def _line(sizes: Floats, line: int) -> tuple[Floats, Floats]:
    """The ends of the line along one size or, after the last of those, along all in proportion."""
    if line == len(sizes):
        return np.zeros(len(sizes)), sizes / max(sizes.max(), SHORT_OF)
    moved = np.arange(len(sizes)) == line
    return np.where(moved, 0.0, sizes), np.where(moved, 1.0, sizes)


def _along(
    at: Callable[[Floats], _Point], start: Floats, end: Floats, stretches: int, known: float
) -> _Point:
    """The best point on a line. Stretches that cannot beat a `known` value are left."""
    points = [at(start + step * (end - start)) for step in np.linspace(0, 1, stretches + 1)]
    best, serial = max(points, key=lambda point: point.value), count()

    def promises(*ends: _Point) -> Iterator[tuple[float, int, _Point, _Point]]:
        for low, high in pairwise(ends):
            if np.abs(high.sizes - low.sizes).max() > SHORT_OF * max(high.sizes.max(), SHORT_OF):
                hopes = [
                    b.at_rates_of(a) for a, b in ((low, high), (high, low)) if a.value > -np.inf
                ]
                yield -max(hopes, default=-np.inf), next(serial), low, high

    waiting = sorted(promises(*points))
    while waiting:
        hope, _, low, high = heapq.heappop(waiting)
        enough = max(best.value, known)
        if not -hope > enough + SHORT_OF * max(abs(enough), 1.0):
            break
        middle = at((low.sizes + high.sizes) / 2)
        best = max(best, middle, key=lambda point: point.value)
        for stretch in promises(low, middle, high):
            heapq.heappush(waiting, stretch)
    return best


def _evolved(at: Callable[[Floats], _Point], best: _Point) -> _Point:
    """The box is widened and its outside mapped to its faces, where best sizes often lie."""

    def loss(sizes: Floats, /) -> float:
        return min(-at(np.clip(sizes, 0.0, 1.0)).value, _WORST)

    found = scipy.optimize.differential_evolution(
        loss,
        scipy.optimize.Bounds(np.full(len(best.sizes), -0.1), np.full(len(best.sizes), 1.1)),
        popsize=_MEMBERS,
        maxiter=_GENERATIONS,
        tol=1e-3,
        seed=0,
        polish=False,
        x0=best.sizes,
    )
    return at(np.clip(found.x, 0.0, 1.0))
