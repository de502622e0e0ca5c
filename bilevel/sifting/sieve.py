"""Choose which of a stage's rows and columns the working program gets next."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, row_lengths
from bilevel.core.problem import Stage
from bilevel.periods.detection import LINKING, row_periods
from bilevel.sifting.condensed import Condensed
from bilevel.sifting.copies import Copies, gradients, side_by_side
from bilevel.sifting.working import Working

_SPARE = 2
"""A period has this many columns written out on each side of its margin, and more if it is wide."""

_WIDE = 100
"""A period gets one more spare column for each so many that it has."""

_ROWS = 8
"""So many of a period's violated rows are taken at a time, or as many as it has already."""

_SHORT = 8
"""An equality with no more variables, such as a store's, soon needs them all."""


@dataclass(frozen=True)
class Guess:
    """Near-optimal values and row duals of a stage's scenarios, at some first-stage `point`."""

    stage: Stage
    periods: Indices
    """The period of each of the stage's variables."""
    point: Floats
    values: Floats
    duals: Floats
    solved: Mask
    """The scenarios in which every period was solved. The rest has just some values."""


@dataclass(frozen=True)
class Sifted:
    """What a solution of the working program is worth in a stage, with what is not written out."""

    columns: Floats
    cost: float
    saving: float
    """The most that the variables still held at bounds could save."""
    violated: Mask
    improving: Mask
    reduced: Floats

    @property
    def is_optimal(self) -> bool:
        return not (self.violated.any() or self.improving.any())


