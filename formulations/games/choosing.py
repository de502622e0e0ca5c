"""The best, the surest and the cheapest quantity, read off a traced market."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bilevel import Status
from formulations import tolerances
from formulations.arguments import Solving
from formulations.games.afresh import clear_afresh
from formulations.games.curve import Curve
from formulations.games.offering import Offering
from formulations.games.result import Strategy

_NEARBY = 1e-3
"""Per unit of capacity. The search for a sure profit begins this near the best quantity."""


class Choice(NamedTuple):
    quantity: float
    profit: float


def choose(offering: Offering, market: str, solving: Solving) -> Strategy:
    """The best quantity on what was traced, verified by clearing the market there."""
    curve, best, proved = _best(offering)
    fresh = clear_afresh(offering, best.quantity, best.profit, solving)
    tie = fresh.worst < best.profit - fresh.rounding
    worst = sure = Choice(best.quantity, fresh.worst) if tie else best
    if tie:
        sure = max(_surest(offering, curve, best.quantity), worst, key=lambda c: c.profit)
    status, notes = _verdict(proved, fresh.faults, best)
    if stopped := offering.settings.why_stopped:
        notes = stopped + notes
        if proved:
            notes += ("Only the worst and the sure profit are left unproved.",)
    system = _cheapest(offering)
    return Strategy(
        farm=offering.farm,
        market=market,
        status=status,
        verified=not fresh.faults,
        quantity=best.quantity,
        profit=best.profit,
        price_tie=tie,
        worst_profit=worst.profit,
        sure_quantity=sure.quantity,
        sure_profit=sure.profit,
        surplus=-float(offering.exact.at(np.array([best.quantity])).cost[0, 0]),
        system_quantity=float(system.quantity[0, 0]),
        system_surplus=-float(system.cost[0, 0]),
        notes=notes,
        outcome=fresh.outcome,
        curves=curve.table(_reach(offering)),
    )


def _best(offering: Offering) -> tuple[Curve, Choice, bool]:
    """The curve at the prices that suit the farm, its highest point, and whether that is proved."""
    settings = offering.settings
    smaller = None
    if not settings.expired:
        smaller = offering.resized(-tolerances.RESIZE, 0, offering.capacity)
    if smaller is None or settings.expired:
        return offering.exact, highest(offering.exact), False
    curve = offering.exact
    if len(smaller.curve):
        curve = smaller.curve.snapped(offering.exact, _reach(offering))
    if smaller.unlimited is not None:
        return curve, Choice(float(smaller.unlimited), math.inf), True
    return curve, highest(curve), True


def highest(curve: Curve) -> Choice:
    """Of equal peaks, the middle of a flat edge is best: no tie at a breakpoint can touch it."""
    points = Curve.joined([curve.points(np.full(len(curve), 0.5)), curve.peaks(curve.profit)])
    profit = points.profit[:, 0]
    variation = np.append(np.ptp(curve.profit, axis=1), np.zeros(len(curve)))
    rounding = tolerances.NOISE * np.abs(profit).max(initial=1.0)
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
    reach, curve = _reach(offering), offering.resized(tolerances.RESIZE, low, high).curve
    curve = curve[curve.length > reach]
    if not len(curve):
        return Choice(math.nan, -math.inf)
    curve = curve.snapped(offering.exact, reach / 4)
    margin = np.minimum(max(reach, tolerances.TIE) / curve.length, 0.5)
    return highest(curve.part(margin, 1 - margin))


def _cheapest(offering: Offering) -> Curve:
    """The system's best quantity; of several, the nearest to the farm's expected output."""
    exact, expected = offering.exact, offering.case.scenarios.expected_wind[offering.farm]
    points = Curve.joined([exact.at(np.array([expected])), exact.peaks(-exact.cost)])
    ends = [exact.points(np.full(len(exact), share)) for share in (0.0, 1.0)]
    points = Curve.joined([points, *ends])
    cost = points.cost[:, 0]
    equal = cost <= cost.min() + tolerances.NOISE * np.abs(cost).max(initial=1.0)
    distance = np.where(equal, np.abs(points.quantity[:, 0] - expected), np.inf)
    return points[np.array([distance.argmin()])]


def _reach(offering: Offering) -> float:
    """The MW within which two breakpoints are the same one."""
    return tolerances.SAME_QUANTITY * max(offering.capacity, 1.0)


def _verdict(proved: bool, faults: tuple[str, ...], best: Choice) -> tuple[Status, tuple[str, ...]]:
    if faults:
        return Status.UNKNOWN, faults
    if math.isinf(best.profit):
        return Status.UNBOUNDED, (
            f"At {best.quantity:,.6g} MW the market cannot clear with any less from the farm, so "
            "its price has no limit. More supply, or a shed cost, would give it one.",
        )
    if not proved:
        return Status.FEASIBLE, ("A better quantity may exist.",)
    return Status.OPTIMAL, ()
