import json
import math
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import bilevel
import formulations
import networks
from formulations import DesignError, NoSolution, strategic
from formulations.games import choosing, offering
from formulations.games.curve import Curve
from tests.games import marginal
from tests.markets import oracle
from tests.markets.random_markets import random_market
from tests.markets.small_markets import market
from tests.markets.wide_markets import in_units, wide_market

MARKETS = ["conventional", "stochastic"]


@pytest.fixture(scope="module")
def three_node():
    case = networks.load_case("three_node")
    return {name: strategic(case, "wind", name) for name in MARKETS}


def local_peak(curves, column, low, high):
    window = curves[curves["quantity"].between(low, high)]
    return window.loc[window[column].idxmax()]


@pytest.mark.parametrize(
    ("name", "quantity", "profit", "system", "surplus"),
    [
        ("conventional", 3904, 541_494, 7472, 978_845.4),
        ("stochastic", 13877, 479_954, 11505.22, 980_866.2),
    ],
)
def test_bjorndal(three_node, name, quantity, profit, system, surplus):
    best = three_node[name]
    assert (best.status, best.verified, best.price_tie) == ("optimal", True, False)
    assert (best.quantity, best.profit) == pytest.approx((quantity, profit), abs=0.5)
    assert best.system_quantity == pytest.approx(system, abs=0.5)
    assert best.system_surplus == pytest.approx(surplus, abs=0.05)
    assert best.outcome.profit["wind"] == pytest.approx(profit, abs=0.5)
    assert best.welfare_loss == pytest.approx(surplus + best.outcome.expected_cost, abs=0.1)
    assert (best.sure_quantity, best.sure_profit) == (best.quantity, best.profit)


def test_the_honest_baseline_is_the_market_as_it_clears(three_node):
    best = three_node["stochastic"]
    assert (best.honest_quantity, best.honest_profit) == pytest.approx((11505.22, 477_471), abs=0.5)
    assert best.gain == pytest.approx(479_954 - 477_471, abs=1)
    assert best.honest_surplus == pytest.approx(980_866.2, abs=0.05)


def test_the_participants_surpluses_add_up_to_the_curve(three_node):
    best = three_node["conventional"]
    table, curves = formulations.surpluses(best, points=3), best.curves
    for name, found in {"surplus": table.sum(axis=1), "profit": table["wind"]}.items():
        traced = np.interp(table.index, curves["quantity"], curves[name])
        assert found.tolist() == pytest.approx(traced.tolist(), rel=1e-4, abs=1e-6)


def test_the_curves_show_the_optima_to_avoid(three_node):
    false = local_peak(three_node["stochastic"].curves, "profit", 3500, 5500)
    assert false["quantity"] == pytest.approx(4500, abs=100)
    assert false["profit"] == pytest.approx(476_810, abs=5)
    false = local_peak(three_node["conventional"].curves, "surplus", 13500, 15000)
    assert false["quantity"] == pytest.approx(14325, abs=75)


def test_the_curves_pass_through_bjorndals_table_3(three_node):
    curves = three_node["conventional"].curves
    at = {name: np.interp(11505, curves["quantity"], curves[name]) for name in curves}
    assert at["day_ahead_price"] == pytest.approx(50)
    assert at["balancing_price"] == pytest.approx(119.808 / 4 + 75.385 / 5 + 45 * 0.55, abs=1e-3)
    assert (at["profit"], at["surplus"]) == pytest.approx((249_233, 971_696), abs=5)


def test_a_profit_that_rests_on_a_tie():
    """Up to 30 MW the farm earns 30 on each, and buys what exceeds 10 at 40 in low wind.

    That is 30q − 0.4·40(q − 10) = 14q + 160. At 30, the low-wind price may be as high as 200.
    """
    best = strategic(networks.load_case("two_bus"), "WP")
    assert (best.status, best.price_tie) == ("optimal", True)
    assert (best.quantity, best.profit) == pytest.approx((30, 580), abs=1e-9)
    assert best.worst_profit == pytest.approx(900 - 0.4 * 200 * 20)
    assert 29.99 < best.sure_quantity < 30
    assert best.sure_profit == pytest.approx(14 * best.sure_quantity + 160)
    jump = best.curves[np.isclose(best.curves["quantity"], 30)]["profit"]
    assert jump.tolist() == pytest.approx([580, -700])


