"""The best, the surest and the cheapest quantity, read off a traced market."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bilevel import Status
from formulations import tolerances
from formulations.clock import Stopped
from formulations.games.curve import Curve
from formulations.games.offering import Lost, Offering
from formulations.games.result import Honest, Strategy
from formulations.games.verification import verify

_NEARBY = 1e-3
"""Per unit of capacity. The search for a sure profit begins this near the best quantity."""

_KILOWATT = 1e-3
"""A sure quantity keeps at least this far from a breakpoint, unless the farm is tiny beside it."""


class Choice(NamedTuple):
    quantity: float
    profit: float


def choose(offering: Offering, honest: Honest) -> Strategy:
    """The best quantity on a whole curve, verified by clearing the market there."""
    smaller, curve = offering.resized(-tolerances.RESIZE, 0, offering.capacity), offering.exact
    if len(smaller.curve):
        curve = smaller.curve.snapped(offering.exact, offering.reach)
    best = highest(curve) if smaller.unlimited is None else Choice(smaller.unlimited, math.inf)
    check = verify(offering, best.quantity, best.profit)
    status, notes = _verdict(check.faults, best)
    worst = sure = best
    if tie := check.worst < best.profit - check.rounding:
        worst = Choice(best.quantity, check.worst)
        try:
            sure = max(_surest(offering, curve, best.quantity), worst, key=lambda c: c.profit)
        except (Stopped, Lost):
            sure = Choice(math.nan, math.nan)
            notes += (*offering.clock.why_stopped, "The sure profit was not found.")
    system = cheapest(offering)
    return Strategy(
        farm=offering.farm,
        market=offering.market,
        status=status,
        verified=not check.faults,
        quantity=best.quantity,
        profit=best.profit,
        price_tie=tie,
        worst_profit=worst.profit,
        sure_quantity=sure.quantity,
        sure_profit=sure.profit,
        surplus=-float(offering.exact.at(np.array([best.quantity])).cost[0, 0]),
        system_quantity=float(system.quantity[0, 0]),
        system_surplus=-float(system.cost[0, 0]),
        **honest,
        notes=(*notes, *offering.notes),
        outcome=check.outcome,
        curves=curve.table(offering.reach),
    )


def highest(curve: Curve) -> Choice:
    """Of equal peaks, the middle of a flat edge is best: no tie at a breakpoint can touch it."""
    points = Curve.joined([curve.points(np.full(len(curve), 0.5)), curve.peaks(curve.profit)])
    profit = points.profit[:, 0]
    variation = np.append(np.ptp(curve.profit, axis=1), np.zeros(len(curve)))
    rounding = tolerances.NOISE * np.abs(profit).max()
    equal = (profit >= profit.max() - rounding) & (variation <= rounding)
    place = np.where(equal, np.append(curve.length, np.zeros(len(curve))), -1.0).argmax()
    return Choice(float(points.quantity[place, 0]) + 0.0, float(profit[place]) + 0.0)


def _surest(offering: Offering, curve: Curve, quantity: float) -> Choice:
    """The best of the worst profits. It can only lie where the best profit is higher still."""
    low, high = quantity + _NEARBY * offering.capacity * np.array([-1, 1])
    nearby = _sure_between(offering, low, high)
    rivals = curve[curve.peaks(curve.profit).profit[:, 0] > nearby.profit]
    peaks = rivals.peaks(rivals.profit).quantity
    if ((low <= peaks) & (peaks <= high)).all():
        return nearby
    others = _sure_between(offering, rivals.quantity.min(), rivals.quantity.max())
    return max(nearby, others, key=lambda choice: choice.profit)


def _sure_between(offering: Offering, low: float, high: float) -> Choice:
    """The best quantity that is clear of every breakpoint, at the least favourable prices."""
    reach, curve = offering.reach, offering.resized(tolerances.RESIZE, low, high).curve
    curve = curve[curve.length > reach]
    if not len(curve):
        return Choice(math.nan, -math.inf)
    margin = min(max(reach, _KILOWATT), 10 * reach)
    curve = curve.snapped(offering.exact, reach / 4).inside(margin)
    return highest(curve) if len(curve) else Choice(math.nan, -math.inf)


def cheapest(offering: Offering) -> Curve:
    """The system's best quantity; of several, the nearest to the farm's expected output."""
    exact, expected = offering.exact, offering.case.scenarios.expected_wind[offering.farm]
    points = Curve.joined([exact.at(np.array([expected])), exact.peaks(-exact.cost)])
    ends = [exact.points(np.full(len(exact), share)) for share in (0.0, 1.0)]
    points = Curve.joined([points, *ends])
    cost = points.cost[:, 0]
    equal = cost <= cost.min() + tolerances.NOISE * np.abs(cost).max()
    distance = np.where(equal, np.abs(points.quantity[:, 0] - expected), np.inf)
    return points[np.array([distance.argmin()])]


def _verdict(faults: tuple[str, ...], best: Choice) -> tuple[Status, tuple[str, ...]]:
    if faults:
        return Status.UNKNOWN, faults
    if math.isinf(best.profit):
        return Status.UNBOUNDED, (
            f"At {best.quantity:,.6g} MW the market cannot clear with any less from the farm, so "
            "its price has no limit. More supply, or a shed cost, would give it one.",
        )
    return Status.OPTIMAL, ()
