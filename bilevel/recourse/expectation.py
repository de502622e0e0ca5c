"""Benders cuts under what a recourse stage adds to the leader's objective.

Each scenario's minimum Q_s(z) is convex, and its optimal duals at a point give a plane under it.
Summed over a group of scenarios with their weights, those planes are an *optimality cut*. A
scenario that is infeasible has a Farkas ray instead, which gives a *feasibility cut* (Van Slyke
and Wets, "L-shaped linear programs with applications to optimal control and stochastic
programming", 1969). Several groups give several cuts (Birge and Louveaux, "A multicut algorithm
for two-stage stochastic linear programs", 1988). A CVaR is one more group, with the weights that
are worst at the point.

A bound such as up ≤ min(limit, capacity − x) has a kink in x. Its multiplier is valid on either
side, so a cut keeps the kink:

    level + on_z·z + on_kinks·max(z[column] − knot, 0)

That holds far better than a plane where a unit goes from idle to full output.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bilevel.core.algebra import Floats, Indices, Variables
from bilevel.core.errors import Unsuited
from bilevel.core.evidence import Cuts, Responses
from bilevel.core.problem import Stage
from bilevel.core.settings import Settings
from bilevel.parametric.kernel.simplex import Outcome
from bilevel.parametric.program import Batch, ParametricProgram, tour
from bilevel.recourse.proposals import responses

_GROUPS = 10
"""More groups of scenarios mean fewer evaluations, but a larger master problem."""

_RAYS = 8
"""So many of the most violated Farkas rays become cuts at a time."""


@dataclass(frozen=True)
class Grouping:
    """Cut g sums the scenarios with `group` g, each times its weight. Group -1 is left out."""

    group: Indices
    weights: Floats
    count: int


@dataclass(frozen=True)
class Evaluation:
    """A stage's `value` at a point, and its cuts there, one a row.

    The value is infinite if any scenario is infeasible, however unlikely. Every cut is then
    positive at the point, and at most zero wherever the stage is feasible.
    """

    value: float
    level: Floats
    on_z: Floats
    on_kinks: Floats
    groupings: tuple[Grouping, ...]
    batch: Batch

    @property
    def feasible(self) -> bool:
        return self.value < np.inf


class Expectation:
    """A stage's share of the objective, as `weights` times its groups' costs, for z within `first`.

    `stage` is the given one with its scenarios in the order in which they are solved.
    """

    def __init__(self, stage: Stage, first: Variables, settings: Settings) -> None:
        self._order = order = tour(stage.scenarios)
        self.stage = stage = replace(
            stage, scenarios=stage.scenarios[order], probabilities=stage.probabilities[order]
        )
        least, most = _uncertain_range(stage, first)
        ends = np.concatenate([first.lower, least]), np.concatenate([first.upper, most])
        self.program = ParametricProgram(stage, *ends, settings)
        self.kinks = self.program.bounds.kinks

        count = min(_GROUPS, len(order))
        rank = np.argsort(np.argsort(stage.scenarios.sum(axis=1), kind="stable"))
        group = rank * count // len(order)
        mass = np.bincount(group, stage.probabilities)
        within = stage.probabilities / np.where(mass > 0, mass, 1.0)[group]
        self._means = Grouping(group, stage.weight * within, count)
        self.weights: Floats = np.concatenate([mass, np.ones(len(stage.tails))])

    def evaluate(self, point: Floats) -> Evaluation:
        """Solve every scenario on the monitored rows. The value is a lower bound until `holds`."""
        stage = self.stage
        batch = self.program.solve(point, stage.uncertain_at(point))
        if (worst := batch.outcomes.max()) == Outcome.INFEASIBLE:
            return self._cuts(batch, np.inf, (_most_violated(batch),))
        if worst != Outcome.OPTIMAL:
            cause = "unbounded" if worst == Outcome.UNBOUNDED else "too ill-conditioned or large"
            raise Unsuited(f"{stage.name} is {cause}")
        groupings = [self._means]
        for tail in stage.tails:
            shares = tail.weight * tail.shares(batch.minima, stage.probabilities)
            groupings.append(Grouping(np.zeros(len(shares), np.intp), shares, 1))
        return self._cuts(batch, stage.value(batch.minima), tuple(groupings))

    def holds(self, evaluation: Evaluation) -> bool:
        """Whether the value is right on all rows. Those that it broke are monitored from now on."""
        program, batch = self.program, evaluation.batch
        if batch.exact:
            return True
        for _ in program.solve_exactly(batch.point, self.stage.uncertain_at(batch.point)):
            pass
        return len(batch.duals.T) == len(program.columns) + len(program.monitored)

    def responses(self, point: Floats) -> Iterator[Responses]:
        """Each scenario's optimum, for a certificate, which is owed even when time is up."""
        self.program.simplex.check = None
        return responses(self.program, point, self.stage.uncertain_at(point), self._order)

    def archived(self, evaluation: Evaluation) -> Evaluation:
        """The same with only what `evidence` needs, which is small enough to keep."""
        batch = evaluation.batch
        duals = batch.duals[:, len(self.program.columns) :].copy()
        return replace(evaluation, batch=replace(batch, duals=duals))

    def evidence(self, archived: Evaluation, index: int) -> Iterator[Cuts]:
        """An archived evaluation's cuts as planes, with the duals that prove them.

        The planes are those on the far side of each kink, so that the kinks are checked as well.
        """
        program, batch, kinks = self.program, archived.batch, self.kinks
        duals = program.with_reduced_costs(batch, archived.feasible)
        duals = program.row_duals(duals, limits := program.bounds.across_kinks(batch.limits))
        back, values = np.argsort(self._order), None
        if archived.feasible and batch.values is not None:
            values = program.variables(batch, self.stage.uncertain_at(batch.point))[back]
        bent = archived.on_kinks * program.bounds.beyond_kinks(limits)
        level, slope = archived.level - bent @ kinks.knot, archived.on_z.copy()
        np.add.at(slope.T, kinks.column, bent.T)
        first = 0
        for each in archived.groupings:
            cuts = slice(first, first := first + each.count)
            scenarios = batch.label[back], each.group[back], each.weights[back]
            planes = level[cuts], slope[cuts]
            yield Cuts(
                index, batch.point, duals, *scenarios, *planes, values, not archived.feasible
            )

    def _cuts(self, batch: Batch, value: float, groupings: tuple[Grouping, ...]) -> Evaluation:
        program, kinks, point = self.program, self.kinks, batch.point
        labels = len(batch.duals)
        mass = np.concatenate([_sums(each, 1.0, batch.label, labels) for each in groupings])
        height = np.concatenate([_sums(each, batch.minima)[:, 0] for each in groupings])
        on_z, on_slots = program.gradients(batch, mass)
        if value < np.inf:
            on_z += program.objective_gradients(batch, mass)
        if (scaled_by := self.stage.scaled_by) is not None:
            on_xi = program.uncertain_gradients(batch)[batch.label]
            if value < np.inf:
                on_xi += self.stage.objective.linear[-len(scaled_by) :]
            for j in np.flatnonzero(scaled_by >= 0):
                slopes = on_xi[:, j] * self.stage.scenarios[:, j]
                on_z[:, scaled_by[j]] += np.concatenate([_sums(g, slopes)[:, 0] for g in groupings])
        on_kinks = -on_slots[:, kinks.slot] * np.abs(kinks.slope)
        bent = on_kinks * program.bounds.beyond_kinks(batch.limits)
        level = height - on_z @ point + bent @ kinks.knot
        np.subtract.at(on_z.T, kinks.column, bent.T)
        return Evaluation(value, level, on_z, on_kinks, groupings, batch)


