"""The further leaders on the reference cases, and on markets small enough to solve by hand."""

import itertools
import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import formulations
import networks
from benchmarks.peers.leaders import best_offers
from formulations import DesignError, NoSolution
from tests.leaders.leader_markets import SEEDS, market

RISK = {"risk_aversion": 0.5, "risk_level": 0.8}
pytestmark = pytest.mark.filterwarnings("error:The prices")


def one_bus(units, demand, **tables):
    loads = pd.DataFrame({"name": ["load"], "bus": "b", "demand": demand, "shed_cost": 200.0})
    return networks.Case.from_tables(
        units=pd.DataFrame(units).assign(bus="b"), loads=loads, **tables
    )


@pytest.mark.parametrize(
    ("case", "design", "options", "objective"),
    [
        ("rts24_reserves", "conventional", {"reserves": {"up": 300, "down": 300}}, 26332.760),
        ("rts24_reserves", "reserves", {}, 23141.913),
        ("rts24_reserves", "stochastic", {}, 22116.767),
        ("rts24_zones", "transfers", {}, 8047.847),
        ("rts24_zones", "stochastic", RISK, 9548.807),
        ("rts24_zones", "improved", RISK, 9886.443),
    ],
)
def test_reference_designs_and_their_saving(case, design, options, objective, tmp_path):
    outcome = formulations.clear(networks.load_case(case), design, **options)
    assert (outcome.status, outcome.method) == ("optimal", "regions")
    assert outcome.objective == approx(objective, abs=1e-3)
    assert outcome.audit.revenue_adequacy.in_expectation
    loaded = formulations.load_outcome(outcome.save(tmp_path / "saved"))
    assert loaded.to_dict() == outcome.to_dict()
    assert loaded.evaluate(outcome.case).expected_cost == approx(outcome.expected_cost)


@pytest.mark.parametrize(
    ("rule", "total", "built"),
    [
        ("conventional", 24486.743, 890),
        ("stochastic", 23467.665, 1370),
        ("improved", 23684.139, 1150),
    ],
)
def test_reference_siting(rule, total, built):
    plan = formulations.invest(networks.load_case("rts24_sites"), rule)
    assert (plan.status, plan.total_cost) == ("optimal", approx(total, abs=1e-3))
    assert plan.sizes.sum() == approx(built, abs=10)
    again = formulations.clear(plan.outcome.case, rule)
    assert again.expected_cost == approx(plan.outcome.expected_cost)


@pytest.mark.parametrize(("owner", "profit"), [("a", 1929.911), ("c", 2399.985)])
def test_reference_offers(owner, profit):
    found = formulations.best_offers(networks.load_case("rts24_owners"), owner, price_cap=100)
    assert (found.status, found.profit) == ("optimal", approx(profit, abs=1e-3))
    accounts = found.outcome.settlement.expected
    assert accounts.loc[found.offers.index, "day_ahead_profit"].sum() == approx(found.profit)


def test_a_zonal_schedule_that_cannot_be_redispatched_says_where():
    with pytest.raises(NoSolution, match=r"scenario '\d+', bus '\d+' has a") as raised:
        formulations.clear(networks.load_case("rts24_zones"), "zonal", transfer_share=0.5)
    assert (raised.value.status, raised.value.stage) == ("infeasible", "balancing")


def test_zonal_prices_are_equal_within_a_zone():
    case = networks.load_case("rts24_zones")
    by_zone = formulations.clear(case, "transfers").prices.groupby(case.buses["zone"])
    assert (by_zone.max() - by_zone.min()).max() == approx(0, abs=1e-6)
    assert by_zone.max().nunique() > 1


def with_reserves(winds=(10.0, 30.0, 50.0), **changes):
    units = {
        "name": ["cheap", "dear"],
        "capacity": [60.0, 100.0],
        "cost": [10.0, 30.0],
        "up_limit": [15.0, 40.0],
        "down_limit": [15.0, 40.0],
        "up_reserve_cost": [2.0, 5.0],
        "down_reserve_cost": [1.0, 4.0],
    }
    wind = pd.DataFrame({"name": ["farm"], "bus": "b", "capacity": 50.0})
    return one_bus(units | changes, 100.0, wind=wind, scenarios=pd.DataFrame({"farm": winds}))


def test_a_reserve_market_by_hand():
    # 20 MW each way cover the wind. The cheap unit holds 15, so it is scheduled for only 45.
    outcome = formulations.clear(with_reserves(), "conventional")
    assert outcome.reserves[["up", "down"]].to_numpy() == approx(np.array([[15, 15], [5, 5]]))
    assert outcome.reserve_prices.to_dict() == approx({"up": 5, "down": 4})
    assert outcome.schedule.to_dict() == approx({"cheap": 45, "dear": 25, "farm": 30})
    # Low and high wind cancel. In the middle one, 5 MW move from the dear unit to the cheap one.
    assert (outcome.reserve_cost, outcome.expected_cost) == approx((90, 90 + 1200 - 5 * 20 / 3))
    assert outcome.audit.against_offer.empty
    middle = outcome.settlement.payments.iloc[1]
    assert middle["cheap"] == approx(45 * 30 + 15 * 9 + 5 * 10)
    assert middle["load"] == approx(-100 * 30 - 20 * 9)
    assert outcome.settlement.profit.iloc[1]["cheap"] == approx(45 * 20 + 15 * 9 - 15 * 3)


