"""Presolve: a row with one decision variable becomes a bound, which costs the simplex no pivot.

Such a row reads ±y_j ≤ offset + slope·θ, where θ = [z | ξ]. Bounds are numbered in *slots*: slot
j is −y_j ≤ u, and slot n + j is y_j ≤ u. A row that could cross the opposite bound stays a row, so
that it can take part in a Farkas ray.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, dense, entry_rows
from bilevel.core.problem import Stage
from bilevel.parametric.pivots import compact


@dataclass(frozen=True)
class Limits:
    """Each slot's u, and the row that sets it (-1 for none) with its coefficient on y."""

    value: Floats
    row: Indices
    coefficient: Floats


@dataclass(frozen=True)
class Kinks:
    """Where a slot's u = min(constant, offset + slope·z[column]) bends: at z[column] = `knot`."""

    slot: Indices
    column: Indices
    knot: Floats
    slope: Floats

    def __len__(self) -> int:
        return len(self.slot)


def substitutable(stage: Stage) -> Mask:
    """The stage's free, costless variables. They get no bounds, so as to be substituted out."""
    return stage.variables.free & ~stage.objective.support[: len(stage.variables)]


class Bounds:
    """The bounds of a stage's variables while θ lies between `least` and `most`.

    A column has at most one slot that varies: with z, as the least of several rows, or with ξ, by
    one row. The latter are the `moving` slots, which rise by `on_xi @ ξ`. `rows` are those left.
    """

    def __init__(self, stage: Stage, least: Floats, most: Floats) -> None:
        rows, variables = stage.rows, stage.variables
        matrix, own = rows.matrix, len(variables)
        split = matrix.shape[1] - stage.scenarios.shape[1]
        of, at, entry = entry_rows(matrix), matrix.indices.astype(np.intp), matrix.data
        decided = np.flatnonzero((at < own) & (entry != 0))
        alone = np.bincount(of[decided], minlength=len(rows))[of[decided]] == 1
        lead = decided[alone & ~substitutable(stage)[at[decided]]]

        def total(values: Floats | Mask) -> Floats:
            return np.asarray(np.bincount(of, values, len(rows))[row], float)

        # One candidate for each finite end of such a row.
        ends = np.array([-rows.lower[of[lead]], rows.upper[of[lead]]])
        upper, which = np.nonzero(np.isfinite(ends))
        row, column, coefficient = of[lead[which]], at[lead[which]], entry[lead[which]]
        slot = column + own * ((coefficient > 0) == upper)
        offset, gain = ends[upper, which] / abs(coefficient), (1 - 2 * upper) / abs(coefficient)
        on_z = (at >= own) & (at < split) & (entry != 0)
        terms, has_xi = total(on_z), total((at >= split) & (entry != 0)) > 0

        value = np.concatenate([-variables.lower, variables.upper])
        self._limits = limits = Limits(value, np.full(2 * own, -1), np.ones(2 * own))
        constant = (terms == 0) & ~has_xi
        _tighten(limits, slot[constant], offset[constant], row[constant], coefficient[constant])

        box = np.concatenate([np.zeros((2, own)), [least, most]], axis=1)[:, at]
        spans = np.sort(np.where(entry != 0, box, 0.0) * entry, axis=0)
        lowest, highest = np.sort([offset + gain * total(span) for span in spans], axis=0)
        room = tolerances.BASIC + tolerances.ROUNDING * np.abs(offset)
        varies = ~constant & (np.isfinite(ends).sum(axis=0)[which] == 1)
        varies &= lowest + room >= -value[(slot + own) % (2 * own)]
        moving = _firsts(column, varies & (terms == 0) & (highest <= value[slot] + room))
        linked = varies & ~has_xi & ~np.isin(column, column[moving])
        linked &= np.isin(slot, slot[_firsts(column, linked)])

        held = compact(matrix)
        self.moving: Indices = slot[moving]
        self.on_xi: Floats = dense(held[row[moving]][:, split:]) * gain[moving, None]
        value[self.moving] = offset[moving]
        limits.row[self.moving], limits.coefficient[self.moving] = row[moving], coefficient[moving]
        self._slot, self._row, self._coefficient = slot[linked], row[linked], coefficient[linked]
        self._offset, self._gain = offset[linked], gain[linked]
        self._on_z = held[self._row][:, own:split]

        single = linked & (terms == 1) & (np.bincount(slot, linked, 2 * own)[slot] == 1)
        bent = single & (lowest < value[slot] - room) & (highest > value[slot] + room)
        slope = (gain * total(entry * on_z))[bent]
        first = total((at - own) * on_z)[bent].astype(np.intp)
        self.kinks = Kinks(slot[bent], first, (value[slot] - offset)[bent] / slope, slope)
        self._bending = row[bent], coefficient[bent]

        left = np.isfinite(rows.lower) | np.isfinite(rows.upper)
        left[row[constant | linked]] = left[row[moving]] = False
        self.rows: Indices = np.flatnonzero(left)

    def at(self, point: Floats) -> Limits:
        """The limits at z = `point` and ξ = 0."""
        fixed = self._limits
        limits = Limits(fixed.value.copy(), fixed.row.copy(), fixed.coefficient.copy())
        values = self._offset + self._gain * (self._on_z @ point)
        floor = -fixed.value[self._slot - len(fixed.value) // 2]
        _tighten(limits, self._slot, np.maximum(values, floor), self._row, self._coefficient)
        return limits

    def gradients(self, limits: Limits, on_slots: Floats) -> Floats:
        """For each row of slopes in the slots' u, the slope in z, by the rows that set them."""
        setting = limits.row[self._slot] == self._row
        return np.asarray((on_slots[:, self._slot] * (setting * self._gain)) @ self._on_z)

    def beyond_kinks(self, limits: Limits) -> Mask:
        """For each kink, whether `gradients` takes the slope from above its knot."""
        slot = self.kinks.slot
        return np.asarray((limits.row[slot] != self._limits.row[slot]) == (self.kinks.slope < 0))

    def across_kinks(self, limits: Limits) -> Limits:
        """The same limits, but with each kinked slot set by the row beyond its kink."""
        slot, row, coefficient = self.kinks.slot, limits.row.copy(), limits.coefficient.copy()
        constant = row[slot] == self._limits.row[slot]
        row[slot] = np.where(constant, self._bending[0], self._limits.row[slot])
        coefficient[slot] = np.where(constant, self._bending[1], self._limits.coefficient[slot])
        return Limits(limits.value, row, coefficient)


def _tighten(limits: Limits, slot: Indices, value: Floats, row: Indices, factor: Floats) -> None:
    np.minimum.at(limits.value, slot, value)
    setting = value <= limits.value[slot]
    limits.row[slot[setting]], limits.coefficient[slot[setting]] = row[setting], factor[setting]


def _firsts(column: Indices, eligible: Mask) -> Indices:
    """The first eligible candidate for each column."""
    candidates = np.flatnonzero(eligible)
    return candidates[np.unique(column[candidates], return_index=True)[1]]
