r"""The exact solution of a convex two-stage model, as one first-stage variable moves.

$$V(q) = \min \{ f(x) + E\,Q(x, \xi) : x \in X,\ x_j = q \}$$

is a parametric LP or QP, so its solution and duals are piecewise linear in $q$ (Gass and Saaty
1955; Best 1996). If $x$ must be optimal for a follower, the follower is traced first. Along each
of its edges its optima form a face, on which $V$ is traced: ties go the leader's way.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bilevel.compiler import Compiled, compile_model
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, entry_rows
from bilevel.core.errors import ModelError, OutOfTime
from bilevel.core.problem import Stage
from bilevel.core.settings import Settings
from bilevel.parametric.kernel.homotopy import Homotopy
from bilevel.paths.faces import Face, Tracer
from bilevel.paths.path import Path, Piece, interpolated
from bilevel.paths.stages import TwoStage, alone, check_traceable
from bilevel.reductions.scaling import scale
from bilevel.scales import scaled_function
from bilevel.solving import limited
from bilevel.start import starting_point


def trace(
    model: Any,
    parameter: Any,
    duals: Mapping[str, Any] | None = None,
    *,
    along: Path | None = None,
    start: Mapping[Any, float] | None = None,
    time_limit: float | None = None,
) -> Path:
    """The solution at every value between the bounds of `parameter`, a variable of the leader.

    The model has one `Recourse`, convex objectives, linear constraints and no integers. It may
    have one follower, which sees no other variable of the leader's, and only in its constraints.

    `duals` names single constraints whose duals are wanted. A recourse's is an expectation, and
    may come as a pair with a weight for each scenario. Where duals are not unique, any are given.

    With `along`, the first stage and its duals stay as on that path, which has the same variables
    and `duals`, and only the recourse is solved anew. `start` is a feasible point, as in `solve`,
    which saves the search for one. A path is not certified: `solve` at the value that matters.
    """
    with limited(time_limit) as settings:
        model = _Model(compile_model(model), parameter, duals or {}, settings)
        guess = None if start is None else starting_point(model.compiled, start, settings)
        return model.path(along, guess)


class _Model:
    """A model in its scaled, dense form, and the way back to the user's units and signs."""

    def __init__(
        self, compiled: Compiled, parameter: Any, duals: Mapping[str, Any], settings: Settings
    ) -> None:
        check_traceable(compiled.problem)
        self.compiled, self._settings, self._names = compiled, settings, list(duals)
        column, scaled = _parameter(compiled, parameter), scale(compiled.problem)
        problem, stage = scaled.problem, scaled.problem.stages[0]
        owner = (*scaled.followers, scaled.leader)[0]
        rows, self._early, weights = _located(compiled, duals)
        early, late = rows[self._early], rows[~self._early]
        group = np.arange(len(late))
        self._stages = stages = TwoStage(problem, early, late, weights, group)
        self._first = first = stages.first_stage(np.array([column]))
        self._parameter, self._units = int(first.place(column)), scaled.leader.units
        self._dual_units = np.zeros(len(rows))
        sign = problem.followers[0].sign if problem.followers else problem.sign * stage.weight
        self._dual_units[self._early] = sign * owner.duals[early]
        self._dual_units[~self._early] = stage.sign * scaled.stages[0].duals[late]

    def path(self, along: Path | None, guess: Floats | None) -> Path:
        stages, settings = self._stages, self._settings
        problem = replace(stages.problem, rows=stages.rows, followers=())
        tracer = Tracer(
            problem, self._begin, settings, None if guess is None else guess / self._units
        )
        whole, finished = self._whole(), False
        with suppress(OutOfTime):
            faces = [whole]
            if along is not None:
                faces = list(self._along(along))
            elif stages.problem.followers:
                faces = list(self._of_follower(tracer.failures))
            for face in faces:
                tracer.trace(face, max(np.ptp(whole.span), 1.0))
            finished = True
        pieces = [self._piece(face, vertices) for face, vertices in tracer.legs]
        stopped = () if finished else settings.why_stopped
        return Path(
            complete=finished and not tracer.failures,
            interrupted=settings.interrupted.is_set(),
            notes=tuple(dict.fromkeys([*stopped, *tracer.failures])),
            _compiled=self.compiled,
            _columns=self._first.columns,
            _parameter=self._parameter,
            _names=self._names,
            _pieces=sorted(pieces, key=lambda p: p.values[[0, -1], self._parameter].sum()),
        )

    def _whole(self) -> Face:
        first, parameter = self._first, self._parameter
        ends = np.array([[first.lower[parameter]], [first.upper[parameter]]])
        return Face(first, np.zeros(len(first.lower), np.intp), np.array([parameter]), ends)

    def _begin(self, point: Floats) -> Homotopy:
        """It records the parameter, the columns, the watched duals and the expected ones."""
        stages, first = self._stages, self._first
        objective = scaled_function(stages.problem.objective, 1 / stages.stage.weight)
        charges = stages.gradient_charges(first)
        homotopy = stages.homotopy(first, objective, charges, point, self._settings)
        kept, total = len(first.columns), len(first.lower)
        expected = 2 * total + len(stages.linked) + np.arange(len(stages.expected))
        homotopy.recorded = np.r_[
            self._parameter, :kept, total + kept : total + first.width, expected
        ]
        return homotopy

    def _piece(self, face: Face, vertices: Floats) -> Piece:
        problem, stage, columns = self._stages.problem, self._stages.stage, self._first.columns
        ends = np.cumsum([1, len(columns), self._early.sum(), (~self._early).sum(), 1])
        at, values, early, late, cost, bend = np.split(vertices, ends, axis=1)
        duals = np.empty((len(vertices), len(self._early)))
        duals[:, ~self._early] = late
        known = face.duals is not None
        duals[:, self._early] = (
            interpolated(face.ends[:, 0], face.duals, at[:, 0]) if known else early
        )
        own, weight, steps = problem.objective, stage.weight, np.diff(values, axis=0)
        hessian = own.hessian[columns][:, columns]
        first = own.constant + ((own.linear[columns] + values @ hessian / 2) * values).sum(axis=1)
        piece = Piece(
            values * self._units[columns],
            duals * self._dual_units,
            problem.sign * (first + weight * (cost[:, 0] + stage.objective.constant)),
            problem.sign * ((steps @ hessian * steps).sum(axis=1) + weight * bend[1:, 0]),
        )
        return piece.reversed() if at[-1, 0] < at[0, 0] else piece

    def _of_follower(self, failures: list[str]) -> Iterator[Face]:
        """On each edge, rows with a dual stay at their bound, and curved columns cannot tie."""
        stages, whole, parameter = self._stages, self._whole(), self._parameter
        (level,), total = stages.problem.followers, len(self._first.lower)
        first, objective = self._first, stages.follower_objective
        rows, leaders = stages.rows, np.arange(len(stages.rows)) >= len(level.rows)
        loose = np.append(np.zeros(first.width, bool), leaders[first.rows])
        own = replace(
            first,
            lower=np.where(loose, -np.inf, first.lower),
            upper=np.where(loose, np.inf, first.upper),
        )
        rows = replace(
            rows,
            lower=np.where(leaders, -np.inf, rows.lower),
            upper=np.where(leaders, np.inf, rows.upper),
        )

        def begin(point: Floats) -> Homotopy:
            homotopy = alone(own, objective, point, self._settings)
            homotopy.recorded = np.r_[parameter, : 2 * total]
            return homotopy

        problem = replace(stages.problem, objective=objective, rows=rows, followers=(), stages=())
        tracer = Tracer(problem, begin, self._settings, failures=failures)
        tracer.trace(replace(whole, first=own), max(np.ptp(whole.span), 1.0))
        legs = [leg if leg[0, 0] <= leg[-1, 0] else leg[::-1] for _, leg in tracer.legs]
        edges = [np.array(edge) for leg in legs for edge in pairwise(leg)]
        edges = [edge for edge in edges if edge[1, 0] - edge[0, 0] > tolerances.PATH]
        curved = first.place(np.flatnonzero(objective.hessian.diagonal()))
        pinned = np.append(parameter, curved)
        for edge in sorted(edges, key=lambda edge: edge[0, 0]) or [leg[[0, 0]] for leg in legs[:1]]:
            values, duals = np.hsplit(edge[:, 1:-2], 2)
            middle = duals.mean(axis=0)
            sides = -np.sign(middle).astype(np.intp) * (np.abs(middle) > tolerances.PRICED)
            sides[pinned] = 0
            watched = duals[:, len(first.columns) : first.width]
            yield Face(first, sides, pinned, values[:, pinned], watched)

    def _along(self, path: Path) -> Iterator[Face]:
        """A face for each straight stretch of a path, with all columns pinned."""
        first, whole, parameter = self._first, self._whole(), self._parameter
        if not np.array_equal(path._columns, first.columns) or path._names != self._names:
            raise ModelError("A path to trace along must have the same variables and duals.")
        pinned = np.append(parameter, np.delete(np.arange(len(first.columns)), parameter))
        for piece in path._pieces:
            table = np.hstack(
                [
                    (piece.values / self._units[first.columns])[:, pinned],
                    (piece.duals / self._dual_units)[:, self._early],
                ]
            )
            for edge in _straight(table):
                low, high = max(edge[0, 0], whole.span[0]), min(edge[1, 0], whole.span[1])
                if low <= high:
                    ends, duals = np.hsplit(
                        interpolated(edge[:, 0], edge, np.array([low, high])), [len(pinned)]
                    )
                    yield Face(first, whole.sides, pinned, ends, duals)


