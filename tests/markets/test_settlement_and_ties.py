"""Prices, ties, accounts and audits of markets small enough to clear on paper."""

import json
import math
import pickle

import numpy as np
import pytest
from pytest import approx

import formulations
import networks
from formulations import clear
from tests.markets import oracle
from tests.markets.random_markets import random_market
from tests.markets.small_markets import market, tied_market

METHODS = ("regions", "big-m", "sos1")


@pytest.fixture(scope="module")
def two_bus():
    return networks.load_case("two_bus")


@pytest.mark.parametrize("method", METHODS)
def test_a_tie_goes_the_cheapest_way_and_the_pro_rata_cost_is_given(method):
    outcome = clear(tied_market(), "conventional", method=method)
    assert outcome.expected_cost == approx(1450)
    assert outcome.ties.participants == ("agile", "stiff")
    assert outcome.ties.pro_rata_schedule.tolist() == approx([15, 45, 20])
    assert outcome.ties.pro_rata_cost == approx(1637.5)
    assert outcome.to_dict()["ties"]["pro_rata_cost"] == approx(1637.5)


def test_pro_rata_may_not_be_balanced():
    case = tied_market()
    outcome = clear(case.replace(loads=case.loads.drop(columns="shed_cost")), "conventional")
    assert outcome.ties.pro_rata_cost == math.inf
    assert outcome.to_dict()["ties"]["pro_rata_cost"] is None


def test_two_marginal_units_across_a_full_line_do_not_tie():
    case = market(
        units="name,bus,capacity,cost\ncheap,a,100,10\ndear,b,100,30",
        loads="name,bus,demand\ntown,b,80",
        lines="name,from_bus,to_bus,reactance,capacity\nab,a,b,0.1,50",
    )
    outcome = clear(case, "conventional")
    assert outcome.ties is None
    assert outcome.congestion.loc["ab"].to_dict() == {"day_ahead": True, "balancing": 1}
    assert outcome.prices.to_dict() == approx({"a": 10, "b": 30})
    assert outcome.settlement.operator_surplus.tolist() == approx([50 * 20])


@pytest.mark.parametrize("seed", range(8))
def test_pro_rata_is_optimal_a_day_ahead_and_never_cheaper(seed):
    case = random_market(seed)
    outcome = clear(case, "conventional")
    schedule = outcome.schedule if outcome.ties is None else outcome.ties.pro_rata_schedule
    assert formulations.evaluate(case, schedule).day_ahead_cost == approx(outcome.day_ahead_cost)
    tied = () if outcome.ties is None else outcome.ties.participants
    assert set(tied) == oracle.movable(case, outcome.wind_caps)
    if outcome.ties:
        assert outcome.ties.pro_rata_cost == approx(oracle.schedule_cost(case, schedule))
        assert outcome.ties.pro_rata_cost >= outcome.expected_cost * (1 - 1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("costs", "demand", "price", "ends"),
    [
        ((10, 30), 50, 10, [10, 30]),
        ((-30, -10), 50, -10, [-30, -10]),
        ((-10, 30), 50, 0, [-10, 30]),
        ((10, 30), 100, 30, [30, math.inf]),
    ],
)
def test_the_price_on_a_step_is_the_one_nearest_zero(method, costs, demand, price, ends):
    case = market(
        units=f"name,bus,capacity,cost\nfirst,1,50,{costs[0]}\nsecond,1,50,{costs[1]}",
        loads=f"name,bus,demand\ntown,1,{demand}",
    )
    outcome = clear(case, "conventional", method=method)
    assert outcome.prices["1"] == approx(price, abs=1e-7)
    assert outcome.price_ranges.loc["1"].tolist() == approx(ends)


@pytest.mark.parametrize("seed", range(4))
def test_price_ranges_are_the_slopes_of_the_day_ahead_cost(seed):
    case = random_market(seed)
    outcome = clear(case, "improved")
    for load, bus in case.loads["bus"].items():
        slopes = []
        for step in (-1e-3, 1e-3):
            loads = case.loads.copy()
            loads.loc[load, "demand"] += step
            cost = oracle.day_ahead_cost(case.replace(loads=loads), outcome.wind_caps)
            slopes.append((cost - outcome.day_ahead_cost) / step)
        assert outcome.price_ranges.loc[bus].tolist() == approx(slopes, abs=1e-2)


def test_the_audit_of_the_stochastic_two_bus_market(two_bus):
    outcome = clear(two_bus, "stochastic")
    audit = outcome.audit
    assert audit.merit_order is False
    assert audit.against_offer.loc["G1"].tolist() == approx([40, 0, 35, 30])
    assert audit.against_offer.index.tolist() == ["G1", "WP"]
    assert audit.cost_recovery.by_scenario.to_dict() == {"high": True, "low": False}
    assert (audit.cost_recovery.in_every_scenario, audit.cost_recovery.in_expectation) == (
        False,
        True,
    )
    assert outcome.settlement.losses("margin").loc["G1"].tolist() == approx([0.4, 200])
    assert outcome.settlement.losses().loc["G3"].tolist() == [0, 0]
    assert outcome.settlement.expected.loc["G1", ["margin", "profit"]].tolist() == approx(
        [24, 0], abs=1e-6
    )


def test_profit_is_margin_less_flexibility_and_shedding(two_bus):
    accounts = clear(two_bus, "conventional").settlement
    assert accounts.payments.loc["low", ["G1", "WP"]].tolist() == approx([4000, 1020 - 4800])
    assert accounts.profit.loc["low", "G1"] == approx(3300 - 20 * 5)
    loads = (accounts.margin - accounts.profit).loc["low", ["L1", "L2"]]
    assert loads.sum() == approx(4 * 200)


