"""Seeded random networks, against an independent oracle and the designs' promises."""

import functools
import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import formulations
from tests.markets import oracle
from tests.markets.random_markets import random_market
from tests.markets.small_markets import market

METHODS = ("regions", "big-m", "sos1")
GAP = 2e-6
DESIGNS = ("setpoint", "stochastic", "improved", "conventional")


def at_most(smaller, larger):
    return smaller <= larger + GAP * max(abs(larger), 1)


def test_the_random_markets_are_congested_and_tied():
    outcomes = [formulations.clear(random_market(seed), "conventional") for seed in range(12)]
    assert sum(np.ptp(outcome.prices.to_numpy()) > 1 for outcome in outcomes) >= 6
    assert sum(outcome.ties is not None for outcome in outcomes) >= 3


@pytest.mark.parametrize(
    ("seed", "rich"), [*((seed, False) for seed in range(12)), (0, True), (1, True), (2, True)]
)
def test_the_three_methods_agree(seed, rich):
    case = random_market(seed, scenarios=3, rich=rich)
    outcomes = [formulations.clear(case, "improved", method=method) for method in METHODS]
    assert outcomes[0].status == outcomes[2].status == "optimal"
    for outcome in outcomes:
        assert outcome.verified
        assert outcome.expected_cost == approx(outcomes[0].expected_cost, rel=GAP)
        least = oracle.day_ahead_cost(case, outcome.wind_caps)
        assert outcome.day_ahead_cost == approx(least, rel=GAP)
        assert outcome.expected_cost == approx(oracle.schedule_cost(case, outcome.schedule))


@pytest.mark.parametrize("seed", range(6))
def test_no_cap_of_a_sweep_beats_the_improved_design(seed):
    case = random_market(seed, farms=1, scenarios=3, rich=seed >= 4)
    best = formulations.clear(case, "improved")
    caps = np.linspace(0, case.wind["capacity"]["farm0"], 21)
    swept = min(oracle.conventional_cost(case, {"farm0": cap}) for cap in caps)
    assert at_most(best.expected_cost, swept)
    assert best.expected_cost == approx(oracle.conventional_cost(case, best.wind_caps), rel=GAP)


@pytest.mark.parametrize("method", METHODS)
def test_a_day_ahead_market_that_is_infeasible_at_low_caps(method):
    """Units reach 70 of 100 MW, so the cap is at least 30, though every MW of it costs more."""
    case = market(
        units="name,bus,capacity,cost\nbase,1,40,10\npeak,1,30,20",
        loads="name,bus,demand,shed_cost\ntown,1,100,300",
        wind="name,bus,capacity\nfarm,1,60",
        scenarios="name,farm\ncalm,5\nwindy,60",
    )
    assert oracle.day_ahead_cost(case, {"farm": 29.9}) == math.inf
    outcome = formulations.clear(case, "improved", method=method)
    assert outcome.wind_caps["farm"] == approx(30)
    assert outcome.expected_cost == approx(1000 + 0.5 * 25 * 300)


@pytest.mark.parametrize("method", METHODS)
def test_a_balancing_market_that_is_infeasible_for_some_schedules(method):
    """Nothing can be shed, so wind may be scheduled only 15 MW above its least, which is 5."""
    case = market(
        units="name,bus,capacity,cost,up_limit,up_cost\nbase,1,100,30,15,32",
        loads="name,bus,demand\ntown,1,100",
        wind="name,bus,capacity\nfarm,1,60",
        scenarios="name,probability,farm\ncalm,0.1,5\nwindy,0.9,60",
    )
    assert oracle.conventional_cost(case, {"farm": 20.1}) == math.inf
    for design in ("improved", "stochastic"):
        outcome = formulations.clear(case, design, method=method)
        assert outcome.schedule["farm"] == approx(20)
        assert outcome.expected_cost == approx(80 * 30 + 0.1 * 15 * 32)


@pytest.mark.parametrize("seed", range(8))
def test_methods_agree_where_load_cannot_be_shed(seed):
    case = random_market(seed, scenarios=3, minimum=True)
    case = case.replace(loads=case.loads.drop(columns="shed_cost"))
    costs = [formulations.clear(case, "improved", method=m).expected_cost for m in METHODS]
    assert costs == approx([costs[0]] * 3, rel=GAP)
    conventional = formulations.compare(case, ["conventional"]).table["expected_cost"].iloc[0]
    assert np.nan_to_num(conventional, nan=math.inf) == approx(oracle.conventional_cost(case))


@functools.cache
def compared(seed, rich, minimum):
    case = random_market(seed, rich=rich, minimum=minimum)
    return case, formulations.compare(case, DESIGNS)


FREE_TO_STOP = [(seed, seed >= 25, False) for seed in range(20, 28)]


