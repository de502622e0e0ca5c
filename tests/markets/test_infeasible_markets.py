"""A market with no solution says which stage and scenario, and where."""

import json
import math
import pickle

import pyomo.environ as pyo
import pytest
from pytest import approx

import formulations
import networks
from tests.markets.small_markets import market

DESIGNS = ("conventional", "stochastic", "improved")


def failure(case, design, **options):
    with pytest.raises(formulations.NoSolution) as caught:
        formulations.clear(case, design, **options)
    assert caught.value.status == "infeasible"
    return caught.value


def places(error):
    return {(each.scenario, each.bus): each.shortfall for each in error.imbalances}


def unsheddable():
    """Units give at most 85 of 100 MW, which leaves 10 and 3 MW short in the calm scenarios."""
    return market(
        units="name,bus,capacity,cost,up_limit\nbase,west,85,30,85",
        loads="name,bus,demand\ntown,east,100",
        wind="name,bus,capacity\nfarm,west,60",
        lines="name,from_bus,to_bus,reactance\nlink,west,east,0.1",
        scenarios="name,farm\nbreeze,12\ncalm,5\nwindy,60",
    )


@pytest.mark.parametrize("design", DESIGNS)
def test_a_line_too_weak_for_the_load_behind_it(design):
    case = market(
        units="name,bus,capacity,cost\nbase,west,200,30",
        loads="name,bus,demand,shed_cost\ntown,east,100,500\nvillage,west,10,500",
        lines="name,from_bus,to_bus,reactance,capacity\nlink,west,east,0.1,70",
    )
    error = failure(case, design)
    assert (error.stage, places(error)) == ("day-ahead", approx({(None, "east"): 30}))
    assert "bus 'east' has a shortfall of 30 MW" in str(error)


def test_an_island_with_no_supply():
    case = market(
        units="name,bus,capacity,cost\nbase,a,200,30",
        loads="name,bus,demand\ntown,b,100\nisle,d,7",
        lines="name,from_bus,to_bus,reactance\nab,a,b,0.1\ncd,c,d,0.1",
    )
    assert places(failure(case, "conventional")) == approx({(None, "d"): 7})


def test_minimum_output_that_nobody_takes():
    case = market(
        units="name,bus,capacity,cost,minimum\nbase,1,200,30,120",
        loads="name,bus,demand\ntown,1,100",
    )
    error = failure(case, "stochastic")
    assert places(error) == approx({(None, "1"): -20})
    assert "surplus of 20 MW" in str(error)


def test_a_cap_too_low_for_the_day_ahead_market():
    error = failure(unsheddable(), "conventional", caps={"farm": 11})
    assert (error.stage, places(error)) == ("day-ahead", approx({(None, "east"): 4}))


@pytest.mark.parametrize(
    ("design", "method"),
    [*((d, "auto") for d in (*DESIGNS, "setpoint")), ("improved", "sos1"), ("improved", "big-m")],
)
def test_scenarios_that_cannot_be_balanced(design, method):
    error = failure(unsheddable(), design, method=method)
    assert error.stage == "balancing"
    assert places(error) == approx({("calm", "east"): 10, ("breeze", "east"): 3})
    assert "in scenario 'calm', bus 'east' has a shortfall of 10 MW" in str(error)
    assert "worst of 2 scenarios" in str(error)


def test_an_impossible_scenario_must_still_be_balanced():
    table = unsheddable().scenarios.to_frame().assign(probability=[0.0, 0.0, 1.0])
    error = failure(unsheddable().replace(scenarios=table), "stochastic")
    assert places(error) == approx({("calm", "east"): 10, ("breeze", "east"): 3})


def test_a_schedule_that_fails_in_other_scenarios():
    case = unsheddable()
    windy = case.replace(scenarios=networks.Scenarios.from_arrays(["farm"], [[40], [60]]))
    with pytest.raises(formulations.NoSolution, match="scenario 'calm'"):
        formulations.clear(windy, "improved").evaluate(case)


def test_a_users_constraint_that_nothing_meets():
    def impossible(case):
        m = formulations.improved(case)
        m.day_ahead.rule = pyo.Constraint(expr=m.day_ahead.output["G1"] >= 101)
        return m

    error = failure(networks.load_case("two_bus"), impossible)
    assert "constraints that were added" in str(error)


def test_a_comparison_keeps_the_designs_that_clear():
    case = networks.load_case("two_bus")
    case = case.replace(loads=case.loads.drop(columns="shed_cost"))
    outcomes = formulations.compare(case)
    assert list(outcomes) == ["stochastic", "improved"]
    assert outcomes.table["status"].tolist() == ["infeasible", "optimal", "optimal"]
    with pytest.raises(formulations.NoSolution, match="scenario 'low'"):
        outcomes["conventional"]
    document = json.loads(json.dumps(outcomes.to_dict(), allow_nan=False))["conventional"]
    assert (document["stage"], document["expected_cost"]) == ("balancing", None)
    assert sum(each["shortfall"] for each in document["imbalances"]) == approx(4)
    error = outcomes.failures["conventional"]
    assert pickle.loads(pickle.dumps(error)).to_dict() == error.to_dict()
    value = formulations.value_of_information(case)
    assert (value.stochastic_solution, value.to_dict()["stochastic_solution"]) == (math.inf, None)
