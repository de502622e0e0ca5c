"""Write the conditional values at risk of linear stages as expectations.

At level α it is the least η + E[u] / (1 − α) with u ≥ 0 and u ≥ cost − η (Rockafellar and Uryasev
2002). So η joins the first stage, after its other columns, and u joins the stage's own variables.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from bilevel.core.algebra import (
    Indices,
    Rows,
    Variables,
    joined_variables,
    linear_function,
    matrix_of,
    stacked_rows,
)
from bilevel.core.problem import Problem, Stage
from bilevel.reductions.widening import with_columns


def without_tails(problem: Problem) -> Problem:
    """An equivalent problem, whose first columns are this one's. Its stages must be linear."""
    if not any(stage.tails for stage in problem.stages):
        return problem
    counts = [len(stage.tails) for stage in problem.stages]
    names = [name for stage in problem.stages for name in _names(stage, "threshold")]
    wide, columns = with_columns(problem, names)
    wide.objective.linear[columns] = [tail.weight for each in problem.stages for tail in each.tails]
    thresholds = np.split(columns, np.cumsum(counts)[:-1])
    return replace(wide, stages=tuple(map(_expectation, wide.stages, thresholds)))


def _expectation(stage: Stage, thresholds: Indices) -> Stage:
    own, count, old = len(stage.variables), len(thresholds), len(stage.objective.linear)
    total, first, each = old + count, own + count, np.arange(count)
    move = matrix_of(np.arange(old), np.r_[:own, first:total], np.ones(old), (old, total))
    cost = np.asarray(stage.objective.linear @ move)
    hessian = move.T @ stage.objective.hessian @ move
    others = np.tile(each, 2), np.append(own + each, first + thresholds), np.ones(2 * count)
    excess = matrix_of(*others, (count, total)) - sparse.csr_array(np.tile(cost, (count, 1)))
    # Probabilities that miss 1 by rounding must not let η fall without end.
    mass = stage.probabilities.sum()
    linear = stage.weight * cost
    linear[own:first] = [tail.weight / min(1 - tail.level, mass) for tail in stage.tails]
    objective = linear_function(linear, stage.weight * stage.objective.constant)
    zeros, names = np.zeros(count), _names(stage, "excess")
    return replace(
        stage,
        variables=joined_variables(
            stage.variables, Variables(zeros, zeros + np.inf, zeros > 0, names)
        ),
        objective=replace(objective, hessian=sparse.csr_array(stage.weight * hessian)),
        rows=stacked_rows(
            replace(stage.rows, matrix=stage.rows.matrix @ move),
            Rows(excess, zeros + stage.objective.constant, zeros + np.inf, names),
        ),
        weight=1.0,
        tails=(),
    )


def _names(stage: Stage, kind: str) -> list[str]:
    return [f"{kind}_cvar({tail.level:g})[{stage.name}]" for tail in stage.tails]
