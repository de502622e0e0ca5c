"""One stage, solved again and again for many scenarios as the first stage changes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask
from bilevel.core.problem import Stage
from bilevel.core.settings import Settings
from bilevel.parametric.active_sets import ActiveSets, affine
from bilevel.parametric.bunching import Bunching
from bilevel.parametric.form import Form, Solved, spread, totals
from bilevel.parametric.one_by_one import mend
from bilevel.parametric.pivoting import Kkt
from bilevel.parametric.reduction import Reduction
from bilevel.parametric.stops import Unsuited, check_time

_TALLEST = 400
"""Beyond this many rows, dense bases cost more than a sparse solver would."""

_SAMPLE = 128
"""So many scenarios are checked against the ignored rows, unless all are asked for."""

_CELLS = 1 << 18
"""Work on about this many numbers at a time."""


@dataclass(frozen=True)
class Batch:
    """A stage's minima at one first-stage `point`, as far as the monitored rows tell."""

    point: Floats
    links: Floats
    scenarios: Floats
    form: Form
    solved: Solved
    costs: Floats
    """The whole objective by scenario, and infinity where it is infeasible."""

    @property
    def feasible(self) -> Mask:
        return self.solved.feasible


class Family:
    """A stage whose uncertain values lie between `least` and `most`.

    Inequalities are ignored until a solution breaks them. A batch's costs and slopes are
    therefore always valid lower bounds, and exact once `holds` says so. Solving raises
    `OutOfTime` once the `settings` have expired.
    """

    def __init__(
        self, stage: Stage, least: Floats, most: Floats, settings: Settings | None = None
    ) -> None:
        self.stage, self._settings = stage, settings or Settings()
        self.reduction = Reduction(stage, least, most)
        self.links = self.reduction.limits.links
        limits = self.reduction.limits
        if (np.delete(limits.lower - limits.upper, limits.moving) > 0).any():
            raise Unsuited(f"{stage.name} has a variable whose bounds cross")
        if not len(self.reduction.columns) + len(self.reduction.equalities):
            raise Unsuited(f"{stage.name} has nothing to choose")
        self.monitor(self.reduction.equalities)
        own, objective = len(stage.variables), stage.objective
        first = slice(own, len(objective.linear) - len(least))
        self._linear, self._on_xi = objective.linear[first], objective.linear[first.stop :]
        self._hessian = None if objective.is_linear else objective.hessian[first, first]
        self._solver: Bunching | ActiveSets | None = None

    def solve(self, point: Floats, scenarios: Floats, *, exact: bool = False) -> Batch:
        """Solve every scenario. Linked bounds that cross are moved until they meet."""
        links = np.maximum(self.links.values(point), self.links.least)
        while True:
            check_time(self._settings)
            form = self.reduction.form(point, links)
            if self._solver is None:
                bunching = Bunching(form)
                self._solver = bunching if bunching.applies else ActiveSets(form)
            solved = self._solver.solve(form, scenarios, self._settings)
            solved = mend(form, scenarios, solved, self._settings)
            if np.isnan(solved.costs).any():
                raise Unsuited(f"{self.stage.name} is too ill-conditioned for dense bases")
            if np.isinf(solved.costs).any() and len(self.reduction.ignored):
                self.monitor(self.reduction.ignored)
                continue
            shared = self.stage.objective.constant + self._gradient(point / 2) @ point
            costs = solved.costs + shared + scenarios @ self._on_xi
            costs[~solved.feasible] = np.inf
            batch = Batch(point, links, scenarios, form, solved, costs)
            if self._check(batch, _SAMPLE) and (not exact or self.holds(batch)):
                return batch

    def holds(self, batch: Batch) -> bool:
        """Whether a batch satisfies all rows. Those that it breaks are monitored from now on."""
        if batch.form.height < len(self.reduction.monitored):
            return False
        return len(batch.costs) <= _SAMPLE or self._check(batch, len(batch.costs))

    def values(self, batch: Batch, which: Indices) -> Floats:
        """The stage's variables in the scenarios named."""
        found = batch.solved.primal(which)
        return self.reduction.restore(found, batch.point, batch.scenarios[which])

    def slopes(self, batch: Batch, group: Indices, weights: Floats) -> tuple[Floats, Floats]:
        """The gradients in z and in the links of each group's weighted sum of costs."""
        solved, count = batch.solved, group.max() + 1
        labels = len(solved.duals)
        mass = totals(group * labels + solved.label, weights, count * labels).reshape(count, labels)
        on_z, on_links = self.dual_slopes(solved.duals, mass)
        on_z += np.outer(mass.sum(axis=1), self._gradient(batch.point))
        if (cross := self.reduction.cross) is not None:
            each = np.arange(len(group))
            sums = np.asarray(sparse.csr_array((weights, (group, each))) @ solved.primal(each))
            on_z += sums[:, : cross.shape[0]] @ cross
        return on_z, on_links

    def dual_slopes(self, duals: Floats, mass: Floats) -> tuple[Floats, Floats]:
        """The gradients in z and in the links of the dual objectives, summed by `mass`."""
        reduction = self.reduction
        on_rows = mass @ duals[:, len(reduction.columns) :]
        on_z = np.zeros((len(mass), len(self._linear)))
        on_z[:, reduction.inputs] = -on_rows @ reduction.on_inputs[: on_rows.shape[1]]
        return on_z, mass @ np.minimum(duals[:, reduction.linked] * self.links.side, 0.0)

    def uncertain_slopes(self, batch: Batch) -> Floats:
        """For each row of the batch's duals, the slope of its dual objective in ξ."""
        duals = batch.solved.duals
        return batch.form.slope(duals, duals < 0)

    def crossed(self, point: Floats) -> bool:
        """Whether a linked bound leaves its variable no value."""
        least = self.links.least
        room = tolerances.FEASIBILITY * np.maximum(np.abs(least), 1.0)
        return bool((self.links.values(point) < least - room).any())

    def chunks(self, which: Indices, copies: int = 1) -> Iterator[Indices]:
        """`which`, in parts small enough to hold all rows and columns so many times for each."""
        step = max(_CELLS // (copies * (len(self.stage.rows) + len(self.stage.variables) + 1)), 16)
        return (which[at : at + step] for at in range(0, len(which), step))

    def _gradient(self, point: Floats) -> Floats:
        return self._linear if self._hessian is None else self._linear + self._hessian @ point

    def _check(self, batch: Batch, most: int) -> bool:
        if not len(self.reduction.ignored):
            return True
        which = spread(np.flatnonzero(batch.feasible), most)
        broken = [self.reduction.worst(excess) for excess in self._excesses(batch, which)]
        if not any(len(rows) for rows in broken):
            return True
        self.monitor(np.unique(np.concatenate(broken)))
        return False

    def _excesses(self, batch: Batch, which: Indices) -> Iterator[Floats]:
        """By how much scenarios pass the ignored rows. A crowded piece needs only one product."""
        solved, scenarios, reduction = batch.solved, batch.scenarios, self.reduction
        if len(which) > _SAMPLE:
            piece = solved.piece[which]
            crowd = np.bincount(piece)[: len(solved.sides)]
            crowded = np.flatnonzero(crowd > 8 * (scenarios.shape[1] + 1))
            for pieces in self.chunks(crowded, scenarios.shape[1] + 1):
                sides = solved.sides[pieces]
                values = affine(batch.form, sides, Kkt(batch.form, sides))[0]
                for each, planes in zip(
                    pieces, reduction.excess_planes(values, batch.point), strict=True
                ):
                    for part in self.chunks(which[piece == each]):
                        yield planes[0] + scenarios[part] @ planes[1:]
            which = which[~np.isin(piece, crowded)]
        for part in self.chunks(which):
            yield reduction.excess(solved.primal(part), batch.point, scenarios[part])

    def monitor(self, rows: Indices) -> None:
        """Enforce these rows from now on."""
        if len(self.reduction.monitored) + len(rows) > _TALLEST:
            raise Unsuited(f"more than {_TALLEST} rows of {self.stage.name} bind")
        self.reduction.monitor(rows)
