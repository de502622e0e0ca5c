"""Write a recourse out: one copy of its variables and rows for every scenario."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bilevel.core.algebra import Indices, Quadratic, entry_rows, matrix_of
from bilevel.core.names import Names
from bilevel.core.problem import Problem, Stage
from bilevel.core.program import Program
from bilevel.reductions.builder import Builder, widened

_WRITABLE = 20_000
"""An extensive form with more columns is too slow to branch on."""


def is_large(problem: Problem) -> bool:
    return sum(len(s.variables) * len(s.probabilities) for s in problem.stages) > _WRITABLE


def write_scenarios(program: Program, stages: Sequence[Stage]) -> Program:
    """Add the stages of a problem to a program whose first columns are that problem's."""
    if not stages:
        return program
    builder = Builder(program.variables, program.rows)
    copies = [_copy(builder, stage) for stage in stages]
    total = widened(program.objective, builder.width)
    for stage, columns in zip(stages, copies, strict=True):
        part = _expectation(stage, columns, builder.width)
        total = Quadratic(
            total.constant + part.constant, total.linear + part.linear, total.hessian + part.hessian
        )
    variables, rows = builder.build()
    return Program(variables, total, rows, program.pairs)


def mean_scenario(stage: Stage) -> Stage:
    """An easier stage that is not equivalent: it has only the mean of the scenarios."""
    mean = (stage.probabilities @ stage.scenarios)[None]
    return replace(stage, scenarios=mean, probabilities=np.ones(1), scenario_names=["mean"])


def _copy(builder: Builder, stage: Stage) -> Indices:
    """Add the copies. Returns, by scenario, where the stage's columns y and z are."""
    own, rows, count = stage.variables, stage.rows, len(stage.probabilities)
    decided = rows.matrix.shape[1] - stage.scenarios.shape[1]
    names = _by_scenario(own.names, stage)
    new = builder.add_columns(names, np.tile(own.lower, count), np.tile(own.upper, count))
    shared = np.tile(np.arange(decided - len(own)), (count, 1))
    columns = np.hstack([new.reshape(count, len(own)), shared])

    shift = (rows.matrix[:, decided:] @ stage.scenarios.T).T
    lower, upper = (rows.lower - shift).ravel(), (rows.upper - shift).ravel()
    copies = builder.rows.add(_by_scenario(rows.names, stage), lower, upper)
    matrix = rows.matrix[:, :decided]
    places = copies.reshape(count, len(rows))[:, entry_rows(matrix)]
    builder.rows.put(places, columns[:, matrix.indices], matrix.data)
    return columns


def _expectation(stage: Stage, columns: Indices, width: int) -> Quadratic:
    objective, hessian, decided = stage.objective, stage.objective.hessian, columns.shape[1]
    weights = stage.weight * stage.probabilities
    linear = np.outer(weights, objective.linear[:decided])
    return Quadratic(
        float(weights @ (objective.constant + stage.scenarios @ objective.linear[decided:])),
        np.bincount(columns.ravel(), linear.ravel(), width).astype(float),
        matrix_of(
            columns[:, entry_rows(hessian)].ravel(),
            columns[:, hessian.indices].ravel(),
            np.outer(weights, hessian.data).ravel(),
            (width, width),
        ),
    )


def _by_scenario(names: Sequence[str], stage: Stage) -> Names:
    size, scenarios = len(names), stage.scenario_names
    return Names(size * len(scenarios), lambda i: f"{names[i % size]}@{scenarios[i // size]}")
