"""Bring a stage to the small dense `Form`, which holds only the rows that were seen to bind."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, Matrix
from bilevel.core.problem import Stage
from bilevel.parametric.elimination import Elimination, as_array
from bilevel.parametric.far import widened
from bilevel.parametric.form import Form, finite
from bilevel.parametric.limits import find_limits, removable


class Reduction:
    """A stage with its single-variable rows as bounds and its free, costless columns gone.

    Free columns that remain are split in two. Column i of the form is `signs[i]` times the
    stage's variable `columns[i]`; after those come the activities of the `monitored` rows, each
    divided by its `scale`. Rows are numbered as in `rows`.
    """

    def __init__(self, stage: Stage, least: Floats, most: Floats) -> None:
        self.limits = limits = find_limits(stage, least, most)
        self._own = own = len(stage.variables)
        self.rows = limits.rows
        matrix = stage.rows.matrix[self.rows]
        self._lower, self._upper = stage.rows.lower[self.rows], stage.rows.upper[self.rows]
        objective, width = stage.objective, matrix.shape[1]
        split = width - len(least)

        free = np.isinf(limits.lower) & np.isinf(limits.upper)
        free[limits.links.column] = False
        needed = np.bincount(matrix.indices, minlength=width) > 0
        self.inputs: Indices = np.flatnonzero(needed[own:split])
        """The first-stage columns that the rows hold."""
        matrix = matrix[:, np.r_[:own, own + self.inputs, split:width]]
        going = np.pad(removable(stage), (0, matrix.shape[1] - own))
        self._elimination = Elimination(matrix, self._lower, self._upper, going)
        self._kept = kept = self._elimination.kept[self._elimination.kept < own]
        self._twins = np.flatnonzero(free[kept])
        self.columns: Indices = np.concatenate([kept, kept[self._twins]])
        self.signs: Floats = np.repeat([1.0, -1.0], [len(kept), len(self._twins)])
        self.split: Mask = free[self.columns]
        self._floor = np.where(free, 0.0, limits.lower)[self.columns]
        self._ceiling = limits.upper[self.columns]
        self.linked: Indices = np.searchsorted(kept, limits.links.column)
        self._moving = np.searchsorted(kept, limits.moving)

        count = len(self.columns)
        self._hessian: Matrix = sparse.csr_array((count, count))
        self.cross: Matrix | None = None
        """How the columns' costs move with the first stage, if they do."""
        if not objective.is_linear:
            flip = sparse.diags_array(self.signs)
            curvature = sparse.csr_array(flip @ objective.hessian[self.columns])
            self._hessian = sparse.csr_array(curvature[:, self.columns] @ flip)
            self.cross = sparse.csr_array(curvature[:, own:split])
        self._cost = self.signs * objective.linear[self.columns]

        self.monitored: Indices = np.zeros(0, np.intp)
        self.scale: Floats = np.zeros(0)
        self._reduced = np.zeros((0, len(self._elimination.kept) + 1))
        left = self._elimination.rows
        self.equalities: Indices = left[self._lower[left] == self._upper[left]]
        self.ignored: Indices = left
        self._allowed = widened(matrix, self._lower, self._upper)

    def monitor(self, rows: Indices) -> None:
        """Add rows to the form."""
        matrix, offset = self._elimination.reduce(rows)
        dense = as_array(matrix)
        whole = np.abs(dense).max(axis=1, initial=0.0)
        scale = np.abs(dense[:, : len(self._kept)]).max(axis=1, initial=0.0)
        scale = np.where(scale > tolerances.PIVOT * whole, scale, np.where(whole > 0, whole, 1.0))
        new = np.column_stack([dense, offset]) / scale[:, None]
        self._reduced = np.vstack([self._reduced, new])
        self.monitored = np.concatenate([self.monitored, rows])
        self.scale = np.concatenate([self.scale, scale])
        self.ignored = self.ignored[np.bincount(rows, minlength=len(self.rows))[self.ignored] == 0]

        height, count = len(self.monitored), len(self.columns)
        on_y, self.on_inputs, on_xi = np.split(
            self._reduced[:, :-1], [len(self._kept), len(self._kept) + len(self.inputs)], axis=1
        )
        self._matrix = np.hstack([on_y, -on_y[:, self._twins], -np.eye(height)])
        old, size = self._hessian, count + height
        starts = np.append(old.indptr, old.indptr[-1].repeat(len(rows)))
        self._hessian = sparse.csr_array((old.data, old.indices, starts), (size, size))
        self._all_moving = np.concatenate([self._moving, count + np.arange(height)])
        self._slopes = [
            np.hstack([slope, -on_xi.T])
            for slope in (self.limits.lower_slope, self.limits.upper_slope)
        ]

    def form(self, point: Floats, links: Floats) -> Form:
        """The form at a first-stage point, whose linked bounds have the values `links`."""
        shift = self._reduced[:, -1] + self.on_inputs @ point[self.inputs]
        lower = np.concatenate([self._floor, self._lower[self.monitored] / self.scale - shift])
        upper = np.concatenate([self._ceiling, self._upper[self.monitored] / self.scale - shift])
        high = self.limits.links.side > 0
        upper[self.linked[high]], lower[self.linked[~high]] = links[high], -links[~high]
        cost = np.zeros(len(lower))
        cost[: len(self._cost)] = (
            self._cost if self.cross is None else self._cost + self.cross @ point
        )
        lower_slope, upper_slope = self._slopes
        return Form(
            self._matrix,
            self._hessian,
            cost,
            lower,
            upper,
            self._all_moving,
            lower_slope,
            upper_slope,
        )

    def excess(self, values: Floats, point: Floats, scenarios: Floats) -> Floats:
        """How far each scenario's `values` lie under each ignored row's range, then over it."""
        rows = self.ignored
        activity = self._elimination.activity(self._known(values, point, scenarios))[:, rows]
        return np.hstack([self._allowed[0][rows] - activity, activity - self._allowed[1][rows]])

    def excess_planes(self, values: Floats, point: Floats) -> Floats:
        """The same, as planes over `[1 | ξ]`, for a stack of such planes of values."""
        count, terms, width = values.shape
        corners = np.eye(terms)
        corners[:, 0] = 1.0
        at_corners = (corners @ values).reshape(count * terms, width)
        excess = self.excess(at_corners, point, np.concatenate([corners[:, 1:]] * count))
        planes = excess.reshape(count, terms, excess.shape[1])
        planes[:, 1:] = finite(planes[:, 1:]) - finite(planes[:, :1])
        return planes

    def worst(self, excess: Floats) -> Indices:
        """The ignored row that each scenario breaks most, where it breaks any."""
        over = excess[excess.max(axis=1, initial=0.0) > 0]
        return np.asarray(self.ignored[over.argmax(axis=1) % len(self.ignored)])

    def restore(self, values: Floats, point: Floats, scenarios: Floats) -> Floats:
        """The stage's own variables, from the form's."""
        known = self._known(values, point, scenarios)
        whole = np.empty((len(values), self._own))
        whole[:, self._kept] = known[:, : len(self._kept)]
        whole[:, self._elimination.gone] = self._elimination.complete(known)
        return whole

    def _known(self, values: Floats, point: Floats, scenarios: Floats) -> Floats:
        count = len(self._kept)
        inputs = point[None, self.inputs].repeat(len(values), axis=0)
        known = np.concatenate([values[:, :count], inputs, scenarios], axis=1)
        known[:, self._twins] -= values[:, count : len(self.columns)]
        return known
