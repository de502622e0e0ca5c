"""Solve a stage afresh at one first-stage point, and check each scenario on the original rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Mask, Quadratic
from bilevel.core.problem import Stage
from bilevel.core.program import Program, Status
from bilevel.parametric.family import Family
from bilevel.parametric.far import near_stage
from bilevel.parametric.stops import Unsuited
from bilevel.solvers import solve_convex


@dataclass(frozen=True)
class StageSolution:
    """Minima and minimisers, one row a scenario.

    A cost is infinity where the scenario is infeasible, minus infinity where it is unbounded,
    and NaN where no solver could tell. The values are NaN in all three cases.
    """

    probabilities: Floats
    costs: Floats
    values: Floats

    @property
    def feasible(self) -> bool:
        """Whether every scenario is feasible, even one of no probability."""
        return bool((self.costs < np.inf).all())

    @property
    def expected(self) -> float:
        """The mean cost, or infinity if a scenario is infeasible."""
        if not self.feasible:
            return np.inf
        counted = self.probabilities > 0
        return float(self.probabilities[counted] @ self.costs[counted])


def solve_stage(stage: Stage, point: Floats) -> StageSolution:
    """Solve all scenarios together, then alone any whose answer does not pass the check."""
    count = len(stage.scenarios)
    costs, values = np.full(count, np.nan), np.full((count, len(stage.variables)), np.nan)
    try:
        # A single linear program has no others to share its bases with.
        if count > 1 or not stage.objective.is_linear:
            _solve_together(stage, point, costs, values)
    except (Unsuited, np.linalg.LinAlgError):
        costs[:] = np.nan
    for k in np.flatnonzero(np.isnan(costs)):
        costs[k], values[k] = _solve_alone(stage, np.concatenate([point, stage.scenarios[k]]))
    return StageSolution(stage.probabilities, costs, values)


def _solve_together(stage: Stage, point: Floats, costs: Floats, values: Floats) -> None:
    """Fill in `costs` and `values`, but for the scenarios that are in doubt."""
    scenarios = stage.scenarios
    family = Family(near_stage(stage), scenarios.min(axis=0), scenarios.max(axis=0))
    if family.crossed(point):
        costs[:] = np.inf
        return
    batch = family.solve(point, scenarios, exact=True)
    # A scenario that misses by no more than a solver's tolerance gets a second opinion.
    size = max(float(np.abs(point[family.reduction.inputs]).max(initial=0.0)), 1.0)
    clear = batch.solved.costs > tolerances.FEASIBILITY * size
    costs[~batch.feasible & clear] = np.inf
    for part in family.chunks(np.flatnonzero(np.isfinite(batch.costs))):
        values[part] = family.values(batch, part)
        first = np.broadcast_to(point[:, None], (len(point), len(part)))
        columns = np.vstack([values[part].T, first, scenarios[part].T])
        sound = _sound(stage, columns, batch.costs[part])
        costs[part[sound]] = batch.costs[part[sound]]


def _sound(stage: Stage, columns: Floats, claimed: Floats) -> Mask:
    """Whether each column of `[y | z | ξ]` is feasible, and costs the minimum that is claimed."""
    rows, variables, objective = stage.rows, stage.variables, stage.objective
    own, size = columns[: len(variables)], np.abs(columns)
    activity = rows.matrix @ columns
    excess = np.maximum(rows.lower[:, None] - activity, activity - rows.upper[:, None])
    outside = np.maximum(variables.lower[:, None] - own, own - variables.upper[:, None])
    cost = objective.constant + objective.linear @ columns
    if not objective.is_linear:
        cost += (columns * np.asarray(objective.hessian @ columns)).sum(axis=0) / 2
    size += 1.0
    return np.asarray(
        (excess <= tolerances.BASIC * (abs(rows.matrix) @ size)).all(axis=0)
        & (outside <= tolerances.BASIC * size[: len(variables)]).all(axis=0)
        & (np.abs(cost - claimed) <= tolerances.BASIC * (np.abs(objective.linear) @ size + 1.0))
    )


def _solve_alone(stage: Stage, known: Floats) -> tuple[float, Floats]:
    own = len(stage.variables)
    start = np.concatenate([np.zeros(own), known])
    whole, shift = stage.objective, stage.rows.matrix @ start
    objective = Quadratic(
        whole.value(start), whole.gradient(start)[:own], whole.hessian[:own, :own]
    )
    rows = replace(
        stage.rows,
        matrix=stage.rows.matrix[:, :own],
        lower=stage.rows.lower - shift,
        upper=stage.rows.upper - shift,
    )
    found = solve_convex(Program(stage.variables, objective, rows))
    if found.status == Status.OPTIMAL and found.point is not None:
        return objective.value(found.point), found.point
    cost = {Status.INFEASIBLE: np.inf, Status.UNBOUNDED: -np.inf}.get(found.status, np.nan)
    return cost, np.full(own, np.nan)
