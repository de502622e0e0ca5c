"""Settle many quadratic programs with few active sets, each affine in the scenario."""

from __future__ import annotations

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, distinct_rows
from bilevel.core.settings import Settings
from bilevel.parametric.form import Form, Sides, Solved, allowance, spread
from bilevel.parametric.leaping import can_leap, leap
from bilevel.parametric.pivoting import Kkt, pivot, slack_sides
from bilevel.parametric.stops import check_time

_CELLS = 1 << 18
"""Work on about this many numbers at a time."""


class ActiveSets:
    """Tries on each scenario its active set of the last call, then a solved neighbour's."""

    def __init__(self, form: Form) -> None:
        self._sides: Sides = slack_sides(form)[None]
        self._piece = np.zeros(0, np.intp)

    def solve(self, form: Form, scenarios: Floats, settings: Settings) -> Solved:
        """Solve every scenario. The cost is NaN for each that it gives up on."""
        count = len(scenarios)
        sides = np.pad(self._sides, ((0, 0), (0, form.width - self._sides.shape[1])))
        piece = self._piece.copy() if len(self._piece) == count else np.zeros(count, np.intp)
        values, duals = np.zeros((count, form.width)), np.zeros((count, form.width))
        settled = np.zeros(count, bool)
        # A guessed active set is held to more than one that pivoting could not improve.
        share = np.full((count, 1), form.strictness)

        def attempt(which: Indices) -> None:
            which = which[np.argsort(piece[which], kind="stable")]
            step = max(_CELLS // form.width, 1)
            for part in (which[first : first + step] for first in range(0, len(which), step)):
                check_time(settings)
                values[part], duals[part] = _follow(form, sides, piece[part], scenarios[part])
                settled[part] = _optimal(
                    form,
                    sides[piece[part]],
                    values[part],
                    duals[part],
                    scenarios[part],
                    share[part],
                )

        attempt(np.arange(count))
        # From the slack set each scenario is far off, and from a neighbour's it is near.
        pending, size = np.flatnonzero(~settled), 32 if len(self._piece) == count else 1
        while len(pending):
            batch = spread(pending, min(size, max(_CELLS // form.width // 4, 32)))
            start = sides[piece[batch]]
            if can_leap(form):
                start = leap(form, start, duals[batch][:, form.slack_basis], scenarios[batch])
            found, place = _distinct(pivot(form, start, scenarios[batch], settings))
            piece[batch], sides = len(sides) + place, np.vstack([sides, found])
            rest = np.setdiff1d(pending, batch, assume_unique=True)
            piece[rest] = piece[batch[_nearest(scenarios[batch], scenarios[rest])]]
            share[batch] = 1.0
            attempt(pending)
            pending, size = rest[~settled[rest]], size * 4

        used, piece = np.unique(piece, return_inverse=True)
        self._sides, place = _distinct(sides[used])
        self._piece = piece = place[piece]
        if not settled.all():
            self._sides = np.vstack([self._sides, slack_sides(form)])
            self._piece = np.where(settled, piece, len(self._sides) - 1)
        costs = np.einsum("kn,kn->k", values, form.cost + form.curve(values) / 2)
        costs[~settled] = np.nan
        each, feasible = np.arange(count), np.ones(count, bool)
        return Solved(costs, feasible, each, duals, piece, self._sides, values.__getitem__)


def affine(form: Form, sides: Sides, kkt: Kkt) -> tuple[Floats, Floats]:
    """For each active set, the matrices that take `[1 | ξ]` to its values and reduced costs."""
    lower, upper = form.planes
    cost = np.zeros((1, *lower.shape))
    cost[0, 0] = form.cost
    return kkt.solve(np.where(sides[:, None] > 0, upper, lower), cost)


def _optimal(
    form: Form, sides: Sides, values: Floats, duals: Floats, scenarios: Floats, share: Floats
) -> Mask:
    """Whether each scenario meets all of the KKT conditions, with its `share` of the allowance."""
    lower, upper = form.bounds(scenarios)
    within = np.maximum(lower - values, values - upper) <= share * allowance(values)
    balanced = np.abs(values @ form.matrix.T) <= allowance(values[:, form.slack_basis])
    wrong = np.where(sides, sides * duals * form.movable, np.abs(duals))
    priced = wrong <= tolerances.PIVOT * form.cost_scale
    return np.asarray((within & priced).all(axis=1) & balanced.all(axis=1))


def _follow(form: Form, sides: Sides, piece: Indices, scenarios: Floats) -> tuple[Floats, Floats]:
    """Values and reduced costs of `scenarios`, sorted by `piece`, under their active sets."""
    used, first = np.unique(piece, return_index=True)
    terms = scenarios.shape[1] + 1
    try:
        if len(used) * terms >= len(piece):
            lower, upper = form.bounds(scenarios)
            resting = np.where(sides[piece] > 0, upper, lower)[:, None]
            values, duals = Kkt(form, sides[piece]).solve(resting, form.cost[None, None])
            return values[:, 0], duals[:, 0]
        maps = np.concatenate(affine(form, sides[used], Kkt(form, sides[used])), axis=2)
    except np.linalg.LinAlgError:
        return np.full((len(piece), form.width), np.nan), np.zeros((len(piece), form.width))
    groups = np.split(np.column_stack([np.ones(len(piece)), scenarios]), first[1:])
    both = np.vstack([group @ map_ for group, map_ in zip(groups, maps, strict=True)])
    return both[:, : form.width], both[:, form.width :]


def _distinct(sides: Sides) -> tuple[Sides, Indices]:
    first, place = distinct_rows(sides)
    return sides[first], place


def _nearest(known: Floats, others: Floats) -> Indices:
    """For each row of `others`, the nearest row of `known`."""
    half = (known**2).sum(axis=1) / 2
    parts = np.array_split(others, 1 + len(others) * len(known) // _CELLS)
    return np.concatenate([(part @ known.T - half).argmax(axis=1) for part in parts])
