r"""The extensive form, or deterministic equivalent, of a recourse (Birge and Louveaux 2011).

Each scenario $s$ gets its own variables $y_s$ and rows, and $\sum_s p_s f(y_s, z, \xi_s)$ joins the
objective.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bilevel.core.algebra import (
    Floats,
    Indices,
    Matrix,
    Quadratic,
    entry_rows,
    matrix_of,
    products_of,
)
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
    tails = [_add_tails(builder, *both) for both in zip(stages, copies, strict=True)]
    total = widened(program.objective, builder.width)
    for stage, columns, (priced, costs) in zip(stages, copies, tails, strict=True):
        part = _expectation(stage, columns, builder.width)
        part.linear[priced] = costs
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

    terms = _Terms.of(rows.matrix, stage, columns)
    lower, upper = (rows.lower - terms.constant).ravel(), (rows.upper - terms.constant).ravel()
    copies = builder.rows.add(_by_scenario(rows.names, stage), lower, upper)
    builder.rows.put(copies.reshape(count, len(rows))[:, terms.row], terms.column, terms.value)
    return columns


@dataclass(frozen=True)
class _Terms:
    """Linear functions of a stage's columns, in each scenario, over the program's columns."""

    constant: Floats
    """By scenario and function."""
    row: Indices
    """The function that each entry belongs to."""
    column: Indices
    value: Floats
    """Both by scenario and entry."""

    @classmethod
    def of(cls, matrix: Matrix, stage: Stage, columns: Indices) -> _Terms:
        (count, decided), uncertain = columns.shape, stage.scenarios.shape[1]
        scaled_by = np.full(uncertain, -1) if stage.scaled_by is None else stage.scaled_by
        constant = np.asarray(matrix[:, decided:] @ (stage.scenarios * (scaled_by < 0)).T).T
        target = np.hstack([columns, np.tile(scaled_by, (count, 1))])
        factor = np.hstack([np.ones(columns.shape), stage.scenarios])
        kept = target[0, matrix.indices] >= 0
        places = matrix.indices[kept]
        value = factor[:, places] * matrix.data[kept]
        return cls(constant, entry_rows(matrix)[kept], target[:, places], value)


def _linear_costs(stage: Stage, columns: Indices) -> _Terms:
    terms = _Terms.of(sparse.csr_array(stage.objective.linear[None]), stage, columns)
    return replace(terms, constant=terms.constant[:, 0] + stage.objective.constant)


def _expectation(stage: Stage, columns: Indices, width: int) -> Quadratic:
    hessian, costs = stage.objective.hessian, _linear_costs(stage, columns)
    weights = stage.weight * stage.probabilities
    linear = weights[:, None] * costs.value
    return Quadratic(
        float(weights @ costs.constant),
        np.bincount(costs.column.ravel(), linear.ravel(), width).astype(float),
        matrix_of(
            columns[:, entry_rows(hessian)].ravel(),
            columns[:, hessian.indices].ravel(),
            np.outer(weights, hessian.data).ravel(),
            (width, width),
        ),
    )


def _add_tails(builder: Builder, stage: Stage, columns: Indices) -> tuple[Indices, Floats]:
    """Add η and u for each tail. Returns these columns, and their costs."""
    added, prices = [np.zeros(0, np.intp)], [np.zeros(0)]
    for tail in stage.tails:
        name = f"cvar({tail.level:g})[{stage.name}]"
        costs, squares = _linear_costs(stage, columns), products_of(stage.objective.hessian)
        at_risk = builder.add_columns([f"threshold_{name}"], -np.inf, np.inf)
        excess = builder.add_columns(_by_scenario([f"excess_{name}"], stage), 0.0, np.inf)
        rows = builder.rows.add(_by_scenario([name], stage), -np.inf, -costs.constant)
        builder.rows.put(rows[:, None], costs.column, costs.value)
        builder.rows.put(rows, at_risk, -1.0)
        builder.rows.put(rows, excess, -1.0)
        builder.rows.put_products(
            rows.repeat(len(squares)),
            columns[:, squares.left].ravel(),
            columns[:, squares.right].ravel(),
            np.tile(squares.coefficient, len(rows)),
        )
        # Probabilities that miss 1 by rounding must not let η fall without end.
        shares = stage.probabilities / min(1 - tail.level, stage.probabilities.sum())
        added += [at_risk, excess]
        prices += [np.array([tail.weight]), tail.weight * shares]
    return np.concatenate(added), np.concatenate(prices)


def _by_scenario(names: Sequence[str], stage: Stage) -> Names:
    size, scenarios = len(names), stage.scenario_names
    return Names(size * len(scenarios), lambda i: f"{names[i % size]}@{scenarios[i // size]}")
