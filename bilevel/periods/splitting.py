"""A problem or a stage cut into its periods, with the rows that link them left out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from bilevel.core.algebra import (
    Indices,
    Mask,
    Matrix,
    Quadratic,
    Rows,
    Variables,
    entry_rows,
    matrix_of,
)
from bilevel.core.names import picked
from bilevel.core.problem import Level, Problem, Stage
from bilevel.periods.detection import LINKING, column_periods, is_one_piece, row_periods

_WORTHWHILE = 100
"""A part of a stage should have about this many variables, or its set-up is all the work."""


@dataclass(frozen=True)
class Part:
    """One period as a problem of its own, and which of the whole problem's `columns` it has."""

    problem: Problem
    columns: Indices


@dataclass(frozen=True)
class Periods:
    """The period of each of a problem's columns, and of each stage's own."""

    problem: Problem
    first: Indices
    recourse: tuple[Indices, ...]

    @classmethod
    def of(cls, problem: Problem) -> Periods:
        """Find them, in a problem whose rows are linear."""
        width, stages = len(problem.variables), problem.stages
        starts = np.cumsum([width, *(len(stage.variables) for stage in stages)])
        owners: list[Problem | Level | Stage] = [problem, *problem.followers, *stages]
        places = [np.arange(width)] * (len(owners) - len(stages))
        places += [np.r_[a:b, :width] for a, b in pairwise(starts)]
        variables = [problem.variables, *(stage.variables for stage in stages)]
        periods = _periods_of(owners, places, variables)
        first, *recourse = np.split(periods, starts[:-1])
        return cls(problem, first, tuple(recourse))

    def __len__(self) -> int:
        return 1 + max(int(each.max(initial=0)) for each in (self.first, *self.recourse))

    def of_rows(self, rows: Rows) -> Indices:
        """The periods of first-stage rows."""
        return row_periods(rows.matrix, self.first)

    @cached_property
    def of_stage_rows(self) -> tuple[Indices, ...]:
        both = [np.concatenate([own, self.first]) for own in self.recourse]
        return tuple(
            row_periods(stage.rows.matrix[:, : len(periods)], periods)
            for stage, periods in zip(self.problem.stages, both, strict=True)
        )

    @property
    def are_linked(self) -> bool:
        """Whether anything couples the periods. The worst days do, under a measure of risk."""
        problem = self.problem
        first = [self.of_rows(rows) for rows in problem.all_rows]
        linking = any((rows == LINKING).any() for rows in (*first, *self.of_stage_rows))
        return linking or not all(stage.is_plain for stage in problem.stages)

    def part(self, period: int) -> Part:
        """A period's problem, if the stages are plain. The first has the objectives' constants."""
        problem, columns = self.problem, np.flatnonzero(self.first == period)
        stages = (self._stage_part(index, period, columns) for index in range(len(problem.stages)))
        levels = [self._level_part(level, period, columns) for level in problem.followers]
        own = replace(
            problem,
            variables=problem.variables.take(columns),
            objective=_terms(problem.objective, columns, constant=period == 0),
            rows=_block(problem.rows, self.of_rows(problem.rows) == period, columns),
            followers=tuple(level for level in levels if len(level.columns) or len(level.rows)),
            stages=tuple(stages),
        )
        return Part(own, columns)

    def _level_part(self, level: Level, period: int, columns: Indices) -> Level:
        own = self.of_rows(level.rows) == period
        priced = own[level.dual_rows]
        return replace(
            level,
            columns=np.searchsorted(columns, level.columns[self.first[level.columns] == period]),
            objective=_terms(level.objective, columns, constant=False),
            rows=_block(level.rows, own, columns),
            user_units=None,
            dual_rows=np.cumsum(own)[level.dual_rows[priced]] - 1,
            dual_columns=np.searchsorted(columns, level.dual_columns[priced]),
        )

    def _stage_part(self, index: int, period: int, first: Indices) -> Stage:
        columns = np.flatnonzero(self.recourse[index] == period)
        rows = np.flatnonzero(self.of_stage_rows[index] == period)
        return stage_part(self.problem.stages[index], columns, rows, first, constant=period == 0)


def stage_periods(stage: Stage) -> Indices:
    """The period of each of a stage's own columns, when the first stage is given.

    Periods too small to be worth solving alone are taken several at a time.
    """
    periods = _periods_of([stage], [np.arange(len(stage.variables))], [stage.variables])
    together = _WORTHWHILE * (int(periods.max(initial=0)) + 1) // max(len(periods), 1)
    return periods // max(together, 1)


def stage_part(
    stage: Stage, columns: Indices, rows: Indices, first: Indices, *, constant: bool = False
) -> Stage:
    """Some of a stage's columns and rows, over the `first` columns and the ξ that the rows hold.

    What the objective has in ξ alone is counted with its constant, by its expectation.
    """
    own, split = len(stage.variables), len(stage.objective.linear) - stage.scenarios.shape[1]
    matrix, whole = stage.rows.matrix[rows], stage.objective
    uncertain = np.unique(matrix.indices[matrix.indices >= split])
    kept = np.concatenate([columns, own + first, uncertain])
    linear = np.concatenate([whole.linear[:split], np.zeros(stage.scenarios.shape[1])])
    level = whole.constant + stage.probabilities @ stage.scenarios @ whole.linear[split:]
    return replace(
        stage,
        variables=stage.variables.take(columns),
        objective=_terms(Quadratic(float(level), linear, whole.hessian), kept, constant=constant),
        rows=Rows(
            matrix[:, kept],
            stage.rows.lower[rows],
            stage.rows.upper[rows],
            picked(stage.rows.names, rows),
        ),
        scenarios=stage.scenarios[:, uncertain - split],
    )


def _periods_of(
    owners: Sequence[Problem | Level | Stage],
    places: Sequence[Indices],
    variables: Sequence[Variables],
) -> Indices:
    """The periods of `variables` side by side, where each owner's first columns go to `places`."""
    free = np.concatenate([each.free for each in variables])
    width, matrices, last = len(free), [], len(variables[-1])
    if is_one_piece(owners[-1].rows, free[width - last :]):
        return np.zeros(width, np.intp)
    hessian: Matrix = sparse.csr_array((width, width))
    for owner, place in zip(owners, places, strict=True):
        matrices.append(_placed(owner.rows.matrix[:, : len(place)], place, width))
        if not owner.objective.is_linear:
            block = abs(owner.objective.hessian[: len(place), : len(place)])
            entries = place[entry_rows(block)], place[block.indices], block.data
            hessian = hessian + matrix_of(*entries, (width, width))
    equal = np.concatenate([owner.rows.lower == owner.rows.upper for owner in owners])
    essential = np.arange(width) >= len(variables[0]) if len(variables) > 1 else None
    return column_periods(sparse.vstack(matrices, format="csr"), equal, free, hessian, essential)


def _placed(matrix: Matrix, place: Indices, width: int) -> Matrix:
    entries = matrix.data, place[matrix.indices], matrix.indptr
    return sparse.csr_array(entries, (matrix.shape[0], width))


def _terms(function: Quadratic, columns: Indices, *, constant: bool) -> Quadratic:
    empty: Matrix = sparse.csr_array((len(columns), len(columns)))
    hessian = empty if function.is_linear else function.hessian[columns][:, columns]
    return Quadratic(function.constant if constant else 0.0, function.linear[columns], hessian)


def _block(rows: Rows, chosen: Mask, columns: Indices) -> Rows:
    taken = rows.take(np.flatnonzero(chosen))
    return replace(taken, matrix=taken.matrix[:, columns])
