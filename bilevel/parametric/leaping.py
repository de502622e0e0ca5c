"""Guess optimal active sets by Newton's method on the dual, passing many breakpoints at a step.

Pivoting changes one column at a time, and hundreds may lie between a scenario and its start. With
the Hessian's diagonal alone, and a slight curvature where there is none, each column's value is
a clipped linear function of the rows' prices. So the dual is smooth and has few dimensions.

Nothing rests on a guess: it is checked, and pivoted on from, like any other active set.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, row_lengths
from bilevel.parametric.form import Form, Sides, finite

_NARROW = 30
"""With no more columns than this, pivoting is as quick."""

_BEND, _TILT = 1e-8, 1e-6
"""A flat column's cost rises by this share over its range, and tied costs are parted by that."""

_DAMPING = 1e-6
"""The dual's least curvature, as a share of what a usual column gives it."""

_BALANCED = 1e-6
"""The rows are met once they miss by this share of the widest range."""

_AHEAD = 96
"""A step passes at most so many breakpoints."""


def can_leap(form: Form) -> bool:
    """Whether a form is wide, and its Hessian couples columns at most in pairs."""
    coupled = row_lengths(form.hessian).max(initial=0)
    return bool(form.height and form.width > _NARROW and coupled <= 2)


def leap(form: Form, start: Sides, prices: Floats, scenarios: Floats) -> Sides:
    """A guess for each scenario from the rows' `prices`, or `start` where it may be singular."""
    lower, upper = form.bounds(scenarios)
    dual = _Dual.of(form, lower, upper)
    prices, live = finite(prices), np.arange(len(scenarios))
    for _ in range(10 + 4 * form.height):
        prices[live], balanced = dual.ascend(prices[live], lower[live], upper[live])
        if not len(live := live[~balanced]):
            break
    wanted = dual.wanted(prices)
    sides = (wanted >= upper).astype(np.int8) - (wanted <= lower)
    # A column that cannot move sits on the side that its reduced cost prices.
    sides[(sides == 0) & (lower == upper)] = -1
    return np.where(_regular(form, sides == 0)[:, None], sides, start)


