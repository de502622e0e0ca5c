r"""The conventional market with virtual bidders (Morales, Pineda and Zugno 2015).

A bidder sells $v_n$ at bus $n$ a day ahead, and buys it back in balancing. Risk-neutral price
takers trade until $\lambda_n = E\,\lambda_{n,k}$. So the day-ahead market clears as if each bid
were an offer at the expected balancing price, which in turn depends on the schedule.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo

import bilevel
from bilevel import Status
from formulations import arguments, designs, diagnosis, tolerances
from formulations.bidding.equilibrium import NoEquilibrium, least_bids, priced, with_bids
from formulations.clock import Clock, Stopped
from formulations.components import System
from formulations.errors import DesignError, NoSolution, during, unknown
from formulations.forecasts.reports import wind_caps
from formulations.horizon import ByPeriod
from formulations.markets import balancing_market, day_ahead_market
from formulations.outcomes.joining import joined, require_independent
from formulations.outcomes.outcome import Outcome
from formulations.reserving import refuse_reserves
from networks import Case

_PRICE_CAPS = (None, 10.0, 1000.0)
"""Where prices run off on the way, they are capped at these multiples of the dearest offer."""

_FORESIGHTS = (1e-5, 1e-7, 1e-3)
"""Weights on expected cost in the day-ahead market, one of which should only break its ties."""

_PROOF_SECONDS = 60.0
"""A proof that no bids will do only sharpens an error, and is not worth a longer wait."""


def virtual(
    case: Case,
    *,
    buses: Iterable[str] | str | None = None,
    caps: ByPeriod | None = None,
    solve: diagnosis.Solve = bilevel.solve,
    time_limit: float | None = None,
) -> Outcome:
    """The conventional design, with risk-neutral, price-taking bidders at `buses`, or at all.

    They sell a day ahead what they buy back in balancing, or the reverse, until the day-ahead price
    equals the expected balancing price wherever they trade. Periods must be independent.
    """
    clock, chosen = Clock(arguments.deadline(time_limit)), _chosen(case, buses)
    refuse_reserves(case, "Virtual bidding")
    limits = wind_caps(case, caps)
    if not len(case.periods):
        return _Bidding(case, chosen, limits, solve, clock).outcome()
    require_independent(case, "Virtual bidding")
    hours = []
    for period in case.periods.index:
        own = {farm: limits[farm, period] for farm in case.wind.index}
        with during(period):
            hours.append(_Bidding(case.at(period), chosen, own, solve, clock).outcome())
    return joined(case, hours)


@dataclass(frozen=True)
class _Bidding:
    """The search in one period."""

    case: Case
    buses: list[str]
    caps: dict[str, float]
    solve: diagnosis.Solve
    clock: Clock

    def outcome(self) -> Outcome:
        cause = ""
        try:
            for price_cap in _PRICE_CAPS:
                try:
                    return self._with_ties_broken(price_cap)
                except NoEquilibrium as error:
                    cause = str(error)
            raise self._explain(cause)
        except Stopped:
            message = f"No equilibrium of virtual bids was found. {self.clock.why_stopped[0]}"
            stopped = self.clock.interrupted
            raise NoSolution(message, "virtual", Status.UNKNOWN, interrupted=stopped) from None

    def _with_ties_broken(self, price_cap: float | None) -> Outcome:
        """An equilibrium in which day-ahead ties go the way of the lowest expected cost."""
        plain = self._equilibrium(price_cap, 0.0)
        with suppress(Stopped):
            if self._has_least_cost(plain):
                return plain
            for foresight in _FORESIGHTS:
                with suppress(NoEquilibrium):
                    if self._has_least_cost(outcome := self._equilibrium(price_cap, foresight)):
                        return outcome
        note = (
            "This is an equilibrium, but none was found in which ties in the day-ahead market are "
            "proved to go the way of the lowest expected cost."
        )
        notes, stopped = (*self.clock.why_stopped, note), self.clock.interrupted
        return replace(plain, status=Status.FEASIBLE, notes=notes, interrupted=stopped)

    def _equilibrium(self, price_cap: float | None, foresight: float) -> Outcome:
        self.clock.check()
        m, case = pyo.ConcreteModel(), self.case
        market = m.day_ahead = bilevel.Follower()
        if len(self.buses) < len(case.grid.buses):
            market.bid = pyo.Var(self.buses)
            day_ahead_market(market, case, caps=self.caps, injections=market.bid)
            delivered = [-bid for bid in market.bid.values()]
        else:
            day_ahead_market(market, case, caps=self.caps)
            _drop_the_network(market)
            delivered = [market.excess[bus] for bus in self.buses]
        m.balancing = balancing_market(case, market)
        m.cost = pyo.Objective(expr=m.balancing.expectation())
        if price_cap is not None:
            _cap_prices(m.balancing, price_cap * _dearest(System.of(case)))
        trades = list(zip(delivered, (m.balancing.balance[b] for b in self.buses), strict=True))
        found = bilevel.competitive_equilibrium(
            m, trades, foresight=foresight, time_limit=self.clock.left
        )
        self.clock.check(found.interrupted)
        if not found.found:
            raise NoEquilibrium(" ".join(found.notes))
        prices = dict(zip(self.buses, found.prices.tolist(), strict=True))
        position, values = least_bids(case, self.caps, found.values, prices, self.clock)
        return priced(case, position, values, self.clock)

    def _has_least_cost(self, outcome: Outcome) -> bool:
        """Whether the conventional market, given these bids, can do no better among its ties."""
        self.clock.check()
        m = with_bids(self.case, self.caps, dict(outcome.virtual_bids))
        result, cost = self.solve(m), outcome.expected_cost
        self.clock.interrupted |= result.interrupted
        rounding = tolerances.SAME_PROFIT * max(abs(cost), abs(outcome.day_ahead_cost), 1.0)
        proved = result.status == Status.OPTIMAL
        return proved and result.objective is not None and result.objective >= cost - rounding

    def _explain(self, cause: str) -> NoSolution:
        """The market is infeasible if no schedule can be balanced, or none that bids lead to."""
        case, solve = self.case, self.solve
        m = designs.setpoint(case)
        if (result := solve(m)).status == Status.INFEASIBLE:
            return diagnosis.explain_balancing(case, "virtual", m, result, solve)
        self.clock.check(result.interrupted)
        m = with_bids(case, self.caps, dict.fromkeys(self.buses))
        # Any solution settles the question, so the widest gap will do.
        result = bilevel.solve(
            m, gap=1.0, time_limit=min(self.clock.left or np.inf, _PROOF_SECONDS)
        )
        if result.status == Status.INFEASIBLE:
            message = (
                "The virtual market is infeasible: no bids lead to a schedule that can be "
                "balanced. Give loads a shed cost, or let bidders trade at more buses."
            )
            return NoSolution(message, "virtual", Status.INFEASIBLE, "balancing")
        self.clock.check(result.interrupted)
        message = f"No equilibrium of virtual bids was found. {cause}"
        if len(self.buses) < len(case.grid.buses):
            message += (
                " There may be none where load has no shed cost and some buses have no bidders."
            )
        return NoSolution(message, "virtual", Status.UNKNOWN)


def _drop_the_network(market: pyo.Block) -> None:
    """With bidders everywhere, each seller faces its expected price, whatever the lines carry."""
    for name in ("balance", "line_limit", "same_angle"):
        if hasattr(market, name):
            market.component(name).deactivate()
    for name in ("angle", "free_flow"):
        if hasattr(market, name):
            market.component(name).fix(0.0)


def _cap_prices(market: bilevel.Recourse, price: float) -> None:
    """Let any bus be out of balance at a price, so the search can pass through any schedule."""
    market.lacking = pyo.Var(list(market.excess), bounds=(0, None))
    market.spare = pyo.Var(list(market.excess), bounds=(0, None))
    for bus, excess in market.excess.items():
        excess.expr += market.lacking[bus] - market.spare[bus]
    market.cost.expr += price * (
        pyo.quicksum(market.lacking.values()) + pyo.quicksum(market.spare.values())
    )


def _dearest(system: System) -> float:
    units = system.units
    slopes = units.slope + units.up.slope + units.down.slope
    premiums = units.up.premium + units.down.premium
    steepest = np.abs(units.cost) + premiums + slopes * (units.maximum - units.minimum)
    offers = [steepest, np.abs(system.farms.cost), np.nan_to_num(system.loads.shed_cost)]
    return float(np.hstack(offers).max(initial=0.0)) or 1.0


def _chosen(case: Case, buses: Iterable[str] | str | None) -> list[str]:
    if buses is None:
        return list(case.grid.buses)
    given = buses if isinstance(buses, Iterable) and not isinstance(buses, str) else [buses]
    chosen = list(dict.fromkeys(map(str, given)))
    if not chosen:
        raise DesignError("Virtual bidders need at least one bus. Leave buses out to allow all.")
    for bus in chosen:
        if bus not in case.grid.buses:
            raise unknown("bus", bus, case.grid.buses)
    return chosen
