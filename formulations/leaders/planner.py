"""Siting by a planner who foresees the market (Pineda and Morales 2016).

    minimise b·s + Σₖ pₖ·Qₖ(x, s·ξₖ)  over sizes 0 ≤ s ≤ capacity, and x as the market clears

The day-ahead market is conventional, with each farm capped at its built expectation; stochastic;
or improved, where the planner also sets the caps. A farm's wind ξ scales with its size.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentMap

import bilevel
from formulations import diagnosis
from formulations.designs.objective import total_cost
from formulations.forecasts.reports import expected_wind
from formulations.horizon import ByPeriod, Horizon, Table
from formulations.leaders.investment import Investment
from formulations.leaders.sites import Sites
from formulations.markets import balancing_market, day_ahead_market
from formulations.offers import Floats
from formulations.outcomes.solved import solve_design
from formulations.reserving import buy_reserves_jointly, clear_reserves_first
from formulations.risk import Risk
from formulations.solving import Solver


def planning_model(
    sites: Sites, market: str, reserves: ByPeriod | None, risk: Risk | None
) -> pyo.ConcreteModel:
    case, m = sites.case, pyo.ConcreteModel()
    built = add_sizes(m, sites)
    if market == "stochastic":
        held, m.day_ahead = buy_reserves_jointly(m, case), pyo.Block()
    else:
        held, m.day_ahead = clear_reserves_first(m, case, reserves), bilevel.Follower()
    caps = built * offered_wind(sites, market)
    if market == "improved":
        caps = _chosen_caps(m, sites, caps)
    day_ahead_market(m.day_ahead, case, caps=caps, reserves=held)
    if market == "improved":
        m.offer_used = pyo.Constraint(
            list(m.offer), rule={j: m.day_ahead.wind[j] == m.offer[j] for j in m.offer}
        )
    m.balancing = balancing_market(case, m.day_ahead, shares=built)
    m.added_cost = pyo.Expression(expr=0.0 if held is None else held.cost)
    weighing = () if risk is None else (risk.aversion, risk.level)
    m.cost = pyo.Objective(expr=m.build_cost + total_cost(m, *weighing))
    if market != "stochastic":
        m.usual = _nothing_built(m, sites)
    return m


def _nothing_built(m: pyo.ConcreteModel, sites: Sites) -> ComponentMap:
    """Sizes of zero and, where the planner sets the caps, the other farms' expected wind."""
    choices = ComponentMap((size, 0.0) for size in m.size.values())
    if hasattr(m, "offer"):
        expected = expected_wind(sites.case) * ~sites.case.wind.index.isin(sites.names)
        choices.update(zip(m.offer.values(), expected.ravel().tolist(), strict=True))
    return choices


def add_sizes(m: pyo.ConcreteModel, sites: Sites) -> Table:
    """Add `size` in MW and `build_cost`. Returns the share of each farm built, [period, farm]."""
    case, capacity = sites.case, dict(zip(sites.names, sites.capacity.tolist(), strict=True))
    m.size = pyo.Var(list(capacity), bounds={j: (0, mw) for j, mw in capacity.items()})
    shares = {j: m.size[j] / (mw or 1.0) for j, mw in capacity.items()}
    costs = zip(sites.full_cost.tolist(), shares.values(), strict=True)
    m.build_cost = pyo.Expression(expr=sum(cost * share for cost, share in costs))
    return Horizon.of(case).table([shares.get(j, 1.0) for j in case.wind.index] * len(case.hours))


def solved_shares(m: pyo.ConcreteModel, sites: Sites) -> Floats:
    sizes = np.array([m.size[j].value for j in sites.names], float)
    return np.asarray(np.clip(sizes / np.where(sites.capacity > 0, sites.capacity, 1.0), 0.0, 1.0))


def offered_wind(sites: Sites, market: str) -> Floats:
    """The most that each whole farm may be scheduled for, [period, farm]."""
    if market == "conventional":
        return expected_wind(sites.case)
    return sites.case.by_period("wind", "capacity")


def plan(
    sites: Sites, market: str, reserves: ByPeriod | None, risk: Risk | None, solve: Solver
) -> Investment:
    m = planning_model(sites, market, reserves, risk)
    result = solve(m)
    if not diagnosis.solved(result):
        raise diagnosis.explain(sites.case, market, m, result, solve)
    shares, building = solved_shares(m, sites), float(pyo.value(m.build_cost))
    outcome = solve_design(sites.built(shares), market, m, lambda _: result)
    objective = outcome.objective - building
    bound = None if result.bound is None else result.bound - building
    gap = None if bound is None else max(objective - bound, 0.0) / max(abs(objective), 1.0)
    return Investment(
        market=market,
        investor="planner",
        status=result.status,
        objective=outcome.objective,
        bound=result.bound,
        gap=result.gap,
        outcome=replace(outcome, objective=objective, bound=bound, gap=gap),
        interrupted=result.interrupted,
        notes=outcome.notes,
        _sites=sites,
        _shares=shares,
        _risk=risk,
    )


def _chosen_caps(m: pyo.ConcreteModel, sites: Sites, most: Table) -> Table:
    """Add the variables `offer`: the caps of improved dispatch, each within what is built."""
    horizon, farms = Horizon.of(sites.case), sites.case.wind.index.tolist()
    keys, capacity = horizon.keys(farms), offered_wind(sites, "improved").ravel().tolist()
    m.offer = pyo.Var(keys, bounds={j: (0, mw) for j, mw in zip(keys, capacity, strict=True)})
    rows = {j: m.offer[j] <= mw for j, mw in zip(keys, most.flat, strict=True)}
    m.within_size = pyo.Constraint(keys, rule=rows)
    return horizon.members(m.offer, farms)
