"""Days: the reference values, and small ones worked out by hand."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import formulations
import networks
from formulations import DesignError, NoSolution, clear
from tests.markets import day_oracle
from tests.markets.random_days import random_day
from tests.markets.small_markets import market

CASES = Path(__file__).with_name("days")
REFERENCE = {
    "small_day_a": {"conventional": 15289.465, "stochastic": 10998.432, "improved": 11363.760},
    "small_day_b": {"conventional": 8598.368, "stochastic": 8457.561, "improved": 8576.132},
}


@pytest.mark.parametrize("name", REFERENCE)
def test_the_small_days(name):
    outcomes = formulations.compare(networks.load_case(CASES / name))
    assert set(outcomes.table["status"]) == {"optimal"}
    assert outcomes.table["expected_cost"].to_dict() == approx(REFERENCE[name], abs=1e-3)


def test_a_day_without_ramps_is_the_sum_of_its_hours(shared):
    folder = shared / "cases" / "rts24_day"
    case = networks.load_case(folder, scenarios=folder / "scenarios_20.csv")
    case = case.replace(units=case.units.drop(columns=["ramp_up", "ramp_down", "initial"]))
    outcome = clear(case, "conventional")
    assert (outcome.status, outcome.expected_cost) == ("optimal", approx(288710.083, abs=1e-3))


def test_one_hour_with_a_store_keeps_the_shapes_of_an_hour(tmp_path):
    """The store may end 10 MWh lower, and those replace 10 of the unit's."""
    case = market(
        units="name,bus,capacity,cost\nunit,1,100,30",
        loads="name,bus,demand\ntown,1,50",
        storage="name,bus,capacity,energy,initial,final\nlake,1,20,40,25,15",
    )
    outcome = formulations.load_outcome(clear(case, "conventional").save(tmp_path / "hour"))
    assert outcome.to_dict()["schedule"] == approx({"unit": 40, "lake": 10})
    assert outcome.levels.to_dict() == approx({"lake": 15})
    assert outcome.profit["lake"] == approx(300)


def test_a_comparison_of_days_as_a_workbook(tmp_path):
    compared = formulations.compare(random_day(1).case(), ["conventional", "setpoint"])
    sheets = pd.read_excel(compared.save(tmp_path / "both.xlsx"), sheet_name=None)
    assert sheets["dispatch"].columns[:3].tolist() == ["design", "scenario", "period"]
    prices = sheets["prices"].set_index(["design", "period"]).loc["setpoint"]
    assert prices.to_numpy() == approx(compared["setpoint"].prices.to_numpy())


def arbitrage():
    """The store takes 10 MW for 2 hours at 10, keeps 16 MWh, and sells them in the dear hour."""
    tables = {
        "units": "name,bus,capacity,cost\nbase,a,100,10\npeak,b,100,50",
        "loads": "name,bus,demand\ntown,b,60",
        "links": "name,from_bus,to_bus,capacity,efficiency,cost\ncable,a,b,90,0.8,2",
        "storage": """
            name,bus,capacity,charge_capacity,energy,charge_efficiency,initial,cost
            store,b,30,10,50,0.8,0,1""",
        "periods": "name,hours,town\nnight,2,30\nnoon,1,120",
    }
    return market(**tables)


def test_a_store_and_a_link_are_priced_per_mwh_and_settled():
    outcome = clear(arbitrage(), "conventional")
    assert outcome.schedule.to_dict("list") == {
        "base": approx([50, 90]),
        "peak": approx([0, 32]),
        "store": approx([-10, 16]),
    }
    assert outcome.flows["cable"].tolist() == approx([50, 90])
    assert outcome.levels["store"].tolist() == approx([16, 0])
    # A MWh at b takes 1.25 at a, and their passage: (10 + 2) / 0.8.
    assert outcome.prices.to_dict("list") == {"a": approx([10, 10]), "b": approx([15, 50])}
    assert outcome.expected_cost == approx(190 * 12 + 32 * 50 + 16)
    assert outcome.profit[["store", "cable"]].tolist() == approx([16 * 49 - 20 * 15, 90 * 28])
    assert outcome.settlement.operator_surplus.tolist() == approx([0], abs=1e-6)
    assert outcome.final_state.iloc[0].to_dict() == approx({"base": 90, "peak": 32, "store": 0})


def test_the_shapes_of_a_day():
    case = random_day(1).case()
    outcome, periods = clear(case, "conventional"), case.periods.index.tolist()
    document = json.loads(json.dumps(outcome.to_dict(), allow_nan=False))
    for key in ("schedule", "wind_caps", "prices", "flows", "levels"):
        table = getattr(outcome, key)
        assert table.index.tolist() == periods
        assert document[key] == table.to_dict()
        assert all(list(values) == periods for values in document[key].values())
    assert list(document["flows"]) == ["ab", "bc", "ca", "hvdc"]
    assert outcome.dispatch.index.names == ["scenario", "period"]
    assert outcome.settlement.profit.index.tolist() == ["s0", "s1", "s2"]
    assert outcome.cost_by_cause.sum() == approx(outcome.expected_cost)
    assert outcome.cost_by_cause["other"] == 0


