"""Check a traced quantity against the market as `clear` solves and certifies it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

import bilevel
from formulations import tolerances
from formulations.errors import NoSolution
from formulations.games.offering import Conventional, Offering, Stochastic
from formulations.offers import Floats
from formulations.outcomes.outcome import Outcome
from networks import doubts

_SHRINKINGS = (1e-6, 1e-5, 1e-7)
"""One of these shares should be enough for a solver to see, and too little to pass a breakpoint."""


@dataclass(frozen=True)
class Verification:
    """The `worst` profit that optimal prices leave, and the `faults` found in what was traced."""

    outcome: Outcome
    worst: float
    rounding: float
    faults: tuple[str, ...]


def verify(offering: Offering, quantity: float, profit: float) -> Verification:
    """Clear the market at a quantity, and see that it has the traced cost and allows the profit."""
    quantity = min(max(quantity, 0.0), offering.capacity)
    traced, outcome = offering.exact.at(np.array([quantity])), _cleared(offering, quantity)
    sums = np.abs([traced.day_ahead_price, traced.balancing_price]).sum(axis=0) * traced.schedule
    size = float(sums[0, 0]) + (abs(profit) if math.isfinite(profit) else 0.0)
    rounding = tolerances.SAME_PROFIT * max(size, tolerances.MONEY * _turnover(outcome))
    if isinstance(offering, Conventional):
        worst, best = _conventional(offering, quantity, outcome)
    else:
        worst, best = _stochastic(offering, quantity, outcome, profit, 10 * rounding)
    faults = []
    if not _same_cost(cost := float(traced.cost[0, 0]), outcome.expected_cost, outcome):
        faults.append(
            f"Cleared afresh, the market costs {outcome.expected_cost:.10g}, not {cost:.10g}."
        )
    if not best - 10 * rounding <= profit <= best + 10 * rounding:
        faults.append(f"Cleared afresh, the farm earns at most {best:.10g}, not {profit:.10g}.")
    return Verification(outcome, worst, rounding, tuple(faults))


def _cleared(offering: Offering, quantity: float) -> Outcome:
    """Raises `Stopped` rather than give a schedule that is not optimal."""
    offering.clock.check()
    try:
        outcome = offering.clear(quantity, offering.clock.left)
    except NoSolution as error:
        offering.clock.check(error.interrupted)
        raise
    offering.clock.check(outcome.interrupted)
    return outcome


def _turnover(outcome: Outcome) -> float:
    return max(abs(outcome.day_ahead_cost), abs(outcome.expected_cost), 1.0)


def _same_cost(one: float, other: float, outcome: Outcome) -> bool:
    return abs(one - other) <= 2 * tolerances.SAME_PROFIT * _turnover(outcome)


def _conventional(offering: Conventional, quantity: float, outcome: Outcome) -> tuple[float, float]:
    """Each market is priced alone, so the ends of the price ranges give the worst and the best."""
    case, farm, position = offering.case, offering.farm, offering.position(quantity)
    if not _same_cost(position.production_cost, outcome.day_ahead_cost, outcome):
        return -math.inf, -math.inf
    m = position.balancing(case)
    result, balance = bilevel.solve(m), m.balancing.balance[offering.bus]
    offering.clock.check(result.interrupted)
    if result.objective is None or not _same_cost(result.objective, outcome.expected_cost, outcome):
        return -math.inf, -math.inf
    low, high = result.least_duals(balance).range(balance)

    sold, cost = float(position.schedule[farm]), float(case.wind["cost"][farm])
    available, chance = case.scenarios.wind[farm].to_numpy(), case.scenarios.probability.to_numpy()
    # Above its cost the farm delivers all that it has, and below it nothing.
    prices = np.stack([low, np.clip(cost, low, high), high])
    gains = _worth(offering, prices - cost, np.where(prices > cost, available, 0.0) - sold)[
        :, chance > 0
    ]
    forward = _worth(
        offering, outcome.price_ranges.loc[offering.bus].to_numpy() - cost, np.full(2, sold)
    )
    worst = forward.min() + gains.min(axis=0) @ chance[chance > 0]
    return float(worst), float(forward.max() + gains.max(axis=0) @ chance[chance > 0])


def _worth(offering: Offering, margin: Floats, amount: Floats) -> Floats:
    """No power is worth nothing, even at a price without limit."""
    return (
        np.where(
            np.isinf(margin) & (np.abs(amount) <= tolerances.NOISE * offering.capacity), 0.0, margin
        )
        * amount
    )


def _stochastic(
    offering: Offering, quantity: float, outcome: Outcome, profit: float, rounding: float
) -> tuple[float, float]:
    """Prices tie across the scenarios, so the best are found by clearing with a smaller farm."""
    best = usual = float(outcome.profit[offering.farm])
    for share in _SHRINKINGS:
        if abs(best - profit) > rounding and best != profit:
            found = _profit_when_smaller(offering, quantity, 1 - share)
            best = found if found == profit or abs(found - profit) < abs(best - profit) else best
    larger = offering.resized(tolerances.RESIZE, quantity, quantity).curve
    return float(larger.profit.min()) if len(larger) else -math.inf, max(usual, best)


def _profit_when_smaller(offering: Offering, quantity: float, size: float) -> float:
    case, farm = offering.case, offering.farm
    wind = case.scenarios.wind.copy()
    wind[farm] *= size
    with doubts.suppressed():
        case = case.replace(scenarios=replace(case.scenarios, wind=wind))
    smaller = Stochastic(case, farm, offering.solving, offering.clock)
    try:
        return float(_cleared(smaller, quantity * size).profit[farm]) / size
    except NoSolution as error:
        return math.inf if error.status == bilevel.Status.INFEASIBLE else math.nan
