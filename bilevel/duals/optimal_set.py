"""All optimal duals of one or several owners, narrowed down by one least squares after another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from bilevel import tolerances
from bilevel.algebra import Floats, Indices, Mask
from bilevel.duals.affine import Affine, selection
from bilevel.duals.conditions import Conditions, Signs
from bilevel.duals.extremes import extremes
from bilevel.duals.least_squares import Limits, nearest
from bilevel.duals.stationarity import Stationarity


@dataclass(frozen=True)
class Part:
    """One owner's conditions and the rows whose duals are `wanted`.

    In a joint problem, a stage's minimum counts `weight` times in the first stage's objective.
    """

    conditions: Conditions
    wanted: Mask
    weight: float = 1.0


class OptimalSet:
    """The optimal duals of `parts`. If `joint`, the first is a first stage and the rest stages.

    A first stage that is optimal only within a gap has no exact duals. It gets those that miss
    its stationarity least, and `residual` is the largest miss. Scenarios' duals are always
    optimal for them, or `sound` is false.
    """

    def __init__(self, parts: Sequence[Part], joint: bool) -> None:
        self._parts, self._joint, self._width = parts, joint, 0
        self._owners: list[Stationarity] = []
        self._roots: list[Floats] = []
        for part in parts:
            self._add(part)
        first = int(joint)
        signs = [(owner.duals, owner.row_signs) for owner in self._owners]
        signs += [(owner.reduced_costs(), owner.column_signs) for owner in self._owners[first:]]
        self._limits = reduce(add, (self._within(*pair) for pair in signs)).normalised()
        self._point, self.residual = np.zeros(self._width), 0.0
        if joint:
            costs, allowed = self._first_stage_costs(), self._owners[0].column_signs
            self._approach(self._within(costs, allowed))
            self.residual = allowed.excess(costs.at(self._point))
        else:
            self._approach(Limits(self._limits.matrix[:0], np.zeros(0), np.zeros(0)))
        self._signs = signs

    @property
    def sound(self) -> bool:
        """Whether the duals chosen so far meet every block's conditions."""
        scale = max(np.abs(p.conditions.gradient).max(initial=0.0) for p in self._parts) or 1.0
        excess = max(signs.excess(table.at(self._point)) for table, signs in self._signs)
        return bool(excess <= tolerances.STATIONARITY * scale)

    def duals(self, part: int, rows: Indices) -> Affine:
        return self._owners[part].of_rows(rows)

    def link_gradient(self, part: int) -> Affine:
        return self._owners[part].link_gradient()

    def plus_expected(self, first: Affine, part: int, table: Affine) -> Affine:
        """A quantity of the first stage, plus what a stage's `table` adds to it."""
        stage = self._parts[part]
        return first.plus_sum(table.scaled(stage.weight * stage.conditions.probability))

    def minimise(self, tables: Sequence[tuple[int, Affine]]) -> None:
        """Keep only the duals at which these parts' tables have the least sum of squares."""
        squares = [self._within(table.scaled(self._roots[k]).narrowed()) for k, table in tables]
        self._approach(reduce(add, squares))

    def value(self, table: Affine) -> Floats:
        return table.at(self._point)

    def range(self, table: Affine) -> tuple[Floats, Floats]:
        """Each cell's least and greatest value over the duals that are still kept."""
        cells, functions = table.moving(self._width)
        low, high = self.value(table), self.value(table)
        if functions.nnz:
            fall, rise = extremes(self._limits, self._point, functions)
            low[cells] += fall
            high[cells] += rise
        return low, high

    def _add(self, part: Part) -> None:
        """Unknowns are scaled by the root of their block's probability, to weigh the same."""
        probability, first = part.conditions.probability, self._joint and not self._owners
        root = np.sqrt(np.where(self._joint & (probability > 0), probability, 1.0))
        owner = Stationarity(part.conditions, part.wanted, self._width, deferred=first)
        owner.duals = replace(owner.duals, slopes=owner.duals.scaled(1 / root).slopes)
        self._owners.append(owner)
        self._roots.append(root)
        self._width += len(owner.duals.unknowns)

    def _first_stage_costs(self) -> Affine:
        leader = self._owners[0]
        costs, width = leader.reduced_costs(), len(leader.kept)
        for part, stage in enumerate(self._owners[1:], 1):
            places = selection(np.searchsorted(leader.kept, stage.conditions.linked), width)
            costs = self.plus_expected(costs, part, stage.link_gradient().times(places.T.tocsr()))
        return costs

    def _within(self, table: Affine, signs: Signs | None = None) -> Limits:
        """The limits on the unknowns that give a table's cells these signs, or else zero."""
        cells, matrix = table.moving(self._width)
        zero = -table.constant[cells]
        if signs is None:
            return Limits(matrix, zero, zero)
        positive, negative = signs.positive[cells], signs.negative[cells]
        lower, upper = np.where(negative, -np.inf, zero), np.where(positive, np.inf, zero)
        limited = ~(positive & negative)
        return Limits(matrix[limited], lower[limited], upper[limited])

    def _approach(self, aims: Limits) -> None:
        """Miss `aims` as little as can be, and from now on by no more."""
        self._point = nearest(self._limits, aims, self._point)
        self._limits = (self._limits + aims.normalised()).admitting(self._point)
