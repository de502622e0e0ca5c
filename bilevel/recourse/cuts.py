"""Planes under a stage's expected cost, and planes that cut off where it is infeasible."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bilevel.core.algebra import Floats, Indices
from bilevel.core.problem import Stage
from bilevel.core.settings import Settings
from bilevel.parametric.family import Batch, Family
from bilevel.parametric.form import totals
from bilevel.parametric.stops import Unsuited

_GROUPS = 10
"""More groups of scenarios mean fewer evaluations, but a larger master."""

_RAYS = 8
"""So many of the most violated Farkas rays become cuts at a time."""


@dataclass(frozen=True)
class Cuts:
    """Planes `level + on_z·z + on_links·u`, one a row, taken at one first-stage point.

    If that point is `feasible`, row g lies under the weighted mean cost of group g. Otherwise
    every row is positive there, and at most zero at all feasible points.
    """

    feasible: bool
    level: Floats
    on_z: Floats
    on_links: Floats


class Expectation:
    """A stage's share of the leader's objective, as a sum over groups of like scenarios."""

    def __init__(self, stage: Stage, settings: Settings | None = None) -> None:
        self.stage = stage
        scenarios, count = stage.scenarios, len(stage.scenarios)
        self.family = Family(stage, scenarios.min(axis=0), scenarios.max(axis=0), settings)
        rank = np.argsort(np.argsort(scenarios.sum(axis=1), kind="stable"))
        self.group: Indices = rank * min(_GROUPS, count) // count
        mass = totals(self.group, stage.probabilities)
        self.weights: Floats = mass
        self._within = (
            stage.weight * stage.probabilities / np.where(mass > 0, mass, 1.0)[self.group]
        )

    def solve(self, point: Floats) -> Batch:
        """Every scenario at a first-stage point. Its costs are bounds until the family `holds`."""
        batch = self.family.solve(point, self.stage.scenarios)
        if (batch.costs == -np.inf).any():
            raise Unsuited(f"{self.stage.name} is unbounded")
        return batch

    def value(self, batch: Batch) -> float:
        """The weighted expectation: infinite if any scenario is infeasible, however unlikely."""
        if not batch.feasible.all():
            return np.inf
        return float(self.stage.weight * (self.stage.probabilities @ batch.costs))

    def cuts(self, batch: Batch) -> Cuts:
        """The planes at a batch's point."""
        if feasible := bool(batch.feasible.all()):
            values = totals(self.group, self._within * batch.costs)
            on_z, on_links = self.family.slopes(batch, self.group, self._within)
        else:
            solved = batch.solved
            worst = np.zeros(len(solved.duals))
            np.maximum.at(worst, solved.label[~batch.feasible], solved.costs[~batch.feasible])
            rays = np.argsort(-worst)[: min(_RAYS, np.count_nonzero(worst))]
            values = worst[rays]
            on_z, on_links = self.family.dual_slopes(solved.duals[rays], np.eye(len(rays)))
        return Cuts(feasible, values - on_z @ batch.point - on_links @ batch.links, on_z, on_links)
