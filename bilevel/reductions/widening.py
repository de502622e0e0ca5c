"""Give a problem further columns, on which nothing depends yet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bilevel.core.algebra import Indices, Rows
from bilevel.core.problem import Problem, Stage
from bilevel.reductions.builder import Builder, widened


def with_columns(
    problem: Problem, names: Sequence[str], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
) -> tuple[Problem, Indices]:
    """The problem with continuous columns of the leader's after its own, and where they are."""
    builder = Builder(problem.variables, problem.rows)
    new, width = builder.add_columns(names, lower, upper), builder.width
    variables, rows = builder.build()
    followers = tuple(
        replace(level, objective=widened(level.objective, width), rows=level.rows.widened(width))
        for level in problem.followers
    )
    stages = tuple(widened_stage(stage, width) for stage in problem.stages)
    objective = widened(problem.objective, width)
    return Problem(variables, objective, rows, followers, stages, problem.sign), new


def renumbered(rows: Rows, column: Indices, width: int) -> Rows:
    """The same rows, with each column j moved to `column[j]`."""
    old = rows.matrix
    matrix = sparse.csr_array((old.data, column[old.indices], old.indptr), (len(rows), width))
    return replace(rows, matrix=matrix.sorted_indices(), products=rows.products.renumbered(column))


def widened_stage(stage: Stage, first_stage: int) -> Stage:
    """The stage over so many first-stage columns. The new ones come just before its ξ."""
    width = len(stage.objective.linear)
    at = width - stage.scenarios.shape[1]
    more = len(stage.variables) + first_stage - at
    column = np.arange(width) + more * (np.arange(width) >= at)
    linear = np.insert(stage.objective.linear, at, np.zeros(more))
    objective = replace(widened(stage.objective, width + more), linear=linear)
    return replace(stage, objective=objective, rows=renumbered(stage.rows, column, width + more))
