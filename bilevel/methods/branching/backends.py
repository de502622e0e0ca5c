"""Hand a program with integers or pairs to the solver that was chosen."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from bilevel.algebra import Floats, Indices, entry_rows, linear_function, times
from bilevel.methods.branching.pieces import solve_piece
from bilevel.names import Names
from bilevel.program import Program, Solution, Status
from bilevel.reductions.builder import Builder
from bilevel.reductions.epigraph import with_floor
from bilevel.settings import Settings
from bilevel.solvers import highs

_MOST_TANGENTS = 200
"""Each round of tangents settles one choice of the integers, and a few rounds are usual."""


def solve_form(
    program: Program, floor: float, solver: str, settings: Settings, absolute_gap: float
) -> Solution:
    """Minimise the greater of the objective and `floor`. The point may have further columns."""
    if solver == "highs" and not program.objective.is_linear:
        return _solve_by_tangents(program, floor, settings, absolute_gap)
    if floor > -math.inf or not program.objective.is_linear:
        program = with_floor(program, floor)
    if solver == "highs":
        return highs.solve_mixed(program, settings, absolute_gap)
    from bilevel.solvers import scip

    return scip.solve_mixed(program, settings, absolute_gap)


def _solve_by_tangents(
    program: Program, floor: float, settings: Settings, absolute_gap: float
) -> Solution:
    """Outer approximation of a convex objective, since HiGHS takes none beside integers."""
    objective, width = program.objective, len(program.variables)
    points: list[Floats] = []
    best, value, bound = None, math.inf, -math.inf
    inner = replace(settings.silent, gap=settings.gap / 2)
    for _ in range(_MOST_TANGENTS):
        outer = solve_form(_tangents(program, points), floor, "highs", inner, absolute_gap / 2)
        bound = max(bound, outer.bound)
        if outer.point is None:
            return Solution(outer.status if best is None else Status.FEASIBLE, best, bound)
        piece = solve_piece(program, outer.point[:width], settings)
        if piece.status == Status.UNBOUNDED:
            return Solution(Status.OPTIMAL, outer.point, floor)
        points.extend(point[:width] for point in (outer.point, piece.point) if point is not None)
        if objective.value(points[-1]) < value:
            best, value = points[-1], objective.value(points[-1])
        settings.report(value, bound)
        if value - bound <= max(settings.gap * abs(value), absolute_gap):
            return Solution(Status.OPTIMAL, best, bound)
        if outer.status != Status.OPTIMAL:
            break
    return Solution(Status.FEASIBLE, best, bound)


def _tangents(program: Program, points: list[Floats]) -> Program:
    """Each independent block of the Hessian gets a column that lies above its tangents."""
    objective, hessian = program.objective, program.objective.hessian
    curved = np.unique(entry_rows(hessian))
    labels = csgraph.connected_components(hessian, directed=False)[1][curved]
    block: Indices = np.unique(labels, return_inverse=True)[1]
    names = Names(int(block.max()) + 1, str)
    builder = Builder(program.variables, program.rows)
    heights = builder.add_columns(names, 0.0, np.inf)
    for point in points:
        slope = times(hessian, point)[curved]
        rows = builder.rows.add(names, -np.inf, np.bincount(block, slope * point[curved]) / 2)
        builder.rows.put(rows[block], curved, slope)
        builder.rows.put(rows, heights, -1.0)
    variables, all_rows = builder.build()
    cost = np.concatenate([objective.linear, np.ones(len(heights))])
    return Program(variables, linear_function(cost, objective.constant), all_rows)
