"""Siting by a merchant, who builds the candidates for their profit.

    maximise E[profit of the candidates, as the market clears and settles with sizes s] − b·s

Prices fall in steps as more is built, so the profit is piecewise linear with jumps, and its best
value is approached just short of one. The search clears the real market at every trial. A small
stochastic market is also solved as an MPEC, whose optimum is a bound.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pyomo.core as pyo

import bilevel
from bilevel import Progress, Status
from formulations.clock import Stopped
from formulations.designs import conventional, improved, stochastic
from formulations.errors import NoSolution
from formulations.horizon import ByPeriod, Horizon
from formulations.leaders.investment import Investment
from formulations.leaders.planner import add_sizes, offered_wind, solved_shares
from formulations.leaders.sites import Sites
from formulations.leaders.steps import SHORT_OF, maximise
from formulations.markets import balancing_market, day_ahead_market
from formulations.offers import Floats
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.solved import solve_design
from formulations.reserving import buy_reserves_jointly
from formulations.risk import Risk
from formulations.solving import Solver

_DESIGNS: dict[str, Callable[..., pyo.ConcreteModel]] = {
    design.__name__: design for design in (conventional, stochastic, improved)
}

_LEAST_GAP = 10 * SHORT_OF
"""Stopping short of a jump in prices costs the same share of the profit, so no less is asked."""

_PROVABLE = 400
"""With more offers and lines than this over all scenarios and periods, an MPEC would not end."""

_PROVING_SHARE, _USUAL_SECONDS = 0.3, 60.0
"""The share of the time that the MPEC may take, and the time if no limit is given."""


def invest_for_profit(
    sites: Sites, market: str, reserves: ByPeriod | None, risk: Risk | None, solve: Solver
) -> Investment:
    limited = solve.deadline < math.inf
    if not limited:
        solve = replace(solve, deadline=time.perf_counter() + _USUAL_SECONDS)
    trials, notes = _Trials(sites, market, reserves, risk, solve), []
    try:
        if not trials.proved():
            maximise(trials.earnings, len(sites.names))
    except (Stopped, KeyboardInterrupt) as stop:
        trials.interrupted |= isinstance(stop, KeyboardInterrupt)
        more = "" if limited else f" of {_USUAL_SECONDS:g} s. Give a longer one to go on"
        ended = "was interrupted" if trials.interrupted else f"reached the time limit{more}"
        notes.append(f"The search {ended}.")
    if trials.outcome is None:
        message = " ".join([f"The {market} market was cleared at no size.", *notes])
        raise trials.failure or NoSolution(
            message, market, Status.UNKNOWN, interrupted=trials.interrupted
        )
    if not trials.closed:
        notes.append("The sizes are the best of a search, which may have missed a narrow peak.")
    return Investment(
        market=market,
        investor="merchant",
        status=Status.OPTIMAL if trials.closed else Status.FEASIBLE,
        objective=trials.value,
        bound=trials.bound,
        gap=trials.gap,
        outcome=trials.outcome,
        interrupted=trials.interrupted,
        notes=tuple(notes),
        _sites=sites,
        _shares=trials.shares,
        _risk=risk,
    )


def stochastic_mpec(sites: Sites) -> pyo.ConcreteModel:
    """The follower is the whole two-stage market, and a farm earns the rents of its limits."""
    case, m = sites.case, pyo.ConcreteModel()
    built, horizon = add_sizes(m, sites), Horizon.of(case)
    market = m.market = bilevel.Follower()
    held, market.day_ahead = buy_reserves_jointly(market, case), pyo.Block()
    caps = built * offered_wind(sites, "stochastic")
    day_ahead_market(market.day_ahead, case, caps=caps, reserves=held)
    real = market.balancing = balancing_market(case, market.day_ahead, shares=built)
    market.cost = pyo.Objective(expr=real.expectation() + (0.0 if held is None else held.cost))
    share = dict(zip(horizon.keys(case.wind.index.tolist()), built.flat, strict=True))
    own, ahead = horizon.keys(sites.names.tolist()), market.day_ahead
    on_caps = sum(market.dual(ahead.wind_cap[j]) * ahead.cap[j] for j in own)
    on_wind = sum(real.dual(real.wind_limit[j]) * real.available[j] * share[j] for j in own)
    profit = -on_caps - real.expectation(on_wind) - m.build_cost
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return m


@dataclass
class _Trials:
    """Clears the market at trial sizes, and keeps the best."""

    sites: Sites
    market: str
    reserves: ByPeriod | None
    risk: Risk | None
    solve: Solver
    value: float = -math.inf
    bound: float | None = None
    shares: Floats = field(default_factory=lambda: np.zeros(0))
    outcome: Outcome | None = None
    failure: NoSolution | None = None
    interrupted: bool = False
    started: float = field(default_factory=time.perf_counter)

    @property
    def gap(self) -> float | None:
        if self.bound is None or self.outcome is None:
            return None
        return max(self.bound - self.value, 0.0) / max(abs(self.value), 1.0)

    @property
    def closed(self) -> bool:
        return self.gap is not None and self.gap <= max(self.solve.settings["gap"], _LEAST_GAP)

    def proved(self) -> bool:
        """Try building nothing and, where an MPEC is within reach, just short of its optimum."""
        case, sites = self.sites.case, self.sites
        self.earnings(np.zeros(len(sites.names)))
        size = len(case.scenarios) * len(case.hours) * (len(case.units) + len(case.lines))
        averse = self.risk is not None and self.risk.aversion > 0
        certain = (case.scenarios.probability > 0).all()
        if self.market != "stochastic" or averse or size > _PROVABLE or not certain:
            return False
        m, seconds = stochastic_mpec(sites), self.solve.deadline - time.perf_counter()
        limit = _PROVING_SHARE * max(seconds, 0.0)
        result = bilevel.solve(m, gap=self.solve.settings["gap"], time_limit=limit)
        self.bound, self.interrupted = result.bound, result.interrupted
        if result.verified:
            for share in (1.0, 1.0 - SHORT_OF):
                self.earnings(share * solved_shares(m, sites))
        return self.closed

    def earnings(self, shares: Floats) -> Floats:
        """What each site adds to the merchant's objective; minus infinity if nothing clears."""
        if self.interrupted or time.perf_counter() >= self.solve.deadline:
            raise Stopped
        outcome = self._cleared(shares)
        if outcome is None:
            return np.full(len(shares), -np.inf)
        profits = self.sites.profits(outcome, shares)
        weights = np.asarray(self.sites.case.scenarios.probability, float)
        if self.risk is not None:
            weights = self.risk.weights(-profits.sum(axis=1), weights)
        earned: Floats = weights @ profits
        if earned.sum() > self.value:
            self.value, self.shares, self.outcome = float(earned.sum()), shares.copy(), outcome
        if self.solve.progress is not None:
            seconds = time.perf_counter() - self.started
            self.solve.progress(Progress(seconds, self.value, self.bound, self.gap))
        return earned

    def _cleared(self, shares: Floats) -> Outcome | None:
        """Only a market that is proved to have cleared by its rule counts."""
        built = self.sites.built(shares)
        options = {} if self.reserves is None else {"reserves": self.reserves}
        # A trial that is cut short is of no use, so it needs no start to fall back on.
        solve = partial(replace(self.solve, case=built, progress=None), start=None)
        try:
            outcome = solve_design(
                built, self.market, _DESIGNS[self.market](built, **options), solve
            )
        except NoSolution as failure:
            self.failure, self.interrupted = self.failure or failure, failure.interrupted
            return None
        self.interrupted = outcome.interrupted
        return outcome if outcome.status == Status.OPTIMAL else None