@pytest.mark.parametrize("design", ["conventional", "stochastic"])
def test_a_certain_day_is_what_two_markets_would_make_of_it(design):
    case = random_day(2, certain=True).case()
    short, long = (
        clear(case, "conventional"),
        clear(case, lambda c: formulations.DESIGNS[design](c)),
    )
    assert not hasattr(short._figures.model, "balancing")
    assert short.expected_cost == approx(long.expected_cost)
    assert short.profit.to_numpy() == approx(long.profit.to_numpy(), abs=1e-4)
    ends, forward = short.balancing_price_ranges, short.prices.to_numpy()
    assert ((ends["low"] - 1e-6 <= forward) & (forward <= ends["high"] + 1e-6)).all(axis=None)


def test_a_certain_load_that_would_rather_be_shed():
    case = market(
        units="name,bus,capacity,cost,down_limit\ndear,1,100,90,100",
        loads="name,bus,demand,shed_cost\ntown,1,10,40",
        periods="name\nfirst\nsecond",
    )
    assert clear(case, "conventional").expected_cost == approx(2 * 10 * 40)


def test_caps_by_period_and_a_schedule_from_elsewhere():
    case = random_day(3).case()
    halves = {"w": case.scenarios.expected_wind["w"] / 2}
    best = clear(case, "conventional", caps=halves)
    assert best.expected_cost == approx(day_oracle.conventional(random_day(3), halves["w"]))
    for caps in (best.wind_caps, best.to_dict()["wind_caps"], {"w": best.wind_caps["w"].tolist()}):
        assert clear(case, "conventional", caps=caps).expected_cost == approx(best.expected_cost)
    given = formulations.evaluate(case, best.schedule, prices=best.prices, flows=best.flows)
    assert given.expected_cost == approx(best.expected_cost)
    assert given.flows.to_numpy() == approx(best.flows.to_numpy(), abs=1e-6)
    assert given.profit.to_numpy() == approx(best.profit.to_numpy(), abs=1e-4)
    assert best.evaluate(case).costs.to_numpy() == approx(best.costs.to_numpy())


@pytest.mark.parametrize(
    ("caps", "message"),
    [
        ({"w": [1]}, "has 1 values, but the case has . periods"),
        ({"w": {"t9": 1}}, "no period 't9'"),
        ({"w": {"t1": 81}}, "81 MW in period 't1'"),
        ({"w": {"t1": "much"}}, "finite number"),
    ],
)
def test_senseless_caps(caps, message):
    with pytest.raises(DesignError, match=message):
        clear(random_day(3).case(), "conventional", caps=caps)


def ramping(units, demand=(40, 100), **more):
    periods = "name,town\n" + "\n".join(f"t{t},{mw}" for t, mw in enumerate(demand))
    return market(units=units, loads="name,bus,demand\ntown,1,40", periods=periods, **more)


SLOW = "name,bus,capacity,cost,ramp_up,ramp_down,initial\nslow,1,200,10,30,30,"


def test_a_ramp_makes_one_price_fall_and_overrules_nobody():
    """A MWh more in t0 lets `slow` replace one of `quick` in t1: 10 − (50 − 10)."""
    case = ramping(f"{SLOW}\nquick,1,200,50,,,")
    for design in ("conventional", "stochastic"):
        outcome = clear(case, design)
        assert outcome.prices["1"].tolist() == approx([-30, 50])
        assert outcome.audit.against_offer.empty
    flat = formulations.evaluate(case, outcome.schedule, prices={"1": 50})
    assert flat.audit.against_offer.loc["slow", "wanted"].tolist() == approx([200, 200])
    with pytest.raises(DesignError, match=r"breaks a ramp limit: 'slow'.* in period 't1'"):
        formulations.evaluate(case, {"slow": [40, 100], "quick": 0})


STORE = "name,bus,capacity,energy,initial,final\nlake,1,20,100,0,"
FREE = "name,bus,capacity,cost\nunit,1,105,10"