def _sums(
    grouping: Grouping, values: Floats | float, label: Indices | int = 0, labels: int = 1
) -> Floats:
    """The weighted sum of the scenarios' values, by group and label."""
    cell = np.maximum(grouping.group, 0) * labels + label
    sums = np.bincount(cell, grouping.weights * values, grouping.count * labels)
    return np.asarray(sums.reshape(grouping.count, labels), float)


def _most_violated(batch: Batch) -> Grouping:
    """Each of the infeasible scenarios with the largest violations, in a group of its own."""
    infeasible = np.flatnonzero(~batch.solved)
    worst = infeasible[np.argsort(-batch.minima[infeasible], kind="stable")[:_RAYS]]
    group = np.full(len(batch.minima), -1)
    group[worst] = np.arange(len(worst))
    return Grouping(group, (group >= 0).astype(float), len(worst))


def _uncertain_range(stage: Stage, first: Variables) -> tuple[Floats, Floats]:
    """The least and the most that each column of ξ can be."""
    ends = np.array([stage.scenarios.min(axis=0), stage.scenarios.max(axis=0)])
    if stage.scaled_by is not None:
        sizes = np.array(
            [np.append(end, 1.0)[stage.scaled_by] for end in (first.lower, first.upper)]
        )
        ends = np.concatenate([np.where(ends != 0, size, 0.0) * ends for size in sizes])
    return ends.min(axis=0), ends.max(axis=0)