@dataclass(frozen=True)
class _Dual:
    """At prices λ, the columns would be `at_zero + λ·matrix × give` if they had no bounds."""

    matrix: Floats
    at_zero: Floats
    give: Floats
    damping: float
    tolerance: float

    @classmethod
    def of(cls, form: Form, lower: Floats, upper: Floats) -> _Dual:
        span = (upper - lower).max(axis=0)
        widest = float(np.abs(finite(np.array([span, lower[0], upper[0]]))).max()) or 1.0
        span = np.where((span > 0) & (span < widest), span, widest)
        size, curvature = np.abs(form.cost) + form.cost_scale, form.hessian.diagonal()
        bend = np.maximum(_BEND * size / span - curvature, 0.0)
        tilt = _TILT * size * (bend > 0) * _turns(form.cost.astype(np.float32))
        anchor = np.where(np.isfinite(form.lower), form.lower, form.upper)
        tilt *= np.where(np.isfinite(form.lower), 1.0, -1.0)
        give = 1 / (curvature + bend)
        damping = _DAMPING * float(np.median(span / size))
        return cls(
            form.matrix,
            (bend * anchor - form.cost - tilt) * give,
            give,
            damping,
            _BALANCED * widest,
        )

    def wanted(self, prices: Floats) -> Floats:
        return self.at_zero + prices @ (self.matrix * self.give)

    def ascend(self, prices: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Mask]:
        """The prices after one step, and whether they had met the rows already."""
        wanted = self.wanted(prices)
        values = np.minimum(np.maximum(wanted, lower), upper)
        short = -values @ self.matrix.T
        balanced = np.abs(short).max(axis=1) <= self.tolerance
        if len(on := np.flatnonzero(~balanced)):
            wanted, short = wanted[on], short[on]
            curvature = _gram(self.matrix, (values[on] == wanted) * self.give)
            least = self.damping + tolerances.ROUNDING * np.einsum("kii->k", curvature)
            curvature += least[:, None, None] * np.eye(len(self.matrix))
            step = np.asarray(np.linalg.solve(curvature, short[:, :, None])[:, :, 0], float)
            gain = np.einsum("ki,ki->k", short, step)
            prices[on] += step * self._length(step, gain, lower[on] - wanted, upper[on] - wanted)
        return prices, balanced

    def _length(self, step: Floats, gain: Floats, below: Floats, above: Floats) -> Floats:
        """Where the dual's slope along `step`, which starts at `gain`, has fallen to zero.

        It falls while columns are free, each from where it leaves one bound to the other.
        """
        pull = step @ self.matrix
        pull[pull == 0] = 1e-100
        speed = pull * self.give
        below, above, weight = below / speed, above / speed, pull * speed
        enter, leave = np.minimum(below, above), np.maximum(below, above)
        fall = (weight * ((enter <= 0) & (leave > 0))).sum(axis=1, keepdims=True)
        fall += self.damping * (step**2).sum(axis=1, keepdims=True) * tolerances.PIVOT
        ends = np.concatenate([enter, leave], axis=1)
        ends[ends <= 0] = np.inf
        order, each = _nearest(ends), np.arange(len(step))[:, None]
        width = pull.shape[1]
        ends = np.minimum(ends[each, order], 1 / tolerances.PIVOT)
        change = np.where(order < width, 1.0, -1.0) * weight[each, order % width]
        falls = np.maximum(fall + change.cumsum(axis=1) - change, 1e-300)
        left = gain[:, None] - (falls * np.diff(ends, axis=1, prepend=0.0)).cumsum(axis=1)
        last = np.minimum((left > 0).sum(axis=1, keepdims=True), order.shape[1] - 1)
        return np.asarray(ends[each, last] + np.minimum(left[each, last], 0.0) / falls[each, last])


def _turns(costs: NDArray[np.float32]) -> Indices:
    """For each cost, how many of those before it are equal to it."""
    order = costs.argsort(kind="stable")
    return np.asarray(np.arange(len(costs)) - costs[order].searchsorted(costs[order]))[
        order.argsort()
    ]


def _nearest(ends: Floats) -> Indices:
    """The places of each row's least entries, in rising order."""
    some = ends.argpartition(min(_AHEAD, ends.shape[1] - 1), axis=1)[:, :_AHEAD]
    return np.take_along_axis(some, np.take_along_axis(ends, some, 1).argsort(axis=1), 1)


def _gram(matrix: Floats, weights: Floats) -> Floats:
    """`matrix·diag(w)·matrixᵀ` for each row w of `weights`, most of which are zero."""
    counted = weights != 0
    columns = np.argsort(~counted, axis=1, kind="stable")[:, : counted.sum(axis=1).max()]
    taken = matrix.T[columns]
    weighted = taken * np.take_along_axis(weights, columns, 1)[:, :, None]
    return np.asarray(weighted.transpose(0, 2, 1) @ taken)


def _regular(form: Form, free: Mask) -> Mask:
    """Whether the KKT matrix is surely nonsingular with these columns free.

    It is if they span the rows, no two are coupled, and those with no curvature are independent.
    """

    def rank(columns: Mask) -> Indices:
        spread = np.linalg.eigvalsh(_gram(form.matrix, columns.astype(float)))
        return np.asarray((spread > tolerances.ROUNDING).sum(axis=1))

    entries = form.hessian.tocoo()
    apart = entries.row != entries.col
    coupled = (free[:, entries.row[apart]] & free[:, entries.col[apart]]).any(axis=1)
    flat = free & (form.hessian.diagonal() == 0)
    return np.asarray(~coupled & (rank(free) == form.height) & (rank(flat) == flat.sum(axis=1)))