@pytest.mark.parametrize("design", ["conventional", "stochastic"])
@pytest.mark.parametrize(
    ("units", "demand", "more", "message"),
    [
        (SLOW, (40, 100), {}, "cannot ramp fast enough.*shortfall of 30 MW in period 't1'"),
        (SLOW, (100, 40), {}, "cannot ramp fast enough.*surplus of 30 MW in period 't1'"),
        (SLOW + "0", (40, 40), {}, "shortfall of 10 MW in period 't0'"),
        (FREE, (40, 120), {}, "shortfall of 15 MW in period 't1'. Add capacity"),
        (FREE, (100, 100), {"storage": STORE + "30"}, "'lake' cannot reach its final.* 10 MWh"),
        (FREE, (40, 100), {"quotas": "name,maximum,unit\ncoal,100,1"}, "within the quotas"),
        (FREE, (40, 100), {"quotas": "name,minimum,unit\ncoal,900,1"}, "meets the quotas"),
    ],
)
def test_the_cause_of_an_infeasible_day(design, units, demand, more, message):
    with pytest.raises(NoSolution, match=message) as error:
        clear(ramping(units, demand, **more), design)
    assert (error.value.status, error.value.stage) == ("infeasible", "day-ahead")


def test_a_scenario_that_cannot_be_balanced_names_its_period():
    wind = {"wind": "name,bus,capacity\nfarm,1,40"}
    paths = "name,period,farm\ncalm,t0,20\ncalm,t1,0\nwindy,t0,20\nwindy,t1,40"
    with pytest.raises(NoSolution, match=r"'calm'.*20 MW in period 't1'") as error:
        clear(ramping(FREE, scenarios=paths, **wind), "conventional")
    assert error.value.to_dict()["imbalances"] == [
        {"scenario": "calm", "bus": "1", "shortfall": approx(20), "period": "t1"}
    ]


def test_an_outage_overrides_the_limits_and_the_unit_ramps_back():
    """`big` is lost in t1 and is back at 30 MW in t2. It saves 10 a MWh, and `spare` asks 60."""
    case = ramping(
        """
        name,bus,capacity,cost,minimum,ramp_up,ramp_down,up_limit,up_cost
        big,1,100,10,50,30,30,,
        spare,1,100,50,,,,100,60""",
        (100, 100, 100),
        scenarios="""
            name,period,big
            in,t0,100
            in,t1,100
            in,t2,100
            out,t0,100
            out,t1,0
            out,t2,100""",
    )
    outcome = clear(case, "conventional")
    assert outcome.dispatch.loc["out", "big"].tolist() == approx([100, 0, 30])
    assert outcome.costs.to_dict() == approx({"in": 3000, "out": 3000 + 170 * 50})


def test_a_unit_may_have_more_available_than_was_planned():
    case = market(
        units="name,bus,capacity,cost,up_limit\nriver,1,100,0,100\ngas,1,100,50,0",
        loads="name,bus,demand\ntown,1,60",
        periods="name,river\nt0,60",
        scenarios="name,period,river,town\nwet,t0,90,85",
    )
    assert clear(case, "conventional").dispatch["river"].tolist() == approx([85])


def test_no_outage_makes_a_schedule_infeasible():
    """Nothing can regulate, so each plant gives its schedule, or as much as it has regained."""
    units = """
        name,bus,capacity,cost,minimum,ramp_up,ramp_down,initial,part_of
        low,1,40,10,20,25,15,40,plant
        high,1,60,20,0,25,15,30,plant
        other,1,80,30,30,20,10,50,"""
    periods = "name,town\nt0,130\nt1,160\nt2,140\nt3,120\nt4,150"
    case = market(units=units, loads="name,bus,demand,shed_cost\ntown,1,1,900", periods=periods)
    shares = np.random.default_rng(0).choice([0, 0.3, 0.8, 1, 1], (3, 40, 5))
    available = dict(zip(case.units.index, shares * [[[40]], [[60]], [[80]]], strict=True))
    paths = networks.Scenarios.from_arrays(
        [], np.zeros((40, 5, 0)), periods=case.periods.index, availability=available
    )
    planned = clear(case, "conventional")
    delivered = planned.evaluate(paths).dispatch
    for parts, ramp in ((["low", "high"], 25), (["other"], 20)):
        regained = sum(available[part] for part in parts)
        for t in range(1, 5):
            regained[:, t] = np.minimum(regained[:, t], regained[:, t - 1] + ramp)
        expected = np.minimum(planned.schedule[parts].sum(axis=1).to_numpy(), regained)
        assert delivered[parts].sum(axis=1).to_numpy() == approx(expected.ravel(), abs=1e-6)


