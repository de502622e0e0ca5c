"""Land on the exact minimiser of a quadratic problem, which cuts only creep toward.

Scenarios with one active set act as a single scenario at their mean. So the problem over those
few is a relaxation, by Jensen's inequality, that is exact while the active sets stay the same.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import Indices, Rows
from bilevel.core.names import joined
from bilevel.core.problem import Problem, Stage
from bilevel.core.program import Program
from bilevel.methods.regions.face import Face
from bilevel.methods.regions.master import Master
from bilevel.methods.regions.record import Record
from bilevel.parametric.form import totals
from bilevel.reductions.scenarios import write_scenarios
from bilevel.solvers import solve_convex

_ROUNDS = 4
"""The groups of scenarios are refined at most so often."""

_MOST_ENTRIES = 20_000
"""A larger program would take longer than the search, for a gain far below the gap."""


def polish(master: Master, record: Record, face: Face | None, *, outright: bool = False) -> bool:
    """Move the record's point to the minimiser on its face, and say whether that worked.

    With no face, the bound rises too. `outright` is for before any search: it keeps every
    scenario apart, and so takes only problems with few.
    """
    problem, found = master.problem, record.best
    if problem.objective.is_linear and all(stage.objective.is_linear for stage in problem.stages):
        return False
    program = _first_stage(problem, face)
    groups = [np.arange(len(stage.scenarios)) * outright for stage in problem.stages]
    most = _MOST_ENTRIES // 10 if outright else _MOST_ENTRIES
    for _ in range(_ROUNDS):
        if found is None or found.value == np.inf:
            break
        pieces = [batch.solved.piece for batch in found.batches]
        groups = [_refined(*both) for both in zip(groups, pieces, strict=True)]
        stages = [_merged(*both) for both in zip(problem.stages, groups, strict=True)]
        if sum(len(each.scenarios) * each.rows.matrix.nnz for each in stages) > most:
            break
        solution = solve_convex(write_scenarios(program, stages), record.settings)
        if solution.point is None:
            break
        found = record.replace(master.evaluate(solution.point[master.first.kept]))
        if record.within(found.value, tolerances.MASTER) <= solution.bound:
            if face is None and record.best is found:
                record.prove(solution.bound)
            return record.best is found
    return False


def _refined(groups: Indices, pieces: Indices) -> Indices:
    """The groups, split so that the scenarios of each lie in one piece."""
    return np.unique(groups * (pieces.max() + 1) + pieces, return_inverse=True)[1]


def _merged(stage: Stage, groups: Indices) -> Stage:
    """The stage with each group as one scenario."""
    mass = totals(groups, stage.probabilities)
    weights = np.where(mass[groups] > 0, stage.probabilities, 1.0)
    sums = sparse.csr_array((weights, (groups, np.arange(len(groups))))) @ stage.scenarios
    means = sums / totals(groups, weights)[:, None]
    return replace(stage, scenarios=means, probabilities=mass, scenario_names=[""] * len(mass))


def _first_stage(problem: Problem, face: Face | None) -> Program:
    """The problem without its stages, held to a face if there is one."""
    if face is None:
        return Program(problem.variables, problem.objective, problem.rows)
    variables, own, leaders = problem.variables, problem.followers[0].rows, problem.rows
    least, most = variables.lower.copy(), variables.upper.copy()
    least[face.columns] = most[face.columns] = face.values
    lower, upper = own.lower.copy(), own.upper.copy()
    lower[face.rows] = upper[face.rows] = np.where(
        face.sides > 0, upper[face.rows], lower[face.rows]
    )
    rows = Rows(
        sparse.vstack([own.matrix, leaders.matrix, sparse.csr_array(face.matrix)], format="csr"),
        np.concatenate([lower, leaders.lower, face.lower]),
        np.concatenate([upper, leaders.upper, face.upper]),
        joined([own.names, leaders.names, [""] * len(face.lower)]),
    )
    return Program(replace(variables, lower=least, upper=most), problem.objective, rows)
