"""The followers' response to the leader, and the face on which it stays optimal.

A feasible point is optimal for a linear follower exactly when it is complementary to one optimal
dual solution, so pinning what that solution prices gives a *face*: a box on which the bilevel
problem is convex, and which holds all of the follower's tied optima. A quadratic follower's duals
move with its solution, so the first stage gets columns for them, and rows for stationarity.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, entry_rows
from bilevel.core.names import picked
from bilevel.core.problem import Level, Problem, follower_program
from bilevel.core.program import Program, Solution
from bilevel.core.settings import Settings
from bilevel.reductions.builder import Builder, widened
from bilevel.reductions.merging import in_sequence
from bilevel.sifting import LARGE_PROGRAM, Box, solve_staircase
from bilevel.solvers.highs import LinearProgram


@dataclass(frozen=True)
class Reply:
    """The followers' optimal `point` at some parameters, and its `face`.

    For linear followers, `gradient·(z − point)` is the duality gap of a feasible z.
    """

    point: Floats
    face: Box
    gradient: Floats


@dataclass(frozen=True)
class _Places:
    """Where a follower's parts stand in the first stage. The last two are empty if it is linear."""

    rows: Indices
    duals: Indices
    stationarity: Indices


class Followers:
    """Convex followers, into which the leader's variables enter only by right-hand sides."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._levels, self._settings = in_sequence(problem.followers) or (), settings
        self._variables, self._width = problem.variables, len(problem.variables)
        builder = Builder(problem.variables, problem.rows)
        self._places = [_add(builder, level) for level in self._levels]
        variables, rows = builder.build()
        self.relaxation = Program(variables, widened(problem.objective, builder.width), rows)
        """The first stage, with followers that need only be feasible."""
        self.whole = Box.of(self.relaxation)
        self.are_linear = all(level.objective.is_linear for level in self._levels)
        self.parameters = problem.parameters
        self.steered: Mask = np.isin(np.arange(builder.width), self.parameters)
        """The columns that a duality gap depends on."""
        for level in self._levels:
            self.steered[level.columns] |= level.objective.linear[level.columns] != 0
        self._programs: dict[int, LinearProgram] = {}

    def reply(self, point: Floats) -> Reply | None:
        """Solve each follower at the leader's values in `point`. None if one has no optimum."""
        point, gradient = point.copy(), np.zeros(len(point))
        face = Box(self.whole.lower.copy(), self.whole.upper.copy())
        for index, (level, places) in enumerate(zip(self._levels, self._places, strict=True)):
            found = self._solve(index, point[: self._width])
            if found.point is None or found.duals is None:
                return None
            point[level.columns], paid = found.point, np.asarray(found.duals @ level.rows.matrix)
            cost = level.objective.gradient(point[: self._width])[level.columns]
            self._pin(face, level, places, cost, found.duals)
            paid[level.columns] = cost
            gradient[: self._width] += paid
        return Reply(point, face, gradient)

    def _solve(self, index: int, point: Floats) -> Solution:
        level, variables = self._levels[index], self._variables
        if not level.objective.is_linear or len(level.rows) > LARGE_PROGRAM:
            return solve_staircase(follower_program(level, variables, point), self._settings)
        others = np.delete(np.arange(self._width), level.columns)
        if index not in self._programs:
            whole = Program(variables, level.objective, level.rows)
            self._programs[index] = LinearProgram(whole, self._settings)
        self._programs[index].set_bounds(others, point[others], point[others])
        found = self._programs[index].solve()
        return found if found.point is None else replace(found, point=found.point[level.columns])

    def _pin(self, face: Box, level: Level, places: _Places, cost: Floats, duals: Floats) -> None:
        width = len(self.relaxation.variables)
        reduced = cost - np.asarray(duals @ level.rows.matrix)[level.columns]
        tie = tolerances.PRICED * np.abs(cost[cost != 0]).min(initial=1.0)
        tie = max(tie, tolerances.ROUNDING * np.abs(cost).max(initial=0.0))
        pairs = (
            (level.columns, reduced, width + places.stationarity),
            (width + places.rows, duals, places.duals),
        )
        for pinned, price, own in pairs:
            lower, upper = self.whole.lower[pinned], self.whole.upper[pinned]
            low, high = (price > tie) & np.isfinite(lower), (price < -tie) & np.isfinite(upper)
            face.upper[pinned[low]], face.lower[pinned[high]] = lower[low], upper[high]
            if len(own):
                level_at = -level.objective.linear[pinned] if pinned is level.columns else 0.0
                _sign(face, own, level_at, low | (lower == upper), high | (lower == upper))


def _add(builder: Builder, level: Level) -> _Places:
    rows, none = builder.rows.extend(level.rows), np.zeros(0, np.intp)
    if level.objective.is_linear:
        return _Places(rows, none, none)
    duals = builder.add_columns(level.rows.names, -np.inf, np.inf)
    names = picked([level.name], np.zeros(len(level.columns), np.intp), "stationarity of {}")
    stationarity = builder.rows.add(names, -np.inf, np.inf)
    hessian, matrix = level.objective.hessian[level.columns], level.rows.matrix[:, level.columns]
    builder.rows.put(stationarity[entry_rows(hessian)], hessian.indices, hessian.data)
    builder.rows.put(stationarity[matrix.indices], duals[entry_rows(matrix)], -matrix.data)
    return _Places(rows, duals, stationarity)


def _sign(face: Box, where: Indices, zero: Floats | float, above: Mask, below: Mask) -> None:
    """Hold multipliers at their `zero`, but for those that may lie `above` or `below` it."""
    face.lower[where], face.upper[where] = (
        np.where(below, -np.inf, zero),
        np.where(above, np.inf, zero),
    )
