"""Verify and price an equilibrium of virtual bids, apart from the search that found it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

import bilevel
from bilevel.compiler import compile_model
from bilevel.duals import Duals, least_duals
from bilevel.verification import Rejected, verify
from formulations import diagnosis, tolerances
from formulations.markets import balancing_market, day_ahead_market, setpoints
from formulations.offers import Floats
from formulations.outcomes.figures import Solved
from formulations.outcomes.outcome import Outcome, from_solved
from formulations.outcomes.position import Position
from networks import Case


class NoEquilibrium(Exception):
    """A search gave nothing, or a schedule that is not an equilibrium. The message says why."""


@dataclass(frozen=True)
class _Priced(Solved):
    """Figures whose prices, in both markets, are those that support the equilibrium."""

    duals: Duals

    @cached_property
    def _day_ahead_duals(self) -> Any:
        return self.duals

    @cached_property
    def _balancing_duals(self) -> Any:
        return self.duals


def with_bids(case: Case, caps: dict[str, float], buses: list[str]) -> pyo.ConcreteModel:
    """The conventional market, led by the MW that bidders sell a day ahead at each of `buses`."""
    m = pyo.ConcreteModel()
    m.bid = pyo.Var(buses)
    m.day_ahead = bilevel.Follower()
    day_ahead_market(m.day_ahead, case, caps=caps, injections=m.bid)
    m.balancing = balancing_market(case, m.day_ahead)
    m.cost = pyo.Objective(expr=m.balancing.expectation())
    return m


def priced(case: Case, position: Position) -> Outcome:
    """The outcome at the equilibrium prices nearest zero. Raises `NoEquilibrium` if it has none.

    Let the day-ahead market trade with bidders who close their extra bids in balancing, while the
    units there keep the given schedule. The duals of that convex program clear both markets, with
    equal expected prices where bidders trade. So it is an equilibrium if it is a solution of that.
    """
    system = position.system
    sold = {system.buses[n]: mw for n, mw in zip(system.bids.at, system.bids.sales[0], strict=True)}
    m = pyo.ConcreteModel()
    m.bid, m.day_ahead, m.kept = pyo.Var(list(sold)), pyo.Block(), pyo.Block()
    day_ahead_market(m.day_ahead, case, caps=position.caps, injections=m.bid)
    setpoints(m.kept, case)
    m.balancing = balancing_market(case, m.kept)
    for bus, bid in m.bid.items():
        m.balancing.excess[bus].expr += sold[bus] - bid
        bid.fix(sold[bus])
    for block in (m.day_ahead, m.kept):
        for name, variables in system.plan(block, system.sellers).items():
            for variable, mw in zip(variables.flat, position.plan[name].flat, strict=True):
                variable.fix(float(mw))
    m.cost = pyo.Objective(expr=m.balancing.expectation())
    result = bilevel.solve(m)
    if result.interrupted:
        raise KeyboardInterrupt
    if not diagnosis.solved(result):
        raise NoEquilibrium("The schedule that bidding leads to cannot be balanced.")

    for variable in (m.bid, m.day_ahead.output, m.day_ahead.wind):
        variable.unfix()
    m.cost.expr += m.day_ahead.cost
    figures = _Priced(case, position, m, result, _duals(m))
    outcome = from_solved("virtual", figures, position)
    _check(outcome, figures.duals.residual)
    return replace(outcome, method="pivoting", notes=())


def least_cost(outcome: Outcome, solve: diagnosis.Solve) -> bool:
    """Whether the conventional market, given these bids, can do no better among its ties."""
    m = with_bids(outcome.case, dict(outcome.wind_caps), list(outcome.virtual_bids.index))
    for bus, bid in m.bid.items():
        bid.fix(outcome.virtual_bids[bus])
    result, cost = solve(m), outcome.expected_cost
    if result.interrupted:
        raise KeyboardInterrupt
    rounding = tolerances.SAME_PROFIT * max(abs(cost), abs(outcome.day_ahead_cost), 1.0)
    proved = result.status == bilevel.Status.OPTIMAL
    return proved and result.objective is not None and result.objective >= cost - rounding


def _duals(m: pyo.ConcreteModel) -> Duals:
    compiled = compile_model(m)
    point: Floats = np.array([variable.value or 0.0 for variable in compiled.variables])
    try:
        verified = verify(compiled.problem, point)
    except Rejected as reason:
        raise NoEquilibrium(f"The schedule that was found failed verification: {reason}.") from None
    return least_duals(compiled, verified, (m.day_ahead.balance, m.balancing.balance))


def _check(outcome: Outcome, residual: float) -> None:
    """At the prices reported, no bidder gains by another bid, and no offer by another schedule."""
    expected = outcome.case.scenarios.probability @ outcome.balancing_prices
    spread = (outcome.prices - expected)[outcome.virtual_bids.index].abs().max()
    if not (gain := max(spread, residual)) <= tolerances.PRICE:
        raise NoEquilibrium(
            f"At the schedule that was found, a trade still gains {gain:.3g} a MWh."
        )
    if len(outcome.audit.against_offer):
        raise NoEquilibrium("The schedule that was found goes against an offer.")