@pytest.mark.parametrize(
    ("seed", "rich", "minimum"), [*FREE_TO_STOP, (28, False, True), (29, True, True)]
)
def test_costs_match_the_oracle_and_are_ordered(seed, rich, minimum):
    case, outcomes = compared(seed, rich, minimum)
    perfect = formulations.value_of_information(case).perfect_information_cost
    assert perfect == approx(oracle.perfect_information_cost(case), rel=GAP)
    assert outcomes["setpoint"].expected_cost == approx(oracle.setpoint_cost(case), rel=GAP)
    assert outcomes["stochastic"].expected_cost == approx(oracle.stochastic_cost(case), rel=GAP)
    assert outcomes["conventional"].expected_cost == approx(oracle.conventional_cost(case), rel=GAP)
    costs = [perfect, *outcomes.table["expected_cost"]]
    assert all(itertools.starmap(at_most, itertools.pairwise(costs)))
    for outcome in outcomes.values():
        check_accounts(outcome)


def check_accounts(outcome):
    """The operator keeps the congestion rent, and all profits together are minus all costs."""
    lines, accounts = outcome.case.lines, outcome.settlement
    starts, ends = lines["from_bus"].tolist(), lines["to_bus"].tolist()
    real_time = outcome.balancing_prices
    spread = real_time[ends].to_numpy() - real_time[starts].to_numpy()
    rent = (spread * outcome.balancing_flows.to_numpy()).sum(axis=1)
    if outcome.design != "setpoint":
        forward = outcome.prices[ends].to_numpy() - outcome.prices[starts].to_numpy()
        rent += (forward - spread) @ outcome.flows.to_numpy()
    assert accounts.operator_surplus.tolist() == approx(rent.tolist(), abs=1e-3)
    assert (accounts.payments.sum(axis=1) + rent).tolist() == approx([0] * len(rent), abs=1e-3)
    total = accounts.profit.sum(axis=1) + accounts.operator_surplus
    assert total.tolist() == approx((-outcome.costs).tolist(), abs=1e-3)


@pytest.mark.parametrize(("seed", "rich", "minimum"), FREE_TO_STOP)
def test_each_design_keeps_its_promises(seed, rich, minimum):
    case, outcomes = compared(seed, rich, minimum)
    for design in ("conventional", "improved"):
        outcome, audit = outcomes[design], outcomes[design].audit
        given = formulations.evaluate(case, outcome.schedule, prices=outcome.prices)
        assert audit.merit_order
        assert given.audit.merit_order
        assert audit.against_offer.empty
        assert audit.cost_recovery.in_every_scenario
        assert audit.revenue_adequacy.in_every_scenario
    stochastic = outcomes["stochastic"].audit
    assert stochastic.cost_recovery.in_expectation
    assert stochastic.revenue_adequacy.in_expectation
    uniform = outcomes["setpoint"].settle("uniform")
    assert uniform.revenue_adequacy.in_every_scenario
    assert uniform.cost_recovery.in_expectation
    discriminatory = outcomes["setpoint"].settle("discriminatory")
    assert discriminatory.cost_recovery.in_every_scenario
    assert discriminatory.revenue_adequacy.in_expectation
    uplift = discriminatory.expected["payment"] - uniform.expected["payment"]
    assert uplift.abs().max() < 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_prices_do_not_depend_on_the_method(seed):
    case = random_market(seed, scenarios=3)
    for design in ("stochastic", "setpoint"):
        first, second = (formulations.clear(case, design, method=m) for m in ("regions", "sos1"))
        assert first.prices.tolist() == approx(second.prices.tolist(), abs=1e-4)
        assert first.balancing_prices.to_numpy() == approx(
            second.balancing_prices.to_numpy(), abs=1e-4
        )


@pytest.mark.parametrize("seed", range(10))
def test_the_merit_order_slides_closed_forms(seed):
    """The dispatch rule of Morales, Pineda and Zugno, at any costs, load and Beta distribution."""
    random = np.random.default_rng(seed)
    inflexible = random.uniform(15, 30)
    flexible = inflexible + random.uniform(1, 8)
    up, down = flexible + random.uniform(1, 12), flexible - random.uniform(1, 8)
    load, mean = random.choice([35, 55, 250]), random.uniform(0.3, 0.6)
    weight = mean * (1 - mean) / 0.12**2 - 1
    wind = stats.beta(mean * weight, (1 - mean) * weight, scale=100)
    first = wind.ppf((flexible - down) / (up - down))
    second = wind.ppf(inflexible / up)
    third = wind.ppf(1 - (flexible - inflexible) / down)
    by_wind = min(load, first, second)
    by_both = min(load, second if second <= first else third)
    case = market(
        units=f"""
            name,bus,capacity,cost,up_limit,down_limit,up_cost,down_cost
            inflexible,1,250,{inflexible},,,,
            flexible,1,250,{flexible},250,250,{up},{down}""",
        loads=f"name,bus,demand\nload,1,{load}",
        wind=f"name,bus,capacity,mean,std\nwind,1,100,{mean},0.12",
    ).replace(samples=2000)
    outcome = formulations.clear(case, "stochastic", gap=1e-9)
    assert outcome.schedule.tolist() == approx(
        [load - by_both, by_both - by_wind, by_wind], abs=0.05
    )
    below = wind.cdf(load)
    marginal = min(inflexible, up * below, flexible - down * (1 - below))
    assert outcome.prices["1"] == approx(marginal, abs=0.02)
    assert outcome.audit.merit_order == (by_both == by_wind)
