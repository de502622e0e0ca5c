"""Solve a stage period by period on the parametric core, with the linking rows left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel import recourse
from bilevel.core.algebra import Floats, Indices, Mask, Rows, dense, entry_rows
from bilevel.core.problem import Stage
from bilevel.core.settings import Settings
from bilevel.periods import row_periods, stage_part
from bilevel.sifting.sieve import Guess


def guess_apart(
    stage: Stage, periods: Indices, point: Floats, prices: Floats, settings: Settings
) -> Guess:
    """Solve each period alone, with the linking rows in the objective at these `prices`."""
    count, given = len(stage.scenarios), at_point(stage, point)
    of_rows, objective = row_periods(given.rows.matrix[:, : len(periods)], periods), given.objective
    charged = replace(objective, linear=objective.linear - prices @ given.rows.matrix)
    given, nothing = replace(given, objective=charged), np.zeros(0, np.intp)
    values = np.tile(np.clip(0.0, stage.variables.lower, stage.variables.upper), (count, 1))
    duals, solved = np.tile(prices, (count, 1)), np.zeros(count, int)
    for period in range(periods.max(initial=0) + 1):
        if settings.expired:
            break
        columns, rows = np.flatnonzero(periods == period), np.flatnonzero(of_rows == period)
        for found in recourse.propose(stage_part(given, columns, rows, nothing), np.zeros(0)):
            values[np.ix_(found.scenarios, columns)] = found.values
            duals[np.ix_(found.scenarios, rows)] += dense(found.duals)[found.basis]
            solved[found.scenarios] += 1
    return Guess(stage, periods, point, values, duals, solved > periods.max(initial=0))


def linking_prices(rows: Rows, periods: Indices, duals: Floats) -> Floats:
    """Of one scenario's duals, those that will be much the same in the others, and else zeros."""
    return np.asarray(duals * always_binding(rows, periods))


def always_binding(rows: Rows, periods: Indices) -> Mask:
    """The linking rows that bind in most scenarios or none: equalities, and budgets over many."""
    matrix, count = rows.matrix[:, : len(periods)], periods.max(initial=0) + 1
    pairs = np.unique(entry_rows(matrix) * count + periods[matrix.indices])
    spanned = np.bincount(pairs // count, minlength=len(rows))
    return np.asarray((spanned > 2) | (spanned == 2) & (rows.lower == rows.upper))


def at_point(stage: Stage, point: Floats) -> Stage:
    """The stage over `[y | ξ]` alone, at a first-stage point."""
    if not len(point):
        return stage
    own, whole, rows = len(stage.variables), stage.objective, stage.rows
    known = np.zeros(len(whole.linear))
    known[own : own + len(point)] = point
    kept: Indices = np.r_[:own, own + len(point) : len(known)]
    shift = rows.matrix @ known
    return replace(
        stage,
        objective=replace(
            whole,
            constant=whole.value(known),
            linear=whole.gradient(known)[kept],
            hessian=whole.hessian[kept][:, kept],
        ),
        rows=Rows(rows.matrix[:, kept], rows.lower - shift, rows.upper - shift, rows.names),
        scenarios=stage.uncertain_at(point),
        scaled_by=None,
    )
