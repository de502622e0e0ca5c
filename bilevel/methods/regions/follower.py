"""A follower as a multiparametric program in its parameters w, and the face of each active set.

A feasible point is optimal if it is complementary to optimal duals. So the *face* of an active set
holds every index with a price at its bound, and for a QP also fixes the gradient. It contains all
the follower's tied optima, at every w of the critical region, so ties go the leader's way.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Quadratic, Variables, entry_rows, matrix_of
from bilevel.core.errors import Unsuited
from bilevel.core.problem import Level, Problem, Stage
from bilevel.core.settings import Settings
from bilevel.methods.regions.master import Face
from bilevel.parametric import Outcome, ParametricProgram
from bilevel.parametric.kernel.frontier import Frontier
from bilevel.parametric.kernel.regions import CriticalRegions
from bilevel.parametric.program import small_cost
from bilevel.parametric.redundancy import reachable_rows

_FLOATING = 2
"""The side of a column with no bound that is held at zero. Its dual must be zero too."""


class ParametricFollower:
    """`problem.followers[index]`, with w = least + t·`span` in the `box`, feasible at w = `start`.

    Its costs and bounds are perturbed, so that nearly every w has one optimal active set. Faces
    come from the true costs and bounds. Before a long walk it pays to `presolve` idle rows away.
    """

    def __init__(
        self,
        problem: Problem,
        index: int,
        box: Floats,
        start: Floats,
        settings: Settings,
        *,
        presolve: bool = False,
    ) -> None:
        self.level = level = problem.followers[index]
        self._width, moves = len(problem.variables), box[1] > box[0]
        self.varying: Indices = level.parameters[moves]
        self._least, self.span = box[0, moves], (box[1] - box[0])[moves]
        self.start: Floats = (start[moves] - self._least) / self.span
        stage = _as_stage(problem, level)
        self._program = program = ParametricProgram(stage, box[0], box[1], settings)
        if len(self.varying):
            program.monitor(reachable_rows(program, box) if presolve else program.ignored)
        batch = program.solve(np.zeros(0), start[None], values=True)
        if batch.outcomes[0] != Outcome.OPTIMAL:
            raise Unsuited(f"{level.name} is {Outcome(batch.outcomes[0]).name.lower()} at a start")
        simplex = program.simplex
        self._tie = tolerances.PRICED * small_cost(simplex.cost)
        self.ends = np.zeros((2, 1 + len(self.varying), len(simplex.lower)))
        self.ends[:, 0] = simplex.lower, simplex.upper
        self.ends[:, 0, program.moving] += (program.slopes @ box[0]).T
        slopes = program.slopes[:, :, moves] * self.span
        self.ends[:, 1:, program.moving] = slopes.transpose(1, 2, 0)
        self._repricing = np.zeros(len(simplex.lower))
        self._unperturbed = self.ends.copy()
        if len(self.varying):
            self._perturb()
        self._root = simplex.sides.copy()

        # What each side of each index stands for: a column, or a row with a side of its own.
        first_row = self._width + sum(len(other.rows) for other in problem.followers[:index])
        slots = np.array([program.columns, program.columns + len(level.columns)])
        row, sign = batch.limits.row[slots], np.sign(batch.limits.coefficient[slots])
        columns = np.where(row < 0, level.columns[program.columns], first_row + row)
        self.pinned: Indices = np.hstack([columns, [first_row + program.monitored] * 2])
        self.sides: Indices = np.array([[-1], [1]]).repeat(len(simplex.lower), axis=1)
        self.sides[:, : simplex.width] *= sign.astype(np.intp)

    def parameters(self, t: Floats) -> Floats:
        """The values of the `varying` parameters."""
        return np.asarray(self._least + np.clip(t, 0.0, 1.0) * self.span)

    def regions(self, frontier: Frontier, *, apart: bool = False) -> CriticalRegions:
        """Its regions, from the start's. One that is `apart` may work in another thread."""
        simplex = self._program.simplex
        simplex = simplex.copy() if apart else simplex
        return CriticalRegions(simplex, frontier, self._root, self.ends, self._repricing, self._tie)

    def face(self, entered: CriticalRegions) -> Face:
        """The face of the region last entered."""
        sides = np.asarray(entered.face)
        priced = np.flatnonzero(sides)
        at = (sides[priced] > 0).astype(np.intp), priced
        if self._program.simplex.linear:
            return Face(
                self.pinned[at], self.sides[at], np.zeros((0, self._width)), np.zeros((2, 0))
            )
        return Face(self.pinned[at], self.sides[at], *self._gradient_rows(sides))

    def _gradient_rows(self, sides: Indices) -> tuple[Floats, Floats]:
        """The gradient is that of the active set's solution, whose duals keep their signs."""
        program, level, simplex = self._program, self.level, self._program.simplex
        costs = np.zeros((self.ends.shape[1], simplex.width))
        costs[0] = simplex.cost + self._repricing[: simplex.width]
        planes = [simplex.rates(*each) for each in zip(*self._unperturbed, costs, strict=True)]
        values, duals = np.array(planes).transpose(1, 0, 2)
        hessian = program.stage.objective.hessian
        block = hessian[np.flatnonzero(np.diff(hessian.indptr))].toarray()[:, : len(level.columns)]
        gradient = block[:, program.columns] @ values[:, : simplex.width].T
        floating = duals[:, simplex.sides == _FLOATING]
        signed = np.hstack([duals * sides, floating, -floating]).T
        signed = signed[signed[:, 1:].any(axis=1) | (signed[:, 0] > self._tie)]
        both = np.concatenate([-gradient, signed])
        matrix = np.zeros((len(both), self._width))
        matrix[: len(block), level.columns] = block
        matrix[:, self.varying] = on_w = both[:, 1:] / self.span
        upper = on_w @ self._least - both[:, 0]
        lower = np.where(np.arange(len(both)) < len(block), upper, -np.inf)
        scale = np.maximum(np.abs(matrix).max(axis=1), np.abs(hessian.data).min())
        return matrix / scale[:, None], np.array([lower, upper]) / scale

    def _perturb(self) -> None:
        """Part tied costs and coinciding walls, and solve again at the start."""
        simplex, ends, width = self._program.simplex, self.ends, self._program.simplex.width
        shares = np.random.default_rng(0).uniform(0.1, 1.0, (3, ends.shape[2]))
        movable = (ends[0] != ends[1]).any(axis=0)
        ends[:, 0] += shares[:2] * movable * [[-tolerances.WIDENING], [tolerances.WIDENING]]

        # A move toward a bound that exists cannot make the follower unbounded. One in step with a
        # large cost would reorder costs that are `PRICED` as different.
        toward = np.where(np.isfinite(ends[0, 0]), 1.0, -1.0 * np.isfinite(ends[1, 0])) * shares[2]
        costs, scale = np.abs(simplex.cost), self._tie / tolerances.PRICED
        size = np.minimum(tolerances.TIE_BREAK * (costs + scale), self._tie)
        change = toward[:width] * np.maximum(size, tolerances.ROUNDING * costs)
        on_free = simplex.matrix[:, toward[:width] == 0].any(axis=1)
        change += tolerances.TIE_BREAK * scale * (toward[width:] * on_free) @ simplex.matrix
        self._repricing[:width] = -change
        simplex.cost[:] += change
        simplex.lower[:], simplex.upper[:] = ends[:, 0] + self.start @ ends[:, 1:]
        if simplex.solve() != Outcome.OPTIMAL:
            raise Unsuited(f"{self.level.name} is feasible on too thin a set")


def _as_stage(problem: Problem, level: Level) -> Stage:
    """The follower as a stage with no first stage, whose uncertain values are its parameters."""
    own, variables, count = level.columns, problem.variables, len(level.parameters)
    order = np.concatenate([own, level.parameters])
    place = np.full(len(variables), -1)
    place[own] = np.arange(len(own))
    whole = level.objective.hessian
    down, across = place[entry_rows(whole)], place[whole.indices]
    inside = (down >= 0) & (across >= 0)
    hessian = matrix_of(down[inside], across[inside], whole.data[inside], (len(order),) * 2)
    return Stage(
        name=level.name,
        variables=Variables(variables.lower[own], variables.upper[own], variables.integer[own], ()),
        objective=Quadratic(0.0, np.append(level.objective.linear[own], np.zeros(count)), hessian),
        rows=replace(level.rows, matrix=level.rows.matrix[:, order]),
        scenarios=np.zeros((0, count)),
        probabilities=np.zeros(0),
        scenario_names=(),
        sign=1,
        weight=1.0,
    )
