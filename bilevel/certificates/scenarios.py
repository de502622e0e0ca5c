"""The certificate of a recourse: for each scenario, a feasible point and duals with no gap."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bilevel.certificates.optimality import Conditions
from bilevel.core.algebra import Floats, Mask, dense
from bilevel.core.errors import Rejected
from bilevel.core.evidence import Responses
from bilevel.core.problem import Stage, scenario_program
from bilevel.core.program import Program, Status
from bilevel.solvers import solve_convex

_CELLS = 1 << 17
"""About this many numbers are checked at a time, so that they stay in the cache."""


@dataclass(frozen=True)
class StageOptima:
    """Certified minima and minimisers, one row a scenario."""

    costs: Floats
    values: Floats


class RejectedScenario(Rejected):
    """A scenario has no certified optimum."""

    def __init__(self, stage: Stage, scenario: int, state: str, program: Program) -> None:
        super().__init__(f"{stage.name} is {state} in scenario {stage.scenario_names[scenario]}")
        self.stage, self.scenario, self.program = stage, scenario, program


def check_stage(
    stage: Stage, point: Floats, integer: Mask, proposals: Iterable[Responses]
) -> StageOptima:
    """Every scenario's optimum at `point`, whose `integer` columns are exact.

    A scenario that the `proposals` leave out, or get wrong, is given to a solver and checked again.
    """
    conditions, uncertain = Conditions.of_stage(stage), stage.uncertain_at(point)
    count, exact = len(uncertain), np.append(integer, np.zeros(uncertain.shape[1], bool))
    costs, values = np.full(count, np.nan), np.empty((count, len(stage.variables)))

    def admit(part: Responses) -> None:
        which, first = part.scenarios, np.broadcast_to(point, (len(part.scenarios), len(point)))
        given = np.hstack([first, uncertain[which]])
        good = conditions.feasible(part.values, given, exact)
        good &= conditions.miss(part.values, given, dense(part.duals), part.basis) <= 1
        values[which[good]] = part.values[good]
        costs[which[good]] = conditions.costs(part.values, given)[good]

    for proposal in proposals:
        for part in _parts(proposal, max(_CELLS // sum(stage.rows.matrix.shape, 1), 8)):
            admit(part)
        if not np.isnan(costs).any():
            break
    for k in np.flatnonzero(np.isnan(costs)).tolist():
        found = solve_convex(program := scenario_program(stage, point, uncertain[k]))
        if found.point is None or found.duals is None:
            state = "unsolved" if found.status == Status.UNKNOWN else found.status
            raise RejectedScenario(stage, k, state, program)
        admit(Responses(np.array([k]), found.point[None], found.duals[None], np.zeros(1, np.intp)))
        if np.isnan(costs[k]):
            raise RejectedScenario(stage, k, "not proved optimal", program)
    return StageOptima(costs, values)


def _parts(whole: Responses, step: int) -> Iterator[Responses]:
    """Scenarios that share a basis stay together, so that its duals are checked about once."""
    order = np.argsort(whole.basis, kind="stable")
    for start in range(0, len(order), step):
        part = order[start : start + step]
        used, basis = np.unique(whole.basis[part], return_inverse=True)
        yield Responses(whole.scenarios[part], whole.values[part], whole.duals[used], basis)
