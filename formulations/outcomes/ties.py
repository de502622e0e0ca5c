"""Whether the day-ahead market had other optimal schedules, and the one that shares pro rata."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo

import bilevel
from formulations import tolerances
from formulations.clock import GRACE, Clock
from formulations.components.system import names, side_by_side
from formulations.diagnosis import optimum
from formulations.errors import NoSolution
from formulations.horizon import Labelled, Mask, Table
from formulations.offers import Floats, Quantity
from formulations.outcomes.audit import at_margin
from formulations.outcomes.position import Position, Replay, solved_plan, values
from networks import Case

_FEW = 100
"""With no more offers than this, the search fits in the grace that a time limit allows."""


@dataclass(frozen=True, eq=False)
class Ties:
    """Offers that the day-ahead market could have taken in other amounts at the same cost."""

    participants: tuple[str, ...]
    pro_rata_schedule: Labelled
    pro_rata_cost: float
    """The expected cost when they share pro rata; infinite if that cannot be balanced."""


def find_ties(
    case: Case, position: Position, rules: Position | Replay, prices: Floats, seconds: float
) -> Ties | None:
    """The offers whose schedule is not unique, if any, and what sharing among them would cost.

    Several offers at the margin need not tie: each congested line sets one more price. So the
    optimal schedules are searched in random directions, which reveals any that can move. Pro rata
    is the optimal schedule with the least Σ hours·taken² / offered, which gives tied offers equal
    shares wherever the lines allow it.
    """
    system = position.system
    sellers, offered = system.sellers, position.most - position.least
    flat = (side_by_side(sellers, lambda part: part.slope) == 0) & (offered > 0)
    coupled = side_by_side(sellers, lambda part: part.coupled)
    # With a quota or a user's own constraints, the price no longer tells who is at the margin.
    if isinstance(rules, Position) and system.quotas is None:
        flat &= coupled | at_margin(position, side_by_side(sellers, lambda p: prices[:, p.at]))
    if not ((flat.sum(axis=1) > 1).any() or (flat & coupled).any()):
        return None
    search = _Search(Clock(time.perf_counter() + max(seconds, GRACE * (flat.size <= _FEW))))
    if search.clock.expired:
        raise NoSolution("The time limit left too little to look.", "", bilevel.Status.UNKNOWN)
    m = rules.auction(case)
    m.direction = pyo.Objective(expr=0)
    plan = system.plan(m.day_ahead, sellers)
    output = side_by_side(sellers, lambda part: part.output(plan))
    # Power counts in the largest schedule, so that no gap or tolerance depends on its unit.
    size = float(np.abs(position.output).max() or offered[flat].min())
    tied = flat & search.movable(m, output, position.output, flat, size)
    if not tied.any():
        return None
    taken = output[tied] - np.maximum(position.least, 0.0)[tied]
    weights = (system.horizon.hours[:, None] / np.where(tied, offered, 1.0))[tied] / size
    search.minimise(m, pyo.quicksum((weights * taken**2).tolist()))
    shared = replace(position, plan=solved_plan(m.day_ahead, system))
    again = shared if isinstance(rules, Position) else Replay.of(rules.design, m, rules.added_cost)
    cost = optimum(again.balancing(case), "Balancing the pro-rata schedule", search.clock.left)
    return Ties(tuple(names(sellers)[tied.any(axis=0)]), shared.schedule, cost)


@dataclass(frozen=True)
class _Search:
    clock: Clock

    def movable(
        self, m: pyo.ConcreteModel, output: Table, schedule: Floats, flat: Mask, size: float
    ) -> Mask:
        """The sellers whose `output` can leave the schedule, in a period where it is `flat`."""
        random, moved = np.random.default_rng(0), np.zeros(flat.shape[1], bool)
        while (unmoved := flat & ~moved).any():
            slant = pyo.quicksum((random.uniform(1, 2, unmoved.sum()) * output[unmoved]).tolist())
            for sense in (1, -1):
                self.minimise(m, sense / size * slant)
                differs = np.abs(values(output) - schedule) > tolerances.TIE * size
                moved |= (flat & differs).any(axis=0)
            if not (unmoved & moved).any():
                break
        return moved

    def minimise(self, m: pyo.ConcreteModel, objective: Quantity) -> None:
        m.direction.set_value(objective)
        purpose = "Looking for ties in the day-ahead market"
        if optimum(m, purpose, self.clock.left) == math.inf:
            raise NoSolution(f"{purpose} found it infeasible.", "", bilevel.Status.UNKNOWN)
