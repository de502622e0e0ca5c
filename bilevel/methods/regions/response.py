"""The follower as a function of its parameters w: its minimum φ(w), and where that is attained."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Quadratic, Variables, entry_rows, matrix_of
from bilevel.core.problem import Level, Problem, Stage
from bilevel.core.settings import Settings
from bilevel.methods.regions.face import Face
from bilevel.parametric.family import Batch, Family
from bilevel.parametric.form import spread
from bilevel.parametric.region import Region, highest
from bilevel.parametric.stops import Unsuited

_OVERHEAD = 20
"""A call takes about as long as this many more points would."""


def parameters_of(level: Level) -> Indices:
    """The columns in a follower's rows that it does not decide."""
    return np.setdiff1d(level.rows.matrix.indices, level.columns).astype(np.intp)


class Response:
    """A follower whose parameters lie between `least` and `most`."""

    def __init__(self, problem: Problem, least: Floats, most: Floats, settings: Settings) -> None:
        (self.level,) = problem.followers
        self.parameters, self.least, self.most = parameters_of(self.level), least, most
        self._width = len(problem.variables)
        self._stage = _as_stage(problem, self.level, self.parameters)
        self.family = Family(self._stage, least, most, settings)
        self.quadratic = not self._stage.objective.is_linear
        self.varying = int(np.count_nonzero(most > least))
        self.work = 0
        """The effort so far, in points solved: a clock that runs alike on every machine."""

    def solve(self, points: Floats) -> Batch:
        """Solve at each row of `points`. The batch's `solved.costs` are φ, where it is feasible."""
        batch = self.family.solve(np.zeros(0), points, exact=True)
        if (batch.costs == -np.inf).any():
            raise Unsuited(f"{self.level.name} is unbounded")
        sample = batch.solved.primal(spread(np.flatnonzero(batch.feasible), 64))
        if np.abs(sample).max(initial=0.0) > tolerances.LARGE:
            raise Unsuited("the variables take values too large for it")
        self.work += len(points) + _OVERHEAD
        return batch

    def solve_feasible(self, point: Floats) -> Batch:
        """Solve at one point, which is known to be feasible."""
        if not (batch := self.solve(point[None])).feasible[0]:
            raise Unsuited(f"{self.level.name} is feasible on too thin a set")
        return batch

    def slopes(self, batch: Batch) -> Floats:
        """At each point, a subgradient of φ, or of the violation if it is infeasible."""
        return self.family.uncertain_slopes(batch)[batch.solved.label]

    def points(self, batch: Batch) -> Floats:
        """The problem's columns with the follower's solutions and parameters filled in."""
        points = np.zeros((len(batch.costs), self._width))
        points[:, self.level.columns] = self.family.values(batch, np.arange(len(points)))
        points[:, self.parameters] = batch.scenarios
        return points

    def priced(self, batch: Batch, k: int) -> Floats:
        """The reduced costs at point k, with zeros for ties and for columns that cannot move."""
        form, duals = batch.form, batch.solved.duals[batch.solved.label[k]]
        return np.where(
            (np.abs(duals) > tolerances.PRICED * form.cost_scale) & form.movable, duals, 0
        )

    def region(self, batch: Batch, k: int) -> Region:
        """The region of point k's active set."""
        known, piece = batch.solved.sides, batch.solved.piece[k]
        if piece >= len(known):
            raise Unsuited(f"{self.level.name} has a degenerate active set")
        return Region(batch.form, known[piece])

    def face(self, batch: Batch, k: int, around: Floats | None = None) -> Face:
        """The face of point k's solution, within the hull of `around`, or else within the box."""
        if self.quadratic:
            return self.region_face(self.region(batch, k), around)
        return self._linear_face(-np.sign(self.priced(batch, k)))

    def region_face(self, region: Region, around: Floats | None = None) -> Face:
        """A region's face: what has a price somewhere in `around`, or in the box, is pinned."""
        duals, form = region.duals, region.form
        if around is None:
            reach = np.maximum(*(highest(way * duals, self.least, self.most) for way in (1, -1)))
        else:
            reach = np.abs(duals[0] + around @ duals[1:]).max(axis=0)
        side = np.where(
            (reach > tolerances.PRICED * form.cost_scale) & form.movable, region.sides, 0.0
        )
        if not self.quadratic:
            return self._linear_face(side)
        return Face(*self._pins(side), *self._gradient_rows(region, side))

    def _linear_face(self, side: Floats) -> Face:
        return Face(*self._pins(side), np.zeros((0, self._width)), np.zeros(0), np.zeros(0))

    def _gradient_rows(self, region: Region, side: Floats) -> tuple[Floats, Floats, Floats]:
        """The gradient is that of the region's solution, whose reduced costs keep their signs."""
        reduction, hessian = self.family.reduction, self._stage.objective.hessian
        curved = np.flatnonzero(np.diff(hessian.indptr))
        block = hessian[curved][:, : len(self.level.columns)].toarray()
        own = region.values[:, : len(reduction.signs)] * reduction.signs
        gradient = block[:, reduction.columns] @ own.T
        signed = (region.duals * side)[:, side != 0].T
        signed = signed[signed[:, 1:].any(axis=1)]
        matrix = np.zeros((len(curved) + len(signed), self._width))
        matrix[: len(curved), self.level.columns] = block
        matrix[:, self.parameters] = np.vstack([-gradient[:, 1:], signed[:, 1:]])
        upper = np.concatenate([gradient[:, 0], -signed[:, 0]])
        lower = np.concatenate([gradient[:, 0], np.full(len(signed), -np.inf)])
        scale = np.maximum(np.abs(matrix).max(axis=1), np.abs(hessian.data).min())
        return matrix / scale[:, None], lower / scale, upper / scale

    def _pins(self, side: Floats) -> tuple[Indices, Floats, Indices, Indices]:
        """The form's columns at the bounds that `side` names, in the problem's own terms."""
        reduction, count = self.family.reduction, len(self.family.reduction.columns)
        limits = reduction.limits
        at = np.zeros(len(limits.lower))
        np.add.at(at, reduction.columns, side[:count] * ~reduction.split)
        moved = at[limits.moving] == limits.origin_sides
        at[limits.moving[moved]] = 0.0
        columns, tight = np.flatnonzero(at), np.flatnonzero(side[count:])
        values = np.where(at > 0, limits.upper, limits.lower)[columns]
        origins = limits.origins[moved]
        rows = np.concatenate([origins, reduction.rows[reduction.monitored[tight]]])
        origin_sides = np.where(np.isfinite(self.level.rows.upper[origins]), 1, -1)
        sides = np.concatenate([origin_sides, side[count:][tight]]).astype(np.intp)
        return self.level.columns[columns], values, rows, sides


def _as_stage(problem: Problem, level: Level, parameters: Indices) -> Stage:
    """The follower as a stage with no first stage, whose uncertain values are its parameters."""
    own, variables = level.columns, problem.variables
    order = np.concatenate([own, parameters])
    block = level.objective.hessian[own][:, own]
    entries = entry_rows(block), block.indices.astype(np.intp), block.data
    hessian = matrix_of(*entries, (len(order), len(order)))
    linear = np.pad(level.objective.linear[own], (0, len(parameters)))
    return Stage(
        name=level.name,
        variables=Variables(variables.lower[own], variables.upper[own], variables.integer[own], ()),
        objective=Quadratic(0.0, linear, hessian),
        rows=replace(level.rows, matrix=level.rows.matrix[:, order]),
        scenarios=np.zeros((0, len(parameters))),
        probabilities=np.zeros(0),
        scenario_names=(),
        sign=1,
        weight=1.0,
    )
