"""Land on the exact minimiser of a quadratic problem, which cuts only creep toward.

Scenarios with one active set act as a single scenario at their mean. So the problem over those
few is a relaxation, by Jensen's inequality, that is exact while the active sets stay the same.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import Indices, Rows, distinct_rows, stacked_rows
from bilevel.core.problem import Problem, Stage
from bilevel.core.program import Program
from bilevel.methods.regions.benders import Benders
from bilevel.methods.regions.master import Face
from bilevel.recourse import Evaluation
from bilevel.reductions.scenarios import write_scenarios
from bilevel.sifting import Box
from bilevel.solvers import solve_convex

_ROUNDS = 4
"""The groups of scenarios are refined at most so often."""

_MOST_ENTRIES = 20_000
"""A larger program would take longer than the search, for a gain far below the gap."""


def polish(benders: Benders, *, outright: bool = False) -> bool:
    """Move the incumbent to the minimiser on its faces, and say whether that worked.

    With no follower, the bound rises too. `outright` is for before any search: it keeps every
    scenario apart, and so takes only problems with few.
    """
    problem, trial = benders.master.problem, benders.incumbent
    stages = [each.stage for each in benders.expectations]
    if all(stage.objective.is_linear for stage in stages):
        return False
    groups = [np.arange(len(stage.scenarios)) * outright for stage in stages]
    # Only a problem with no follower has joint prices, which exist nowhere but at the minimiser.
    most = _MOST_ENTRIES // 10 if outright or problem.followers else _MOST_ENTRIES
    for _ in range(_ROUNDS):
        if trial is None or trial.value == np.inf:
            break
        groups = [_refined(*both) for both in zip(groups, trial.stages, strict=True)]
        merged = [_merged(*both) for both in zip(stages, groups, strict=True)]
        if sum(len(each.scenarios) * each.rows.matrix.nnz for each in merged) > most:
            break
        program = write_scenarios(_first_stage(problem, benders.faces), merged)
        if (solution := solve_convex(program, benders.settings)).point is None:
            break
        trial = benders.evaluate(solution.point[benders.master.first.elimination.kept])
        trial = benders.offer(trial, tolerances.MASTER)
        if benders.within(trial.value, tolerances.MASTER) <= solution.bound:
            if not problem.followers and benders.incumbent is trial:
                benders.prove(solution.bound)
            return benders.incumbent is trial
    return False


def _refined(groups: Indices, found: Evaluation) -> Indices:
    """The groups, split so that the scenarios of each price the same bounds."""
    signs = np.sign(found.batch.duals).astype(np.int8)
    return distinct_rows(groups[:, None], signs[found.batch.label])[1]


def _merged(stage: Stage, groups: Indices) -> Stage:
    """The stage with each group as one scenario."""
    mass = np.asarray(np.bincount(groups, stage.probabilities), float)
    weights = np.where(mass[groups] > 0, stage.probabilities, 1.0)
    sums = sparse.csr_array((weights, (groups, np.arange(len(groups))))) @ stage.scenarios
    means = sums / np.bincount(groups, weights)[:, None]
    return replace(stage, scenarios=means, probabilities=mass, scenario_names=[""] * len(mass))


def _first_stage(problem: Problem, faces: Sequence[Face]) -> Program:
    """The problem without its stages, held to these faces."""
    own = (
        Rows(sparse.csr_array(f.matrix), f.ends[0], f.ends[1], [""] * len(f.matrix)) for f in faces
    )
    rows = stacked_rows(*(level.rows for level in problem.followers), problem.rows, *own)
    box = Box.of(program := Program(problem.variables, problem.objective, rows))
    for face in faces:
        ends = np.where(face.sides > 0, box.upper[face.pinned], box.lower[face.pinned])
        box.lower[face.pinned] = box.upper[face.pinned] = ends
    return box.around(program)
