"""What a primal solution demands of the duals: a gradient to match, and the signs allowed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    Rows,
    Variables,
    distinct_rows,
    entry_rows,
)
from bilevel.core.problem import Problem, Stage
from bilevel.core.program import Program

_CELLS = 1 << 18
"""Work on about this many numbers at a time."""


@dataclass(frozen=True)
class Signs:
    """Which duals may be positive, as a lower bound binds, and which negative. A row a block."""

    positive: Mask
    negative: Mask

    @property
    def binding(self) -> Mask:
        return self.positive | self.negative

    def excess(self, duals: Floats) -> float:
        """The largest of `duals` that has a sign which it may not have."""
        above = duals.max(initial=0.0, where=~self.positive)
        return float(max(above, -duals.min(initial=0.0, where=~self.negative)))


@dataclass(frozen=True)
class Conditions:
    """`gradient = duals·matrix + reduced costs`, with the signs of `rows` and of `columns`.

    A block is a set of scenarios that have the same conditions; `label` is each scenario's block.
    The minimum changes with the problem's columns `linked` at the rate
    `link_gradient − duals·link`.
    """

    matrix: Matrix
    equal: Mask
    unbounded: Mask
    costless: Mask
    gradient: Floats
    rows: Signs
    columns: Signs
    label: Indices
    probability: Floats
    linked: Indices
    link: Matrix
    link_gradient: Floats

    def split(self, probabilities: Floats) -> Conditions:
        """The same, but with a block that is one scenario alone for every scenario's label.

        Like scenarios of equal probability are all labelled with the first of them. The others
        still weigh in, in blocks that have no label.
        """
        first, label = distinct_rows(self.label[:, None], probabilities[:, None])
        others = np.bincount(label) - 1
        parent = self.label[np.concatenate([first, first[others > 0]])]
        return replace(
            self,
            gradient=self.gradient[parent],
            rows=Signs(self.rows.positive[parent], self.rows.negative[parent]),
            columns=Signs(self.columns.positive[parent], self.columns.negative[parent]),
            label=label,
            probability=np.append(
                probabilities[first], (probabilities[first] * others)[others > 0]
            ),
            link_gradient=self.link_gradient[parent],
        )


def of_program(program: Program, point: Floats, slack: float = tolerances.BINDING) -> Conditions:
    """The conditions of one program at `point`, as a single block. Rows bind up to `slack`."""
    rows, variables = program.rows, program.variables
    matrix, gradient = rows.jacobian(point), program.objective.gradient(point)
    return Conditions(
        matrix,
        rows.lower == rows.upper,
        _unbounded(variables),
        gradient == 0,
        gradient[None],
        _signs(rows.activity(point)[None], rows, _room(matrix, np.abs(point), slack)),
        _signs(point[None], variables, _bound_room(np.abs(point), slack)),
        label=np.zeros(1, np.intp),
        probability=np.ones(1),
        linked=np.zeros(0, np.intp),
        link=sparse.csr_array((len(rows), 0)),
        link_gradient=np.zeros((1, 0)),
    )


def of_leader(
    problem: Problem, point: Floats, held: Mask, linked: Indices, slack: float
) -> Conditions:
    """The leader's conditions with the `held` columns fixed, less what the stages add to them."""
    whole = problem.variables
    variables = replace(
        whole, lower=np.where(held, point, whole.lower), upper=np.where(held, point, whole.upper)
    )
    conditions = of_program(Program(variables, problem.objective, problem.rows), point, slack)
    unlinked = ~np.isin(np.arange(len(point)), linked)
    return replace(conditions, costless=conditions.costless & unlinked)


def linked_columns(stage: Stage) -> Indices:
    """The problem's columns that a stage mentions."""
    first, end = len(stage.variables), len(stage.objective.linear) - stage.scenarios.shape[1]
    used = stage.objective.linear != 0
    used[stage.rows.matrix.indices] = used[stage.objective.hessian.indices] = True
    return np.flatnonzero(used[first:end])