def _straight(points: Floats) -> Iterator[Floats]:
    """The ends of each straight stretch of a line, along which the first column rises."""
    allowance = tolerances.ROUNDING * max(float(np.abs(points).max()), 1.0) / 10
    spans = [(0, len(points) - 1)]
    while spans:
        first, last = spans.pop()
        ends, between = points[[first, last]], points[first : last + 1]
        if ends[1, 0] > ends[0, 0]:
            distance = np.abs(between - interpolated(ends[:, 0], ends, between[:, 0])).max(axis=1)
            if distance[1:-1].max(initial=0.0) > allowance:
                corner = first + 1 + int(distance[1:-1].argmax())
                spans += [(corner, last), (first, corner)]
                continue
        if ends[1, 0] > ends[0, 0] or (first, last) == (0, len(points) - 1):
            yield ends


def _parameter(compiled: Compiled, parameter: Any) -> int:
    problem = compiled.problem
    is_variable = getattr(parameter, "ctype", None) is pyo.Var and not parameter.is_indexed()
    column = int(compiled.columns(parameter)[0]) if is_variable else -1
    if column < 0 or compiled.owner(parameter) is not None:
        raise ModelError(f"{parameter} is not a single, unfixed variable of the leader's.")
    if not np.isfinite(problem.variables.upper[column] - problem.variables.lower[column]):
        raise ModelError(f"Give {parameter.name} two bounds, between which to trace.")
    for level in problem.followers:
        hessian = level.objective.hessian[level.columns]
        if (level.columns[entry_rows(hessian)] != hessian.indices).any():
            raise ModelError(f"To be traced, {level.name} may square variables, not multiply two.")
        if len(np.setdiff1d(level.rows.matrix.indices, [*level.columns, column])):
            raise ModelError(f"To be traced, {level.name} may depend on {parameter.name} alone.")
    return column


def _located(compiled: Compiled, duals: Mapping[str, Any]) -> tuple[Indices, Mask, Floats]:
    """Each dual's row, whether that is of the first stage, and the others' scenario weights."""
    problem, rows, early, weights = compiled.problem, [], [], []
    count = len(problem.stages[0].probabilities)
    for name, wanted in duals.items():
        constraint, weight = wanted if isinstance(wanted, tuple) else (wanted, None)
        owner, found = compiled.rows(constraint)
        if len(found) != 1 or found[0] < 0 or (owner is None and problem.followers):
            raise ModelError(f"{name!r} must be one active constraint that has a dual.")
        if weight is not None and not (isinstance(owner, Stage) and np.shape(weight) == (count,)):
            raise ModelError(
                f"{name!r} can only have weights in a recourse, one for each scenario."
            )
        rows.append(found[0])
        early.append(not isinstance(owner, Stage))
        weights += [] if early[-1] else [np.ones(count) if weight is None else weight]
    return np.array(rows, np.intp), np.array(early, bool), np.reshape(weights, (-1, count)).T
