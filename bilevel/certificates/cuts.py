"""The certificate of Benders cuts: each is rebuilt from its duals, on the stage's own rows.

A cut is a weighted sum over scenarios of the planes in `optimality.py` (Van Slyke and Wets 1969,
L-shaped linear programs with applications to optimal control and stochastic programming).
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import accumulate, groupby, pairwise

import numpy as np

from bilevel.certificates.optimality import Conditions, Planes
from bilevel.core import tolerances
from bilevel.core.algebra import dense
from bilevel.core.errors import Rejected
from bilevel.core.evidence import Cuts
from bilevel.core.problem import Problem, Stage

_CELLS = 1 << 15
"""About this many duals are checked at a time."""


def check_cuts(problem: Problem, every: Iterable[Cuts]) -> None:
    """Raises `Rejected` if a cut claims more than its duals prove."""
    conditions = cache(lambda index: Conditions.of_stage(problem.stages[index]))
    for batch in _batches(problem, every):
        stage = problem.stages[batch[0].stage]
        for cuts, planes in zip(
            batch, _planes(stage, conditions(batch[0].stage), batch), strict=True
        ):
            if fault := _fault(stage, planes, cuts):
                raise Rejected(f"a cut on {stage.name} {fault}")


def _batches(problem: Problem, every: Iterable[Cuts]) -> Iterator[list[Cuts]]:
    """Small cuts of one kind on one linear stage, whose duals are checked together."""
    for (index, _), alike in groupby(every, lambda cuts: (cuts.stage, cuts.feasibility)):
        room = _CELLS if problem.stages[index].objective.is_linear else 0
        batch, cells = list[Cuts](), 0
        for cuts in alike:
            batch.append(cuts)
            if (cells := cells + math.prod(cuts.duals.shape)) >= room:
                yield batch
                batch, cells = [], 0
        if batch:
            yield batch


def _planes(stage: Stage, conditions: Conditions, batch: list[Cuts]) -> Iterator[Planes]:
    """For each of a batch: one plane a row of duals or, in a quadratic stage, a scenario."""
    if batch[0].feasibility or stage.objective.is_linear:
        duals = np.vstack([dense(cuts.duals) for cuts in batch])
        whole = conditions.rays(duals) if batch[0].feasibility else conditions.planes(duals)
        for ends in pairwise(accumulate((cuts.duals.shape[0] for cuts in batch), initial=0)):
            yield whole[slice(*ends)]
        return
    (cuts,) = batch
    if cuts.values is None:
        raise Rejected(f"a cut on {stage.name} lacks the points of its tangents")
    counted = cuts.group >= 0
    first = np.broadcast_to(cuts.point, (counted.sum(), len(cuts.point)))
    tangents = np.hstack([cuts.values[counted], first, stage.uncertain_at(cuts.point)[counted]])
    yield conditions.planes(dense(cuts.duals)[cuts.basis[counted]], tangents)


def _fault(stage: Stage, planes: Planes, cuts: Cuts) -> str | None:
    (counted,) = (cuts.group >= 0).nonzero()
    group, weights, basis = cuts.group[counted], cuts.weights[counted], cuts.basis[counted]
    point, uncertain = cuts.point, stage.uncertain_at(cuts.point)[counted]
    if not (cuts.feasibility or stage.objective.is_linear):
        basis = np.arange(len(counted))
    if not ((planes.miss[basis] <= 1).all() and (weights >= 0).all()):
        return "rests on infeasible duals"

    count, bases = len(cuts.level), len(planes.level)
    mass = np.bincount(group * bases + basis, weights, count * bases).reshape(count, bases)
    on_z, on_uncertain = planes.slope[:, : len(point)], planes.slope[:, len(point) :][basis]
    slope, steepness = mass @ on_z, mass @ np.abs(on_z)
    drawn = weights * (on_uncertain * uncertain).sum(axis=1)
    value = mass @ planes.level + slope @ point + np.bincount(group, drawn, count)
    size = mass @ planes.size + steepness @ np.abs(point) + np.bincount(group, np.abs(drawn), count)
    if stage.scaled_by is not None:
        for j in np.flatnonzero(stage.scaled_by >= 0):
            rates = weights * on_uncertain[:, j] * stage.scenarios[counted, j]
            slope[:, stage.scaled_by[j]] += np.bincount(group, rates, count)
            steepness[:, stage.scaled_by[j]] += np.bincount(group, np.abs(rates), count)

    noise = tolerances.PIVOT * np.maximum(steepness.max(axis=1, initial=0.0), mass @ planes.price)
    if not (np.abs(cuts.slope - slope) <= tolerances.OPTIMALITY * steepness + noise[:, None]).all():
        return "has another slope than its duals give"
    room = tolerances.OPTIMALITY * np.abs(value) + tolerances.PIVOT * size
    room += noise * np.abs(point).max(initial=0.0)
    if not (cuts.level + cuts.slope @ point <= value + room).all():
        return "lies higher than its duals prove"
    return None
