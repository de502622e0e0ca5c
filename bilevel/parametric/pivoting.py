"""Parametric principal pivoting for convex quadratic programs, on a batch of scenarios in step.

Any active set with a nonsingular KKT matrix is optimal once the bounds are widened and the costs
tilted far enough. The method takes that distortion, t, back to zero, and changes the active set
wherever a value or a reduced cost would otherwise get the wrong sign.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask
from bilevel.core.settings import Settings
from bilevel.parametric.form import Form, Sides, allowance, finite
from bilevel.parametric.stops import check_time


def slack_sides(form: Form) -> Sides:
    """An active set to start from: only the rows' activities are free."""
    sides = np.where(np.isfinite(form.lower), -1, 1).astype(np.int8)
    sides[form.slack_basis] = 0
    return sides


class Kkt:
    """The inverted KKT matrices of a batch of active sets, padded to one size."""

    def __init__(self, form: Form, sides: Sides) -> None:
        self._form, free = form, sides == 0
        size = int(free.sum(axis=1).max(initial=0))
        columns = np.argsort(~free, axis=1, kind="stable")[:, :size]
        self._at = np.arange(len(sides))[:, None], slice(None), columns
        self._real = real = free[self._at[0], columns]
        self._active = ~free[:, None]
        rows = form.matrix.T[columns] * real[:, :, None]
        system = np.zeros((len(sides), size + form.height, size + form.height))
        system[:, :size, :size] = form.curvature(columns) * (real[:, :, None] & real[:, None, :])
        system[:, np.arange(size), np.arange(size)] += ~real
        system[:, :size, size:], system[:, size:, :size] = rows, rows.transpose(0, 2, 1)
        self._inverse = np.linalg.inv(system)

    def solve(self, resting: Floats, cost: Floats) -> tuple[Floats, Floats]:
        """Values and reduced costs, from the active columns' values and the linear cost.

        All four arrays are indexed by active set, then by right-hand side, then by column.
        """
        form, size = self._form, self._real.shape[1]
        values = np.where(self._active, resting, 0.0)
        pull = ((cost + form.curve(values))[self._at] * self._real[:, :, None]).transpose(0, 2, 1)
        steps = -np.concatenate([pull, values @ form.matrix.T], axis=2) @ self._inverse
        values[self._at] += steps[:, :, :size].transpose(0, 2, 1)
        duals = cost + form.curve(values) + steps[:, :, size:] @ form.matrix
        # A free column keeps a reduced cost only where the matrix was too near to singular.
        return values, duals * (self._active | (np.abs(duals) > tolerances.BASIC * form.cost_scale))


@dataclass(frozen=True)
class _Path:
    """Bounds and costs by scenario, each as its true value and its rate in t."""

    lower: Floats
    upper: Floats
    cost: Floats

    def take(self, which: Indices) -> _Path:
        return _Path(self.lower[which], self.upper[which], self.cost[which])


def pivot(form: Form, start: Sides, scenarios: Floats, settings: Settings) -> Sides:
    """Each scenario's optimal active set, or the last one tried if it has none."""
    rate = np.random.default_rng(0).uniform(1.0, 2.0, (3, form.width))
    lower, upper = form.bounds(scenarios)
    path = _Path(
        np.stack([lower, -rate[0] * (start >= 0)], axis=1),
        np.stack([upper, rate[1] * (start <= 0)], axis=1),
        np.stack([np.broadcast_to(form.cost, start.shape), -rate[2] * start], axis=1),
    )
    sides, live = start.copy(), np.arange(len(start))
    for _ in range(5 * form.width):
        check_time(settings)
        try:
            changed = _step(form, sides[live], path.take(live))
        except np.linalg.LinAlgError:
            break
        moved = (changed != sides[live]).any(axis=1)
        sides[live] = changed
        if not len(live := live[moved]):
            break
    return sides


def _step(form: Form, sides: Sides, path: _Path) -> Sides:
    """Go down in t to the next breakpoint, and change each active set as it demands."""
    kkt, each = Kkt(form, sides), np.arange(len(sides))
    values, duals = kkt.solve(np.where(sides[:, None] > 0, path.upper, path.lower), path.cost)
    # Three blocks of things to keep non-negative: room above lower, below upper, and dual signs.
    slack = np.concatenate([values - path.lower, path.upper - values, -sides[:, None] * duals], 2)
    dual_room = np.full(sides.shape, tolerances.PIVOT * form.cost_scale)
    primal_room = form.strictness * allowance(values[:, 0])
    allowed = np.hstack([primal_room, primal_room, dual_room]) / 2
    wrong = slack[:, 0] < -allowed
    crossing = np.where(wrong, -finite(slack[:, 0]) / np.maximum(slack[:, 1], 1e-100), 0.0)
    first = crossing.argmax(axis=1)
    t, (kind, column) = crossing[each, first], np.divmod(first, form.width)
    rigid, fall = pushes(form, kkt, sides, kind[:, None], column[:, None])
    rigid, fall = rigid[:, 0], fall[:, 0]

    # With no curvature to stop it, the move goes on until it is blocked: an exchange.
    room = np.maximum(slack[:, 0] + t[:, None] * slack[:, 1], 0.0)
    speed = np.where(fall > tolerances.PIVOT, fall, 0.0) / (room + 1e-200)
    block = speed.argmax(axis=1)
    blocked = speed[each, block] > 0
    block_kind, blocker = np.divmod(block, form.width)

    changed, becomes = sides.copy(), np.array([-1, 1, 0], np.int8)
    going = (t > 0) & (blocked | ~rigid)
    changed[each[going], column[going]] = becomes[kind[going]]
    exchange = going & rigid
    changed[each[exchange], blocker[exchange]] = becomes[block_kind[exchange]]
    return changed


def pushes(
    form: Form, kkt: Kkt, sides: Sides, kind: Indices, column: Indices
) -> tuple[Mask, Floats]:
    """Force free columns off a bound that they hit (kinds 0 and 1), or slide active ones (2).

    Gives, by active set and push, whether no curvature resists it, and how fast each slack falls.
    """
    slide = (kind == 2)[:, :, None]
    away = np.where(kind == 2, -np.take_along_axis(sides, column, 1), np.where(kind, -1.0, 1.0))
    unit = np.zeros((*kind.shape, form.width))
    np.put_along_axis(unit, column[:, :, None], away[:, :, None], 2)
    motion, repricing = kkt.solve(unit * slide, -unit * ~slide)
    curve = max(float(np.abs(form.hessian.data).max(initial=0.0)), tolerances.PIVOT)
    response = (np.where(slide, repricing / curve, motion * curve) * unit).sum(axis=2)
    fall = np.concatenate([-motion * slide, motion * slide, sides[:, None] * repricing * ~slide], 2)
    return response <= tolerances.PIVOT, fall
