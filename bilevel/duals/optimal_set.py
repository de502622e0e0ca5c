"""All optimal duals of one or several owners, narrowed down by one least squares after another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import and_

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask
from bilevel.core.problem import Stage
from bilevel.core.settings import Settings
from bilevel.duals.active_sets import ActiveSets, Signs
from bilevel.duals.affine import Affine, selection
from bilevel.duals.certificate import certified
from bilevel.duals.extremes import extremes
from bilevel.duals.least_squares import nearest
from bilevel.duals.polyhedron import Polyhedron
from bilevel.duals.stationarity import Stationarity


class OptimalSet:
    """The optimal duals of some owners, of which the `wanted` rows can be read.

    If `joint`, the first owner is a first stage, and the others are its stages.

    A solution that is optimal only within a gap or a tolerance has no exact duals, and gets those
    that miss its conditions least. Each scenario's own conditions come before the first stage's.
    """

    def __init__(
        self, sets: Sequence[ActiveSets], wanted: Sequence[Mask], joint: bool, settings: Settings
    ) -> None:
        self._sets, self._joint, self._width, self._settings = sets, joint, 0, settings
        self.stopped = False
        self._owners: list[Stationarity] = []
        self._roots: list[Floats] = []
        for own, rows in zip(sets, wanted, strict=True):
            self._add(own, rows)
        self._own = [(owner.duals, owner.row_signs) for owner in self._owners]
        self._own += [(o.reduced_costs(), o.column_signs) for o in self._owners[int(joint) :]]
        self._shared = [(self._first_stage_costs(), self._owners[0].column_signs)] if joint else []
        self._limits, self._point = Polyhedron.everything(0), np.zeros(0)
        if self._width:
            limits = reduce(and_, (self._within(*condition) for condition in self._own))
            self._limits, self._point = self._feasible(limits)
            for condition in self._shared:
                self._meet(self._within(*condition))

    @property
    def residual(self) -> float:
        """The most by which the duals chosen so far miss any condition, in cost per unit."""
        return self._excess(self._own + self._shared)

    @property
    def fits(self) -> bool:
        """Whether that is only rounding."""
        return self.residual <= tolerances.PIVOT * self._cost_scale

    @property
    def certified(self) -> bool:
        if self.residual > tolerances.STATIONARITY * self._cost_scale:
            return False
        duals = [owner.of_all_rows(self._point) for owner in self._owners]
        return certified(self._sets, duals, self._joint)

    def duals(self, part: int, rows: Indices) -> Affine:
        return self._owners[part].of_rows(rows)

    def link_gradient(self, part: int) -> Affine:
        return self._owners[part].link_gradient()

    def plus_expected(self, first: Affine, part: int, table: Affine) -> Affine:
        """A quantity of the first stage, plus what a stage's `table` adds to it."""
        own = self._sets[part]
        return first.plus_sum(table.scaled(own.optima.stage.weight * own.probability))

    def minimise(self, tables: Sequence[Affine]) -> None:
        """Keep only the duals at which these tables, one an owner, have the least squares."""
        if not self._width:
            return
        pairs = zip(tables, self._roots, strict=True)
        squares = [self._within(table.narrowed().scaled(roots)) for table, roots in pairs]
        self._approach(reduce(and_, squares))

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

    def _add(self, own: ActiveSets, wanted: Mask) -> None:
        """Unknowns are scaled by the root of their block's probability, to weigh the same."""
        probability, linked = own.probability, None
        if self._joint and not self._owners:
            linked = linked_columns([later.optima.stage for later in self._sets[1:]])
        root = np.sqrt(np.where(self._joint & (probability > 0), probability, 1.0))
        owner = Stationarity(own, wanted, self._width, linked)
        if self._joint:
            owner.duals = replace(owner.duals, slopes=owner.duals.scaled(1 / root).slopes)
        self._owners.append(owner)
        self._roots.append(root)
        self._width += len(owner.duals.unknowns)

    @property
    def _cost_scale(self) -> float:
        return float(max(np.abs(own.gradient).max(initial=0.0) for own in self._sets) or 1)

    def _excess(self, conditions: Sequence[tuple[Affine, Signs]]) -> float:
        return max(signs.excess(table.at(self._point)) for table, signs in conditions)

    def _feasible(self, limits: Polyhedron) -> tuple[Polyhedron, Floats]:
        """The blocks' own limits, and a point within them.

        A solver may stop at a minimiser with a reduced cost of slightly the wrong sign. That block
        gets twice the room that it needs, so that its duals still have a choice.
        """
        start, nothing = np.zeros(self._width), Polyhedron.everything(self._width)
        point = nearest(limits.normalised(), nothing, start, Settings())
        if not self._are_met(limits, point):
            firsts = np.cumsum([0, *map(len, self._roots)])
            blocks = np.concatenate([firsts[k] + o.duals.block for k, o in enumerate(self._owners)])
            block = blocks[limits.matrix.indices[limits.matrix.indptr[:-1]]]
            point = nearest(
                nothing, limits.scaled(np.concatenate(self._roots)[block]), point, Settings()
            )
            room = np.zeros(firsts[-1])
            np.maximum.at(room, block, 2 * np.abs(limits.misses(limits.levels(point))))
            limits = Polyhedron(
                limits.matrix, limits.lower - room[block], limits.upper + room[block]
            )
        return limits.normalised().admitting(point), point

    def _first_stage_costs(self) -> Affine:
        leader = self._owners[0]
        costs, width = leader.reduced_costs(), len(leader.kept)
        for part, stage in enumerate(self._owners[1:], 1):
            linked = stage.sets.optima.stage.linked_columns
            places = selection(np.searchsorted(leader.kept, linked), width)
            costs = self.plus_expected(costs, part, stage.link_gradient().times(places.T.tocsr()))
        return costs

    def _within(self, table: Affine, signs: Signs | None = None) -> Polyhedron:
        """The limits on the unknowns that give a table's cells these signs, or else zero."""
        cells, matrix = table.moving(self._width)
        zero = -table.constant[cells]
        if signs is None:
            return Polyhedron(matrix, zero, zero)
        positive, negative = signs.positive[cells], signs.negative[cells]
        lower, upper = np.where(negative, -np.inf, zero), np.where(positive, np.inf, zero)
        limited = ~(positive & negative)
        return Polyhedron(matrix[limited], lower[limited], upper[limited])

    def _meet(self, conditions: Polyhedron) -> None:
        """As `_approach`, but quicker where they can all be met, as at an exact optimum."""
        limits, nothing = self._limits & conditions.normalised(), Polyhedron.everything(self._width)
        point = nearest(limits, nothing, self._point, self._settings)
        if self._are_met(limits, point):
            self._limits, self._point = limits.admitting(point), point
        else:
            self._approach(conditions)

    def _are_met(self, limits: Polyhedron, point: Floats) -> bool:
        misses = np.abs(limits.misses(limits.levels(point)))
        return bool(misses.max(initial=0.0) <= tolerances.PIVOT * self._cost_scale)

    def _approach(self, aims: Polyhedron) -> None:
        """Miss `aims` as little as can be, and from now on by no more."""
        self._point = nearest(self._limits, aims, self._point, self._settings)
        self.stopped |= self._settings.expired and len(aims) > 0
        self._limits = (self._limits & aims.normalised()).admitting(self._point)


def linked_columns(stages: Sequence[Stage]) -> Indices:
    return np.concatenate([np.zeros(0, np.intp), *(stage.linked_columns for stage in stages)])
