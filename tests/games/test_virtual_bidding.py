import math

import numpy as np
import pytest

import networks
from bilevel.methods import periods
from bilevel.methods.periods import convex
from formulations import DesignError, NoSolution, clear, load_outcome
from formulations.bidding.equilibrium import NoEquilibrium, least_bids, priced
from formulations.clock import Clock
from tests.markets import oracle
from tests.markets.random_markets import random_market
from tests.markets.small_markets import market, tied_market


def with_load(case, mw_by_bus):
    """The case with further inelastic demand, which cannot be shed."""
    loads = case.loads.copy()
    for bus, mw in mw_by_bus.items():
        loads.loc[f"extra at {bus}", ["bus", "demand"]] = bus, mw
    return case.replace(loads=loads)


def assert_equilibrium(outcome):
    """Against the oracle: the bids clear the day ahead, and the prices are marginal costs."""
    case, bids = outcome.case, outcome.virtual_bids
    expected = case.scenarios.probability @ outcome.balancing_prices
    assert (outcome.status, outcome.verified) == ("optimal", True)
    assert outcome.prices[bids.index].tolist() == pytest.approx(expected[bids.index].tolist())
    assert outcome.profit.filter(like="virtual at").abs().max() < 1e-4

    forward = oracle.day_ahead_cost(with_load(case, -bids), outcome.wind_caps)
    assert outcome.day_ahead_cost == pytest.approx(forward)
    assert outcome.expected_cost == pytest.approx(oracle.schedule_cost(case, outcome.schedule))
    for bus in bids.index[:2]:
        for more in (-0.01, 0.01):
            cost = oracle.day_ahead_cost(
                with_load(case, more * (bids.index == bus) - bids), outcome.wind_caps
            )
            assert cost - forward >= more * outcome.prices[bus] - 1e-6


@pytest.mark.parametrize(
    ("letter", "cost", "sold"),
    [("a", 6153.85, 58.42), ("b", 6094.58, 63.18), ("c", 6094.58, 63.18), ("d", 6153.85, 58.42)],
)
def test_the_merit_order_cases(letter, cost, sold):
    outcome = clear(networks.load_case(f"merit_order_{letter}", samples=15000), "virtual")
    assert (outcome.design, outcome.status) == ("virtual", "optimal")
    assert outcome.expected_cost == pytest.approx(cost, abs=0.01)
    assert outcome.schedule["wind"] + outcome.virtual_bids.sum() == pytest.approx(sold, abs=0.01)
    assert outcome.schedule["flexible"] == pytest.approx(0, abs=1e-9)
    assert outcome.prices.item() == pytest.approx(30)
    assert outcome.balancing_prices.mean().item() == pytest.approx(30)


@pytest.mark.parametrize("seed", range(4))
def test_the_slides_closed_form(seed):
    """Wind and bids sell the quantile c_I / c_F⁺ of the wind, or the whole load if that is less."""
    random = np.random.default_rng(seed)
    down, stiff, flexible, up = np.sort(random.uniform(10, 60, 4))
    load, wind = (250, 20)[seed == 3], random.uniform(0, 100, 200)
    case = market(
        units=f"""
            name,bus,capacity,cost,up_limit,down_limit,up_cost,down_cost
            stiff,1,300,{stiff},,,,
            flexible,1,300,{flexible},300,300,{up},{down}""",
        loads=f"name,bus,demand\ntown,1,{load}",
        wind="name,bus,capacity\nfarm,1,100",
        scenarios="\n".join(["farm", *map(str, wind)]),
    )
    sold = min(np.sort(wind)[math.ceil(200 * stiff / up) - 1], load)
    cost = stiff * (load - sold) + up * np.maximum(sold - wind, 0).mean()
    assert clear(case, "virtual").expected_cost == pytest.approx(cost)


def test_the_prices_are_the_equilibriums_and_not_each_scenarios_own():
    """Alone, the low-wind price may be from 40 to 200. Only 75 makes the mean 30."""
    outcome = clear(networks.load_case("two_bus"), "virtual", buses="1")
    assert outcome.virtual_bids.to_dict() == pytest.approx({"1": -4})
    assert outcome.balancing_prices["1"].to_dict() == pytest.approx({"high": 0, "low": 75})
    assert outcome.balancing_price_ranges["high"]["1"]["low"] == pytest.approx(75)
    assert outcome.expected_cost == pytest.approx(3520)


