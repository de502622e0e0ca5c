"""The certificate of Benders cuts: each is rebuilt from its duals, on the stage's own rows.

A cut is a weighted sum over scenarios of the planes in `optimality.py` (Van Slyke and Wets 1969,
L-shaped linear programs with applications to optimal control and stochastic programming).
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

import numpy as np

from bilevel.certificates.optimality import Conditions
from bilevel.core import tolerances
from bilevel.core.algebra import dense
from bilevel.core.errors import Rejected
from bilevel.core.evidence import Cuts
from bilevel.core.problem import Problem, Stage


def check_cuts(problem: Problem, every: Iterable[Cuts]) -> None:
    """Raises `Rejected` if a cut claims more than its duals prove."""
    conditions = cache(lambda index: Conditions.of_stage(problem.stages[index]))
    for cuts in every:
        stage = problem.stages[cuts.stage]
        if fault := _fault(stage, conditions(cuts.stage), cuts):
            raise Rejected(f"a cut on {stage.name} {fault}")


def _fault(stage: Stage, conditions: Conditions, cuts: Cuts) -> str | None:
    counted = np.flatnonzero(cuts.group >= 0)
    group, weights, basis = cuts.group[counted], cuts.weights[counted], cuts.basis[counted]
    point, uncertain, duals = cuts.point, stage.uncertain_at(cuts.point)[counted], dense(cuts.duals)
    if cuts.feasibility:
        planes = conditions.rays(duals)
    elif stage.objective.is_linear:
        planes = conditions.planes(duals)
    elif cuts.values is None:
        return "lacks the points of its tangents"
    else:
        first = np.broadcast_to(point, (len(counted), len(point)))
        tangents = np.hstack([cuts.values[counted], first, uncertain])
        planes, basis = conditions.planes(duals[basis], tangents), np.arange(len(counted))
    if not ((planes.miss[basis] <= 1).all() and (weights >= 0).all()):
        return "rests on infeasible duals"

    count, bases = len(cuts.level), len(planes.level)
    mass = np.bincount(group * bases + basis, weights, count * bases).reshape(count, bases)
    on_z, on_uncertain = planes.slope[:, : len(point)], planes.slope[:, len(point) :][basis]
    slope, steepness = mass @ on_z, mass @ np.abs(on_z)
    drawn = weights * np.einsum("sj,sj->s", on_uncertain, uncertain)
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
