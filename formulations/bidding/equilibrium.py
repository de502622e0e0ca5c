"""Find the bids behind a schedule, then verify and price it, apart from the search for it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pyomo.core as pyo

import bilevel
from formulations import tolerances
from formulations.clock import GRACE, Clock, Stopped
from formulations.components import System
from formulations.markets import balancing_market, day_ahead_market
from formulations.outcomes.figures import Solved
from formulations.outcomes.outcome import Outcome, from_solved
from formulations.outcomes.position import Position
from networks import Case


class NoEquilibrium(Exception):
    """A search gave nothing, or a schedule that is not an equilibrium. The message says why."""


@dataclass(frozen=True)
class _Priced(Solved):
    """Figures whose prices, in both markets, are those that support the equilibrium."""

    duals: bilevel.Duals

    @cached_property
    def _day_ahead_duals(self) -> Any:
        return self.duals

    @cached_property
    def _balancing_duals(self) -> Any:
        return self.duals


def with_bids(
    case: Case, caps: dict[str, float], bids: Mapping[str, float | None]
) -> pyo.ConcreteModel:
    """The conventional market with these MW sold by bus. The leader chooses those that are None."""
    m = pyo.ConcreteModel()
    m.bid = pyo.Var(list(bids), initialize=dict(bids))
    for bid in m.bid.values():
        bid.fixed = bid.value is not None
    m.day_ahead = bilevel.Follower()
    day_ahead_market(m.day_ahead, case, caps=caps, injections=m.bid)
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=m.balancing.expectation())
    return m


def least_bids(
    case: Case,
    caps: dict[str, float],
    schedule: Mapping[str, float],
    prices: Mapping[str, float],
    clock: Clock,
) -> tuple[Position, dict[str, float]]:
    """The bids that a schedule leaves room for at these expected prices, and all variables' values.

    Bids at several buses can cancel, so they are those with the least sum of squares.
    """
    m, system = pyo.ConcreteModel(), System.of(case)
    market = m.day_ahead = bilevel.Follower()
    market.bid = pyo.Var(list(prices))
    day_ahead_market(market, case, caps=caps, injections=market.bid)
    for variables in system.plan(market, system.sellers).values():
        for variable in variables.flat:
            variable.fix(schedule[variable.name], skip_validation=True)
    market.offered_cost.expr += pyo.quicksum(prices[bus] * market.bid[bus] for bus in prices)
    m.squares = pyo.Objective(expr=pyo.quicksum(bid**2 for bid in market.bid.values()))
    result = bilevel.solve(m, time_limit=clock.left)
    if result.status != bilevel.Status.OPTIMAL:
        clock.check(result.interrupted)
    if not result.verified:
        raise NoEquilibrium("No bids lead to the schedule that was found.")
    clock.interrupted |= result.interrupted
    bids = {bus: bid.value + 0.0 for bus, bid in market.bid.items()}
    return Position.of(market, case, bids), result.values


def priced(case: Case, position: Position, values: Mapping[str, float], clock: Clock) -> Outcome:
    """The outcome at the equilibrium prices nearest zero. Raises `NoEquilibrium` if it has none.

    Let the day-ahead market trade with bidders who close their extra bids in balancing, while the
    units there keep the given schedule. The duals of that convex program clear both markets, with
    equal expected prices where bidders trade. So it is an equilibrium if it is a solution of that.
    """
    m, bids = position.balancing(case), position.system.bids
    sold = {position.system.buses[n]: mw for n, mw in zip(bids.at, bids.sales[0], strict=True)}
    market = m.day_ahead = pyo.Block()
    market.bid = pyo.Var(list(sold))
    day_ahead_market(market, case, caps=position.caps, injections=market.bid)
    for bus, bid in market.bid.items():
        m.balancing.excess[bus].expr += sold[bus] - bid
    m.cost.expr += market.cost
    result = bilevel.solve(m, start=values, time_limit=0)
    if not result.verified:
        raise NoEquilibrium("The schedule that bidding leads to cannot be balanced.")
    limit = None if clock.left is None else max(clock.left, GRACE)
    duals = result.least_duals(market.balance, m.balancing.balance, time_limit=limit)
    if duals.stopped:
        raise Stopped
    if not duals.certified:
        gain = f"{duals.residual:.3g} a MWh"
        raise NoEquilibrium(f"At the schedule that was found, a trade still gains {gain}.")
    outcome = from_solved("virtual", _Priced(case, position, m, result, duals), position)
    _check(outcome)
    cost, status = outcome.expected_cost, bilevel.Status.OPTIMAL
    return replace(
        outcome, status=status, objective=cost, bound=cost, gap=0.0, method="pivoting", notes=()
    )


def _check(outcome: Outcome) -> None:
    """At the prices reported, no bidder gains by another bid, and no offer by another schedule."""
    expected = outcome.case.scenarios.probability @ outcome.balancing_prices
    spread = (outcome.prices - expected)[outcome.virtual_bids.index].abs().max()
    if not spread <= tolerances.SAME_PRICE * outcome.balancing_prices.abs().to_numpy().max():
        raise NoEquilibrium(f"At the prices that were found, a bid still gains {spread:.3g} a MWh.")
    if len(outcome.audit.against_offer):
        raise NoEquilibrium("The schedule that was found goes against an offer.")