def test_the_segments_of_a_plant_share_its_limits():
    """At 70 MW the first segment is full, and the plant can still move 20 MW each way."""
    units = """
        name,bus,capacity,cost,up_cost,down_cost,up_limit,down_limit,ramp_up,part_of
        low,1,40,10,11,9,20,20,25,plant
        high,1,60,20,22,18,20,20,25,plant"""
    tables = {"loads": "name,bus,demand,shed_cost\ntown,1,100,1000"}
    tables |= {"wind": "name,bus,capacity\nfarm,1,60"}
    for winds, cost in (((10, 50), 1040), ((5, 55), 1040 + 5 * 1000 / 2)):
        case = market(units=units, scenarios="name,farm\na,{}\nb,{}".format(*winds), **tables)
        assert clear(case, "conventional").expected_cost == approx(cost)
    with pytest.raises(NoSolution, match="shortfall of 5 MW in period 't1'"):
        clear(ramping(units, (30, 60)), "conventional")


@pytest.mark.parametrize(
    ("more", "name", "lost"),
    [
        ({"storage": "name,bus,capacity,energy,charge_efficiency\nsink,1,10,5,0.5"}, "sink", 10),
        (
            {
                "links": "name,from_bus,to_bus,capacity,efficiency\nloop,1,2,10,0.5",
                "buses": "name\n1\n2",
            },
            "loop",
            15,
        ),
    ],
)
def test_burning_subsidised_power_is_reported(more, name, lost):
    """The store takes 10 MW and gives 5; the link sends 10 MW and returns the 5 that arrive."""
    outcome = clear(ramping("name,bus,capacity,cost\nfree,1,200,-5", **more), "conventional")
    assert outcome.waste.at[name, "day_ahead"] > 0
    assert any("at once" in note and name in note for note in outcome.notes)
    assert outcome.schedule["free"].sum() - 140 == approx(lost)
    assert not any("at once" in note for note in clear(arbitrage(), "conventional").notes)


def test_ties_over_a_day_are_shared_pro_rata():
    outcome = clear(
        ramping("name,bus,capacity,cost\nsmall,1,50,20\nlarge,1,150,20"), "conventional"
    )
    assert outcome.ties.participants == ("small", "large")
    assert outcome.ties.pro_rata_schedule["small"].tolist() == approx([10, 25], abs=1e-5)
    assert outcome.ties.pro_rata_cost == approx(2800)


@pytest.mark.parametrize("seed", [4, 5, 6])
def test_the_setpoint_guarantees_hold_over_a_day(seed):
    day = random_day(seed)
    # A unit that must ramp down from an initial output cannot choose to produce nothing.
    day.tables["units"]["initial"] = None
    outcome = clear(day.case(), "setpoint")
    uniform, discriminatory = outcome.settle("uniform"), outcome.settle("discriminatory")
    assert uniform.revenue_adequacy.in_every_scenario
    assert uniform.cost_recovery.in_expectation
    assert discriminatory.cost_recovery.in_every_scenario
    assert discriminatory.revenue_adequacy.in_expectation


def test_a_biased_forecast_over_a_day_is_that_of_its_hours():
    hour = networks.load_case("forecast_quality", samples=12)
    day = hour.replace(periods=pd.DataFrame({"name": ["a", "b"], "hours": [1, 3]}), scenarios=None)
    one, whole = (clear(case, "crps", forecast_bias=1.3) for case in (hour, day))
    assert whole.penalties["WP"] == approx(one.penalties["WP"])
    assert whole.expected_cost == approx(4 * one.expected_cost)
    assert whole.ex_post.expected_cost == approx(4 * one.ex_post.expected_cost)


TABLES = [
    *("schedule", "wind_caps", "prices", "flows", "levels", "profit", "costs", "dispatch", "waste"),
    *("regulation", "balancing_prices", "balancing_flows", "balancing_levels", "final_state"),
]


@pytest.mark.parametrize(("design", "place"), [("conventional", "day"), ("setpoint", "day.xlsx")])
def test_a_day_comes_back_whole(tmp_path, design, place):
    outcome = clear(random_day(1).case(), design)
    path = outcome.save(tmp_path / place)
    for copy in (formulations.load_outcome(path), pickle.loads(pickle.dumps(outcome))):
        for table in TABLES:
            ours, theirs = (pd.DataFrame(getattr(each, table)) for each in (copy, outcome))
            pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12, atol=1e-9)
        assert copy.evaluate(copy.case).expected_cost == approx(outcome.expected_cost)


def test_format_2_is_written_only_when_it_is_needed(tmp_path):
    def written(case):
        folder = clear(case, "conventional").save(tmp_path / "saved", overwrite=True)
        version = json.loads((folder / "outcome.json").read_text("utf-8"))["format"]
        return version, (folder / "balancing_level.csv").exists()

    assert written(arbitrage()) == (2, True)
    assert written(networks.load_case("two_bus")) == (1, False)


def test_a_day_that_is_cut_short_is_no_dearer_than_conventional():
    case = random_day(100).case()
    stopped = clear(case, "improved", gap=0.9)
    assert stopped.expected_cost <= clear(case, "conventional").expected_cost * (1 + 1e-9)
