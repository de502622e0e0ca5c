r"""The optimality conditions of a convex program, checked by matrix products for many at once.

The program is $Q(p) = \min_y f(y, p)$ subject to $l \le A y + B p \le u$ and bounds on $y$. Take
any duals $\lambda$ of the rows, and any tangent $f_0 + g \cdot (y, p)$ of $f$. With the reduced
costs $(r, s) = g - \lambda [A, B]$, weak duality gives a plane under $Q$:

$$Q(p) \ge f_0 + \lambda^+ l - \lambda^- u + r^+ y_{\min} - r^- y_{\max} + s \cdot p.$$

The duals are feasible if this is finite. A feasible $y$ whose cost meets the plane is optimal, the
plane is a Benders cut, and with $f = 0$ a plane above zero is a Farkas proof of infeasibility
(Boyd and Vandenberghe 2004, Convex Optimization, chapter 5).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bilevel.certificates.feasibility import Coefficients, Magnitudes
from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    Quadratic,
    Rows,
    Variables,
    entry_rows,
    largest_by,
    least_by,
    times,
)
from bilevel.core.problem import Stage
from bilevel.core.program import Program
from bilevel.core.remembering import remembered


@dataclass(frozen=True)
class Planes:
    """`level + slope·p` lies under the minimum, one plane for each row of duals."""

    level: Floats
    slope: Floats
    miss: Floats
    """The dual infeasibility, as a multiple of its tolerance. The plane holds if it is ≤ 1."""
    size: Floats
    """The sum of the sizes of the terms in `level`."""
    price: Floats
    """The largest dual, as a marginal cost, if it is no more than the largest of those."""

    def __getitem__(self, part: slice) -> Planes:
        return Planes(*(table[part] for table in vars(self).values()))


class _Sides:
    """Lower and upper limits, laid out for pricing. The value nearest 0 stands for none."""

    def __init__(self, lower: Floats, upper: Floats, unit: Floats | float) -> None:
        self.no_lower, self.no_upper = np.isinf(lower), np.isinf(upper)
        self.home = np.minimum(np.maximum(0.0, lower), upper)
        self.lower = np.where(self.no_lower, self.home, lower)
        self.upper = np.where(self.no_upper, self.home, upper)
        extent = np.maximum(self.home - self.lower, self.upper - self.home)
        self.distant = np.flatnonzero(extent > tolerances.DISTANT * unit)
        """Where a multiplier that is mere noise would spoil a bound."""
        self.open = np.flatnonzero(self.no_lower | self.no_upper)
        self._ends = np.array([self.lower, np.abs(self.lower), self.upper, -np.abs(self.upper)])

    def priced(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """Each column's multipliers times the limits that they price; and the terms' sizes."""
        ends = self._ends
        total = ends[:2] @ np.maximum(multipliers, 0.0) + ends[2:] @ np.minimum(multipliers, 0.0)
        return total[0], total[1]


class Conditions:
    """The program's first columns are its own `variables`, and the others are parameters.

    `values` and `parameters` have one row for each instance, such as a scenario. Where the costs
    are what is left of larger ones, the duals carry the rounding of the `dearest` of those.
    """

    def __init__(
        self, variables: Variables, objective: Quadratic, rows: Rows, dearest: float = 0.0
    ) -> None:
        self._variables, self._objective, self._rows = variables, objective, rows
        self._dearest = dearest
        self._own = own = len(variables)
        self._transposed = rows.matrix.T
        row, column = entry_rows(rows.matrix), rows.matrix.indices
        mine = (column < own) & (rows.matrix.data != 0)
        row, column, size = row[mine], column[mine], np.abs(rows.matrix.data[mine])
        self._least = least_by(row, size, len(rows), empty=1.0)
        self._noise = np.bincount(column, size / self._least[row], own)
        """How much the rounding of the duals can add to each reduced cost."""
        shares = np.bincount(column, size / largest_by(row, size, len(rows))[row], own)
        self._visibility = np.minimum(shares, 1.0)
        """How near each variable's coefficients come to the largest in their rows."""
        self._row_sides = _Sides(rows.lower, rows.upper, self._least)
        self._bounds = _Sides(variables.lower, variables.upper, 1.0)

    @staticmethod
    def of_stage(stage: Stage) -> Conditions:
        """Its parameters are `[z | ξ]`."""
        return _of_stages(stage.variables, stage.objective, stage.rows)

    @classmethod
    def of_program(cls, program: Program) -> Conditions:
        """It has no parameters, and its integers and pairs are relaxed."""
        return cls(program.variables, program.objective, program.rows)

    def costs(self, values: Floats, parameters: Floats) -> Floats:
        objective, own = self._objective, self._own
        costs = objective.constant + values @ objective.linear[:own]
        costs += parameters @ objective.linear[own:]
        if not objective.is_linear:
            columns = np.vstack([values.T, parameters.T])
            costs += (columns * times(objective.hessian, columns)).sum(axis=0) / 2
        return np.asarray(costs)

    def feasible(self, values: Floats, parameters: Floats, exact: Mask | None = None) -> Mask:
        """Whether each instance meets its rows and bounds. `exact` parameters excuse no error."""
        columns = np.vstack([values.T, parameters.T])
        rows, variables, small = self._rows, self._variables, self._small(values)
        floor = tolerances.BASIC * small
        activity, room = times(rows.matrix, columns), floor * self._coefficients.least
        doubtful = _outside(activity, rows.lower - room, rows.upper + room)
        doubtful |= _outside(columns[: self._own], variables.lower - floor, variables.upper + floor)
        if doubtful.any():
            columns = columns[:, doubtful]
            below, above = self._slacks(columns)
            doubtful[doubtful] = ~(
                np.minimum(below, above) >= -self._room(columns, small, exact)
            ).all(axis=0)
        return ~doubtful

    def binding(self, values: Floats, parameters: Floats, slack: float) -> tuple[Mask, Mask]:
        """Which rows, and then bounds, are at their lower side in each instance, and at the upper.

        They may miss it by rounding, and by `slack` times a value that is small in this model.
        """
        columns = np.vstack([values.T, parameters.T])
        (below, above), size = self._slacks(columns), np.abs(columns)
        room = tolerances.PIVOT * np.vstack([self._sizes @ size, size[: self._own]])
        # A row with only large coefficients, such as a stiff line's, may well be on tiny variables.
        units = np.append(np.minimum(self._least, 1.0), np.ones(self._own))
        room += slack * self._small(values) * units[:, None]
        return (below <= room).T, (above <= room).T

    def miss(self, values: Floats, parameters: Floats, duals: Floats, basis: Indices) -> Floats:
        """Each instance's dual infeasibility or duality gap, as a multiple of its tolerance.

        Instance k has the duals `duals[basis[k]]`. A feasible one is optimal if this is at most 1.
        """
        tangent = None
        if not self._objective.is_linear:
            tangent = np.hstack([values, parameters])
            duals, basis = duals[basis], np.arange(len(basis))
        planes, small = self.planes(duals, tangent), self._small(values)
        bound = planes.level[basis] + np.einsum("kp,kp->k", planes.slope[basis], parameters)
        terms, size = self._terms(tangent), np.abs(values)
        spent = size @ terms[0] if tangent is None else (size * terms).sum(axis=1)
        extent = size.sum(axis=1) + np.abs(parameters).max(axis=1, initial=0.0) + small
        room = tolerances.OPTIMALITY * (spent + small * _least_cost(terms))
        room += tolerances.ROUNDING * (planes.price[basis] * extent + np.abs(bound))
        gap = np.abs(self.costs(values, parameters) - bound)
        miss = np.maximum(_ratio(gap, room), planes.miss[basis])
        return np.where(np.isnan(miss), np.inf, miss)

    def planes(self, duals: Floats, tangent: Floats | None = None) -> Planes:
        """The planes of these duals. A quadratic objective needs a `tangent` point for each."""
        objective = self._objective
        level, gradient = np.full(len(duals), objective.constant), objective.linear[None]
        if tangent is not None and not objective.is_linear:
            bend = times(objective.hessian, tangent.T).T
            level, gradient = level - (bend * tangent).sum(axis=1) / 2, gradient + bend
        return self._planes(duals, level, gradient, self._terms(tangent))

    def rays(self, duals: Floats) -> Planes:
        """The planes of Farkas rays, which are at most zero wherever the program is feasible."""
        nothing = np.zeros((1, len(self._objective.linear)))
        return self._planes(duals, np.zeros(len(duals)), nothing, None)

    def dual_room(self, duals: Floats, terms: Floats | None) -> Floats:
        """The reduced costs that count as zero, beside marginal costs with such `terms`."""
        pull = (self._sizes.T @ np.abs(duals).T)[: self._own].T
        price = self._price(duals.T, terms)[:, None]
        if terms is None:
            room = tolerances.PIVOT * pull
        else:
            room = self._cost_room(terms) + tolerances.ROUNDING * pull
            room += tolerances.OPTIMALITY * np.minimum(pull, price)
        return np.asarray(room + tolerances.EXACT * price * self._noise)

    def _cost_room(self, terms: Floats) -> Floats:
        return tolerances.OPTIMALITY * (terms + _least_cost(terms) * self._visibility)

    def _price(self, duals: Floats, terms: Floats | None) -> Floats:
        """Duals that are vast and cancel must not widen their own tolerance."""
        price = (np.abs(duals) * self._least[:, None]).max(axis=0, initial=0.0)
        most = np.inf if terms is None else terms.max(axis=1, initial=0.0)
        return np.asarray(np.maximum(np.minimum(price, most), self._dearest))

    def _planes(
        self, duals: Floats, level: Floats, gradient: Floats, terms: Floats | None
    ) -> Planes:
        """Any duals give a valid plane, so those that price a missing side are taken for zero."""
        sides, bounds = self._row_sides, self._bounds
        least, most = np.where(sides.no_upper, 0, -np.inf), np.where(sides.no_lower, 0, np.inf)
        valid = np.clip(duals.T, least[:, None], most[:, None], order="C")
        price = self._price(valid, terms)
        far = valid[sides.distant]
        noise = np.abs(far) * self._least[sides.distant, None] <= tolerances.EXACT * price
        valid[sides.distant] = np.where(noise, 0.0, far)

        reduced = gradient.T - self._transposed @ valid
        reduced, slope = reduced[: self._own], reduced[self._own :].T
        unpriced = reduced[bounds.open]
        unpriced = np.maximum(
            unpriced * bounds.no_lower[bounds.open, None],
            -unpriced * bounds.no_upper[bounds.open, None],
        )
        # The room that the costs alone give is usually enough, and far cheaper than the whole.
        room = None if terms is None or len(bounds.distant) else self._cost_room(terms).T
        if room is None or (unpriced > room[bounds.open]).any():
            room = self.dual_room(valid.T, terms).T
        miss = _ratio(unpriced, room[bounds.open]).max(axis=0, initial=0.0)
        far = reduced[bounds.distant]
        noise = np.abs(far) <= room[bounds.distant]
        reduced[bounds.distant] = np.where(noise, 0.0, far)
        level = level + bounds.home[bounds.distant] @ (far * noise)
        (on_rows, row_size), (on_bounds, size) = sides.priced(valid), bounds.priced(reduced)
        return Planes(level + on_rows + on_bounds, slope, miss, row_size + size, price)

    @cached_property
    def _sizes(self) -> Matrix:
        return abs(self._rows.matrix)

    def _terms(self, tangent: Floats | None) -> Floats:
        """The size of the terms that add up to each variable's marginal cost."""
        objective = self._objective
        terms = np.abs(objective.linear)[None]
        if tangent is not None and not objective.is_linear:
            terms = terms + (abs(objective.hessian) @ np.abs(tangent).T).T
        return terms[:, : self._own]

    @cached_property
    def _magnitudes(self) -> Magnitudes:
        return Magnitudes.of(self._variables, [self._rows])

    def _small(self, values: Floats) -> float:
        return self._magnitudes.small(values[:1])

    @cached_property
    def _coefficients(self) -> Coefficients:
        return Coefficients.of(self._rows, self._variables)

    def _slacks(self, columns: Floats) -> tuple[Floats, Floats]:
        """The distances to the lower sides of the rows and bounds, and to the upper."""
        rows, variables = self._rows, self._variables
        level = np.vstack([times(rows.matrix, columns), columns[: self._own]])
        below = level - np.append(rows.lower, variables.lower)[:, None]
        return below, np.append(rows.upper, variables.upper)[:, None] - level

    def _room(self, columns: Floats, small: float, exact: Mask | None) -> Floats:
        """By how much each row and bound may be off."""
        stiff = np.zeros((len(columns), 1), bool)
        stiff[: self._own, 0] = self._coefficients.stiff
        size = np.abs(columns) * np.where(stiff, tolerances.ROUNDING / tolerances.BASIC, 1.0)
        if exact is not None:
            size[self._own :][exact] *= tolerances.LAST_DIGITS / tolerances.BASIC
        on_rows = self._sizes @ size + np.abs(times(self._rows.matrix, columns * stiff))
        on_rows += small * self._coefficients.least[:, None]
        return np.asarray(tolerances.BASIC * np.vstack([on_rows, size[: self._own] + small]))


@remembered
def _of_stages(variables: Variables, objective: Quadratic, rows: Rows) -> Conditions:
    """Cuts, optima and prices are all checked on one stage, and so are a study's other hours."""
    return Conditions(variables, objective, rows)


def _outside(level: Floats, lower: Floats, upper: Floats) -> Mask:
    return np.asarray(~((level >= lower[:, None]) & (level <= upper[:, None])).all(axis=0))


def _least_cost(terms: Floats) -> float:
    """The least marginal cost that is not mere rounding beside a typical one."""
    costs = np.sort(terms[:1][terms[:1] > 0])
    if not len(costs):
        return 0.0
    return float(max(costs[0], tolerances.PIVOT * costs[(len(costs) - 1) // 2]))


def _ratio(error: Floats, room: Floats) -> Floats:
    return np.asarray(error / np.maximum(room, np.sqrt(np.finfo(float).tiny)))
