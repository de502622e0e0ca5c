"""A problem's two stages in the dense form that the homotopy follows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    Quadratic,
    Rows,
    Variables,
    joined_variables,
    matrix_of,
    stacked_rows,
)
from bilevel.core.convexity import is_convex
from bilevel.core.errors import ModelError
from bilevel.core.problem import Level, Problem, Stage
from bilevel.core.settings import Settings
from bilevel.parametric import Simplex
from bilevel.parametric.elimination import Elimination
from bilevel.parametric.kernel.homotopy import Homotopy
from bilevel.scales import scaled_function

_ROWS = 256
"""So many rows are made dense between two looks at the clock."""


@dataclass(frozen=True)
class Dense:
    """A program with its free columns substituted out, over the `columns` and `rows` that remain.

    A fixed column follows those for each watched row: its reduced cost is that row's dual.
    `lower` and `upper` bound all columns, and then the rows.
    """

    columns: Indices
    rows: Indices
    matrix: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(
        cls, variables: Variables, rows: Rows, idle: Mask, watched: Indices, settings: Settings
    ) -> Dense:
        """Only `idle` columns may be substituted: those that nothing but the rows mention."""
        count, zeros = len(watched), np.zeros(len(watched))
        probes = matrix_of(watched, np.arange(count), zeros - 1, (len(rows), count))
        whole = sparse.hstack([rows.matrix, probes], format="csr")
        free = np.append(idle & variables.free, zeros > 0)
        elimination = Elimination(whole, rows.lower, rows.upper, free)
        kept, left = elimination.kept, elimination.rows
        matrix, ends = np.empty((len(left), len(kept))), np.empty((2, len(left)))
        for part in (slice(at, at + _ROWS) for at in range(0, len(left), _ROWS)):
            settings.check_time()
            matrix[part], ends[:, part], _ = elimination.normalised(left[part], len(kept) - count)
        own = [np.append(end, zeros)[kept] for end in (variables.lower, variables.upper)]
        return cls(kept[: len(kept) - count], left, matrix, *np.hstack([own, ends]))

    @property
    def width(self) -> int:
        return int(self.matrix.shape[1])

    def place(self, columns: Indices | int) -> Indices:
        return np.searchsorted(self.columns, columns)

    def function(self, objective: Quadratic) -> Quadratic:
        """An objective of the original columns, over these."""
        count = len(self.columns)
        shape = len(objective.linear), self.width
        pick = matrix_of(self.columns, np.arange(count), np.ones(count), shape)
        hessian = sparse.csr_array(pick.T @ objective.hessian @ pick)
        return Quadratic(objective.constant, np.asarray(objective.linear @ pick), hessian)

    def simplex(self, objective: Quadratic) -> Simplex:
        own = self.function(objective)
        return Simplex(self.matrix, own.hessian, own.linear, self.lower, self.upper)


@dataclass(frozen=True)
class TwoStage:
    """A problem whose `rows` are those of its follower, if any, and then the leader's.

    The duals of the rows `watched` are read, and those of the recourse's rows `expected`, summed
    over the scenarios with the probabilities times `weights[:, group[i]]`. Readings and the first
    stage's objective count in the recourse's unit of cost.
    """

    problem: Problem
    watched: Indices
    expected: Indices
    weights: Floats
    group: Indices
    settings: Settings

    @property
    def stage(self) -> Stage:
        return self.problem.stages[0]

    @cached_property
    def rows(self) -> Rows:
        parts = [*(level.rows for level in self.problem.followers), self.problem.rows]
        return stacked_rows(*parts)

    @cached_property
    def linked(self) -> Indices:
        return self.stage.linked_columns

    @property
    def follower_objective(self) -> Quadratic:
        """Without the terms that the follower's own variables are no part of."""
        (level,) = self.problem.followers
        return scaled_function(level.objective, 1.0, level.owned.astype(float))

    def first_stage(self, mentioned: Indices) -> Dense:
        idle = self.problem.idle_columns
        idle[mentioned] = False
        return Dense.of(self.problem.variables, self.rows, idle, self.watched, self.settings)

    @cached_property
    def recourse(self) -> Dense:
        """The links and the uncertain values are fixed columns."""
        stage, own = self.stage, len(self.stage.variables)
        used = np.concatenate([np.arange(own), own + self.linked, self._uncertain])
        given, rows = np.zeros(len(used) - own), stage.rows
        columns = joined_variables(stage.variables, Variables.continuous(given, given))
        rows, idle = replace(rows, matrix=rows.matrix[:, used]), ~stage.objective.support[used]
        form = Dense.of(columns, rows, idle, self.expected, self.settings)
        return replace(form, columns=used[form.columns])

    @property
    def read(self) -> Indices:
        """The recourse's columns whose reduced costs are read: the links', then those of rows."""
        form = self.recourse
        links = form.place(len(self.stage.variables) + self.linked)
        return np.append(links, np.arange(len(form.columns), form.width))

    @property
    def uncertain(self) -> Indices:
        """The recourse's columns that hold a scenario's values."""
        return self.recourse.place(self._uncertain)

    @property
    def _uncertain(self) -> Indices:
        width = self.stage.rows.matrix.shape[1]
        return np.arange(width - self.stage.scenarios.shape[1], width)

    @cached_property
    def _simplex(self) -> Simplex:
        return self.recourse.simplex(self.stage.objective)

    def gradient_charges(self, first: Dense, factors: Floats | float = 1.0) -> Matrix:
        """The charges by which the first stage minimises the expected recourse cost too."""
        count = len(self.linked)
        shape = first.width, count + len(self.expected)
        return matrix_of(
            first.place(self.linked), np.arange(count), factors * np.ones(count), shape
        )

    def homotopy(
        self, first: Dense, objective: Quadratic, charges: Matrix, point: Floats
    ) -> Homotopy:
        """Both stages at a first-stage point, which is held still."""
        # A scenario that cannot happen must still be feasible, so its duals need some weight.
        chance = np.maximum(self.stage.probabilities, tolerances.ROUNDING)[:, None]
        weights = np.ascontiguousarray(chance * np.insert(self.weights, 0, 1.0, axis=1))
        group = np.append(np.zeros(len(self.linked), np.intp), 1 + self.group)
        scenarios = np.ascontiguousarray(self.stage.scenarios)
        links, held = first.place(self.linked), _held(first, objective, point)
        keep_time(self._simplex, self.settings)
        at, room = held.values[links], tolerances.BINDING
        inward = room * ((at < first.lower[links] + room) * 1.0 - (at > first.upper[links] - room))
        readings = self.read, group, weights, charges
        return Homotopy(held, self._simplex, links, *readings, self.uncertain, scenarios, inward)


