import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import networks
from formulations import DesignError, sweep
from formulations.studies.sweeps.conditions import vary


@pytest.fixture(scope="module")
def rts24():
    case = networks.load_case("rts24")
    return case.replace(scenarios=case.scenarios.wind[:100])


def test_the_24_bus_study_is_one_call(shared):
    scenarios = shared / "cases" / "rts24" / "scenarios_100.csv"
    case = networks.load_case("rts24", scenarios=scenarios)
    found = sweep(
        case, penetration=[0.38, 0.5, 0.6], correlation=[0.35, 0.75], test_scenarios=0, workers=1
    )
    costs = found.table.set_index(["correlation", "design", "penetration"])["expected_cost"]
    costs = costs.sort_index()
    assert costs[0.35, "conventional"].tolist() == pytest.approx([8654.844, 7304, 9782], abs=0.5)
    assert costs[0.35, "improved"].tolist() == pytest.approx([8579.005, 7025, 5937], abs=0.5)
    assert costs[0.75, "conventional", 0.6] > costs[0.35, "conventional", 0.6]
    for design in ("stochastic", "improved"):
        assert costs[0.75, design].is_monotonic_decreasing
    units = found.profits.query("kind == 'unit' and measure == 'margin'")
    assert set(units["participant"]) == {f"G{i}" for i in (1, 2, 3, 4, 5, 6, 7, 11, 12)}
    risk = units.groupby("design")["loss_probability"].max()
    assert risk["conventional"] == risk["improved"] == 0 < risk["stochastic"]


def test_the_two_bus_example_with_its_accounts(two_bus, tmp_path):
    found = sweep(two_bus, demand_scale=1)
    table = found.table.set_index("design")
    assert table["expected_cost"].tolist() == pytest.approx([3720, 3184, 3520])
    assert table["saving"].tolist() == pytest.approx([0, 536, 200])
    assert table["cost_recovery"].tolist() == [True, False, True]
    assert table["cost_recovery_in_expectation"].all()
    assert table["out_of_sample_cost"].isna().all()
    assert "no out-of-sample costs" in found.notes[0]
    flexible = found.profits.query("participant == 'G1' and measure == 'margin'")
    assert flexible[["expected", "mean_loss", "loss_probability"]].to_numpy() == pytest.approx(
        np.array([[1320, 0, 0], [24, 200, 0.4], [40, 0, 0]])
    )
    rows = json.loads(json.dumps(found.to_dict(), allow_nan=False))["table"]
    assert (rows[1]["merit_order"], rows[1]["out_of_sample_cost"]) == (False, None)
    found.save(tmp_path / "sweep.xlsx")
    assert pd.read_excel(tmp_path / "sweep.xlsx")["saving"][1] == pytest.approx(536)


def test_forecast_bias_gives_costs_ex_ante_and_ex_post():
    """The values were computed apart from the project, from the continuous distribution."""
    case = networks.load_case("forecast_quality")
    table = sweep(case, ["improved", "crps"], forecast_bias=[0.7, 1.3], workers=1).table
    ex_post = [3497.0, 3575.1, 3498.2, 3451.5]
    assert table["expected_cost"].tolist() == pytest.approx([3654.6, 3668.1, 3200.5, 3212.1], abs=1)
    assert table["ex_post_cost"].tolist() == pytest.approx(ex_post, abs=1)
    assert table["out_of_sample_cost"].tolist() == pytest.approx(ex_post, abs=1)


def test_few_scenarios_promise_too_little_cost_and_the_interval_holds_the_truth():
    """6094.58 is the least expected cost under the continuous distribution."""
    case = networks.load_case("merit_order_b")
    few, many = sweep(case, "stochastic", samples=[1, 500], workers=1).table.itertuples()
    assert few.expected_cost < 6094.58 < few.out_of_sample_cost_low
    assert many.out_of_sample_cost_low < 6094.58 < many.out_of_sample_cost_high
    assert many.expected_cost_low < many.out_of_sample_cost_low


def test_savings_are_paired_in_given_test_scenarios(two_bus):
    """At 50 and 10 MW, conventional costs 3080 and 4680, and improved 3200 and 4000."""
    test = pd.DataFrame({"WP": [50, 10, 10, 10]})
    found = sweep(two_bus, ["improved", "conventional"], demand_scale=1, test_scenarios=test)
    improved = found.table.iloc[0]
    interval = stats.ttest_1samp([-120, 680, 680, 680], 0).confidence_interval(0.95)
    assert improved["out_of_sample_cost"] == pytest.approx(3800)
    assert improved.filter(like="out_of_sample_saving").tolist() == pytest.approx([480, *interval])


def test_a_sample_of_given_scenarios_is_tested_in_all_of_them(two_bus):
    row = sweep(two_bus, "improved", samples=200).table.iloc[0]
    assert row["expected_cost_low"] < 3520 < row["expected_cost_high"]
    assert row.filter(like="out_of_sample_cost").tolist() == pytest.approx([3520] * 3)


def test_a_point_with_no_solution_is_a_row(two_bus):
    table = sweep(two_bus, "conventional", demand_scale=[3, 1], workers=1).table
    assert table["status"].tolist() == ["infeasible", "optimal"]
    assert table["message"].astype(bool).tolist() == [True, False]


def test_correlation_changes_only_which_values_coincide(rts24):
    given = rts24.scenarios.wind
    assert vary(rts24, {"correlation": 0.35}).scenarios.wind.equals(given)
    wind = vary(rts24, {"correlation": 0.9}).scenarios.wind
    np.testing.assert_array_equal(np.sort(wind, axis=0), np.sort(given, axis=0))
    assert wind.corr().iloc[0, 1] == pytest.approx(0.9, abs=0.07)


def test_scenarios_do_not_stand_for_a_correlation_that_they_lack(rts24):
    twins = rts24.scenarios.wind.assign(W13=lambda wind: wind["W5"])
    wind = vary(rts24.replace(scenarios=twins), {"correlation": 0.35}).scenarios.wind
    assert wind.corr().iloc[0, 1] < 0.6


def test_penetration_is_of_the_scaled_demand(rts24):
    case = vary(rts24, {"demand_scale": 1.1, "penetration": 0.5})
    assert case.loads["demand"].sum() == pytest.approx(2200)
    assert case.wind["capacity"].sum() == pytest.approx(2200)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "nothing to sweep"),
        ({"penetration": []}, "a number or a list of numbers"),
        ({"penetration": "0.2,0.4"}, "a number or a list of numbers"),
        ({"penetration": [0.2, -1]}, "0 or more"),
        ({"samples": 2.5}, "whole numbers"),
        ({"demand_scale": 0}, "factor on every load"),
        ({"correlation": [0.2, 1.5]}, "from -1 to 1"),
        ({"forecast_bias": [1, 3]}, "no Beta distribution"),
        ({"demand_scale": 1, "designs": ["improve"]}, "Did you mean 'improved'"),
        ({"demand_scale": 1, "workers": 0}, "workers must be"),
        ({"demand_scale": 1, "test_scenarios": -1}, "test_scenarios must be"),
    ],
)
def test_a_bad_value_is_refused_before_any_work(rts24, tmp_path, options, cause):
    with pytest.raises((DesignError, networks.CaseError), match=cause):
        sweep(rts24, checkpoint=tmp_path / "study", **options)
    assert not (tmp_path / "study").exists()


def test_a_penetration_that_looks_like_a_percentage_is_queried(two_bus):
    with pytest.warns(networks.CaseWarning, match="3,800% of demand"):
        sweep(two_bus, "conventional", penetration=38)
