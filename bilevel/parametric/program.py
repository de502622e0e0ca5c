"""A multiparametric program: a stage, solved for many ξ at one first-stage point z after another.

    Q(z, ξ) = min_y  ½ [y z]ᵀH [y z] + c·[y z ξ]   subject to   lower ≤ M [y z ξ] ≤ upper

The value function Q is convex. Its domain falls into critical regions, in each of which one active
set is optimal (Gal and Nedoma, "Multiparametric linear programming", 1972). Each scenario starts
from the active set of the one before, so in a good order most need few pivots or none.

Presolve turns rows into `Bounds`, and substitutes out free columns by `Elimination`. The rows that
remain are dense, so a large stage's inequalities are *ignored* until a solution breaks them, and
*monitored* from then on. Ignoring rows can only lower Q, so duals and cuts hold for the whole.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, Matrix
from bilevel.core.errors import Unsuited
from bilevel.core.problem import Stage
from bilevel.core.settings import Settings
from bilevel.parametric.bounds import Bounds, Limits, substitutable
from bilevel.parametric.elimination import Elimination
from bilevel.parametric.kernel.simplex import Outcome, Simplex
from bilevel.parametric.pivots import compact

_SMALL = 5_000
"""With no more entries in its dense rows, a stage monitors all of them from the start."""

_LARGEST = 40_000_000
"""The most entries in the monitored rows: with the transpose, 640 MB."""

_CHUNK = 1 << 20
"""Scenarios are checked on the ignored rows in parts of about this many numbers."""


@dataclass(frozen=True)
class Batch:
    """A stage's minima at one first-stage point. They are lower bounds unless it is `exact`.

    Scenario k has the simplex's duals `duals[label[k]]`. Where it is infeasible, those are a Farkas
    ray, and its entry in `minima` is the violation that the ray proves.
    """

    point: Floats
    limits: Limits
    outcomes: NDArray[np.int8]
    minima: Floats
    label: Indices
    duals: Floats
    values: Floats | None
    exact: bool

    @property
    def solved(self) -> Mask:
        return np.asarray(self.outcomes == Outcome.OPTIMAL.value)


class ParametricProgram:
    """A stage whose θ = [z | ξ] lies between `least` and `most`.

    The `simplex` has the stage's `columns`, and its `monitored` rows, each divided by its `scale`.
    Solving raises `OutOfTime` once the settings have expired.
    """

    def __init__(self, stage: Stage, least: Floats, most: Floats, settings: Settings) -> None:
        self.stage, self.bounds = stage, Bounds(stage, least, most)
        objective, own, rows = stage.objective, len(stage.variables), stage.rows
        self._first = first = slice(own, len(objective.linear) - stage.scenarios.shape[1])
        going = np.zeros(len(objective.linear), bool)
        going[:own] = substitutable(stage)
        self.elimination = Elimination(rows.matrix, rows.lower, rows.upper, going)
        self.columns: Indices = self.elimination.kept[self.elimination.kept < own]
        self._slots = np.concatenate([self.columns, own + self.columns])

        width = len(self.columns)
        self._hessian: Matrix | None = None
        self._cost = objective.linear[self.columns]
        if not objective.is_linear:
            self._hessian = objective.hessian[self.columns][:, self.columns]
            held = compact(objective.hessian)
            self._cross, self._square = held[self.columns][:, first], held[first, first]
        no_rows, ends = np.zeros((0, width)), np.zeros(width)
        self.simplex = Simplex(no_rows, self._hessian, self._cost, ends, ends)
        self.simplex.check = settings.check_time
        self.simplex.dual_tolerance = tolerances.PIVOT * small_cost(self._cost)

        # The simplex's `moving` indices have bounds that rise by `slopes @ ξ`.
        upper, column = np.divmod(self.bounds.moving, max(own, 1))
        self.moving: Indices = np.searchsorted(self.columns, column)
        self.slopes: Floats = np.zeros((len(column), 2, stage.scenarios.shape[1]))
        self.slopes[np.arange(len(column)), upper] = self.bounds.on_xi * (2 * upper - 1)[:, None]

        self.monitored: Indices = np.zeros(0, np.intp)
        self.scale: Floats = np.zeros(0)
        self._ends, self._on_z = np.zeros((2, 0)), np.zeros((0, first.stop - own))
        self.ignored: Indices = _without(self.bounds.rows, self.elimination.pivots)
        equal = rows.lower[self.ignored] == rows.upper[self.ignored]
        self.monitor(self.ignored[equal | (len(equal) * width <= _SMALL)])

    def monitor(self, rows: Indices) -> None:
        """Enforce these ignored rows from now on."""
        simplex, width = self.simplex, len(self.columns)
        if (len(self.monitored) + len(rows)) * width > _LARGEST:
            raise Unsuited(f"too many rows of {self.stage.name} matter to hold them dense")
        matrix, ends, scale = self.elimination.normalised(rows, width)
        split = width + self._on_z.shape[1]
        on_xi = -matrix[:, None, split:].repeat(2, axis=1)
        moves = np.flatnonzero(on_xi.any(axis=(1, 2)))
        self.moving = np.concatenate([self.moving, width + simplex.height + moves])
        self.slopes = np.concatenate([self.slopes, on_xi[moves]])
        self._ends = np.concatenate([self._ends, ends], axis=1)
        self._on_z = np.concatenate([self._on_z, matrix[:, width:split]])
        self.monitored = np.concatenate([self.monitored, rows])
        self.scale = np.concatenate([self.scale, scale])
        self.ignored = _without(self.ignored, rows)
        simplex.add_rows(matrix[:, :width], *ends)

    def move_to(self, point: Floats) -> Limits:
        """Give the simplex its data at z = `point` and ξ = 0."""
        simplex, width, limits = self.simplex, len(self.columns), self.bounds.at(point)
        ends, shifted = limits.value[self._slots], self._ends - self._on_z @ point
        simplex.lower[:] = np.concatenate([-ends[:width], shifted[0]])
        simplex.upper[:] = np.concatenate([ends[width:], shifted[1]])
        if not self.stage.objective.is_linear:
            simplex.cost[:] = self._cost + self._cross @ point
        return limits

    def solve(self, point: Floats, scenarios: Floats, *, values: bool = False) -> Batch:
        """Solve each scenario on the monitored rows, or with `values` on all, and keep those."""
        objective, first = self.stage.objective, self._first
        shared = objective.constant + self._gradient(point / 2) @ point
        shared = shared + scenarios @ objective.linear[first.stop :]
        scenarios, shape = np.ascontiguousarray(scenarios, float), (len(shared), len(self.columns))
        while True:
            found = np.empty(shape) if values or not objective.is_linear else None
            limits = self.move_to(point)
            each = self.simplex.solve_each(scenarios, self.moving, self.slopes, found)
            batch = Batch(point, limits, *each, found, values or not len(self.ignored))
            broken = self.ignored[:0]
            if len(self.ignored) and (batch.outcomes == Outcome.UNBOUNDED.value).any():
                broken = self.ignored
            elif len(self.ignored) and values:
                known = self._known(batch, scenarios)[batch.solved]
                broken = self.elimination.broken(known, self.ignored)
            if not len(broken):
                np.add(batch.minima, shared, batch.minima, where=batch.solved)
                return batch
            self.monitor(broken)

    def solve_exactly(self, point: Floats, scenarios: Floats) -> Iterator[tuple[slice, Batch]]:
        """Solve on all rows, in parts that fit in memory."""
        step = max(_CHUNK // (len(self.stage.rows) + len(self.stage.variables) + 1), 16)
        for part in (slice(at, at + step) for at in range(0, len(scenarios), step)):
            yield part, self.solve(point, scenarios[part], values=True)

    def variables(self, batch: Batch, scenarios: Floats) -> Floats:
        """The stage's variables in each scenario of a batch that has values."""
        return self.elimination.whole(self._known(batch, scenarios))[:, : self._first.start]

    def row_duals(self, duals: Floats, limits: Limits) -> Floats:
        """The duals of the stage's own rows, for each row of the simplex's duals."""
        width = len(self.columns)
        count = duals.shape[1] - width
        on_rows = duals[:, width:] / self.scale[:count]
        whole = self.elimination.duals(self.monitored[:count], on_rows)
        from_row = np.flatnonzero(limits.row[self._slots] >= 0)
        slot, reduced = self._slots[from_row], duals[:, from_row % max(width, 1)]
        priced = np.where((from_row < width) == (reduced > 0), reduced, 0.0)
        np.add.at(whole.T, limits.row[slot], (priced / limits.coefficient[slot]).T)
        return whole

    def with_reduced_costs(self, batch: Batch, feasible: bool) -> Floats:
        """The simplex's duals or rays, from a batch that kept only the rows' part of them."""
        on_columns = -batch.duals @ self.simplex.matrix[: batch.duals.shape[1]]
        if feasible:
            on_columns += self._cost
        if feasible and batch.values is not None and self._hessian is not None:
            on_columns += np.asarray(self._cross @ batch.point + batch.values @ self._hessian)
        return np.concatenate([on_columns, batch.duals], axis=1)

    def gradients(self, batch: Batch, mass: Floats) -> tuple[Floats, Floats]:
        """The slopes in z, and in each slot's u, of the dual objectives summed by `mass`.

        `mass` has a row for each sum and a column for each label.
        """
        width, duals = len(self.columns), batch.duals
        net, rising = mass @ duals, mass @ np.maximum(duals[:, :width], 0.0)
        on_slots = np.zeros((len(mass), len(batch.limits.value)))
        on_slots[:, self._slots] = np.concatenate([-rising, net[:, :width] - rising], axis=1)
        on_z = -net[:, width:] @ self._on_z[: duals.shape[1] - width]
        return on_z + self.bounds.gradients(batch.limits, on_slots), on_slots

    def objective_gradients(self, batch: Batch, mass: Floats) -> Floats:
        """What the objective's own terms in z add to `gradients`. A QP has a label a scenario."""
        on_z = mass.sum(axis=1)[:, None] * self._gradient(batch.point)
        if batch.values is None or self.stage.objective.is_linear:
            return np.asarray(on_z)
        return np.asarray(on_z + (mass @ batch.values) @ self._cross)

    def uncertain_gradients(self, batch: Batch) -> Floats:
        """The slope in ξ of each label's dual objective."""
        there = self.moving < batch.duals.shape[1]
        duals, slopes = batch.duals[:, self.moving[there]], self.slopes[there]
        on_lower, on_upper = np.maximum(duals, 0.0), np.minimum(duals, 0.0)
        return np.asarray(on_lower @ slopes[:, 0] + on_upper @ slopes[:, 1])

    def _gradient(self, point: Floats) -> Floats:
        objective = self.stage.objective
        linear = objective.linear[self._first]
        return linear if objective.is_linear else np.asarray(linear + self._square @ point)

    def _known(self, batch: Batch, scenarios: Floats) -> Floats:
        """The columns that elimination kept, in each scenario."""
        assert batch.values is not None
        first = np.broadcast_to(batch.point, (len(scenarios), len(batch.point)))
        return np.concatenate([batch.values, first, scenarios], axis=1)


def _without(rows: Indices, others: Indices) -> Indices:
    kept = np.ones(max(rows.max(initial=0), others.max(initial=0)) + 1, bool)
    kept[others] = False
    return rows[kept[rows]]


def small_cost(costs: Floats) -> float:
    """The size of a small cost, by which reduced costs are judged."""
    sizes = np.sort(np.abs(costs[costs != 0]))
    return float(max(sizes[0], sizes[len(sizes) // 2] / 100)) if len(sizes) else 1.0


def tour(scenarios: Floats) -> Indices:
    """An order in which neighbours are alike: by bands of their total, to and fro in each band."""
    total, count = scenarios.sum(axis=1), len(scenarios)
    band = np.empty(count, np.intp)
    band[np.argsort(total, kind="stable")] = np.arange(count) // max(int(count**0.5), 1)
    across = scenarios[:, : scenarios.shape[1] // 2].sum(axis=1)
    return np.lexsort((np.where(band % 2, -across, across), band))
