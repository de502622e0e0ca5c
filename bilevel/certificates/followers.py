"""The certificate of a convex follower's response."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Quadratic, Rows, Variables, linear_function
from bilevel.core.errors import Rejected
from bilevel.core.names import joined
from bilevel.core.problem import Level, follower_program
from bilevel.core.program import Program
from bilevel.scales import row_scales, scale_of
from bilevel.solvers import solve_convex


def check_convex_follower(level: Level, variables: Variables, point: Floats) -> Floats:
    """Check a follower's feasibility, optimality and duals, and return all of its duals."""
    program, own = follower_program(level, variables, point), point[level.columns]
    program = _admitting(_without_noise(program, level, point), own)
    best = solve_convex(program)
    if best.point is None or best.duals is None:
        raise Rejected(f"the follower {level.name} is {best.status} when it is solved afresh")
    loss, size = _loss(program, own, best.point, best.duals, _gradient_terms(level, point))
    if loss > tolerances.OPTIMALITY * size:
        raise Rejected(f"the follower {level.name} could do better by {loss:.3g}")
    if not len(level.dual_rows):
        return level.sign * best.duals + 0.0
    return level.sign * _complete_duals(level, program, point) + 0.0


def _loss(
    program: Program, own: Floats, best: Floats, duals: Floats, terms: Floats
) -> tuple[float, float]:
    """How much more `own` costs than `best`, and the size of the cost terms that differ.

    Only what moved counts, so that a large cost elsewhere cannot hide a wrong decision.
    """
    size = np.maximum(np.maximum(np.abs(own), np.abs(best)), 1.0)
    moved = np.abs(own - best) > tolerances.ROUNDING * size
    loss = (program.objective.gradient((own + best) / 2) * (own - best))[moved].sum()
    # The fresh optimum may owe something to its solver's tolerance on the rows.
    rows, activity = program.rows, program.rows.activity(best)
    owed = np.abs(duals) @ np.abs(activity - np.clip(activity, rows.lower, rows.upper))
    return float(loss - owed), float((terms * size)[moved].sum())


def _gradient_terms(level: Level, point: Floats) -> Floats:
    """The size of the terms that add up to each of a follower's marginal costs."""
    objective = level.objective
    terms = np.abs(objective.linear)
    if not objective.is_linear:
        terms = terms + abs(objective.hessian) @ np.maximum(np.abs(point), 1.0)
    return np.asarray(terms[level.columns])


def _without_noise(program: Program, level: Level, point: Floats) -> Program:
    """A cost that the leader has brought to zero, but for rounding, is a tie."""
    objective = program.objective
    noise = np.abs(objective.linear) <= tolerances.PIVOT * _gradient_terms(level, point)
    cost = np.where(noise, 0.0, objective.linear)
    return Program(program.variables, Quadratic(0.0, cost, objective.hessian), program.rows)


def _admitting(program: Program, own: Floats) -> Program:
    """Widen rows by the rounding that was already accepted, which could leave them infeasible."""
    rows, activity = program.rows, program.rows.activity(own)
    equal = rows.lower == rows.upper
    lower = np.where(equal, activity, np.minimum(rows.lower, activity))
    upper = np.where(equal, activity, np.maximum(rows.upper, activity))
    return Program(
        program.variables, program.objective, Rows(rows.matrix, lower, upper, rows.names)
    )


def _complete_duals(level: Level, program: Program, point: Floats) -> Floats:
    """Optimal duals of the minimisation that include the leader's, found by least error."""
    own, rows, variables = point[level.columns], program.rows, program.variables
    room = tolerances.FEASIBILITY * np.concatenate([level.rows.magnitude(point), np.abs(own) + 1])
    levels = np.concatenate([rows.activity(own), own])
    upper = np.where(levels - np.concatenate([rows.lower, variables.lower]) <= room, np.inf, 0.0)
    lower = np.where(np.concatenate([rows.upper, variables.upper]) - levels <= room, -np.inf, 0.0)
    priced, claimed = level.dual_rows, level.sign * point[level.dual_columns]
    terms = _gradient_terms(level, point)
    unit = row_scales(rows)[priced] / scale_of(terms)
    allowed = np.clip(claimed, lower[priced], upper[priced])
    if (wrong := np.abs(claimed - allowed) > tolerances.STATIONARITY * unit).any():
        name = rows.names[priced[wrong][0]]
        raise Rejected(f"the dual of {name} has the wrong sign, or prices a slack constraint")
    lower[priced] = upper[priced] = allowed

    # Columns: the rows' and bounds' duals, and then the error each way, all in units of cost.
    factor, count, identity = scale_of(terms), len(own), sparse.eye_array(len(own), format="csr")
    gradient = factor * program.objective.gradient(own)
    names = joined([rows.names, *[variables.names] * 3])
    least = solve_convex(
        Program(
            Variables(
                np.concatenate([factor * lower, np.zeros(2 * count)]),
                np.concatenate([factor * upper, np.full(2 * count, np.inf)]),
                np.zeros(len(names), bool),
                names,
            ),
            linear_function(np.repeat([0.0, 1.0], [len(lower), 2 * count])),
            Rows(
                sparse.hstack([rows.matrix.T.tocsr(), identity, identity, -identity], "csr"),
                gradient,
                gradient,
                variables.names,
            ),
        )
    )
    pull = abs(rows.matrix[priced]).T @ np.abs(allowed)
    size = max(factor * np.maximum(terms, pull).max(initial=0.0), 1.0)
    if least.point is None or least.bound > tolerances.STATIONARITY * size:
        raise Rejected(f"the duals that the leader uses are not optimal for {level.name}")
    return np.asarray(least.point[: len(rows)] / factor)
