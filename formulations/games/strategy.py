"""The day-ahead quantity that pays a wind farm best, after Bjørndal et al."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from bilevel import Progress, Status
from bilevel.paths import PathError
from bilevel.settings import Settings
from formulations import arguments, tolerances
from formulations.clearing import clear
from formulations.errors import NoSolution, unknown
from formulations.games.afresh import clear_afresh
from formulations.games.curve import Curve
from formulations.games.offering import Conventional, Offering, Stochastic
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.summary import plain
from networks import Case
from networks.errors import quoted

_MARKETS: dict[str, type[Offering]] = {"conventional": Conventional, "stochastic": Stochastic}

_NEARBY = 1e-3
"""Per unit of capacity. The search for a sure profit begins this near the best quantity."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Strategy:
    """A farm's best `quantity` in MW, and its expected `profit` when tied prices go its way.

    With a `price_tie`, other prices clear the market too, and the worst of them leave it
    `worst_profit`. At `sure_quantity` it gets `sure_profit` whichever are chosen. A surplus is
    minus the expected cost. `outcome` is the market cleared afresh at `quantity`.
    """

    farm: str
    market: str
    status: Status
    verified: bool
    quantity: float
    profit: float
    price_tie: bool
    worst_profit: float
    sure_quantity: float
    sure_profit: float
    surplus: float
    system_quantity: float
    system_surplus: float
    seconds: float
    notes: tuple[str, ...]
    outcome: Outcome
    curves: pd.DataFrame
    """Points to join by lines. A jump is two rows, and a NaN row is a stretch that cannot clear."""

    @property
    def welfare_loss(self) -> float:
        """The surplus that is lost by the farm's choosing the quantity."""
        return max(self.system_surplus - self.surplus, 0.0)

    def to_dict(self) -> dict[str, Any]:
        """All but the outcome and curves, for strict JSON: None for what is not finite."""
        names = [part.name for part in fields(self) if part.name not in ("outcome", "curves")]
        document = {name: plain(getattr(self, name)) for name in [*names, "welfare_loss"]}
        return {"case": self.outcome.case.name, **document, "status": str(self.status)}

    def __repr__(self) -> str:
        return (
            f"Strategy({self.farm!r}, {self.market!r}, status={str(self.status)!r}, "
            f"quantity={self.quantity:.10g}, profit={self.profit:.10g})"
        )


class _Choice(NamedTuple):
    quantity: float
    profit: float


def strategic(
    case: Case,
    farm: str,
    market: str = "conventional",
    *,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Strategy:
    """The global optimum of a farm that picks its day-ahead quantity for its own profit.

    That is its cap in the "conventional" `market`, and its fixed schedule in the "stochastic" one.
    After `time_limit` seconds, the best quantity so far is verified and returned as feasible.
    Raises `NoSolution` if the market clears at no quantity.
    """
    started = time.perf_counter()
    farm = arguments.farm(case, farm)
    if not isinstance(market, str) or market not in _MARKETS:
        raise unknown("market", market, _MARKETS)
    settings = Settings(deadline=arguments.deadline(time_limit))
    try:
        offering = _MARKETS[market](case, farm, settings)
        if not len(offering.exact):
            _explain(case, farm, market, settings)
        curve, best, proved = _best(offering)
        if progress is not None:
            profit = plain(best.profit)
            bound, gap = (profit, 0.0) if proved else (None, None)
            progress(Progress(time.perf_counter() - started, profit, bound, gap))
        fresh = clear_afresh(offering, best.quantity, best.profit)
        tie = fresh.worst < best.profit - fresh.rounding
        sure = _surest(offering, curve, best.quantity) if tie else best
    except PathError as error:
        raise NoSolution(
            f"The {market} market could not be traced. {error}", market, Status.UNKNOWN
        ) from error
    sure = max(
        sure, _Choice(best.quantity, fresh.worst if tie else best.profit), key=lambda c: c.profit
    )

    status, notes = _verdict(proved, fresh.faults, best)
    if settings.expired and proved and tie:
        notes += ("The time limit ended the search for a sure profit: a higher one may exist.",)
    system = _cheapest(offering)
    return Strategy(
        farm=farm,
        market=market,
        status=status,
        verified=not fresh.faults,
        quantity=best.quantity,
        profit=best.profit,
        price_tie=tie,
        worst_profit=fresh.worst if tie else best.profit,
        sure_quantity=sure.quantity,
        sure_profit=sure.profit,
        surplus=-float(offering.exact.at(np.array([best.quantity])).cost[0, 0]),
        system_quantity=float(system.quantity[0, 0]),
        system_surplus=-float(system.cost[0, 0]),
        seconds=time.perf_counter() - started,
        notes=notes,
        outcome=fresh.outcome,
        curves=curve.table(_reach(offering)),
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
    return points[distance.argmin(keepdims=True)]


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
        return Status.FEASIBLE, ("The search reached the time limit: a better quantity may exist.",)
    return Status.OPTIMAL, ()


def _explain(case: Case, farm: str, market: str, settings: Settings) -> NoReturn:
    if settings.expired:
        raise NoSolution("The time limit came before any quantity cleared.", market, Status.UNKNOWN)
    try:
        clear(case, market)
    except NoSolution as error:
        message = f"The market clears at no quantity of {quoted(farm)}. {error.message}"
        raise NoSolution(message, market, error.status, error.stage, error.imbalances) from None
    raise PathError("It clears, but no first solution was found to start from.")
