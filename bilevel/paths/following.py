"""The faces on which a first stage follows its follower's optima, or an earlier path."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Mask, Rows
from bilevel.core.errors import ModelError
from bilevel.core.settings import Settings
from bilevel.parametric.kernel.homotopy import Homotopy
from bilevel.paths.faces import Face, Tracer
from bilevel.paths.model import Traced
from bilevel.paths.path import Path, interpolated
from bilevel.paths.stages import Dense, TwoStage, alone

_Bounded = TypeVar("_Bounded", Dense, Rows)


def optimal_faces(
    stages: TwoStage, whole: Face, settings: Settings, failures: list[str]
) -> Iterator[Face]:
    """One for each edge of the follower's own path.

    Rows with a dual stay at their bound there, and columns with a curved cost cannot tie.
    """
    first, objective, (level,) = whole.first, stages.follower_objective, stages.problem.followers
    leaders = np.arange(len(stages.rows)) >= len(level.rows)
    own = without_limits(first, np.append(np.zeros(first.width, bool), leaders[first.rows]))

    def begin(point: Floats) -> Homotopy:
        homotopy = alone(own, objective, point, settings)
        homotopy.recorded = np.append(whole.pinned, np.arange(2 * len(first.lower)))
        return homotopy

    rows = without_limits(stages.rows, leaders)
    problem = replace(stages.problem, objective=objective, rows=rows, followers=(), stages=())
    tracer = Tracer(problem, begin, whole.span, settings, failures=failures)
    tracer.trace(replace(whole, first=own))
    legs = [leg if leg[0, 0] <= leg[-1, 0] else leg[::-1] for _, leg in tracer.legs]
    edges = [np.array(edge) for leg in legs for edge in pairwise(leg)]
    edges = [edge for edge in edges if edge[1, 0] - edge[0, 0] > tolerances.PATH]
    pinned = np.append(whole.pinned, first.place(np.flatnonzero(objective.hessian.diagonal())))
    for edge in sorted(edges, key=lambda edge: edge[0, 0]) or [leg[[0, 0]] for leg in legs[:1]]:
        values, duals = np.hsplit(edge[:, 1:-2], 2)
        middle = duals.mean(axis=0)
        sides = -np.sign(middle).astype(np.intp) * (np.abs(middle) > tolerances.PRICED)
        sides[pinned] = 0
        watched = duals[:, len(first.columns) : first.width]
        yield Face(
            first, sides, pinned, values[:, pinned], watched, values[:, : len(first.columns)]
        )


def faces_along(path: Path, model: Traced, whole: Face) -> Iterator[Face]:
    """One for each straight stretch of a path, with all columns pinned."""
    columns = whole.first.columns
    if not np.array_equal(path._columns, columns) or path._names != model.names:
        raise ModelError("A path to trace along must have the same variables and duals.")
    pinned = np.append(whole.pinned, np.delete(np.arange(len(columns)), whole.pinned))
    for piece in path._pieces:
        values, duals = piece.values / model.units[columns], piece.duals / model.dual_units
        for edge in _straight(np.hstack([values[:, pinned], duals[:, model.early]])):
            low, high = max(edge[0, 0], whole.span[0]), min(edge[1, 0], whole.span[1])
            if low <= high:
                ends = interpolated(edge[:, 0], edge, np.array([low, high]))
                ends, known = np.hsplit(ends, [len(pinned)])
                yield Face(whole.first, whole.sides, pinned, ends, known, ends[:, pinned.argsort()])


def without_limits(bounded: _Bounded, which: Mask) -> _Bounded:
    lower, upper = np.where(which, -np.inf, bounded.lower), np.where(which, np.inf, bounded.upper)
    return replace(bounded, lower=lower, upper=upper)


def _straight(points: Floats) -> Iterator[Floats]:
    """The ends of each straight stretch of a line, along which the first column rises."""
    allowance = tolerances.ROUNDING * max(float(np.abs(points).max()), 1.0) / 10
    spans = [(0, len(points) - 1)]
    while spans:
        first, last = spans.pop()
        ends, between = points[[first, last]], points[first : last + 1]
        if ends[1, 0] > ends[0, 0]:
            distance = np.abs(between - interpolated(ends[:, 0], ends, between[:, 0])).max(axis=1)
            if distance[1:-1].max(initial=0.0) > allowance:
                corner = first + 1 + int(distance[1:-1].argmax())
                spans += [(corner, last), (first, corner)]
                continue
        if ends[1, 0] > ends[0, 0] or (first, last) == (0, len(points) - 1):
            yield ends
