"""Markets that once came out wrong: of probability zero, on stiff grids, and in other units."""

import numpy as np
import pytest

import formulations
import networks
from tests.markets.small_markets import market
from tests.markets.wide_markets import in_units

A_TRICKLE = {
    "units": """
        name,bus,capacity,cost,minimum,up_limit,down_limit,up_cost,down_cost
        g1,b360,0.009,-3000,0.002,0,0,-2000,-3000
        g3,b837,0.01,0,0,3e-06,3e-06,0,-800
        g6,b837,0.003,3000,0,0,0,3000,3000
        g7,b50,0.007,9000,0,0.002,0,9000,8000
        g8,b50,0.004,9000,0,0,0,9000,9000
        g10,b211,0.005,9000,0.0009,0,0,10000,8000
        g11,b360,0.004,9000,0,0,0,10000,9000
        g12,b837,0.006,9000,0,0.004,0,9000,9000""",
    "loads": """
        name,bus,demand,shed_cost
        d0,b50,0.0066,
        d1,b50,0.0043,20000000
        d3,b211,0.0046,20000000
        d4,b360,0.004,20000000""",
    "wind": """
        name,bus,capacity,cost
        w0,b50,0.008,0""",
    "lines": """
        name,from_bus,to_bus,reactance,capacity
        l1,b50,b837,0.0004,0.0022
        l2,b50,b211,0.7,6e-07
        l3,b211,b360,0.0001,0.0011""",
    "scenarios": """
        probability,w0
        1,0""",
}

IN_KILOWATTS = {
    "units": """
        name,bus,capacity,cost,minimum,up_limit,down_limit,up_cost,down_cost
        g6,b761,0.0064,20,0,2e-06,0.005,20,20
        g8,b299,4.7e-06,60,0,0,0,60,60
        g11,b408,0.0063,60,0,0,0,60,60
        g13,b34,0.0054,60,0,0,0,60,60""",
    "loads": """
        name,bus,demand,shed_cost
        d0,b761,0.0027,10000
        d4,b408,0.0063,10000
        d6,b34,0.0054,10000""",
    "wind": """
        name,bus,capacity,cost
        w2,b299,0.005,0""",
    "lines": """
        name,from_bus,to_bus,reactance,capacity
        l0,b761,b299,0.3,0.003
        l1,b761,b528,0.1,2e-06
        l3,b299,b408,0.07,1e-06
        l5,b761,b34,0.2,0.0009
        l6,b528,b299,0.06,0.003
        l7,b408,b761,0.3,0.0006
        l8,b528,b34,0.2,0.0004""",
    "scenarios": """
        probability,w2
        1,0.004""",
}

STIFF = {
    "units": """
        name,bus,capacity,cost,minimum,up_limit,down_limit,up_cost,down_cost
        g3,b11,70,4000,0,0,0,6000,3000
        g9,b354,70,10000,0,0,0,10000,8000
        g10,b421,50,10000,0,0,0,10000,9000""",
    "loads": """
        name,bus,demand,shed_cost
        d5,b354,70,20000000""",
    "wind": """
        name,bus,capacity,cost
        w2,b738,30,0""",
    "lines": """
        name,from_bus,to_bus,reactance,capacity
        l0,b11,b738,0.0007,20
        l4,b11,b354,0.0004,20
        l5,b738,b421,0.2,3
        l6,b11,b421,0.001,10
        l8,b421,b354,0.1,7""",
    "scenarios": """
        probability,w2
        1,10""",
}

TIED_FARMS = {
    "units": """
        name,bus,capacity,cost,minimum,up_limit,down_limit,up_cost,down_cost
        g4,b486,0.004,9000,0,0.003,0,9000,8000
        g6,b261,0.003,9000,0,0,0,9000,9000""",
    "loads": """
        name,bus,demand,shed_cost
        d0,b486,0.005,20000000
        d1,b486,0.004,20000000
        d2,b486,0.004,20000000
        d3,b261,0.003,20000000""",
    "wind": """
        name,bus,capacity,cost
        w0,b486,0.004,0
        w1,b486,0.006,0
        w2,b486,0.005,0
        w3,b486,0.007,0
        w4,b261,0.006,0
        w5,b486,0.007,0
        w6,b486,0.003,0""",
    "lines": """
        name,from_bus,to_bus,reactance,capacity
        l5,b486,b261,0.2,0.01""",
    "scenarios": """
        probability,w0,w1,w2,w3,w4,w5,w6
        0,0.002,0.004,0.0011,0.003,0.0053,0.0006,0
        1,0.0007,0.003,0.0012,0.005,0.0037,0.004,0""",
}

