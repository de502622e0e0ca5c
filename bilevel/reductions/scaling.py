"""Rescale a problem by powers of two, so that no tolerance depends on the user's units.

Variables get the units of `equilibration.py`. Each row is then centred on 1, and so are the costs
of each follower and stage. The leader's objective keeps its value, and integers their unit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    Products,
    Quadratic,
    Rows,
    Variables,
    dense,
    entry_rows,
    largest_by,
)
from bilevel.core.answer import Answer
from bilevel.core.evidence import Cuts, Responses
from bilevel.core.problem import Level, Problem, Stage
from bilevel.core.remembering import remembered
from bilevel.reductions.equilibration import Pattern, column_units
from bilevel.scales import group_scales, scale_of, scaled_function, scaled_rows


@dataclass(frozen=True)
class Factors:
    """How one owner's part is scaled: a column counts in its unit, and the rest is multiplied."""

    units: Floats
    rows: Floats
    cost: float = 1.0

    @property
    def duals(self) -> Floats:
        """The unit of each row's dual."""
        return self.rows / self.cost

    def restore(self, part: Responses) -> Responses:
        values = part.values * self.units[: part.values.shape[1]]
        return replace(part, values=values, duals=dense(part.duals) * self.duals)


@dataclass(frozen=True)
class Scaled:
    """An equivalent `problem`, and the way back from it."""

    problem: Problem
    leader: Factors
    followers: tuple[Factors, ...]
    stages: tuple[Factors, ...]

    def restore(self, answer: Answer) -> Answer:
        """An answer, with its evidence, as one to the problem that was scaled."""
        return replace(
            answer,
            point=None if answer.point is None else answer.point * self.leader.units,
            responses=tuple(
                map(own.restore, parts)
                for parts, own in zip(answer.responses, self.stages, strict=False)
            ),
            cuts=map(self._restore_cuts, answer.cuts),
        )

    def _restore_cuts(self, cuts: Cuts) -> Cuts:
        own, units, values = self.stages[cuts.stage], self.leader.units, cuts.values
        cost = 1.0 if cuts.feasibility else own.cost
        return replace(
            cuts,
            point=cuts.point * units,
            duals=dense(cuts.duals) * (own.rows / cost),
            level=cuts.level / cost,
            slope=cuts.slope / (cost * units),
            values=None if values is None else values * own.units[: values.shape[1]],
        )


def scale(problem: Problem) -> Scaled:
    units, *of_stages = _units(problem)
    integer = problem.variables.integer
    followers = [_follower_factors(level, units, integer) for level in problem.followers]
    for level, own in zip(problem.followers, followers, strict=True):
        # All the factors share this array.
        units[level.dual_columns] = own.duals[level.dual_rows]
    leader = Factors(units, _row_factors(problem.rows, units, np.ones(len(units), bool), integer))
    stages = [
        _stage_factors(stage, own, units, integer)
        for stage, own in zip(problem.stages, of_stages, strict=True)
    ]
    scaled = Problem(
        _variables(problem.variables, units),
        scaled_function(problem.objective, 1.0, units),
        scaled_rows(problem.rows, leader.rows, units),
        tuple(map(_follower, problem.followers, followers)),
        tuple(map(_stage, problem.stages, stages)),
        problem.sign,
    )
    return Scaled(scaled, leader, tuple(followers), tuple(stages))


def _variables(variables: Variables, units: Floats) -> Variables:
    return replace(variables, lower=variables.lower / units, upper=variables.upper / units)


def _follower(level: Level, own: Factors) -> Level:
    slacks = np.append(1 / own.rows, own.units[level.columns])
    given = 1.0 if level.user_units is None else level.user_units
    return replace(
        level,
        objective=scaled_function(level.objective, own.cost, own.units),
        rows=scaled_rows(level.rows, own.rows, own.units),
        user_units=given * np.column_stack([slacks, 1 / (slacks * own.cost)]),
    )


def _stage(stage: Stage, own: Factors) -> Stage:
    count, uncertain = len(stage.variables), len(own.units) - stage.scenarios.shape[1]
    drawn = 1 / own.units[uncertain:]
    if stage.scaled_by is not None:
        drawn *= np.append(own.units[count:uncertain], 1.0)[stage.scaled_by]
    return replace(
        stage,
        variables=_variables(stage.variables, own.units[:count]),
        objective=scaled_function(stage.objective, own.cost, own.units),
        rows=scaled_rows(stage.rows, own.rows, own.units),
        scenarios=stage.scenarios if (drawn == 1).all() else stage.scenarios * drawn,
        weight=stage.weight / own.cost,
        tails=tuple(replace(tail, weight=tail.weight / own.cost) for tail in stage.tails),
    )


