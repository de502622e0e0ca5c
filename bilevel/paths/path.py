"""A two-stage program in the form that is traced, and the path that comes of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum, auto

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Quadratic, Rows, Variables
from bilevel.core.errors import ModelError
from bilevel.core.problem import Stage
from bilevel.paths.block import Block, Limits
from bilevel.paths.pieces import Atlas


class Ending(IntEnum):
    """How a path ends, from best to worst."""

    REACHED = auto()
    BLOCKED = auto()
    """The duals grow without limit: the program is infeasible further on."""
    STOPPED = auto()
    """Time ran out."""


@dataclass(frozen=True)
class Path:
    """The vertices of a piecewise linear solution, one a row. A jump in the duals is two rows."""

    links: Floats
    duals: Floats
    """Of the first stage's watched rows."""
    gradient: Floats
    """Of the expected recourse cost, in the links."""
    readings: Floats
    """The duals of the recourse's watched rows, weighted and summed over the scenarios."""
    ending: Ending = Ending.REACHED

    @classmethod
    def joined(cls, paths: Sequence[Path], ending: Ending = Ending.REACHED) -> Path:
        """One after another. It ends as the worst of them does."""
        parts = zip(*((p.links, p.duals, p.gradient, p.readings) for p in paths), strict=True)
        links, duals, gradient, readings = map(np.concatenate, parts)
        return cls(links, duals, gradient, readings, max(ending, *(p.ending for p in paths)))

    def __len__(self) -> int:
        return len(self.links)

    def __getitem__(self, rows: slice | Indices) -> Path:
        parts = (self.links, self.duals, self.gradient, self.readings)
        links, duals, gradient, readings = (part[rows] for part in parts)
        return Path(links, duals, gradient, readings, self.ending)

    def at(self, link: int, values: Floats) -> Path:
        """The points at which a link, which must not fall along the path, takes these values."""
        along = np.maximum.accumulate(self.links[:, link])
        after = np.minimum(np.searchsorted(along, values), len(along) - 1)
        before = np.maximum(after - 1, 0)
        length = along[after] - along[before]
        share = np.clip((values - along[before]) / np.where(length > 0, length, 1.0), 0.0, 1.0)
        links, duals, gradient, readings = (
            part[before] + share[:, None] * (part[after] - part[before])
            for part in (self.links, self.duals, self.gradient, self.readings)
        )
        return Path(links, duals, gradient, readings, self.ending)

    def cost_change(self) -> Floats:
        """The expected recourse cost, less the first vertex's. Exact: gradients are affine."""
        mean = (self.gradient[1:] + self.gradient[:-1]) / 2
        return np.append(0.0, np.cumsum((mean * np.diff(self.links, axis=0)).sum(axis=1)))


@dataclass(frozen=True, eq=False)
class TwoStage:
    """A `first` stage and a `recourse` in each scenario, which share the first-stage `columns`.

    Those are the links: every column with two finite bounds. Row `rows[i]` of the first stage
    bounds link i. At a solution, the first stage's gradient in the links cancels `response` times
    the scenarios' readings, summed with `weights`. When that is the expected gradient, the
    solution is an optimum; any other response makes it an equilibrium.
    """

    first: Block
    recourse: Atlas
    columns: Indices
    rows: Indices
    scenarios: Floats
    weights: Floats
    response: Floats

    @classmethod
    def of(
        cls,
        variables: Variables,
        objective: Quadratic,
        rows: Rows,
        stage: Stage,
        *,
        watched: Indices,
        weights: dict[int, Floats],
    ) -> TwoStage:
        """`watched` are first-stage rows. `weights` has one a scenario for recourse rows to watch.

        They multiply the probabilities, so that weights of 1 give an expected dual.
        """
        boxed = np.isfinite(variables.lower) & np.isfinite(variables.upper)
        links, own, size = np.flatnonzero(boxed), np.flatnonzero(~boxed), len(stage.variables)
        if stage.rows.matrix[:, size + own].nnz or stage.objective.linear[size + own].any():
            raise ModelError(f"To trace {stage.name}, bound every first-stage variable in it.")
        first = Block.of(
            variables, objective, rows, own=own, links=links, uncertain=links[:0], watched=watched
        )
        recourse = Block.of(
            stage.variables,
            stage.objective,
            stage.rows,
            own=np.arange(size),
            links=size + links,
            uncertain=size + len(variables) + np.arange(stage.scenarios.shape[1]),
            watched=np.array(list(weights), np.intp),
        )
        bounds = first.coupling[len(rows) :, 1 : 1 + len(links)]
        # A scenario that cannot happen must still be feasible, so its duals need some weight.
        chance = stage.weight * np.maximum(stage.probabilities, tolerances.ROUNDING)
        factors = np.column_stack([np.ones((len(chance), len(links))), *weights.values()])
        return cls(
            first,
            Atlas(recourse),
            columns=links,
            rows=len(rows) + np.nonzero(bounds)[0],
            scenarios=stage.scenarios,
            weights=chance[:, None] * factors,
            response=np.eye(len(links), factors.shape[1]),
        )

    @property
    def optimises(self) -> bool:
        return np.array_equal(self.response, np.eye(*self.response.shape))

    def alone(self) -> TwoStage:
        """The first stage with no recourse, and all of its rows watched."""
        links, nothing = len(self.columns), Limits(np.zeros(0), np.zeros(0))
        recourse = Block(
            matrix=sparse.csr_array((0, 0)),
            coupling=np.zeros((0, links + 2)),
            hessian=sparse.csr_array((links, 0)),
            pull=np.zeros((links, links + 2)),
            start=nothing,
            end=nothing,
            links=links,
            watched=self.rows[:0],
        )
        first = replace(self.first, watched=np.arange(len(self.first.coupling)))
        certain = np.zeros((1, 0)), np.ones((1, links)), np.eye(links)
        return TwoStage(first, Atlas(recourse), self.columns, self.rows, *certain)

    def shifted(self, row: int, link: int, amount: float) -> TwoStage:
        """The same, with `amount` more of a link in one row of the recourse."""
        coupling = self.recourse.block.coupling.copy()
        coupling[row, 1 + link] += amount
        return replace(self, recourse=Atlas(replace(self.recourse.block, coupling=coupling)))

    def link(self, column: int) -> int:
        """Which link a first-stage column is."""
        return int(np.flatnonzero(self.columns == column)[0])

    def thinned(self, count: int) -> TwoStage:
        """`count` of the scenarios, among them the extremes, each standing for its neighbours."""
        order = np.argsort(self.scenarios.sum(axis=1), kind="stable")
        edges = np.linspace(0, len(order), count + 1).astype(np.intp)
        chosen = (edges[:-1] + edges[1:]) // 2
        if count > 2:
            chosen[[0, -1]] = 0, -1
        weights = np.add.reduceat(self.weights[order], edges[:-1])
        return replace(self, scenarios=self.scenarios[order[chosen]], weights=weights)
