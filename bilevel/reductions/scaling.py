"""Rescale rows and followers' objectives, so that no tolerance depends on the user's units."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Rows, entry_rows
from bilevel.core.problem import Level, Problem, Stage
from bilevel.scales import group_scales, row_scales, scale_of, scaled_function, scaled_rows


@dataclass(frozen=True)
class Scaled:
    """An equivalent problem with the same objective. Only the duals' columns change `units`."""

    problem: Problem
    units: Floats
    dual_units: tuple[Floats, ...]
    """For each follower, the unit of the dual of each row, and then of each variable's bounds."""
    slack_units: tuple[Floats, ...]

    def restore(self, point: Floats) -> Floats:
        return point * self.units


def rescale(problem: Problem) -> Scaled:
    factors = [_factors(level) for level in problem.followers]
    units = np.ones(len(problem.variables))
    for level, (rows, cost) in zip(problem.followers, factors, strict=True):
        units[level.dual_columns] = rows[level.dual_rows] / cost
    followers = tuple(
        replace(
            level,
            objective=scaled_function(level.objective, cost, units),
            rows=scaled_rows(level.rows, rows[: len(level.rows)], units),
        )
        for level, (rows, cost) in zip(problem.followers, factors, strict=True)
    )
    variables = problem.variables
    scaled = Problem(
        replace(variables, lower=variables.lower / units, upper=variables.upper / units),
        scaled_function(problem.objective, 1.0, units),
        _centred(problem.rows, units),
        followers,
        tuple(_stage(stage, units) for stage in problem.stages),
        problem.sign,
    )
    dual_units = tuple(rows / cost for rows, cost in factors)
    return Scaled(scaled, units, dual_units, tuple(1 / rows for rows, _ in factors))


def _factors(level: Level) -> tuple[Floats, float]:
    """Factors for the rows and bounds, and for the objective, that bring the duals near 1.

    Only the follower's own coefficients count, since the duals depend on no others.
    """
    matrix, terms, objective = level.rows.matrix, level.rows.products, level.objective
    own = np.zeros(matrix.shape[1], bool)
    own[level.columns] = True
    row = np.concatenate([entry_rows(matrix), terms.row])
    values = np.concatenate([matrix.data, terms.coefficient])
    mine = np.concatenate([own[matrix.indices], own[terms.left] | own[terms.right]])
    counted = mine | ~np.isin(row, row[mine])
    rows = group_scales(row[counted], values[counted], len(level.rows) + len(level.columns))
    curvature = objective.hessian.data[own[objective.hessian.indices]]
    return rows, scale_of(objective.linear[own], curvature, spread=tolerances.COST_SPREAD)


def _centred(rows: Rows, units: Floats) -> Rows:
    rows = scaled_rows(rows, np.ones(len(rows)), units)
    return scaled_rows(rows, row_scales(rows))


def _stage(stage: Stage, first_stage: Floats) -> Stage:
    own, uncertain = np.ones(len(stage.variables)), np.ones(stage.scenarios.shape[1])
    units = np.concatenate([own, first_stage, uncertain])
    objective = scaled_function(stage.objective, 1.0, units)
    return replace(stage, objective=objective, rows=_centred(stage.rows, units))
