r"""The certificate of a convex follower's response: duals that are complementary to it.

A feasible $y$ is optimal exactly when no feasible step $d$ has $\nabla f(y) \cdot d < 0$. A solver
proposes the duals of that linear program, and each is then held against its own slack, so that a
large cost elsewhere cannot hide a wrong decision.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bilevel.certificates.feasibility import row_room
from bilevel.certificates.optimality import Conditions
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Rows, Variables, entry_rows, linear_function, times
from bilevel.core.errors import Rejected
from bilevel.core.problem import Level, follower_program
from bilevel.core.program import Program, Solution
from bilevel.solvers import solve_convex

_LONGEST_STEP = 1e3
"""A step is at most this many times the largest value. By convexity any length would do."""

_NO_SLACK = 1e-3
"""A slack below this share of its row's tolerance is rounding."""


def check_convex_follower(
    level: Level,
    variables: Variables,
    point: Floats,
    small: float,
    solve: Callable[[Program], Solution],
) -> Floats:
    """The duals, in the user's sense, that prove a feasible response optimal.

    They include those that the leader uses. Raises `Rejected` if there are none.
    """
    response = _Response(level, variables, point, small)
    claimed = level.sign * point[level.dual_columns]
    duals, _ = response.duals(claimed, solve)
    if duals is not None:
        return level.sign * duals + 0.0
    duals, saving = response.duals(None, solve_convex)
    if duals is None and not saving > 0:
        raise Rejected(f"no duals were found to prove the response of {level.name} optimal")
    if duals is None:
        raise Rejected(f"the follower {level.name} could do better by {saving:.3g}")
    if not len(claimed):
        return level.sign * duals + 0.0
    alone = np.zeros(len(level.rows))
    alone[level.dual_rows] = claimed
    for row in level.dual_rows[response.losses(alone)[level.dual_rows] > 0]:
        name = level.rows.names[row]
        raise Rejected(f"the dual of {name} has the wrong sign, or prices a slack constraint")
    raise Rejected(f"the duals that the leader uses are not optimal for {level.name}")


class _Response:
    """A follower's program about its response, over the rows and then the bounds."""

    def __init__(self, level: Level, variables: Variables, point: Floats, small: float) -> None:
        self._priced, objective = level.dual_rows, level.objective
        self._program = program = follower_program(level, variables, point)
        own, rows, activity = point[level.columns], level.rows, level.rows.activity(point)
        self._size = np.maximum(np.abs(own), small)
        self._room = np.append(
            row_room(rows, variables, point, small), tolerances.FEASIBILITY * self._size
        )
        below = np.append(activity - rows.lower, own - program.variables.lower)
        above = np.append(rows.upper - activity, program.variables.upper - own)
        self._below, self._above = (
            np.where(slack > _NO_SLACK * self._room, slack, 0.0) for slack in (below, above)
        )
        equal = np.flatnonzero(rows.lower == rows.upper)
        self._below[equal] = self._above[equal] = 0.0
        terms = np.abs(objective.linear)
        if not objective.is_linear:
            terms = terms + abs(objective.hessian) @ np.maximum(np.abs(point), min(small, 1.0))
        self._terms, gradient = terms[level.columns], program.objective.gradient(own)
        # A cost that the leader has brought to zero, but for rounding, is a tie.
        self._gradient = np.where(np.abs(gradient) > tolerances.PIVOT * self._terms, gradient, 0.0)
        self._conditions = Conditions.of_program(program)

    def duals(
        self, claimed: Floats | None, solve: Callable[[Program], Solution]
    ) -> tuple[Floats | None, float]:
        """Checked duals that include the `claimed` ones; or else None, and what a step saves."""
        rows, count = self._program.rows, len(self._program.rows)
        below, above, given = self._below.copy(), self._above.copy(), np.zeros(count)
        if claimed is not None:
            given[self._priced] = claimed
            below[self._priced] = above[self._priced] = np.inf
        cost = self._gradient - rows.matrix.T @ given if given.any() else self._gradient
        cost = np.where(np.abs(cost) > tolerances.PIVOT * self._terms, cost, 0.0)
        longest = np.where(cost == 0, np.inf, _LONGEST_STEP * self._size.max(initial=0.0))
        lower, upper = -np.minimum(below[count:], longest), np.minimum(above[count:], longest)
        step = solve(
            Program(
                replace(self._program.variables, lower=lower, upper=upper),
                linear_function(cost),
                Rows(rows.matrix, -below[:count], above[:count], rows.names),
            )
        )
        if step.duals is None or step.point is None:
            return None, np.nan
        losses = self.losses(duals := step.duals + given)
        loose = self._slack(self._multipliers(duals)) > self._room
        closed = losses.sum() <= tolerances.OPTIMALITY * self._terms @ self._size
        if closed and not losses[loose].any():
            return duals, 0.0
        slope, bend = (
            -step.bound,
            float(step.point @ times(self._program.objective.hessian, step.point)),
        )
        return None, float(slope**2 / (2 * bend) if bend > abs(slope) else slope - bend / 2)

    def losses(self, duals: Floats) -> Floats:
        """Each multiplier times its slack, but for those too small to tell from a tie."""
        matrix, multipliers = self._program.rows.matrix, self._multipliers(duals)
        on_columns = self._conditions.dual_room(duals[None], self._terms[None])[0]
        on_rows = np.full(len(duals), np.inf)
        stored = matrix.data != 0
        allowed = on_columns[matrix.indices[stored]] / np.abs(matrix.data[stored])
        np.minimum.at(on_rows, entry_rows(matrix)[stored], allowed)
        on_rows[np.isinf(on_rows)] = tolerances.OPTIMALITY * self._terms.max(initial=0.0)
        counted = ~(np.abs(multipliers) <= np.append(on_rows, on_columns))
        return np.asarray(np.abs(multipliers) * np.where(counted, self._slack(multipliers), 0.0))

    def _multipliers(self, duals: Floats) -> Floats:
        return np.append(duals, self._gradient - self._program.rows.matrix.T @ duals)

    def _slack(self, multipliers: Floats) -> Floats:
        return np.where(multipliers > 0, self._below, self._above)
