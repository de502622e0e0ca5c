"""Whether the day-ahead market had other optimal schedules, and the one that shares pro rata."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import bilevel
from formulations import tolerances
from formulations.diagnosis import optimum
from formulations.errors import NoSolution
from formulations.offers import Offer, Quantity
from formulations.outcomes.position import Position, Replay
from networks import Case


@dataclass(frozen=True, eq=False)
class Ties:
    """Offers that the day-ahead market could have taken in other amounts at the same cost."""

    participants: tuple[str, ...]
    pro_rata_schedule: pd.Series[float]
    pro_rata_cost: float
    """The expected cost when they share pro rata; infinite if that cannot be balanced."""


def find_ties(
    case: Case, position: Position, rules: Position | Replay, prices: dict[str, float]
) -> Ties | None:
    """The offers whose schedule is not unique, if any, and what sharing among them would cost.

    Several offers at the margin need not tie: each congested line sets one more price. So the
    optimal schedules are searched in random directions, which reveals any that can move. Pro rata
    is the optimal schedule with the least Σ taken² / offered, which gives tied offers equal
    shares wherever the lines allow it.
    """
    flat = [o for o in position.offers.scheduled if not o.slope and _offered(o, position) > 0]
    # With a user's own constraints, the price no longer tells who is at the margin.
    if isinstance(rules, Position):
        flat = [offer for offer in flat if position.indifferent(offer, 0.0, prices[offer.bus])]
    if len(flat) < 2:
        return None
    m = rules.auction(case)
    m.direction = pyo.Objective(expr=0)
    x = {**m.day_ahead.output, **m.day_ahead.wind}
    movable = _movable(m, {offer.name: x[offer.name] for offer in flat}, position.by_name)
    tied = [offer for offer in flat if offer.name in movable]
    if not tied:
        return None
    _optimise(m, sum(_taken(o, x[o.name]) ** 2 / _offered(o, position) for o in tied))
    shared = Position.of(m.day_ahead, position.offers)
    again = shared if isinstance(rules, Position) else Replay.of(rules.design, m)
    cost = optimum(again.balancing(case), "Balancing the pro-rata schedule")
    return Ties(tuple(offer.name for offer in tied), shared.schedule, cost)


def _movable(m: pyo.ConcreteModel, x: dict[str, pyo.Var], schedule: dict[str, float]) -> set[str]:
    random = np.random.default_rng(0)
    moved: set[str] = set()
    while unmoved := [name for name in x if name not in moved]:
        slant = sum(random.uniform(1, 2) * x[name] for name in unmoved)
        for sense in (1, -1):
            _optimise(m, sense * slant)
            moved.update(i for i in unmoved if abs(x[i].value - schedule[i]) > tolerances.TIE)
        if moved.isdisjoint(unmoved):
            break
    return moved


def _offered(offer: Offer, position: Position) -> float:
    return position.caps.get(offer.name, offer.maximum) - offer.minimum


def _taken(offer: Offer, output: Quantity) -> Quantity:
    return output - offer.minimum if offer.sign > 0 else -output


def _optimise(m: pyo.ConcreteModel, objective: Quantity) -> None:
    m.direction.set_value(objective)
    purpose = "Looking for ties in the day-ahead market"
    if optimum(m, purpose) == math.inf:
        raise NoSolution(f"{purpose} found it infeasible.", "", bilevel.Status.UNKNOWN)