def of_stage(stage: Stage, point: Floats, values: Floats, slack: float) -> Conditions:
    """The conditions of every scenario, whose minimisers are the rows of `values`."""
    own, objective, linked = len(stage.variables), stage.objective, linked_columns(stage)
    curved = np.diff(objective.hessian.indptr)[:own] > 0
    binding = _Binding(stage, point, values, slack)
    step = max(_CELLS // max(own + len(stage.rows), 1), 1)
    packed = np.vstack([binding.packed(slice(k, k + step)) for k in range(0, len(values), step)])
    first, label = distinct_rows(packed, values[:, curved], stage.probabilities[:, None] > 0)

    at_zero = objective.gradient(binding.start)
    gradient, link_gradient = (
        np.tile(at_zero[columns], (len(first), 1)) for columns in (np.arange(own), own + linked)
    )
    if not objective.is_linear:
        bent = np.asarray(values[first] @ objective.hessian[:own])
        gradient += bent[:, :own]
        link_gradient += bent[:, own + linked]
    return Conditions(
        binding.on_own,
        stage.rows.lower == stage.rows.upper,
        _unbounded(stage.variables),
        np.asarray(~gradient.any(axis=0)),
        gradient,
        *binding.unpacked(packed[first]),
        label=label,
        probability=np.bincount(label, stage.probabilities).astype(float),
        linked=linked,
        link=stage.rows.matrix[:, own + linked],
        link_gradient=link_gradient,
    )


class _Binding:
    """Finds which of a stage's rows and bounds bind, at one bit each to keep many scenarios."""

    def __init__(self, stage: Stage, point: Floats, values: Floats, slack: float) -> None:
        own, uncertain, matrix = values.shape[1], stage.scenarios.shape[1], stage.rows.matrix
        self.start = np.concatenate([np.zeros(own), point, np.zeros(uncertain)])
        self._stage, self._values = stage, values
        self.on_own, self._on_uncertain = matrix[:, :own], matrix[:, own + len(point) :]
        self._level = matrix @ self.start
        size = np.maximum(values.max(axis=0), -values.min(axis=0))
        sizes = np.concatenate([size, np.abs(point), np.abs(stage.scenarios).max(axis=0)])
        self._row_room, self._column_room = _room(matrix, sizes, slack), _bound_room(size, slack)

    def packed(self, part: slice) -> NDArray[np.uint8]:
        stage, values = self._stage, self._values[part]
        activity = (self.on_own @ values.T + self._on_uncertain @ stage.scenarios[part].T).T
        rows = _signs(np.asarray(activity + self._level), stage.rows, self._row_room)
        columns = _signs(values, stage.variables, self._column_room)
        bits = np.hstack([rows.positive, columns.positive, rows.negative, columns.negative])
        return np.asarray(np.packbits(bits, axis=1))

    def unpacked(self, packed: NDArray[np.uint8]) -> tuple[Signs, Signs]:
        height = len(self._row_room)
        bits = np.unpackbits(packed, axis=1, count=2 * (height + len(self._column_room)))
        positive, negative = np.hsplit(bits.view(bool), 2)
        return (
            Signs(positive[:, :height], negative[:, :height]),
            Signs(positive[:, height:], negative[:, height:]),
        )


def _signs(levels: Floats, bounds: Rows | Variables, room: Floats) -> Signs:
    equal = bounds.lower == bounds.upper
    return Signs(equal | (levels <= bounds.lower + room), equal | (levels >= bounds.upper - room))


def _room(matrix: Matrix, sizes: Floats, slack: float) -> Floats:
    """The slack up to which each row binds. A row of small coefficients has less."""
    row, entries, count = entry_rows(matrix), np.abs(matrix.data), matrix.shape[0]
    scale = np.minimum(np.bincount(row, entries, count), 1.0)
    scale[scale == 0] = 1.0
    terms = np.bincount(row, entries * sizes[matrix.indices], count)
    return np.asarray(slack * scale + tolerances.PIVOT * terms)


def _bound_room(sizes: Floats, slack: float) -> Floats:
    """The same for the bounds of variables of these sizes."""
    return slack + tolerances.PIVOT * sizes


def _unbounded(variables: Variables) -> Mask:
    return np.asarray(np.isinf(variables.lower) & np.isinf(variables.upper))
