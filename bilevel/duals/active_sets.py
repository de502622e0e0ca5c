"""What a primal solution demands of the duals: a gradient to match, and the signs allowed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bilevel.certificates.optimality import Conditions
from bilevel.core.algebra import Floats, Indices, Mask, Matrix, distinct_rows
from bilevel.core.problem import Stage
from bilevel.core.program import Program

_CELLS = 1 << 18
"""Work on about this many numbers at a time."""


@dataclass(frozen=True)
class Signs:
    """Which duals may be positive, as a lower bound binds, and which negative. A row a block."""

    positive: Mask
    negative: Mask

    def __getitem__(self, index: Any) -> Signs:
        return Signs(self.positive[index], self.negative[index])

    @property
    def binding(self) -> Mask:
        return self.positive | self.negative

    def allow(self, duals: Floats) -> Mask:
        return np.where(duals > 0, self.positive, self.negative)

    def excess(self, duals: Floats) -> float:
        """The largest of `duals` that has a sign which it may not have."""
        return float(np.abs(duals).max(initial=0.0, where=~self.allow(duals)))


@dataclass(frozen=True)
class Optima:
    """A stage's minimisers at a first-stage `point`, one row a scenario."""

    stage: Stage
    point: Floats
    values: Floats

    @classmethod
    def of_program(cls, name: str, program: Program, point: Floats) -> Optima:
        """A program is a stage of one scenario. Products in its rows count by their tangents."""
        stage = Stage.certain(name, replace(program, rows=program.rows.tangent(point)))
        return cls(stage, np.zeros(0), point[None])

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions.of_stage(self.stage)

    def chunks(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """Some scenarios at a time, with their values and their parameters."""
        step = max(_CELLS // sum(self.stage.rows.matrix.shape, 1), 1)
        uncertain = self.stage.uncertain_at(self.point)
        for start in range(0, len(self.values), step):
            part = slice(start, start + step)
            first = np.broadcast_to(self.point, (len(uncertain[part]), len(self.point)))
            yield part, self.values[part], np.hstack([first, uncertain[part]])

    def active_sets(self, slack: float) -> ActiveSets:
        """A row binds up to this `slack`, in a model whose least numbers are near 1."""
        stage, own, objective = self.stage, len(self.stage.variables), self.stage.objective
        packed = np.vstack(
            [
                np.packbits(np.hstack(self.conditions.binding(values, parameters, slack)), axis=1)
                for _, values, parameters in self.chunks()
            ]
        )
        curved = np.diff(objective.hessian.indptr)[:own] > 0
        first, label = distinct_rows(
            packed, self.values[:, curved], stage.probabilities[:, None] > 0
        )
        equal = np.concatenate([side.lower == side.upper for side in (stage.rows, stage.variables)])
        bits = np.unpackbits(packed[first], axis=1, count=2 * len(equal)).view(bool)
        signs = Signs(*(side | equal for side in np.hsplit(bits, 2)))

        read = np.append(np.arange(own), own + stage.linked_columns)
        start = np.concatenate([np.zeros(own), self.point, np.zeros(stage.scenarios.shape[1])])
        gradient = np.tile(objective.gradient(start)[read], (len(first), 1))
        if not objective.is_linear:
            gradient += np.asarray(self.values[first] @ objective.hessian[:own][:, read])
        return ActiveSets(
            self,
            stage.rows.matrix[:, :own],
            stage.rows.matrix[:, read[own:]],
            gradient[:, :own],
            gradient[:, own:],
            signs[:, : len(stage.rows)],
            signs[:, len(stage.rows) :],
            label,
            np.bincount(label, stage.probabilities).astype(float),
        )


@dataclass(frozen=True)
class ActiveSets:
    """`gradient = duals·matrix + reduced costs`, with the signs of `rows` and of `columns`.

    A block is a set of scenarios for which these are the same; `label` is each scenario's block.
    The minimum changes with the linked columns at the rate `link_gradient − duals·link`.
    """

    optima: Optima
    matrix: Matrix
    link: Matrix
    gradient: Floats
    link_gradient: Floats
    rows: Signs
    columns: Signs
    label: Indices
    probability: Floats

    def split(self) -> ActiveSets:
        """The same, but with a block that is one scenario alone for every scenario's label.

        Like scenarios of equal probability are all labelled with the first of them. The others
        still weigh in, in blocks that have no label.
        """
        chance = self.optima.stage.probabilities
        first, label = distinct_rows(self.label[:, None], chance[:, None])
        others = np.bincount(label) - 1
        parent = self.label[np.concatenate([first, first[others > 0]])]
        return replace(
            self,
            gradient=self.gradient[parent],
            link_gradient=self.link_gradient[parent],
            rows=self.rows[parent],
            columns=self.columns[parent],
            label=label,
            probability=np.append(chance[first], (chance[first] * others)[others > 0]),
        )
