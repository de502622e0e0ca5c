"""Check a traced quantity against the market as `clear` solves it, by another method altogether."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyomo.environ as pyo

import bilevel
from formulations import designs, tolerances
from formulations.arguments import Solving
from formulations.clearing import clear
from formulations.errors import NoSolution
from formulations.games.offering import Conventional, Offering
from formulations.offers import Floats
from formulations.outcomes.outcome import Outcome
from networks import Case

_SHRINKINGS = (1e-6, 1e-5, 1e-7)
"""One of these shares should be enough for a solver to see, and too little to pass a breakpoint."""


@dataclass(frozen=True)
class Afresh:
    """The `worst` profit that optimal prices leave, and the `faults` found in what was traced."""

    outcome: Outcome
    worst: float
    rounding: float
    faults: tuple[str, ...]


def clear_afresh(offering: Offering, quantity: float, profit: float, solving: Solving) -> Afresh:
    """Clear the market at a quantity, and see that it has the traced cost and allows the profit."""
    quantity = min(max(quantity, 0.0), offering.capacity)
    traced = offering.exact.at(np.array([quantity]))
    sums = np.abs([traced.day_ahead_price, traced.balancing_price]).sum(axis=0) * traced.schedule
    size = abs(profit) if math.isfinite(profit) else 0.0
    rounding = tolerances.SAME_PROFIT * max(float(sums[0, 0]) + size, 1.0)
    if isinstance(offering, Conventional):
        outcome, worst, best = _conventional(offering, quantity, solving)
    else:
        outcome, worst, best = _stochastic(offering, quantity, profit, rounding, solving)
    faults = []
    if not _same_cost(cost := float(traced.cost[0, 0]), outcome.expected_cost, outcome):
        faults.append(
            f"Cleared afresh, the market costs {outcome.expected_cost:.10g}, not {cost:.10g}."
        )
    # A search that was cut short may not have met the most favourable prices.
    least = worst if offering.settings.expired else best
    if not least - 10 * rounding <= profit <= best + 10 * rounding:
        faults.append(f"Cleared afresh, the farm earns at most {best:.10g}, not {profit:.10g}.")
    return Afresh(outcome, worst, rounding, tuple(faults))


def _same_cost(one: float, other: float, outcome: Outcome) -> bool:
    size = max(abs(outcome.day_ahead_cost), abs(outcome.expected_cost), 1.0)
    return abs(one - other) <= 2 * tolerances.SAME_PROFIT * size


def _conventional(
    offering: Conventional, quantity: float, solving: Solving
) -> tuple[Outcome, float, float]:
    """Each market is priced alone, so the ends of the price ranges give the worst and the best."""
    case, farm, position = offering.case, offering.farm, offering.position(quantity)
    outcome = clear(case, "conventional", caps={farm: quantity}, **solving)
    if outcome.gap is None or outcome.gap > tolerances.SAME_PROFIT:
        # A wide gap can leave a tie broken the wrong way, which would look like a fault.
        outcome = clear(case, "conventional", caps={farm: quantity}, **_exactly(solving))
    if not _same_cost(position.production_cost, outcome.day_ahead_cost, outcome):
        return outcome, -math.inf, -math.inf
    m = position.balancing(case)
    result, balance = bilevel.solve(m, **_exactly(solving)), m.balancing.balance[offering.bus]
    if result.interrupted:
        raise KeyboardInterrupt
    if result.objective is None or not _same_cost(result.objective, outcome.expected_cost, outcome):
        return outcome, -math.inf, -math.inf
    low, high = result.least_duals(balance).range(balance)

    sold, cost = float(position.schedule[farm]), float(case.wind["cost"][farm])
    available, chance = case.scenarios.wind[farm].to_numpy(), case.scenarios.probability.to_numpy()
    # Above its cost the farm delivers all that it has, and below it nothing.
    prices = np.stack([low, np.clip(cost, low, high), high])
    gains = _worth(prices - cost, np.where(prices > cost, available, 0.0) - sold)[:, chance > 0]
    forward = _worth(outcome.price_ranges.loc[offering.bus].to_numpy() - cost, np.full(2, sold))
    worst = forward.min() + gains.min(axis=0) @ chance[chance > 0]
    return outcome, float(worst), float(forward.max() + gains.max(axis=0) @ chance[chance > 0])


def _worth(margin: Floats, amount: Floats) -> Floats:
    """No power is worth nothing, even at a price without limit."""
    return (
        np.where(np.isinf(margin) & (np.abs(amount) < tolerances.IMBALANCE), 0.0, margin) * amount
    )


def _stochastic(
    offering: Offering, quantity: float, profit: float, rounding: float, solving: Solving
) -> tuple[Outcome, float, float]:
    """Prices tie across the scenarios, so the best are found by clearing with a smaller farm."""
    case, farm = offering.case, offering.farm
    outcome = clear_scheduled(case, farm, quantity, solving)
    best = usual = float(outcome.profit[farm])
    for share in _SHRINKINGS:
        if abs(best - profit) > 10 * rounding and best != profit:
            found = _profit_when_smaller(case, farm, quantity, share, solving)
            best = found if found == profit or abs(found - profit) < abs(best - profit) else best
    larger = offering.resized(tolerances.RESIZE, quantity, quantity).curve
    if offering.settings.expired:
        return outcome, min(usual, profit), max(usual, best)
    return outcome, float(larger.profit.min()) if len(larger) else -math.inf, max(usual, best)


def _profit_when_smaller(
    case: Case, farm: str, quantity: float, share: float, solving: Solving
) -> float:
    wind = case.scenarios.wind.copy()
    wind[farm] *= 1 - share
    smaller = case.replace(scenarios=replace(case.scenarios, wind=wind))
    try:
        outcome = clear_scheduled(smaller, farm, quantity * (1 - share), solving)
        return float(outcome.profit[farm]) / (1 - share)
    except NoSolution as error:
        return math.inf if error.status == bilevel.Status.INFEASIBLE else math.nan


def clear_scheduled(case: Case, farm: str, quantity: float, solving: Solving) -> Outcome:
    """The stochastic market, with one farm's schedule fixed."""
    return clear(case, partial(stochastic, farm=farm, quantity=quantity), **_exactly(solving))


def _exactly(solving: Solving) -> Solving:
    """The prices of a schedule that is only nearly optimal can be far from the optimal ones."""
    return {**solving, "gap": 0.0}


def stochastic(case: Case, *, farm: str, quantity: float) -> pyo.ConcreteModel:
    """An outcome's design is named after its function, so this one keeps the name."""
    m = designs.stochastic(case)
    m.day_ahead.wind[farm].bounds = quantity, quantity
    return m
