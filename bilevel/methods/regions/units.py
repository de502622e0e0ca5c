"""Bring variables of very different sizes to like units, on which the search's tolerances rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core.algebra import Floats, Indices, Rows, Variables, entry_rows
from bilevel.core.problem import Problem, Stage
from bilevel.methods.regions.first_stage import priced
from bilevel.parametric.limits import removable
from bilevel.scales import group_scales, scaled_function, scaled_rows

_ALIKE = 1e3
"""While no row's coefficients differ by more, the user's own units are kept."""

_PASSES = 8
"""The rows and the columns are each centred so often."""


def in_like_units(problem: Problem) -> tuple[Problem, Floats]:
    """An equivalent problem, and the unit in which it counts each first-stage variable."""
    width = len(problem.variables)
    starts = np.cumsum([width, *(len(stage.variables) for stage in problem.stages)])
    units = _units(*_entries(problem, starts), int(starts[-1]))
    if (units == 1).all():
        return problem, units[:width]
    first, *own = np.split(units, starts[:-1])
    followers = tuple(
        replace(
            each,
            objective=scaled_function(each.objective, 1.0, first),
            rows=_rows(each.rows, first),
        )
        for each in problem.followers
    )
    scaled = Problem(
        _variables(problem.variables, first),
        scaled_function(problem.objective, 1.0, first),
        _rows(problem.rows, first),
        followers,
        tuple(_stage(stage, y, first) for stage, y in zip(problem.stages, own, strict=True)),
        problem.sign,
    )
    return scaled, first


def _entries(problem: Problem, starts: Indices) -> tuple[Indices, Indices, Floats]:
    """The rows, columns and sizes of all coefficients, but for those that are substituted out."""
    variables, each = problem.variables, np.arange(len(problem.variables))
    first = np.where(
        np.isinf(variables.lower) & np.isinf(variables.upper) & ~priced(problem), -1, each
    )
    blocks = [(rows.matrix, first) for rows in (problem.rows, *(f.rows for f in problem.followers))]
    for stage, start in zip(problem.stages, starts, strict=False):
        own = np.where(removable(stage), -1, start + np.arange(len(stage.variables)))
        blocks.append((stage.rows.matrix, np.r_[own, each, np.full(stage.scenarios.shape[1], -1)]))
    tops = np.cumsum([0, *(matrix.shape[0] for matrix, _ in blocks)])
    rows = np.concatenate([top + entry_rows(m) for top, (m, _) in zip(tops, blocks, strict=False)])
    columns = np.concatenate([place[matrix.indices] for matrix, place in blocks])
    sizes = np.abs(np.concatenate([matrix.data for matrix, _ in blocks]))
    counted = (columns >= 0) & (sizes > 0)
    return rows[counted], columns[counted], sizes[counted]


def _units(rows: Indices, columns: Indices, sizes: Floats, count: int) -> Floats:
    """Powers of two, with a median of 1, from centring the rows and the columns in turn."""
    height, units = int(rows.max(initial=-1)) + 1, np.ones(count)
    if (sizes * group_scales(rows, sizes, height)[rows]).max(initial=0.0) ** 2 <= _ALIKE:
        return units
    for _ in range(_PASSES):
        factors = group_scales(rows, sizes * units[columns], height)
        units = group_scales(columns, sizes * factors[rows], count)
    used = np.unique(columns)
    units[used] /= np.exp2(np.round(np.median(np.log2(units[used]))))
    return units


def _variables(variables: Variables, units: Floats) -> Variables:
    return replace(variables, lower=variables.lower / units, upper=variables.upper / units)


def _rows(rows: Rows, units: Floats) -> Rows:
    return scaled_rows(rows, np.ones(len(rows)), units)


def _stage(stage: Stage, own: Floats, first: Floats) -> Stage:
    units = np.concatenate([own, first, np.ones(stage.scenarios.shape[1])])
    return replace(
        stage,
        variables=_variables(stage.variables, own),
        objective=scaled_function(stage.objective, 1.0, units),
        rows=_rows(stage.rows, units),
    )