def test_the_usual_requirements_cover_95_percent_as_far_as_offers_allow():
    errors = formulations.clear(with_reserves(np.linspace(0, 50, 101)), "conventional")
    assert errors.requirements.tolist() == approx([24, 24])
    scarce = formulations.clear(with_reserves(up_limit=[3.0, 4.0]), "conventional")
    assert scarce.requirements.tolist() == approx([7, 20])


def test_reserves_that_cannot_be_had_are_named():
    with pytest.raises(NoSolution, match="60 MW is required up, and the units offer 55"):
        formulations.clear(with_reserves(), "conventional", reserves={"up": 60})
    with pytest.raises(NoSolution, match=r"day-ahead stage.*hold less reserve"):
        formulations.clear(
            with_reserves(capacity=[40.0, 60.0]), "conventional", reserves={"up": 40}
        )


def test_an_outage_needs_no_down_reserve():
    case = with_reserves()
    case = case.replace(scenarios=pd.DataFrame({"farm": [30.0, 30.0], "cheap": [60.0, 20.0]}))
    outcome = formulations.clear(case, "conventional", reserves={"up": 40, "down": 0})
    assert outcome.dispatch["cheap"].tolist() == approx([60 - 15, 20])


def duopoly(costs, capacity):
    units = {"name": ["A", "B", "rest"], "cost": [*costs, 50.0], "owner": ["a", "b", ""]}
    return one_bus(units | {"capacity": [capacity, capacity, 200.0]}, 100.0)


def test_an_owner_prices_up_to_its_rival():
    found = formulations.best_offers(duopoly([10.0, 20.0], 70.0), "b", price_cap=45)
    assert (found.offers["B"], found.profit, found.honest_profit) == approx((45, 30 * 25, 0))
    assert (found.consumer_cost, found.honest_consumer_cost) == approx((4500, 2000))