def test_a_best_profit_that_no_neighbouring_quantity_comes_near():
    """At 40 MW the day-ahead price may be 10 to 30, the calm one 50 to 200, and the windy 0 to 8.

    The first two are at their best just below, and the third at 40 alone, where `base` has just
    enough to give up for the farm's other 20 MW.
    """
    case = market(
        units="""
            name,bus,capacity,cost,up_limit,down_limit,up_cost,down_cost
            base,1,40,10,,20,,8
            mid,1,100,30,,,,
            peak,1,40,50,40,,50,""",
        loads="name,bus,demand,shed_cost\ntown,1,80,200",
        wind="name,bus,capacity\nfarm,1,60",
        scenarios="name,probability,farm\ncalm,0.1,0\nwindy,0.9,60",
    )
    best = strategic(case, "farm")
    assert (best.quantity, best.profit) == pytest.approx((40, 1000 + 0.9 * 8 * 20))
    assert best.worst_profit == pytest.approx(400 - 0.1 * 200 * 40)
    assert best.sure_profit == pytest.approx(25 * best.sure_quantity)
    assert best.sure_quantity == pytest.approx(40, abs=0.01)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_no_quantity_beats_the_stochastic_optimum(seed):
    case = random_market(seed, farms=1 + seed % 2, scenarios=3, buses=1 + seed % 4)
    best = strategic(case, "farm0", "stochastic")

    def profit(quantity, change=-1e-6):
        return marginal.stochastic_profit(case, "farm0", quantity, change)

    assert best.status == "optimal"
    assert profit(best.quantity) == pytest.approx(best.profit, abs=0.01)
    assert profit(best.quantity, 1e-6) == pytest.approx(best.worst_profit, abs=0.01)
    assert profit(best.sure_quantity, 1e-6) == pytest.approx(best.sure_profit, abs=0.01)
    assert -best.system_surplus == pytest.approx(oracle.stochastic_cost(case))
    grid = np.linspace(0, case.wind["capacity"]["farm0"], 7)
    assert np.nanmax([profit(quantity) for quantity in grid]) <= best.profit + 0.01


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_no_cap_beats_the_conventional_optimum(seed):
    case = random_market(seed, scenarios=2 + seed, rich=seed == 2, minimum=seed == 5)
    best = strategic(case, "farm0")
    assert best.status == "optimal"
    assert best.worst_profit <= best.sure_profit <= best.profit
    for cap in np.linspace(0, case.wind["capacity"]["farm0"], 5):
        caps = {**case.scenarios.expected_wind, "farm0": cap}
        if math.isfinite(cost := oracle.conventional_cost(case, caps)):
            assert -cost <= best.system_surplus + 1e-3
            outcome = formulations.clear(case, "conventional", caps=caps)
            assert outcome.profit["farm0"] <= best.profit + 1e-3


def test_the_mpec_agrees():
    """The stochastic market of two_bus as a follower, whose prices the farm is paid at."""
    m, wind, chance = pyo.ConcreteModel(), (50, 10), (0.6, 0.4)
    m.quantity = pyo.Var(bounds=(0, 50))
    m.market = f = bilevel.Follower()
    f.x = pyo.Var(range(3), bounds=lambda _, i: (0, (100, 110, 50)[i]))
    f.up, f.down = pyo.Var([0, 1], bounds=(0, 20)), pyo.Var([0, 1], bounds=(0, 40))
    f.wind, f.shed = pyo.Var([0, 1], bounds=(0, None)), pyo.Var([0, 1], bounds=(0, 170))
    f.forward = pyo.Constraint(expr=sum(f.x.values()) + m.quantity == 170)
    f.balance = pyo.Constraint(
        [0, 1], rule=lambda f, k: f.up[k] - f.down[k] + f.wind[k] + f.shed[k] - m.quantity == 0
    )
    f.limit = pyo.Constraint([0, 1], rule=lambda f, k: f.wind[k] <= wind[k])
    f.room = pyo.Constraint([0, 1], rule=lambda f, k: (0, f.x[0] + f.up[k] - f.down[k], 100))
    balancing = sum(chance[k] * (40 * f.up[k] - 34 * f.down[k] + 200 * f.shed[k]) for k in (0, 1))
    f.cost = pyo.Objective(expr=35 * f.x[0] + 30 * f.x[1] + 10 * f.x[2] + balancing)
    spread = f.dual(f.forward) - f.dual(f.balance[0]) - f.dual(f.balance[1])
    rent = -sum(f.dual(f.limit[k]) * wind[k] for k in (0, 1))
    m.profit = pyo.Objective(expr=spread * m.quantity + rent, sense=pyo.maximize)
    result = bilevel.solve(m)
    best = strategic(networks.load_case("two_bus"), "WP", "stochastic")
    assert result.status == "optimal"
    assert (best.quantity, best.profit) == pytest.approx((m.quantity.value, result.objective))