@pytest.mark.parametrize("seed", range(1, 4))
def test_random_networks(seed):
    case = random_market(seed, scenarios=2 * seed, rich=seed % 3 == 0)
    outcome = clear(case, "virtual", buses=[None, ["b0", "b2"]][seed % 2])
    assert_equilibrium(outcome)
    assert outcome.expected_cost >= oracle.stochastic_cost(case) - 1e-4


def test_rts24():
    assert_equilibrium(clear(networks.load_case("rts24", samples=4), "virtual", buses=["5", "13"]))


@pytest.mark.parametrize("order", [1, -1])
def test_ties_go_the_way_of_the_lowest_expected_cost(order):
    """Only with `agile` wholly in reserve can calm weather be covered without shedding."""
    case = tied_market()
    outcome = clear(case.replace(units=case.units[::order]), "virtual")
    assert (outcome.status, outcome.expected_cost) == ("optimal", pytest.approx(1450))
    assert set(outcome.ties.participants) == {"agile", "stiff"}


def test_a_large_grids_bids_are_found_on_the_followers_face(monkeypatch):
    """Called large, rts24 gets the bids that the region search gives it."""
    case = networks.load_case("rts24", samples=5)
    usual, faces = clear(case, "virtual"), []
    solve = convex.solve_face
    monkeypatch.setattr(periods, "_WIDE", 0)
    monkeypatch.setattr(convex, "solve_face", lambda *given: faces.append(given) or solve(*given))
    bids = clear(case, "virtual").virtual_bids
    assert faces
    assert bids.to_numpy() == pytest.approx(usual.virtual_bids.to_numpy(), abs=1e-6)


def test_a_schedule_that_a_bidder_could_gain_from_is_refused():
    case = networks.load_case("two_bus")
    usual = clear(case, "conventional")
    values = usual._figures.result.values
    position, values = least_bids(case, dict(usual.wind_caps), values, {"1": 30.0}, Clock())
    with pytest.raises(NoEquilibrium, match="still gains"):
        priced(case, position, values, Clock())


def test_an_equilibrium_is_saved_with_its_prices(tmp_path):
    outcome = clear(networks.load_case("two_bus"), "virtual")
    loaded = load_outcome(outcome.save(tmp_path / "virtual"))
    assert loaded.virtual_bids.to_dict() == pytest.approx({"1": -2, "2": -2})
    assert loaded.balancing_prices["1"]["low"] == pytest.approx(75)


def test_no_equilibrium_is_never_an_outcome():
    case = networks.load_case("two_bus")
    with pytest.raises(NoSolution, match="time limit") as error:
        clear(case, "virtual", time_limit=0)
    assert error.value.status == "unknown"
    with pytest.raises(NoSolution, match="low") as error:
        clear(case.replace(loads=case.loads.assign(demand=145.0, shed_cost=math.nan)), "virtual")
    assert error.value.status == "infeasible"


def test_bidders_who_cannot_reach_a_shortage_leave_it_infeasible():
    """Calm weather needs `stiff`, behind a full line. Bids at the other bus never schedule it."""
    case = market(
        units="name,bus,capacity,cost\nstiff,1,50,30\nfar,2,50,10",
        loads="name,bus,demand\ntown,1,30",
        wind="name,bus,capacity\nfarm,1,60",
        lines="name,from_bus,to_bus,reactance,capacity\nlink,1,2,0.1,5",
        scenarios="farm\n0\n60",
    )
    with pytest.raises(NoSolution, match="no bids lead to") as error:
        clear(case, "virtual", buses="2")
    assert error.value.status == "infeasible"
    assert clear(case, "virtual", buses="1").schedule["stiff"] == pytest.approx(25)


@pytest.mark.parametrize(("buses", "message"), [(["9"], "no bus '9'"), ([], "at least one bus")])
def test_senseless_buses(buses, message):
    with pytest.raises(DesignError, match=message):
        clear(networks.load_case("two_bus"), "virtual", buses=buses)
