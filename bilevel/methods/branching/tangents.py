"""Outer approximation (Duran and Grossmann 1986): a convex objective, by its tangents.

Each round finds the piece that the tangents so far favour, solves it exactly, and adds the
tangent at its optimum. No piece is then underrated twice, so the rounds end.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bilevel.core.algebra import (
    Floats,
    Indices,
    Matrix,
    connected,
    entry_rows,
    linear_function,
    times,
)
from bilevel.core.convexity import is_convex
from bilevel.core.names import Names
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.methods.branching.pieces import solve_piece
from bilevel.reductions.builder import Builder

_MOST_ROUNDS = 200
"""A few are usual."""

_SMALL_BLOCK = 5
"""Tangents fit a function of more coupled columns so slowly that SCIP does better by itself."""


def suits_tangents(program: Program) -> bool:
    """Whether they beat SCIP's own way with a quadratic, which can stall just short of the gap."""
    hessian = program.objective.hessian
    if len(program.rows.products) or not is_convex(hessian):
        return False
    curved, block = _blocks(hessian)
    continuous = not program.variables.integer[curved].any()
    return continuous and int(np.bincount(block).max()) <= _SMALL_BLOCK


def solve_by_tangents(
    program: Program,
    solve_linear: Callable[[Program, Settings, float], Solution],
    settings: Settings,
    absolute_gap: float,
) -> Solution:
    objective, width = program.objective, len(program.variables)
    points: list[Floats] = []
    best, value, bound = None, math.inf, -math.inf

    def report(incumbent: float, latest: float) -> None:
        settings.report(value, max(bound, latest))

    inner = replace(settings, gap=settings.gap / 2, report=report)
    for _ in range(_MOST_ROUNDS):
        outer = solve_linear(_with_tangents(program, points), inner, absolute_gap / 2)
        bound = max(bound, outer.bound)
        if outer.point is None:
            return Solution(outer.status if best is None else Status.FEASIBLE, best, bound)
        piece = solve_piece(program, outer.point[:width], settings)
        if piece.status == Status.UNBOUNDED:
            return Solution(Status.OPTIMAL, outer.point)
        points.extend(point[:width] for point in (outer.point, piece.point) if point is not None)
        if objective.value(points[-1]) < value:
            best, value = points[-1], objective.value(points[-1])
        settings.report(value, bound)
        if value - bound <= max(settings.gap * abs(value), absolute_gap):
            return Solution(Status.OPTIMAL, best, bound)
        if outer.status != Status.OPTIMAL:
            break
    return Solution(Status.FEASIBLE, best, bound)


def _blocks(hessian: Matrix) -> tuple[Indices, Indices]:
    """The columns with curvature, and the independent block that each is in."""
    curved = np.unique(entry_rows(hessian))
    return curved, np.unique(connected(hessian)[curved], return_inverse=True)[1]


def _with_tangents(program: Program, points: list[Floats]) -> Program:
    """Each independent block of the Hessian gets a column that lies above its tangents."""
    objective, hessian = program.objective, program.objective.hessian
    curved, block = _blocks(hessian)
    names = Names(int(block.max()) + 1, str)
    builder = Builder(program.variables, program.rows)
    heights = builder.add_columns(names, 0.0, np.inf)
    for point in points:
        slope = times(hessian, point)[curved]
        rows = builder.rows.add(names, -np.inf, np.bincount(block, slope * point[curved]) / 2)
        builder.rows.put(rows[block], curved, slope)
        builder.rows.put(rows, heights, -1.0)

    cost = np.concatenate([objective.linear, np.ones(len(heights))])
    return builder.program(linear_function(cost, objective.constant), program.pairs)
