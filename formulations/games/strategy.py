"""The day-ahead quantity that pays a wind farm best, after Bjørndal et al."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bilevel import Progress, Status
from bilevel.paths import PathError
from bilevel.settings import Settings
from bilevel.solving import catching_interrupts
from formulations import arguments, tolerances
from formulations.arguments import Solving
from formulations.clearing import clear
from formulations.errors import NoSolution, unknown
from formulations.games.afresh import clear_afresh
from formulations.games.curve import Curve
from formulations.games.offering import Conventional, Offering, Stochastic
from formulations.games.result import Strategy
from formulations.outcomes.summary import plain
from networks import Case
from networks.errors import quoted

_MARKETS: dict[str, type[Offering]] = {"conventional": Conventional, "stochastic": Stochastic}

_NOTHING_FEASIBLE = "The trace met no feasible quantity."

_NEARBY = 1e-3
"""Per unit of capacity. The search for a sure profit begins this near the best quantity."""


class _Choice(NamedTuple):
    quantity: float
    profit: float


def strategic(
    case: Case,
    farm: str,
    market: str = "conventional",
    *,
    method: str = "auto",
    solver: str | None = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Strategy:
    """The global optimum of a farm that picks its day-ahead quantity for its own profit.

    That is its cap in the "conventional" `market`, and its fixed schedule in the "stochastic" one.
    After `time_limit` seconds or Ctrl-C, the best quantity so far is verified and returned as
    feasible. The search is exact: `method`, `solver` and `gap` are for the clearings that check it.
    Raises `NoSolution` if the market clears at no quantity.
    """
    started = time.perf_counter()
    farm = arguments.farm(case, farm)
    if not isinstance(market, str) or market not in _MARKETS:
        raise unknown("market", market, _MARKETS)
    solving = arguments.solving(method, solver, gap)
    settings = Settings(deadline=arguments.deadline(time_limit))

    def report(profit: float, proved: bool) -> None:
        if progress is not None:
            bound, gap = (plain(profit), 0.0) if proved else (None, None)
            progress(Progress(time.perf_counter() - started, plain(profit), bound, gap))

    with catching_interrupts(settings.interrupted):
        try:
            offering = _MARKETS[market](case, farm, settings)
            if not len(offering.exact):
                raise PathError(" ".join(settings.why_stopped) or _NOTHING_FEASIBLE)
            report(_highest(offering.exact).profit, False)
            found = _traced(offering, market, solving)
        except PathError as error:
            found = _untraced(case, farm, market, str(error), solving)
    report(found.profit, found.status is Status.OPTIMAL)
    seconds = time.perf_counter() - started
    return replace(found, seconds=seconds, interrupted=settings.interrupted.is_set())


def _traced(offering: Offering, market: str, solving: Solving) -> Strategy:
    curve, best, proved = _best(offering)
    fresh = clear_afresh(offering, best.quantity, best.profit, solving)
    tie = fresh.worst < best.profit - fresh.rounding
    worst = sure = _Choice(best.quantity, fresh.worst) if tie else best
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


def _untraced(case: Case, farm: str, market: str, cause: str, solving: Solving) -> Strategy:
    """With no curve, all that is known is what the farm gets if it makes no choice."""
    try:
        outcome = clear(case, market, **solving)
    except NoSolution as error:
        raise _never_clears(error, farm, cause) from None
    chosen = outcome.wind_caps if market == "conventional" else outcome.schedule
    quantity, profit, bus = float(chosen[farm]), float(outcome.profit[farm]), case.wind["bus"][farm]
    row = {
        "quantity": quantity,
        "profit": profit,
        "day_ahead_price": outcome.prices[bus],
        "balancing_price": case.scenarios.probability @ outcome.balancing_prices[bus],
        "surplus": -outcome.expected_cost,
    }
    return Strategy(
        farm=farm,
        market=market,
        status=Status.FEASIBLE,
        verified=outcome.verified,
        quantity=quantity,
        profit=profit,
        price_tie=False,
        worst_profit=math.nan,
        sure_quantity=math.nan,
        sure_profit=math.nan,
        surplus=-outcome.expected_cost,
        system_quantity=quantity,
        system_surplus=-outcome.expected_cost,
        notes=(f"This is the market's usual quantity, since no curve was traced. {cause}",),
        outcome=outcome,
        curves=pd.DataFrame([row]),
    )


def _best(offering: Offering) -> tuple[Curve, _Choice, bool]:
    """The curve at the prices that suit the farm, its highest point, and whether that is proved."""
    settings = offering.settings
    smaller = (
        None if settings.expired else offering.resized(-tolerances.RESIZE, 0, offering.capacity)
    )
    if smaller is None or settings.expired:
        return offering.exact, _highest(offering.exact), False
    curve = (
        smaller.curve.snapped(offering.exact, _reach(offering))
        if len(smaller.curve)
        else offering.exact
    )
    if smaller.unlimited is not None:
        return curve, _Choice(float(smaller.unlimited), math.inf), True
    return curve, _highest(curve), True


def _highest(curve: Curve) -> _Choice:
    """Of equal peaks, the middle of a flat edge is best: no tie at a breakpoint can touch it."""
    points = Curve.joined([curve.points(np.full(len(curve), 0.5)), curve.peaks(curve.profit)])
    profit, flat = (
        points.profit[:, 0],
        np.append(np.ptp(curve.profit, axis=1), np.zeros(len(curve))),
    )
    rounding = tolerances.NOISE * np.abs(profit).max(initial=1.0)
    equal = (profit >= profit.max() - rounding) & (flat <= rounding)
    place = np.where(equal, np.append(curve.length, np.zeros(len(curve))), -1.0).argmax()
    return _Choice(float(points.quantity[place, 0]) + 0.0, float(profit[place]) + 0.0)


def _surest(offering: Offering, curve: Curve, quantity: float) -> _Choice:
    """The best of the worst profits. It can only lie where the best profit is higher still."""
    low, high = quantity + _NEARBY * offering.capacity * np.array([-1, 1])
    nearby = _sure_between(offering, low, high)
    rivals = curve[curve.peaks(curve.profit).profit[:, 0] > nearby.profit]
    peaks = rivals.peaks(rivals.profit).quantity
    if ((low <= peaks) & (peaks <= high)).all():
        return nearby
    others = _sure_between(offering, rivals.quantity.min(), rivals.quantity.max())
    return max(nearby, others, key=lambda choice: choice.profit)


def _sure_between(offering: Offering, low: float, high: float) -> _Choice:
    """The best quantity that is clear of every breakpoint, at the least favourable prices."""
    reach, curve = _reach(offering), offering.resized(tolerances.RESIZE, low, high).curve
    curve = curve[curve.length > reach]
    if not len(curve):
        return _Choice(math.nan, -math.inf)
    curve = curve.snapped(offering.exact, reach / 4)
    margin = np.minimum(max(reach, tolerances.TIE) / curve.length, 0.5)
    return _highest(curve.part(margin, 1 - margin))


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
    return tolerances.SAME_QUANTITY * max(offering.capacity, 1.0)


def _verdict(
    proved: bool, faults: tuple[str, ...], best: _Choice
) -> tuple[Status, tuple[str, ...]]:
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


def _never_clears(usual: NoSolution, farm: str, cause: str) -> NoSolution:
    """Only a trace that ran to its end shows that the other quantities fail as the usual does."""
    if cause != _NOTHING_FEASIBLE:
        message = f"No curve was traced. {cause} At the usual quantity: {usual.message}"
        return NoSolution(message, usual.design, Status.UNKNOWN, interrupted=usual.interrupted)
    message = f"The market clears at no quantity of {quoted(farm)}. {usual.message}"
    return NoSolution(message, usual.design, usual.status, usual.stage, usual.imbalances)
