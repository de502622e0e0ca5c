r"""The exact solution of a convex two-stage model, as one first-stage variable moves.

$$V(q) = \min \{ f(x) + E\,Q(x, \xi) : x \in X,\ x_j = q \}$$

is a parametric LP or QP, so its solution and duals are piecewise linear in $q$ (Gass and Saaty
1955; Best 1996). If $x$ must be optimal for a follower, the follower is traced first. Along each
of its edges its optima form a face, on which $V$ is traced: ties go the leader's way.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from bilevel.compiler import Compiled, compile_model
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, entry_rows
from bilevel.core.errors import ModelError, OutOfTime
from bilevel.core.settings import Settings
from bilevel.parametric.kernel.homotopy import Homotopy, PathError
from bilevel.paths.faces import Face, Tracer
from bilevel.paths.following import faces_along, optimal_faces, without_limits
from bilevel.paths.model import Traced
from bilevel.paths.path import Path, Piece, interpolated
from bilevel.paths.reweighing import Reweighing
from bilevel.paths.stages import check_traceable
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

    `parameter` may instead be an array that sums to zero, in a model with no follower. Any multiple
    of it is then added to the probabilities, though not to those in the expected duals. That path
    is curved, and given by chords. Whatever may not be unique on it is NaN.

    With `along`, the first stage and its duals stay as on that path, which has the same variables
    and `duals`, and only the recourse is solved anew. `start` is a feasible point, as in `solve`,
    which saves the search for one. A path is not certified: `solve` at the value that matters.
    """
    with limited(time_limit) as settings:
        compiled = compile_model(model)
        check_traceable(compiled.problem)
        if isinstance(parameter, np.ndarray):
            _check_direction(compiled, parameter, along is None and start is None)
            kept = np.zeros(0, np.intp)
        else:
            kept = np.array([_parameter(compiled, parameter)])
        columns = np.arange(len(compiled.problem.variables))
        pieces: list[Piece] = []
        try:
            traced = Traced(compiled, duals or {}, kept, settings)
        except OutOfTime:
            failures = [*settings.why_stopped]
        else:
            columns = traced.first.columns
            if isinstance(parameter, np.ndarray):
                pieces, failures = _reweighed(traced, parameter, settings)
            else:
                pieces, failures = _moved(traced, int(kept[0]), along, start, settings)
    return Path(
        complete=not failures,
        interrupted=settings.interrupted.is_set(),
        notes=tuple(dict.fromkeys(failures)),
        _compiled=compiled,
        _columns=columns,
        _names=list(duals or {}),
        _pieces=sorted(pieces, key=lambda piece: piece.parameter[[0, -1]].sum()),
    )


def _moved(
    model: Traced,
    column: int,
    along: Path | None,
    start: Mapping[Any, float] | None,
    settings: Settings,
) -> tuple[list[Piece], list[str]]:
    """The pieces of the path, and why any are missing."""
    guess = None if start is None else starting_point(model.compiled, start, settings) / model.units
    stages, first, parameter = model.stages, model.first, model.first.place(np.array([column]))
    rows = stages.rows
    if along is not None:
        # The path met these rows already, and its rounding would only make them block the way.
        first = without_limits(first, np.arange(len(first.lower)) >= first.width)
        rows = without_limits(rows, np.ones(len(rows), bool))
    objective = scaled_function(stages.problem.objective, 1 / stages.stage.weight)
    charges, kept, total = stages.gradient_charges(first), len(first.columns), len(first.lower)
    expected = 2 * total + len(stages.linked) + np.arange(len(stages.expected))

    def begin(point: Floats) -> Homotopy:
        homotopy = stages.homotopy(first, objective, charges, point)
        homotopy.recorded = np.r_[parameter, :kept, total + kept : total + first.width, expected]
        return homotopy

    ends = np.array([first.lower[parameter], first.upper[parameter]])
    faces = [whole := Face(first, np.zeros(total, np.intp), parameter, ends)]
    problem = replace(stages.problem, rows=rows, followers=())
    tracer = Tracer(problem, begin, whole.span, settings, guess)
    try:
        if along is not None:
            faces = list(faces_along(along, model, whole))
        elif stages.problem.followers:
            faces = list(optimal_faces(stages, whole, settings, tracer.failures))
        for face in faces:
            tracer.trace(face)
    except OutOfTime:
        tracer.failures[:0] = settings.why_stopped
    pieces = []
    for face, vertices in tracer.legs:
        known = (
            None
            if face.duals is None
            else interpolated(face.ends[:, 0], face.duals, vertices[:, 0])
        )
        pieces.append(model.piece(vertices, model.units[column], known))
    return pieces, tracer.failures


def _reweighed(
    model: Traced, direction: Floats, settings: Settings
) -> tuple[list[Piece], list[str]]:
    pieces = []
    failures: list[str] = []
    try:
        for arc in Reweighing(model.stages, model.first, direction).arcs(settings):
            pieces.append(model.piece(arc, 1.0))
    except (OutOfTime, PathError) as error:
        failures += settings.why_stopped or [str(error)]
    return pieces, failures


def _check_direction(compiled: Compiled, direction: Floats, alone: bool) -> None:
    chance = compiled.problem.stages[0].probabilities
    if compiled.problem.followers or not alone:
        raise ModelError("Probabilities are traced with no follower, and no along or start.")
    if direction.shape != chance.shape or not (
        abs(direction.sum()) < tolerances.PROBABILITY * np.abs(direction).sum()
    ):
        raise ModelError("A change of probabilities has a number for each, and sums to zero.")
    if not chance.all():
        raise ModelError("To be traced, every probability must be above zero.")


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
