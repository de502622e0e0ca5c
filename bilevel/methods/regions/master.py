"""The leader's problem with cuts in place of the recourse: what all of the search's LPs share."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bilevel.core.algebra import Floats, Indices, Matrix
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.methods.regions.curvature import Curvature
from bilevel.methods.regions.first_stage import FirstStage
from bilevel.methods.regions.pool import Pool
from bilevel.parametric.family import Batch
from bilevel.recourse.cuts import Expectation


@dataclass(frozen=True)
class Evaluation:
    """The objective at a point: infinite where a recourse is infeasible."""

    kept: Floats
    point: Floats
    value: float
    batches: tuple[Batch, ...]


class Master:
    """The columns are `[kept z | each stage's links | estimates]`.

    An estimate stands for a term of the leader's curvature, or for a group of scenarios. It is
    counted in `unit`s of the objective, as is `cost`, so that entries are near 1 at any scale.
    """

    def __init__(self, problem: Problem, parameters: Indices, settings: Settings) -> None:
        self.problem = problem
        self.first = first = FirstStage(problem, parameters)
        self.expectations = tuple(Expectation(stage, settings) for stage in problem.stages)
        links = [each.family.links for each in self.expectations]
        self._curvature = Curvature(problem.objective.hessian, first.kept)
        weights = [np.ones(len(self._curvature)), *(each.weights for each in self.expectations)]
        self._link_starts = np.cumsum([len(first.kept), *map(len, links)])
        self._group_starts = np.cumsum([0, *map(len, weights)])
        self.estimates = int(self._group_starts[-1])
        self.width = int(self._link_starts[-1]) + self.estimates

        self.unit = _typical_cost(problem)
        self.cost = np.zeros(self.width)
        self.cost[: len(first.kept)] = problem.objective.linear[first.kept] / self.unit
        self.cost[self._link_starts[-1] :] = np.concatenate(weights)
        free = np.full(self.estimates, np.inf)
        self.lower = np.concatenate([first.lower, *(each.least for each in links), -free])
        self.upper = np.concatenate([first.upper, *(each.most for each in links), free])
        self.pool = Pool(self.width)
        self.work = 0
        """The number of evaluations so far."""
        self.slowest = 0.0
        """The seconds that the longest of them took."""

    @property
    def guide(self) -> Floats:
        """A cost that leads to a sensible first point, and cannot fall without end."""
        kept, linear = self.first.kept, self.problem.objective.linear.copy()
        for stage in self.problem.stages:
            linear += stage.weight * stage.objective.linear[len(stage.variables) :][: len(linear)]
        limited = np.isfinite(np.where(linear[kept] > 0, self.first.lower, self.first.upper))
        return np.pad(linear[kept] * limited / self.unit, (0, self.width - len(kept)))

    def link_rows(self) -> tuple[Matrix, Floats]:
        """The rows `matrix·x ≤ upper` that hold each link under its candidates."""
        blocks, upper = [sparse.csr_array((0, self.width))], [np.zeros(0)]
        for each, start in zip(self.expectations, self._link_starts, strict=False):
            links = each.family.links
            on_z, count = links.matrix.tocoo(), len(links.owner)
            rows = np.concatenate([on_z.row, np.arange(count)])
            columns = np.concatenate(
                [self.first.place(on_z.col.astype(np.intp)), start + links.owner]
            )
            entries = np.concatenate([-on_z.data, np.ones(count)])
            blocks.append(sparse.csr_array((entries, (rows, columns)), (count, self.width)))
            upper.append(links.offset)
        return sparse.vstack(blocks, format="csr"), np.concatenate(upper)

    def objective(self, value: float) -> float:
        """The problem's objective, from an LP's."""
        return self.problem.objective.constant + self.unit * value

    def evaluate(self, kept: Floats) -> Evaluation:
        """Solve every recourse at a point, and put the cuts there into the pool."""
        started, point = time.perf_counter(), self.first.point(kept)
        value = self.problem.objective.value(point)
        if len(self._curvature):
            values, slopes = self._curvature.tangents(kept)
            self._add(-values, np.pad(slopes, ((0, 0), (0, self.width - len(kept)))), 0)
        batches = []
        for index, each in enumerate(self.expectations):
            batches.append(batch := each.solve(point))
            value += each.value(batch)
            cuts = each.cuts(batch)
            slopes = np.zeros((len(cuts.level), self.width))
            slopes[:, : len(kept)] = cuts.on_z[:, self.first.kept]
            slopes[:, slice(*self._link_starts[index : index + 2])] = cuts.on_links
            self._add(cuts.level, slopes, index + 1 if cuts.feasible else None)
        self.work += 1
        self.slowest = max(self.slowest, time.perf_counter() - started)
        return Evaluation(kept, point, value, tuple(batches))

    def confirm(self, evaluation: Evaluation) -> Evaluation:
        """The evaluation once every scenario has been checked on all rows. It can only rise."""
        while not all(
            each.family.holds(batch)
            for each, batch in zip(self.expectations, evaluation.batches, strict=True)
        ):
            evaluation = self.evaluate(evaluation.kept)
        return evaluation

    def predict(self, kept: Floats) -> Floats:
        """What the cuts so far make of the objective, for each row of values of kept columns."""
        points = np.zeros((len(kept), self.width))
        points[:, : kept.shape[1]] = kept
        for each, start in zip(self.expectations, self._link_starts, strict=False):
            links = each.family.links
            values = np.tile(links.most[:, None], len(kept))
            candidates = links.offset[:, None] + links.matrix[:, self.first.kept] @ kept.T
            np.minimum.at(values, links.owner, candidates)
            points[:, start : start + len(links)] = values.T
        if self.estimates:
            points[:, -self.estimates :] = self.pool.highest(points, self.estimates)
        return self.problem.objective.constant + self.unit * (points @ self.cost)

    def _add(self, level: Floats, slopes: Floats, term: int | None) -> None:
        """Put the planes `level + slopes·x` under a term's estimates, or under zero."""
        each = np.arange(len(level))
        if term is None:
            size = np.abs(slopes).max(axis=1, initial=0.0)
            size[size == 0] = level[size == 0]
            self.pool.add(-slopes / size[:, None], level / size, -1 - each)
            return
        groups = self._group_starts[term] + each
        matrix = -slopes / self.unit
        matrix[each, self._link_starts[-1] + groups] = 1.0
        self.pool.add(matrix, level / self.unit, groups)


def _typical_cost(problem: Problem) -> float:
    """The geometric mean of the linear costs, or else of the quadratic ones."""
    terms = [(1.0, problem.objective), *((s.weight, s.objective) for s in problem.stages)]
    linear = [weight * objective.linear for weight, objective in terms]
    for part in (linear, [weight * objective.hessian.data for weight, objective in terms]):
        sizes = np.abs(np.concatenate(part))
        if sizes.any():
            return float(np.exp(np.log(sizes[sizes > 0]).mean()))
    return 1.0