def test_many_scenarios_give_the_newsvendors_quantile():
    """The farm sells at 30, buys any shortfall at 40, and has its surplus spilled for nothing."""
    case = networks.load_case("merit_order_a", samples=15000)
    best, wind = strategic(case, "wind"), case.scenarios.wind["wind"]
    assert best.quantity == pytest.approx(np.quantile(wind, 0.75), abs=0.01)
    shortfall = np.maximum(best.quantity - wind, 0).mean()
    assert best.profit == pytest.approx(30 * best.quantity - 40 * shortfall, rel=1e-9)


def test_rts24(monkeypatch):
    """As on a long curve, only the promising quantities are traced twice."""
    monkeypatch.setattr(offering, "_LONG", 0)
    case = networks.load_case("rts24", samples=4)
    best = strategic(case, "W5", "stochastic")
    assert best.status == "optimal"
    assert -best.system_surplus == pytest.approx(oracle.stochastic_cost(case))
    assert marginal.stochastic_profit(case, "W5", best.quantity) == pytest.approx(
        best.profit, abs=0.01
    )


def test_the_curves_end_where_the_market_cannot_be_balanced():
    """Nothing is shed, and only `spare` can make up for the wind that displaces `stiff`."""
    case = market(
        units="name,bus,capacity,cost,up_limit\nstiff,1,100,30,\nspare,1,10,40,10",
        loads="name,bus,demand\ntown,1,100",
        wind="name,bus,capacity\nfarm,1,60",
        scenarios="name,farm\ncalm,5\nwindy,60",
    )
    best = strategic(case, "farm")
    assert best.curves["quantity"].iloc[[0, -1]].tolist() == pytest.approx([0, 15])
    assert (best.quantity, best.profit, best.worst_profit) == pytest.approx((15, 250, -math.inf))


def test_the_curves_begin_where_the_market_can_first_be_balanced():
    """Demand may fall by 35 MW, which only spilling scheduled wind can meet.

    It may also rise by 15 MW, and the farm then has 70, so no cap above 55 can be made up.
    """
    case = market(
        units="name,bus,capacity,cost,up_limit\nstiff,1,60,30,\nagile,1,40,20,40",
        loads="name,bus,demand\ntown,1,100",
        wind="name,bus,capacity\nfarm,1,90",
        scenarios="name,farm,town\nlow,90,65\nhigh,70,115",
    )
    curves = strategic(case, "farm").curves
    assert curves["quantity"].iloc[[0, -1]].tolist() == pytest.approx([35, 55])


def test_a_gap_in_the_curves_is_a_row_of_nan():
    quantity = np.array([[0.0, 1, 2], [2, 3, 4], [7, 8, 9]])
    table = Curve(quantity, quantity, *np.ones((4, 3, 3))).table(reach=1e-3)
    assert table["quantity"].tolist() == pytest.approx([0, 2, 4, math.nan, 7, 9], nan_ok=True)


@pytest.mark.parametrize("name", MARKETS)
def test_a_farm_that_the_market_cannot_do_without(name):
    case = market(
        units="name,bus,capacity,cost,down_limit\ngas,1,80,30,80",
        loads="name,bus,demand,shed_cost\ntown,1,100,200",
        wind="name,bus,capacity\nfarm,1,50",
        scenarios="farm\n30\n50",
    )
    best = strategic(case, "farm", name)
    assert (best.status, best.verified, best.profit) == ("unbounded", True, math.inf)
    assert best.quantity == pytest.approx(20)
    assert best.sure_profit == pytest.approx(30 * 40)
    assert json.loads(json.dumps(best.to_dict(), allow_nan=False))["profit"] is None


