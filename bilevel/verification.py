"""Check a point against the problem as it was written, apart from the method that found it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Quadratic, Rows, Variables, linear_function
from bilevel.core.names import joined, picked
from bilevel.core.problem import Level, Problem, Stage
from bilevel.core.program import Program, Status
from bilevel.recourse import StageSolution, solve_stage
from bilevel.scales import row_scales, scale_of
from bilevel.solvers import solve_convex


class Rejected(Exception):
    """A point is no solution. The message says what it fails."""


@dataclass(frozen=True)
class Verified:
    """A bilevel feasible point and its objective, as a minimisation.

    `duals` has each follower's row duals in the user's sense, and agrees with those in `point`.
    """

    point: Floats
    objective: float
    duals: tuple[Floats, ...]
    stages: tuple[StageSolution, ...]


def verify(problem: Problem, point: Floats) -> Verified:
    """Solve every follower and scenario afresh at `point`. Raises `Rejected` if any disagrees."""
    point = _within_bounds(problem.variables, point)
    _check_rows(problem.rows, point)
    duals = tuple(_check_follower(level, problem.variables, point) for level in problem.followers)
    stages = tuple(_solve_stage(stage, point) for stage in problem.stages)
    expected = sum(s.weight * own.expected for s, own in zip(problem.stages, stages, strict=True))
    return Verified(point, problem.objective.value(point) + float(expected), duals, stages)


def follower_program(level: Level, variables: Variables, point: Floats) -> Program:
    """What a follower solves, over its own columns, when all others are as in `point`."""
    own, rows, objective = level.columns, level.rows, level.objective
    others = point.copy()
    others[own] = 0.0
    offset = rows.activity(others)
    cost = objective.gradient(others)[own]
    return Program(
        Variables(
            variables.lower[own],
            variables.upper[own],
            variables.integer[own],
            picked(variables.names, own),
        ),
        linear_function(cost)
        if objective.is_linear
        else Quadratic(0.0, cost, objective.hessian[own][:, own]),
        Rows(rows.jacobian(others)[:, own], rows.lower - offset, rows.upper - offset, rows.names),
    )


def _within_bounds(variables: Variables, point: Floats) -> Floats:
    """The point with rounding errors in its bounds and integers removed."""
    tidy = np.clip(point, variables.lower, variables.upper)
    tidy = np.where(variables.integer, np.round(tidy), tidy) + 0.0
    room = tolerances.FEASIBILITY * np.where(variables.integer, 1.0, np.maximum(np.abs(tidy), 1.0))
    good = (np.abs(point - tidy) <= room) & (variables.lower - room <= tidy)
    if not (good := good & (tidy <= variables.upper + room)).all():
        j = int(good.argmin())
        raise Rejected(f"{variables.names[j]} = {point[j]:.9g} is outside its bounds or domain")
    return tidy


def _check_rows(rows: Rows, point: Floats) -> None:
    activity = rows.activity(point)
    excess = np.maximum(rows.lower - activity, activity - rows.upper)
    good = excess <= np.maximum(tolerances.FEASIBILITY * rows.magnitude(point), tolerances.ROUNDING)
    if not good.all():
        i = int(good.argmin())
        raise Rejected(f"{rows.names[i]} is violated by {excess[i]:.3g}")


def _check_follower(level: Level, variables: Variables, point: Floats) -> Floats:
    """Check a follower's feasibility, optimality and duals, and return all of its duals."""
    _check_rows(level.rows, point)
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


def _solve_stage(stage: Stage, point: Floats) -> StageSolution:
    solution = solve_stage(stage, point)
    if not (finite := np.isfinite(solution.costs)).all():
        k = int(finite.argmin())
        cost = solution.costs[k]
        state = Status.INFEASIBLE if cost > 0 else Status.UNBOUNDED if cost < 0 else "unsolved"
        raise Rejected(f"{stage.name} is {state} in scenario {stage.scenario_names[k]}")
    return solution