def _follower_factors(level: Level, units: Floats, integer: Mask) -> Factors:
    own = np.zeros(len(units), bool)
    own[level.columns] = True
    rows = _row_factors(level.rows, units, own, integer)
    return Factors(units, rows, _cost_factor(level.objective, units, own))


def _stage_factors(stage: Stage, own_units: Floats, first: Floats, integer: Mask) -> Factors:
    count = len(stage.variables)
    units = np.concatenate([own_units[:count], first, own_units[count:]])
    own, whole = np.arange(len(units)) < count, np.zeros(len(units), bool)
    whole[count : count + len(first)] = integer
    rows = _row_factors(stage.rows, units, own, whole)
    return Factors(units, rows, _cost_factor(stage.objective, units, own))


def _row_factors(rows: Rows, units: Floats, own: Mask, integer: Mask) -> Floats:
    """Centre each row on its owner's continuous variables, on which its dual depends, if any."""
    return _centring(rows.matrix, rows.products, units, own, integer)


@remembered
def _centring(matrix: Matrix, terms: Products, units: Floats, own: Mask, integer: Mask) -> Floats:
    row = np.append(entry_rows(matrix), terms.row)
    products = terms.coefficient * units[terms.left] * units[terms.right]
    values = np.append(matrix.data * units[matrix.indices], products)
    say = 2.0 * own + ~integer
    say = np.append(say[matrix.indices], np.maximum(say[terms.left], say[terms.right]))
    counted = say == largest_by(row, say, matrix.shape[0])[row]
    return group_scales(row[counted], values[counted], matrix.shape[0])


def _cost_factor(objective: Quadratic, units: Floats, own: Mask) -> float:
    hessian = objective.hessian
    curvature = (hessian.data * units[entry_rows(hessian)] * units[hessian.indices])[
        own[hessian.indices]
    ]
    return scale_of((objective.linear * units)[own], curvature, spread=tolerances.COST_SPREAD)


def _units(problem: Problem) -> list[Floats]:
    """The units of the problem's columns, and then of each stage's `[y | ξ]`."""
    variables, first = problem.variables, np.arange(len(problem.variables))
    parts = [(problem.rows, problem.objective, first)]
    parts += [(level.rows, level.objective, first) for level in problem.followers]
    bounds = [np.stack([variables.lower, variables.upper])]
    for stage in problem.stages:
        own, start = stage.variables, sum(each.shape[1] for each in bounds)
        new = start + np.arange(len(own) + stage.scenarios.shape[1])
        parts.append((stage.rows, stage.objective, np.insert(new, len(own), first)))
        drawn = np.tile(np.abs(stage.scenarios).max(axis=0), (2, 1))
        if stage.scaled_by is not None:
            sizes = np.append(np.abs(bounds[0]).max(axis=0), 1.0)[stage.scaled_by]
            drawn *= np.where(drawn > 0, sizes, 0.0)
        bounds.append(np.hstack([np.stack([own.lower, own.upper]), drawn]))
    widths = np.cumsum([each.shape[1] for each in bounds])
    fixed = np.zeros(widths[-1], bool)
    fixed[first] = variables.integer
    for level in problem.followers:
        fixed[level.dual_columns] = True
    return np.split(column_units(_pattern(parts, np.hstack(bounds), fixed)), widths[:-1])


def _pattern(
    parts: Sequence[tuple[Rows, Quadratic, Indices]], bounds: Floats, fixed: Mask
) -> Pattern:
    """Each part has rows and an objective, over the columns that it lists."""
    entries, hints, top = [], [], 0
    priced = np.zeros(len(fixed), bool)
    for rows, objective, place in parts:
        matrix, terms, hessian = rows.matrix, rows.products, objective.hessian
        entries.append((top + entry_rows(matrix), place[matrix.indices], np.abs(matrix.data)))
        top += len(rows)
        factors = np.concatenate([hessian.indices, terms.left, terms.right])
        priced[place[np.append(np.flatnonzero(objective.linear), factors)]] = True
        # A marginal cost changes sign at the first, and a product meets its bound at the second.
        with np.errstate(divide="ignore", invalid="ignore"):
            turns = objective.linear[entry_rows(hessian)] / hessian.data
            side = np.minimum(np.abs(rows.lower), np.abs(rows.upper))[terms.row]
            meets = np.sqrt(side / np.abs(terms.coefficient))
        hints.append((place[factors], np.concatenate([turns, meets, meets])))
    row, column, size = map(np.concatenate, zip(*entries, strict=True))
    hinted, values = map(np.concatenate, zip(*hints, strict=True))
    sides = np.hstack([np.stack([rows.lower, rows.upper]) for rows, _, _ in parts])
    auxiliary = np.isinf(bounds).all(axis=0) & ~priced
    return Pattern(row, column, size, sides, bounds, fixed, auxiliary, (hinted, values))