IMPOSSIBLE = {
    "units": """
        name,bus,capacity,cost,minimum,up_limit,down_limit,up_cost,down_cost
        g11,b39,60,60,0,0,0,70,60""",
    "loads": """
        name,bus,demand,shed_cost
        d5,b39,60,300""",
    "wind": """
        name,bus,capacity,cost
        w1,b379,100,0""",
    "lines": """
        name,from_bus,to_bus,reactance,capacity
        l4,b379,b39,0.3,20""",
    "scenarios": """
        probability,w1
        1,60
        0,80""",
}


@pytest.mark.parametrize("design", ["conventional", "stochastic", "improved"])
@pytest.mark.parametrize(("tables", "cost"), [(A_TRICKLE, 94.5), (IN_KILOWATTS, 0.75480533)])
def test_small_flows_are_no_reason_for_no_solution(tables, cost, design):
    outcome = formulations.clear(market(**tables), design)
    assert (outcome.status, outcome.expected_cost) == ("optimal", pytest.approx(cost))


def test_a_marginal_unit_on_a_stiff_grid_sets_its_price():
    outcome = formulations.clear(market(**STIFF), "conventional")
    prices = {"b11": 4000, "b738": 4000.20618, "b421": 4059.11432, "b354": 10000}
    assert outcome.expected_cost == pytest.approx(539522.667)
    assert outcome.prices.to_dict() == pytest.approx(prices, abs=1e-5)
    assert outcome.profit["g3"] == pytest.approx(0, abs=1e-6)
    assert outcome.audit.cost_recovery.in_every_scenario


@pytest.mark.parametrize("size", [1e-3, 1, 1e6])
def test_farms_tie_whatever_their_size(size):
    outcome = formulations.clear(in_units(market(**TIED_FARMS), size, 1), "conventional")
    assert (outcome.status, outcome.expected_cost) == ("optimal", pytest.approx(0, abs=1e-9))
    assert set(outcome.ties.participants) == {f"w{j}" for j in range(6)}


def test_a_scenario_of_no_probability_changes_no_price():
    outcome = formulations.clear(market(**IMPOSSIBLE), "stochastic")
    assert outcome.expected_cost == pytest.approx(2400)
    assert outcome.prices.to_dict() == pytest.approx({"b39": 60, "b379": 0})


@pytest.mark.parametrize(("power", "money"), [(1e3, 1e-3), (1e-3, 150)])
def test_games_do_not_depend_on_units(power, money):
    usual = networks.load_case("rts24", samples=20)
    case = in_units(usual, power, money)
    outcome = formulations.clear(case, "virtual")
    assert outcome.expected_cost / (power * money) == pytest.approx(8378.6456)
    prices = formulations.clear(usual, "virtual").prices
    assert np.allclose(outcome.prices / money, prices, atol=1e-6)
    for name in ("conventional", "stochastic"):
        best, scaled = (formulations.strategic(each, "W5", name) for each in (usual, case))
        assert scaled.status == "optimal"
        assert scaled.profit / (power * money) == pytest.approx(best.profit)


def test_prices_that_fail_their_certificate_carry_a_warning(monkeypatch):
    """The duals are made wrong after they are chosen, where only the certificate can see it."""
    from bilevel.duals.stationarity import Stationarity

    chosen = Stationarity.of_all_rows
    monkeypatch.setattr(Stationarity, "of_all_rows", lambda *given: 1.001 * chosen(*given))
    for design in ("conventional", "stochastic"):
        outcome = formulations.clear(networks.load_case("two_bus"), design)
        with pytest.warns(UserWarning, match="prices are approximate"):
            assert outcome.prices["1"] == pytest.approx(30)