def alone(first: Dense, objective: Quadratic, point: Floats, settings: Settings) -> Homotopy:
    """A first stage with no recourse."""
    none, nothing = np.zeros(0, np.intp), np.zeros((0, 0))
    recourse = Simplex(nothing, None, np.zeros(0), np.zeros(0), np.zeros(0))
    keep_time(recourse, settings)
    charges, held = sparse.csr_array((first.width, 0)), _held(first, objective, point)
    return Homotopy(
        held, recourse, none, none, none, np.zeros((0, 1)), charges, none, nothing, np.zeros(0)
    )


def keep_time(simplex: Simplex, settings: Settings) -> None:
    settings.check_time()
    simplex.check = settings.check_time


def check_traceable(problem: Problem) -> None:
    """Raises `ModelError` unless both stages are convex programs with linear rows."""
    owners: tuple[Problem | Level, ...] = (problem, *problem.followers)
    reasons = {
        "it must have one recourse, and one follower at most": (
            len(problem.stages) != 1 or len(problem.followers) > 1
        ),
        "it has integer variables": problem.variables.integer.any(),
        "a constraint multiplies variables": any(len(own.rows.products) for own in owners),
        "it refers to a follower's duals": any(len(f.dual_rows) for f in problem.followers),
        "its objective is not convex": not all(is_convex(own.objective.hessian) for own in owners),
        "its recourse has a CVaR, or a variable times an uncertain value": not all(
            stage.is_plain for stage in problem.stages
        ),
        str(problem.obstacle_to_kkt): problem.obstacle_to_kkt is not None,
    }
    for reason, applies in reasons.items():
        if applies:
            raise ModelError(f"This model's solution cannot be followed: {reason}.")


def _held(first: Dense, objective: Quadratic, point: Floats) -> Simplex:
    simplex, values = first.simplex(objective), np.zeros(first.width)
    values[: len(first.columns)] = point[first.columns]
    simplex.lower[: first.width] = simplex.upper[: first.width] = values
    simplex.adopt(np.repeat(np.array([-1, 0], np.int8), first.matrix.shape[::-1]))
    return simplex
