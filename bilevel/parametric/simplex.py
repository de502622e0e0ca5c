"""The dual simplex method, run on a whole batch of scenarios in step."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask
from bilevel.parametric.form import Form, Sides, allowance, finite, times


@dataclass(frozen=True)
class Bases:
    """Dual feasible bases, one a row, with their reduced costs and the nonbasic columns' sides."""

    columns: Indices
    inverse: Floats
    duals: Floats
    at_upper: Mask

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, which: Indices | Mask) -> Bases:
        return Bases(
            self.columns[which], self.inverse[which], self.duals[which], self.at_upper[which]
        )

    def join(self, other: Bases) -> Bases:
        names = [part.name for part in fields(self)]
        return Bases(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))

    @property
    def sides(self) -> Sides:
        sides = np.where(self.at_upper, np.int8(1), np.int8(-1))
        sides[self._basic] = 0
        return sides

    @property
    def _basic(self) -> tuple[Indices, Indices]:
        return np.arange(len(self.columns))[:, None], self.columns

    def reduced_costs(self, form: Form, cost: Floats) -> Floats:
        """Each basis's reduced costs for `cost`, which need not be the one it was found with."""
        prices = np.einsum("ki,kij->kj", cost[self.columns], self.inverse)
        duals: Floats = cost - prices @ form.matrix
        duals[self._basic] = 0.0
        return duals

    def nonbasic(self, lower: Floats, upper: Floats) -> Floats:
        """The nonbasic columns' values, with zeros for the basic ones."""
        values = np.where(self.at_upper, upper, lower)
        values[self._basic] = 0.0
        return values

    def point(self, form: Form, lower: Floats, upper: Floats) -> Floats:
        """All columns' values, given one row of bounds for each basis."""
        values = self.nonbasic(lower, upper)
        values[self._basic] = -times(self.inverse, values @ form.matrix.T)
        return values


def factorise(form: Form, cost: Floats, columns: Indices) -> Bases:
    """The bases with these `columns`, inverted afresh."""
    inverse = np.asarray(np.linalg.inv(form.matrix.T[columns].transpose(0, 2, 1)), float)
    blank = Bases(columns, inverse, np.zeros(0), np.zeros(0, bool))
    duals = blank.reduced_costs(form, cost)
    at_upper = np.isfinite(form.upper) & ((duals < 0) | np.isinf(form.lower))
    return Bases(columns, inverse, duals, at_upper)


def dual_feasible(form: Form, bases: Bases) -> Mask:
    """Whether each basis prices only bounds that exist."""
    wrong = np.where(bases.at_upper, bases.duals, -bases.duals)
    return np.asarray(wrong.max(axis=1, initial=0.0) <= tolerances.PIVOT * form.cost_scale)


def break_ties(form: Form) -> Floats:
    """Costs with no ties: each scenario then has one best basis, and no pivots cycle."""
    share = np.random.default_rng(0).uniform(0.1, 1.0, form.width)
    share[form.slack_basis] = 0.0
    toward_bound = np.where(np.isfinite(form.lower), 1.0, -1.0)
    # A move in step with a large cost would reorder costs that are `PRICED` as different.
    costs, scale = np.abs(form.cost), form.cost_scale
    size = np.minimum(tolerances.TIE_BREAK * (costs + scale), tolerances.PRICED * scale)
    size = np.maximum(size, tolerances.ROUNDING * costs)
    return np.asarray(form.cost + toward_bound * share * size)


def entering(rise: Floats, duals: Floats, at_upper: Mask, movable: Mask) -> tuple[Indices, Mask]:
    """The dual ratio test: which column enters, and whether any can.

    `rise` is how fast each column lifts the leaving one toward its bound.
    """
    helps = np.where(at_upper, -rise, rise) * movable
    speed = np.where(helps > tolerances.PIVOT, helps, 0.0) / (np.abs(duals) + 1e-200)
    column = speed.argmax(axis=1)
    return column, speed[np.arange(len(column)), column] > 0


@dataclass(frozen=True)
class Pivoted:
    """Where each scenario ended: its basis, and a Farkas ray if it is infeasible (else zeros)."""

    columns: Indices
    rays: Floats
    violation: Floats


def dual_simplex(form: Form, start: Bases, scenarios: Floats) -> Pivoted:
    """Pivot each scenario from its own basis in `start`, which is used up, to its optimum."""
    lower, upper = form.bounds(scenarios)
    ended = Pivoted(start.columns.copy(), np.zeros_like(lower), np.zeros(len(lower)))
    columns, inverse, duals, at_upper = start.columns, start.inverse, start.duals, start.at_upper
    values = start.nonbasic(lower, upper)
    movable = upper > lower
    live = each = np.arange(len(lower))
    movable[each[:, None], columns] = False
    for _ in range(5 * form.width if form.height else 0):
        basic = -times(inverse, values @ form.matrix.T)
        at = live[:, None], columns
        above, allowed = basic - upper[at], allowance(basic)
        excess = np.maximum(lower[at] - basic, above)
        excess[excess <= allowed / 2] = 0.0
        row = (excess**2 / np.einsum("kij,kij->ki", inverse, inverse)).argmax(axis=1)
        violation, too_high = excess[each, row], above[each, row] > 0
        ended.columns[live] = columns
        if not violation.any():
            break
        rise = (inverse[each, row] * np.where(too_high, 1.0, -1.0)[:, None]) @ form.matrix
        column, able = entering(rise, duals, at_upper, movable)

        if not (going := able & (violation > 0)).all():
            if (stuck := ~able & (violation > allowed[each, row])).any():
                ended.rays[live[stuck]] = -rise[stuck] * (np.abs(rise[stuck]) > tolerances.ROUNDING)
                ended.violation[live[stuck]] = violation[stuck]
            if not len(on := going.nonzero()[0]):
                break
            live, columns, inverse, duals = live[on], columns[on], inverse[on], duals[on]
            at_upper, values, movable = at_upper[on], values[on], movable[on]
            row, column, rise, too_high = row[on], column[on], rise[on], too_high[on]
            each = each[: len(on)]

        entered, replaced = (each, column), (each, row)
        duals -= rise * (duals[entered] / rise[entered])[:, None]
        leaving = columns[replaced]
        least, most, left = lower[live, leaving], upper[live, leaving], (each, leaving)
        at_upper[left], movable[left] = too_high, most > least
        values[left] = np.where(too_high, most, least)
        values[entered], movable[entered], columns[replaced] = 0.0, False, column
        image = times(inverse, form.matrix.T[column])
        pivot_row = inverse[replaced] / image[replaced][:, None]
        inverse -= image[:, :, None] * pivot_row[:, None, :]
        inverse[replaced] = pivot_row
    return Pivoted(ended.columns, finite(ended.rays), ended.violation)