@pytest.mark.parametrize("name", MARKETS)
def test_a_market_that_clears_at_one_quantity_or_at_none(name):
    tables = {
        "units": "name,bus,capacity,cost\nstiff,1,120,30",
        "wind": "name,bus,capacity\nfarm,1,50",
        "scenarios": "farm\n0\n50",
    }
    best = strategic(market(loads="name,bus,demand\ntown,1,100", **tables), "farm", name)
    assert (best.status, best.quantity, best.profit) == ("optimal", 0, 0)
    with pytest.raises(NoSolution, match="clears at no quantity of 'farm'") as error:
        strategic(market(loads="name,bus,demand\ntown,1,130", **tables), "farm", name)
    assert error.value.status == "infeasible"


def awkward(name):
    """two_bus, written in ways that change nothing."""
    case = networks.load_case("two_bus")
    lines = pd.DataFrame({"name": ["a", "b"], "from_bus": "1", "to_bus": "2", "reactance": 0.1})
    changes = {
        "no limits": {"units": case.units.assign(capacity=[100, 1e9, 50])},
        "parallel links": {"lines": lines.assign(reactance=0.0)},
        "an empty island": {"lines": lines.assign(from_bus=["1", "3"], to_bus=["2", "4"])},
        "an impossible scenario": {
            "scenarios": pd.DataFrame({"probability": [0.6, 0.4, 0], "WP": [50, 10, 0]})
        },
    }
    with warnings.catch_warnings(action="ignore", category=networks.CaseWarning):
        return case.replace(**changes[name])


@pytest.mark.parametrize(
    "name", ["no limits", "parallel links", "an empty island", "an impossible scenario"]
)
def test_awkward_cases(name):
    best = strategic(awkward(name), "WP")
    assert (best.status, best.quantity, best.profit) == ("optimal", *map(pytest.approx, (30, 580)))


@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize("method", ["big-m", "sos1"])
def test_the_clearings_take_the_solving_options(name, method):
    case = networks.load_case("two_bus")
    best = strategic(case, "WP", name, method=method, solver="scip", gap=0.5)
    assert (best.status, best.outcome.method) == ("optimal", method)
    # The stochastic market is one LP, which always goes to HiGHS.
    assert best.outcome.solver == ("scip" if name == "conventional" else "highs")
    assert best.profit == pytest.approx(strategic(case, "WP", name).profit)


@pytest.mark.parametrize("wrong", [{"method": "x"}, {"solver": "x"}, {"gap": -1}])
def test_solving_options_are_checked_before_the_search(wrong):
    reports = []
    with pytest.raises(ValueError, match=next(iter(wrong))):
        strategic(networks.load_case("two_bus"), "WP", progress=reports.append, **wrong)
    assert not reports


@pytest.mark.parametrize("name", MARKETS)
def test_a_wrong_profit_fails_verification(monkeypatch, name):
    highest = choosing.highest
    monkeypatch.setattr(
        choosing, "highest", lambda curve: highest(replace(curve, rent=curve.rent + 1))
    )
    best = strategic(networks.load_case("two_bus"), "WP", name)
    assert (best.status, best.verified) == ("unknown", False)
    assert "Cleared afresh" in best.notes[0]


def test_a_strategy_is_json_and_pickles(three_node):
    for best in three_node.values():
        document = json.loads(json.dumps(best.to_dict(), allow_nan=False))
        assert document.keys() >= {"status", "quantity", "profit", "welfare_loss"}
        assert pickle.loads(pickle.dumps(best)).to_dict() == document


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"farm": "wnd"}, "no wind farm 'wnd'.*wind"),
        ({"farm": "thermal"}, "no wind farm 'thermal'"),
        ({"farm": "wind", "market": "improved"}, "no market 'improved'"),
        ({"farm": "wind", "time_limit": -1}, "time_limit must be"),
    ],
)
def test_senseless_requests(arguments, message):
    with pytest.raises(DesignError, match=message):
        strategic(networks.load_case("three_node"), **arguments)


@pytest.mark.parametrize("seed", [0, 16, 41])
def test_wide_markets_in_odd_units(seed):
    """The last has a farm of no capacity, at a bus whose price has no limit."""
    case, power, money = wide_market(seed)
    best = strategic(in_units(case, power, money), "w0")
    assert best.status == "optimal"
    caps = {**case.scenarios.expected_wind, "w0": best.quantity / power}
    cost = oracle.conventional_cost(case, caps)
    assert -best.surplus / (power * money) == pytest.approx(cost, abs=1e-3)
