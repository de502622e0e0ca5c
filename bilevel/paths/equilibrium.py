r"""The equilibrium of a follower who trades at a recourse's expected prices, taken as given.

$$x \in \arg\min_{x'} \Big\{ f(x') - \sum_i \bar\lambda_i\, e_i(x') : x' \in X \Big\},
\qquad \bar\lambda_i = E\,\lambda_i(x, \xi),$$

where $\lambda_i$ is an optimal dual of the recourse at $x$. No objective has these conditions, as
the follower ignores what else $x$ does to the recourse. They are a linear complementarity problem,
solved by widening the follower's bounds from one point to $X$ (Eaves 1972, "Homotopies for
computation of fixed points").
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from bilevel.compiler import Compiled, compile_model
from bilevel.compiler.terms import Numbering, read_expressions
from bilevel.core.algebra import Floats, Indices, Matrix, scaled_matrix
from bilevel.core.errors import ModelError, OutOfTime
from bilevel.core.problem import Stage
from bilevel.core.settings import Settings
from bilevel.parametric.kernel.homotopy import PathError
from bilevel.paths.moving import move, starting_point
from bilevel.paths.stages import TwoStage, check_traceable
from bilevel.reductions.scaling import scale
from bilevel.solving import limited


@dataclass(frozen=True, kw_only=True)
class Equilibrium:
    """The first stage's `values` by name, and the expected dual of each trade's constraint.

    If none was `found`, both are empty and `notes` say why. That does not prove that none exists.
    """

    found: bool
    values: dict[str, float]
    prices: Floats
    interrupted: bool
    notes: tuple[str, ...] = ()


def competitive_equilibrium(
    model: Any,
    trades: Sequence[tuple[Any, Any]],
    *,
    foresight: float = 0.0,
    time_limit: float | None = None,
) -> Equilibrium:
    """A point at which a model's follower is optimal, at the prices that this leads to.

    Each trade is a linear expression of the follower's variables and a single constraint of the
    model's one `Recourse`. The follower is paid that constraint's expected dual for each unit of
    the expression. It also bears the share `foresight` of the expected recourse cost, in its
    variables of linear cost: a small share breaks its ties. The leader has no say.

    An equilibrium is not certified. `Result.least_duals` shows whether prices support a point.
    """
    with limited(time_limit) as settings:
        compiled = compile_model(model)
        check_traceable(compiled.problem)
        try:
            values, prices = _search(compiled, *_read(compiled, trades), foresight, settings)
        except (PathError, OutOfTime) as error:
            values, prices, notes = {}, np.zeros(0), settings.why_stopped or (str(error),)
        else:
            notes = ()
    stopped = settings.interrupted.is_set()
    return Equilibrium(
        found=not notes, values=values, prices=prices, interrupted=stopped, notes=notes
    )


def _search(
    compiled: Compiled, traded: Matrix, rows: Indices, foresight: float, settings: Settings
) -> tuple[dict[str, float], Floats]:
    scaled = scale(compiled.problem)
    problem, (follower,), (later,) = scaled.problem, scaled.followers, scaled.stages
    none, ones = np.zeros(0, np.intp), np.ones((len(problem.stages[0].probabilities), 1))
    stages = TwoStage(problem, none, rows, ones, np.zeros(len(rows), np.intp), settings)
    first, objective = stages.first_stage(traded.indices.astype(np.intp)), stages.follower_objective

    price_units = stages.stage.sign * later.duals[rows]
    paid = scaled_matrix(traded, price_units * follower.cost, follower.units)[:, first.columns]
    flat = objective.hessian.diagonal()[stages.linked] == 0
    foreseen = stages.gradient_charges(first, foresight * flat * follower.cost / later.cost)
    charges = sparse.hstack([foreseen[:, : len(flat)], -paid.T], format="csr")

    point = starting_point(replace(problem, rows=stages.rows, followers=()), settings)
    if point is None:
        raise PathError("The recourse is infeasible, whatever the follower does.")
    homotopy = stages.homotopy(first, objective, charges, point)
    if not (homotopy.feasible and move(homotopy, first.lower, first.upper)):
        raise PathError("Prices grow without limit.")
    values = homotopy.first.values[: first.width] * follower.units[first.columns]
    names = [problem.variables.names[j] for j in first.columns]
    return dict(zip(names, values.tolist(), strict=True)), homotopy.readings[
        len(flat) :
    ] * price_units


def _read(compiled: Compiled, trades: Sequence[tuple[Any, Any]]) -> tuple[Matrix, Indices]:
    """The traded expressions' coefficients, and the rows that price them."""
    problem, numbering = compiled.problem, Numbering()
    width = len(problem.variables)
    if [len(level.columns) for level in problem.followers] != [width] or len(problem.rows):
        raise ModelError("An equilibrium needs one follower, and a leader with nothing to decide.")
    expressions, constraints = [e for e, _ in trades], [c for _, c in trades]
    located = [compiled.rows(constraint) for constraint in constraints]
    if not all(isinstance(owner, Stage) and len(r) == 1 and r[0] >= 0 for owner, r in located):
        raise ModelError("Each trade must be priced by one active constraint of the recourse.")
    numbering.of(compiled.variables)
    terms, zeros = read_expressions(constraints, expressions, numbering), np.zeros(len(trades))
    if len(terms.products) or len(numbering) > width:
        raise ModelError("Each trade must be a linear expression of the follower's variables.")
    rows = np.array([r[0] for _, r in located], np.intp)
    return terms.rows(np.arange(width), width, zeros, zeros).matrix, rows