def test_equilibria_by_hand():
    ample = formulations.equilibrium(duopoly([10.0, 20.0], 150.0), price_cap=45)
    assert (ample.status, ample.profit.to_dict()) == ("optimal", approx({"a": 1000, "b": 0}))
    # One takes the residual 30 MW at the cap, and the other sells all at an offer too low to beat.
    scarce = formulations.equilibrium(duopoly([10.0, 10.0], 70.0), price_cap=45)
    assert (scarce.status, sorted(scarce.profit)) == ("optimal", approx([30 * 35, 70 * 35]))
    assert max(scarce.deviations.values()) == approx(0, abs=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_owner_gains_by_leaving_an_equilibrium(seed):
    case = market(seed + 1)
    try:
        found = formulations.equilibrium(case, price_cap=45)
    except NoSolution:
        pytest.skip("the turns cycle in this market")
    for owner, profit in found.profit.items():
        rivals = [name for name in found.offers.index if case.units["owner"][name] != owner]
        units = case.units.drop(columns=["up_cost", "down_cost"])
        units.loc[rivals, "cost"] = found.offers[rivals]
        assert -best_offers(case.replace(units=units), owner, 45).cost <= profit + 1e-2


def test_turns_that_cycle_give_no_equilibrium():
    with pytest.raises(NoSolution, match="No equilibrium was found: from each start") as raised:
        formulations.equilibrium(market(20), price_cap=45)
    assert raised.value.status == "unknown"


def merchant_profit(case, rule, shares):
    factors = pd.Series(shares, case.wind.index[: len(shares)]).reindex(case.wind.index).fillna(1)
    wind = case.wind.assign(capacity=case.wind["capacity"] * factors)
    table = (case.scenarios.wind * factors).assign(probability=case.scenarios.probability)
    outcome = formulations.clear(case.replace(wind=wind, scenarios=table), rule)
    sites = wind.iloc[: len(shares)]
    return (outcome.profit[sites.index] - sites["build_cost"] * sites["capacity"]).sum()


@pytest.mark.filterwarnings("ignore::networks.CaseWarning")
@pytest.mark.parametrize("seed", SEEDS[::2])
@pytest.mark.parametrize(
    ("rule", "sites"), [("conventional", 1), ("improved", 1), ("stochastic", 1), ("stochastic", 2)]
)
def test_the_merchant_beats_a_grid(rule, sites, seed):
    case = market(seed, sites=sites, scenarios=3)
    found = formulations.invest(case, rule, investor="merchant")
    grid = itertools.product(np.linspace(0, 1, 14 if sites == 1 else 4), repeat=sites)
    best = max(merchant_profit(case, rule, shares) for shares in grid)
    assert found.profit >= best - 1e-4 * abs(best) - 1e-6
    shares = (found.sizes / case.wind["capacity"]).dropna().to_numpy()
    assert found.profit == approx(merchant_profit(case, rule, shares), abs=1e-6)
    assert found.status == ("optimal" if rule == "stochastic" else "feasible")


def test_a_merchant_stops_short_of_the_step_in_price():
    # The price is 30 until the wind has displaced the dear unit's 40 MW, and 10 from there.
    units = {"name": ["cheap", "dear"], "capacity": [60.0, 100.0], "cost": [10.0, 30.0]}
    wind = pd.DataFrame({"name": ["farm"], "bus": "b", "capacity": 200.0, "build_cost": 4.0})
    case = one_bus(units, 100.0, wind=wind, scenarios=pd.DataFrame({"farm": [100.0]}))
    merchant = formulations.invest(case, "stochastic", investor="merchant")
    assert merchant.sizes["farm"] == approx(80, rel=1e-4)
    assert (merchant.status, merchant.bound) == ("optimal", approx(80 * (15 - 4)))
    assert formulations.invest(case, "stochastic").sizes["farm"] == approx(200)


def test_studies_are_saved_and_pickled_with_their_markets(tmp_path):
    plan = formulations.invest(market(0, sites=2), "improved", **RISK)
    offers = formulations.best_offers(market(0, reserves=True), "a", price_cap=45)
    for study, table, key in ((plan, "sizes", "total_cost"), (offers, "offers", "profit")):
        folder = study.save(tmp_path / table)
        assert formulations.load_outcome(folder).profit.tolist() == approx(
            study.outcome.profit.tolist()
        )
        assert json.loads((folder / "outcome.json").read_text())["study"][key] == getattr(
            study, key
        )
        assert len(pd.read_csv(folder / f"{table}.csv")) == 2
        assert getattr(pickle.loads(pickle.dumps(study)), key) == getattr(study, key)


def test_a_sweep_tests_a_plan_on_the_wind_that_was_built():
    case = market(0, sites=2)
    swept = formulations.sweep(
        case, ["siting"], build_cost_scale=[1, 2], test_scenarios=case.scenarios, workers=1
    ).table
    assert swept["expected_cost"].iloc[0] == approx(
        formulations.invest(case, "improved").total_cost
    )
    assert swept["out_of_sample_cost"].tolist() == approx(swept["expected_cost"].tolist())


REFUSED = {
    "no candidate farm": lambda: formulations.invest(market(0), "improved"),
    "no market 'zonal'": lambda: formulations.invest(market(0, sites=1), "zonal"),
    "not built yet": lambda: formulations.invest(market(0, sites=1, reserves=True), "improved"),
    "no reserve offers": lambda: formulations.clear(market(0), "reserves"),
    "requirement is -1 MW": lambda: formulations.clear(
        with_reserves(), "improved", reserves={"up": -1}
    ),
    "no direction of reserve 'upp'": lambda: formulations.clear(
        with_reserves(), "improved", reserves={"upp": 1}
    ),
    "has no zones": lambda: formulations.clear(with_reserves(), "zonal"),
    "share must be from 0 to 1": lambda: formulations.clear(market(0), "zonal", transfer_share=2),
    "aversion must be": lambda: formulations.clear(market(0), "improved", risk_aversion=1.5),
    "level must be": lambda: formulations.clear(market(0), "improved", risk_level=1),
    "no option 'risk_aversion'": lambda: formulations.clear(market(0), "conventional", **RISK),
    "no owner 'z'": lambda: formulations.best_offers(market(0), "z", price_cap=45),
    "price_cap must be": lambda: formulations.best_offers(market(0), "a", price_cap=-1),
    "has no owners": lambda: formulations.equilibrium(with_reserves(), price_cap=45),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_has_no_meaning_is_refused(message):
    with pytest.raises(DesignError, match=message):
        REFUSED[message]()


PRINTED = {
    "siting": "for 23684 an hour",
    "reserves": "for 23142 an hour",
    "zones": "transfers: 8048 an hour",
    "price_offers": "c earns 2400",
    "risk": "aversion 0.5: objective 9886",
}


@pytest.mark.parametrize("name", PRINTED)
def test_an_example_prints_its_reference_value(name, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [name])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"), run_name="__main__")
    assert PRINTED[name] in capsys.readouterr().out


def test_several_hours_of_one_kind_build_what_one_hour_does():
    # Each hour has six caps of its own, so the hours are searched as a chain.
    hour = networks.load_case("rts24_sites").replace(samples=3)
    paths = hour.scenarios.paths("wind").repeat(2, axis=1)
    scenarios = networks.Scenarios.from_arrays(hour.wind.index.tolist(), paths, periods=["a", "b"])
    periods = pd.DataFrame({"name": ["a", "b"], "hours": [1.0, 3.0]})
    case = hour.replace(periods=periods, scenarios=scenarios)
    both = formulations.invest(case, "improved")
    assert both.status == "optimal"
    assert both.total_cost == approx(4 * formulations.invest(hour, "improved").total_cost)