class Sieve:
    """Keeps the variables near each period's margin written out, and the rows seen to bind.

    A variable that only just fails to improve a solution is as much wanted as one that does: a
    scenario that runs out of columns blocks the first stage for all the others.
    """

    def __init__(self, guess: Guess, working: Working, fixed: Mask) -> None:
        stage, periods, own = guess.stage, guess.periods, len(guess.periods)
        around = own, stage.scenarios.shape[1]
        held = np.pad(fixed[: len(guess.point)], around)
        rows = stage.rows.holding(held, np.pad(guess.point, around))
        self._condensed = condensed = Condensed(replace(stage, rows=rows))
        self._periods, self._count, removed = periods, len(guess.values), condensed.removed[:own]
        bounds, on_y = condensed.bounds, condensed.matrix[:, : len(periods)]
        self._row_periods = row_periods(on_y, periods)
        self._movable = (bounds.lower < bounds.upper) & ~removed
        self._spare = _SPARE + len(periods) // (periods.max(initial=0) + 1) // _WIDE
        equal = condensed.lower == condensed.upper
        # With its reduced cost, this tells whether a variable moves when prices rise or fall.
        self._lean = equal @ on_y

        columns = side_by_side(stage, guess.values, guess.point)
        duals = guess.duals[:, bounds.general]
        reduced = gradients(stage, columns) - duals @ on_y[: condensed.general]
        caps = bounds.caps(guess.point)
        low, high = self._at_bounds(guess.values, caps)
        self.copies = Copies(stage, condensed, working, high & (~low | (reduced < 0)))
        short = equal & (row_lengths(on_y) <= _SHORT) & (abs(on_y) @ removed == 0)
        entering = self._marginal(reduced, low, high) | self._movable & (short @ abs(on_y) > 0)
        wanted = self._violated(columns, caps) | equal | self._cap_rows(entering, caps)
        wanted[:, : condensed.general] |= duals != 0
        wanted[:, condensed.pivots] = False
        self.copies.enter(entering)
        self.copies.write(wanted)

    def sift(self, solution: Floats, duals: Floats) -> Sifted:
        """Check a solution of the working program against all rows and all columns."""
        copies, bounds, objective = self.copies, self._condensed.bounds, self.copies.stage.objective
        columns, weights = copies.columns(solution), copies.weights
        costs = objective.constant + columns @ objective.linear
        if not objective.is_linear:
            costs += (columns * np.asarray(columns @ objective.hessian)).sum(axis=1) / 2
        reduced = copies.reduced_costs(columns, duals)
        unbounded = np.isinf(bounds.lower) & np.isinf(bounds.upper)
        gain = np.where(unbounded, np.abs(reduced), np.where(copies.high, reduced, -reduced))
        unit = np.where(weights > 0, weights, weights.mean())[:, None]
        improving = (gain > tolerances.PRICED * unit) & self._movable & ~copies.entered
        saving = float(gain[improving] @ (bounds.upper[improving] - bounds.lower[improving]))
        violated = self._violated(columns, copies.caps(solution))
        return Sifted(columns, float(weights @ costs), saving, violated, improving, reduced)

    def grow(self, sifted: Sifted) -> None:
        """Write out what a solution was found to lack."""
        copies, improving, rows = self.copies, sifted.improving, sifted.violated
        if improving.any():
            own = len(self._periods)
            first = sifted.columns[0, own : own + self._condensed.bounds.cap_slope.shape[1]]
            caps = self._condensed.bounds.caps(first)
            low, high = self._at_bounds(sifted.columns[:, :own], caps)
            group, shut = self._groups(self._periods), low & high
            most = 2 * self._spare + self._counts(group, ~low & ~high & self._movable)
            entering = _least(group, improving & ~shut, -np.abs(sifted.reduced), most)
            stirred = np.isin(self._periods, self._periods[improving.any(axis=0)])
            entering |= improving & shut | self._marginal(sifted.reduced, low, high) & stirred
            entering &= ~copies.entered
            copies.enter(entering, improving)
            rows = rows | self._cap_rows(entering, caps)
        copies.write(rows & ~copies.written)

    def _at_bounds(self, values: Floats, caps: Floats) -> tuple[Mask, Mask]:
        bounds = self._condensed.bounds
        upper, room = bounds.upper.copy(), tolerances.BINDING * np.maximum(np.abs(values), 1.0)
        upper[:, bounds.capped] = caps
        return values - bounds.lower <= room, upper - values <= room

    def _marginal(self, reduced: Floats, low: Mask, high: Mask) -> Mask:
        """The variables between their bounds, and the next to leave theirs either way."""
        group, inside = self._groups(self._periods), ~low & ~high & self._movable
        most = np.repeat(self._spare + self._counts(group, inside) // 2, 2)
        sided = 2 * group + (reduced * self._lean > 0)
        return inside | _least(sided, self._movable & (low != high), np.abs(reduced), most)

    def _cap_rows(self, entering: Mask, caps: Floats) -> Mask:
        """The rows that entering variables need at once, because their caps are low."""
        condensed = self._condensed
        capped = condensed.bounds.capped
        near = entering[:, capped] & (caps < condensed.bounds.upper[0, capped])
        held, none = self.copies.high[:, capped], np.zeros((self._count, condensed.general), bool)
        return np.hstack([none, near & ~held, near & held])

    def _violated(self, columns: Floats, caps: Floats) -> Mask:
        condensed, written = self._condensed, self.copies.written
        activity = columns @ condensed.matrix.T - condensed.on_caps @ caps
        excess = np.maximum(condensed.lower - activity, activity - condensed.upper)
        violated: Mask = (excess > tolerances.BASIC) & ~written
        violated[:, condensed.pivots] = False
        rationed = (self._row_periods != LINKING) & (np.arange(len(condensed)) < condensed.general)
        if not (many := violated & rationed).any():
            return violated
        group = self._groups(self._row_periods)
        most = np.maximum(self._counts(group, written & rationed), _ROWS)
        return np.asarray(violated & ~rationed | _least(group, many, -excess, most))

    def _groups(self, periods: Indices) -> Indices:
        """A number for each pair of a scenario and a period."""
        step = self._periods.max(initial=0) + 2
        return np.asarray(np.arange(self._count)[:, None] * step + periods - LINKING)

    def _counts(self, group: Indices, among: Mask) -> Indices:
        return np.bincount(group[among], minlength=self._count * (self._periods.max(initial=0) + 2))


def _least(group: Indices, among: Mask, rank: Floats, most: Indices) -> Mask:
    """In each group g, the `most[g]` cells of `among` that are least in `rank`."""
    cells = np.flatnonzero(among)
    owner = group.ravel()[cells]
    order = np.argsort(rank.ravel()[cells].astype(np.float32), kind="stable")
    order = order[np.argsort(owner[order], kind="stable")]
    owner = owner[order]
    place = np.arange(len(owner)) - np.searchsorted(owner, owner)
    chosen = np.zeros(among.size, bool)
    chosen[cells[order[place < most[owner]]]] = True
    return chosen.reshape(among.shape)