def test_the_price_of_information(two_bus):
    """G1 is turned down in high wind, where one more MW of setpoint costs its premium of 1."""
    outcome = clear(two_bus, "setpoint")
    assert outcome.schedule[["G1", "G2", "G3"]].tolist() == approx([40, 70, 50])
    assert outcome.balancing_prices["1"].tolist() == approx([77 / 3, 36.5])
    assert outcome.information_prices["G1"].tolist() == approx([1, -1.5])
    assert outcome.information_prices["G2"].tolist() == approx([30 - 77 / 3, -6.5])
    paid = outcome.settle("discriminatory").payments["G1"]
    assert paid.tolist() == approx([40 * 1, 40 * (36.5 - 1.5)])


def test_a_positive_minimum_can_break_cost_recovery():
    case = market(
        units="name,bus,capacity,cost,minimum\ncheap,1,100,10,0\nforced,1,50,40,20",
        loads="name,bus,demand\ntown,1,80",
    )
    for design, payment in (("conventional", None), ("setpoint", "discriminatory")):
        accounts = clear(case, design).settle(payment)
        assert accounts.expected["profit"]["forced"] == approx(20 * (10 - 40))
        assert not accounts.cost_recovery.in_expectation


def test_a_given_schedule_is_balanced_and_settled(two_bus):
    schedule = {"G1": 0, "G2": 90, "G3": 50, "WP": 30}
    outcome = formulations.evaluate(two_bus, schedule, prices={1: 30, 2: 30})
    assert (outcome.expected_cost, outcome.flows["line"]) == approx((3520, 40))
    assert outcome.settlement.margin["G1"].tolist() == approx([0, 100])
    assert not any("does not meet" in note for note in outcome.notes)
    short = formulations.evaluate(two_bus, schedule | {"G2": 80})
    assert short.expected_cost == approx(2900 + 0.4 * (800 + 2000))
    assert any("does not meet demand" in note for note in short.notes)
    priced = formulations.evaluate(two_bus, short.schedule, prices=outcome.prices)
    assert priced.audit.merit_order is False
    assert short.to_dict()["prices"] == {"1": None, "2": None}


def test_an_outcome_in_other_scenarios_keeps_its_schedule_and_prices(two_bus):
    outcome = clear(two_bus, "stochastic")
    other = outcome.evaluate(networks.Scenarios.from_arrays(["WP"], [[0], [30]]))
    assert other.costs.tolist() == approx([4000 + 10 * 40, 4000 - 20 * 34])
    assert other.balancing_prices["2"].tolist() == approx([40, 34])
    assert other.prices.equals(outcome.prices)
    assert other.schedule.equals(outcome.schedule)


@pytest.mark.parametrize("design", ["conventional", "stochastic", "improved", "setpoint"])
def test_an_outcome_is_strict_json_and_survives_pickling(design):
    outcome = clear(random_market(0, rich=True), design)
    copy = pickle.loads(pickle.dumps(outcome))
    assert json.loads(json.dumps(copy.to_dict(), allow_nan=False)) == outcome.to_dict()
    assert copy.settlement.profit.equals(outcome.settlement.profit)
    assert copy.audit.to_dict() == outcome.audit.to_dict()
    assert copy.evaluate(copy.case).expected_cost == approx(outcome.expected_cost)


def test_names_are_escaped_in_a_notebook():
    case = market(
        units="name,bus,capacity,cost\n<b>unit,<i>,9,1", loads="name,bus,demand\ntown,<i>,5"
    )
    outcome = clear(case.replace(name="<u>"), "conventional")
    for page in (outcome._repr_html_(), outcome.settlement._repr_html_()):
        assert "&lt;b&gt;unit" in page
        assert not any(tag in page for tag in ("<b>", "<i>", "<u>"))


def test_phase_shifts_links_islands_and_negative_demand():
    case = market(
        units="""
            name,bus,capacity,cost,minimum,fixed_cost,up_limit,down_limit
            cheap,a,200,10,-20,100,20,20
            dear,c,200,40,5,0,50,50
            alone,e,50,25,0,0,0,0""",
        loads="name,bus,demand,shed_cost\ncity,c,150,300\nsolar,b,-20,300\nisle,f,10,",
        wind="name,bus,capacity\nfarm,d,40",
        lines="""
            name,from_bus,to_bus,reactance,capacity,shift
            ab,a,b,0.1,60,2
            ab2,a,b,0.2,,
            bc,b,c,-0.02,,
            ac,a,c,0.3,30,
            cd,c,d,0,25,
            ef,e,f,0.1,,""",
        scenarios="name,farm\ncalm,0\nwindy,40",
    )
    outcomes = formulations.compare(case)
    assert outcomes["conventional"].expected_cost == approx(oracle.conventional_cost(case))
    assert outcomes["stochastic"].expected_cost == approx(oracle.stochastic_cost(case))
    best = outcomes["improved"]
    assert best.expected_cost == approx(oracle.conventional_cost(case, best.wind_caps))
    assert best.prices[["e", "f"]].tolist() == approx([25, 25])
    assert np.abs(best.balancing_flows["cd"]).max() == approx(25)
    given = formulations.evaluate(case, best.schedule)
    assert given.flows.tolist() == approx(best.flows.tolist(), abs=1e-6)
