"""The follower as a function of its parameters w: its minimum φ(w), and where that is attained."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bilevel import tolerances
from bilevel.algebra import Floats, Indices, Mask, Quadratic, Variables
from bilevel.parametric.active_sets import affine
from bilevel.parametric.family import Batch, Family, Unsuited
from bilevel.problem import Level, Problem, Stage


@dataclass(frozen=True)
class Face:
    """Linear conditions under which a feasible point is optimal for the follower.

    The problem's `columns` take their `values`, and the follower's `rows` are at the lower (-1)
    or upper (1) bound that `sides` names. For a quadratic follower there are further rows,
    `lower ≤ matrix·z ≤ upper`. The values of w at which a face has a point are its region, and
    there it holds every optimum.
    """

    columns: Indices
    values: Floats
    rows: Indices
    sides: Indices
    matrix: Floats
    lower: Floats
    upper: Floats

    @property
    def key(self) -> bytes:
        parts = self.columns, self.values, self.rows, self.sides, self.upper.astype(np.float32)
        return b"|".join(part.tobytes() for part in parts)


def parameters_of(level: Level) -> Indices:
    """The columns in a follower's rows that it does not decide."""
    return np.setdiff1d(level.rows.matrix.indices, level.columns).astype(np.intp)


class Response:
    """A follower whose parameters lie between `least` and `most`."""

    def __init__(self, problem: Problem, least: Floats, most: Floats) -> None:
        (self.level,) = problem.followers
        self.parameters, self.least, self.most = parameters_of(self.level), least, most
        self._width = len(problem.variables)
        self._stage = _as_stage(problem, self.level, self.parameters)
        self.family = Family(self._stage, least, most)
        self.quadratic = not self._stage.objective.is_linear

    def solve(self, points: Floats) -> Batch:
        """Solve at each row of `points`. The batch's `solved.costs` are φ, where it is feasible."""
        batch = self.family.solve(np.zeros(0), points, exact=True)
        if (batch.costs == -np.inf).any():
            raise Unsuited(f"{self.level.name} is unbounded")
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
        form = batch.form
        duals = batch.solved.duals[batch.solved.label[k]]
        return np.where((np.abs(duals) > tolerances.PRICED * form.cost_scale) & _movable(batch), duals, 0.0)

    def face(self, batch: Batch, k: int, around: Floats) -> Face:
        """The face of point k's solution, as it stands within the hull of the points `around`."""
        if not self.quadratic:
            none = np.zeros(0)
            side = -np.sign(self.priced(batch, k))
            return Face(*self._pins(batch, side), np.zeros((0, self._width)), none, none)
        sides, values, duals = self._affine(batch, k)
        reach = np.abs(duals[0] + around @ duals[1:]).max(axis=0)
        side = sides * (reach > tolerances.PRICED * batch.form.cost_scale) * _movable(batch)

        # The gradient must be that of the affine solution, whose reduced costs keep their signs.
        reduction, hessian = self.family.reduction, self._stage.objective.hessian
        curved = np.flatnonzero(np.diff(hessian.indptr))
        own = np.zeros((len(values), len(self.level.columns)))
        np.add.at(own.T, reduction.columns, (values[:, : len(reduction.signs)] * reduction.signs).T)
        block = hessian[curved][:, : own.shape[1]].toarray()
        gradient, signed = block @ own.T, (duals * side)[:, side != 0].T
        signed = signed[np.abs(signed[:, 1:]).max(axis=1, initial=0.0) > 0]
        matrix = np.zeros((len(curved) + len(signed), self._width))
        matrix[: len(curved), self.level.columns] = block
        matrix[:, self.parameters] = np.vstack([-gradient[:, 1:], signed[:, 1:]])
        upper = np.concatenate([gradient[:, 0], -signed[:, 0]])
        lower = np.concatenate([gradient[:, 0], np.full(len(signed), -np.inf)])
        scale = np.abs(matrix).max(axis=1)
        scale[len(curved) :] = np.maximum(scale[len(curved) :], np.abs(hessian.data).min())
        return Face(*self._pins(batch, side), matrix / scale[:, None], lower / scale, upper / scale)

    def walls(self, batch: Batch, k: int) -> Floats:
        """Planes over `[1 | w]`, one a column, all at most zero in a quadratic follower's region.

        Each is measured in its own tolerance.
        """
        form = batch.form
        sides, values, duals = self._affine(batch, k)
        lower, upper = np.zeros((2, *values.shape))
        lower[0], lower[1:, form.moving] = form.lower, form.lower_slope
        upper[0], upper[1:, form.moving] = form.upper, form.upper_slope
        primal = np.hstack([lower - values, values - upper])[:, np.tile(sides == 0, 2)]
        dual = (duals * sides)[:, _movable(batch)] / form.cost_scale
        return np.hstack([primal[:, np.isfinite(primal[0])], dual]) / tolerances.BASIC

    def _affine(self, batch: Batch, k: int) -> tuple[Floats, Floats, Floats]:
        known, piece = batch.solved.sides, batch.solved.piece[k]
        if known is None or piece >= len(known):
            raise Unsuited(f"{self.level.name} has a degenerate active set")
        values, duals = affine(batch.form, known[piece][None])
        return known[piece].astype(float), values[0], duals[0]

    def _pins(self, batch: Batch, side: Floats) -> tuple[Indices, Floats, Indices, Indices]:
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


def _movable(batch: Batch) -> Mask:
    form = batch.form
    movable = form.upper > form.lower
    movable[form.moving] |= (form.lower_slope != form.upper_slope).any(axis=0)
    return movable


def _as_stage(problem: Problem, level: Level, parameters: Indices) -> Stage:
    """The follower as a stage with no first stage, whose uncertain values are its parameters."""
    own, variables = level.columns, problem.variables
    order = np.concatenate([own, parameters])
    hessian = sparse.csr_array(level.objective.hessian[own][:, own])
    hessian.resize((len(order), len(order)))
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
