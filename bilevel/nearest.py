"""Among equally good solutions, find the one that is nearest some targets.

What a recourse sees is held, and so is all that is integer or in a product. The leader's objective
may not rise. The rest moves within a polyhedron, and a follower stays optimal on the face of it
where every row and bound with a nonzero dual binds. Of a follower's several duals, those are taken
that stay optimal after a short step toward the targets, so that their face leads on that way.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bilevel.certificates import Verified
from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Quadratic,
    Rows,
    largest_entries,
    matrix_of,
    single_row,
    stacked_rows,
    times,
)
from bilevel.core.errors import Rejected
from bilevel.core.problem import Level, Problem, follower_program
from bilevel.core.program import Program
from bilevel.core.settings import Settings
from bilevel.solvers import solve_convex
from bilevel.solvers.highs import LinearProgram
from bilevel.verification import verify

_STEP = 1e-4
"""The share of the way to a vertex at which duals are read: clear of solvers' tolerances."""

_MOST_FACES = 8
"""Each face ends nearer the targets than the last. It is rare to need more than two."""


def nearest(
    problem: Problem, solution: Verified, columns: Indices, targets: Floats, settings: Settings
) -> Verified | None:
    """The solution with the least Σ (z[columns] − targets)², or None if those cannot move."""
    search, start = _Search(problem, solution.point, columns, targets, settings), solution.point
    for _ in range(_MOST_FACES):
        if settings.expired or not search.advance():
            break
    if search.point is start:
        return solution if not settings.expired and search.has_room() else None
    with suppress(Rejected):
        if (problem.pessimistic_columns & problem.seen_by_stages).any():
            # Without the stages, another response would count as the worst.
            return verify(problem, search.point)
        moved = verify(replace(problem, stages=()), search.point)
        change = moved.objective - problem.objective.value(start)
        return replace(moved, objective=solution.objective + change, stages=solution.stages)
    return None


class _Search:
    def __init__(
        self, problem: Problem, point: Floats, columns: Indices, targets: Floats, settings: Settings
    ) -> None:
        self._settings = settings
        self.point, self._problem, self._columns, self._targets = point, problem, columns, targets
        held = _held(problem)
        cost = problem.objective.gradient(point) * ~held
        as_good = single_row("objective", cost, upper=cost @ point)
        self._rows = _tangent(stacked_rows(as_good, *problem.all_rows), point)
        self._variables = problem.variables.holding(held, point)
        self._whole = LinearProgram(Program.feasibility(self._variables, self._rows), settings)
        self._noise = tolerances.FEASIBILITY * max(np.abs(point[columns]).max(initial=0.0), 1.0)
        self._face: LinearProgram | None = None

    def advance(self) -> bool:
        """Move to the nearest point of a face that leads toward the targets, if there is one."""
        if (vertex := self._beyond(self._whole, self._pull)) is None:
            return False
        face = self._face_at(self.point + _STEP * (vertex - self.point))
        self._face = LinearProgram(face, self._settings)
        if self._beyond(self._face, self._pull) is None:
            return False
        cost, width = np.zeros(len(self.point)), len(self.point)
        cost[self._columns] = -self._targets
        squares = matrix_of(
            self._columns, self._columns, np.ones(len(self._columns)), (width, width)
        )
        found = solve_convex(
            replace(face, objective=Quadratic(0.0, cost, squares)), self._settings
        ).point
        if found is None or np.abs(found - self.point)[self._columns].max() <= self._noise:
            return False
        self.point = found
        return True

    def has_room(self) -> bool:
        """Whether the columns can move at all, which a random direction shows."""
        face = self._face or LinearProgram(self._face_at(self.point), self._settings)
        pull = np.random.default_rng(0).normal(size=len(self._columns))
        return any(self._beyond(face, sign * pull) is not None for sign in (1, -1))

    @property
    def _pull(self) -> Floats:
        return self._targets - self.point[self._columns]

    def _beyond(self, program: LinearProgram, pull: Floats) -> Floats | None:
        """The farthest vertex along `pull`, unless the point is as far."""
        cost = np.zeros(len(self.point))
        cost[self._columns] = -pull / (np.abs(pull).max(initial=0.0) or 1.0)
        vertex = program.minimise(cost).point
        return None if vertex is None or cost @ (self.point - vertex) <= self._noise else vertex

    def _face_at(self, near: Floats) -> Program:
        """The face through the point on which the followers' duals at `near` allow no loss."""
        priced, held = [np.zeros(1 + len(self._problem.rows), bool)], np.zeros(len(near), bool)
        for level in self._problem.followers:
            own, held[level.columns] = _priced(level, self._problem, near, self._settings)
            priced.append(own)
        rows, now, binds = self._rows, self._rows.activity(self.point), np.concatenate(priced)
        lower, upper = np.where(binds, now, rows.lower), np.where(binds, now, rows.upper)
        variables = self._variables.holding(held, self.point)
        return Program.feasibility(variables, replace(rows, lower=lower, upper=upper))


def _tangent(rows: Rows, point: Floats) -> Rows:
    """The rows made linear at a point, and moved by its rounding errors so that it meets them."""
    matrix, activity, free = rows.jacobian(point), rows.activity(point), rows.lower < rows.upper
    lower = times(matrix, point) - np.where(free, np.maximum(activity - rows.lower, 0.0), 0.0)
    upper = times(matrix, point) + np.where(free, np.maximum(rows.upper - activity, 0.0), 0.0)
    return Rows(matrix, lower, upper, rows.names)


def _held(problem: Problem) -> Mask:
    """The columns that must stay as they are for the rest to be a linear program."""
    held = problem.seen_by_stages | problem.variables.integer
    owners: list[Problem | Level] = [problem, *problem.followers]
    for owner in owners:
        terms = owner.rows.products
        held[np.concatenate([terms.left, terms.right, owner.objective.hessian.indices])] = True
    for level in problem.followers:
        if level.pessimistic or len(level.dual_columns) or len(level.integers(problem.variables)):
            held[np.concatenate([level.columns, level.linking_columns, level.dual_columns])] = True
    return held


def _priced(level: Level, problem: Problem, point: Floats, settings: Settings) -> tuple[Mask, Mask]:
    """The follower's rows, and then its columns, that have a nonzero dual or reduced cost."""
    program = follower_program(level, problem.variables, point)
    cost, matrix = program.objective.gradient(point[level.columns]), program.rows.matrix
    duals = LinearProgram(program, settings).minimise(cost).duals
    if duals is None:
        return np.ones(len(level.rows), bool), np.ones(len(cost), bool)
    zero = tolerances.PIVOT * np.abs(cost).max(initial=0.0)
    return np.abs(duals) * largest_entries(matrix) > zero, np.abs(cost - matrix.T @ duals) > zero
