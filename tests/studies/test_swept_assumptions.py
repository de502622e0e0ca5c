"""Sweeps over the assumed numbers of a case, and over the options of designs."""

import numpy as np
import pytest
from pytest import approx

import formulations
import networks
from formulations import DesignError, assumptions


def costs(case, designs="conventional", **swept):
    return formulations.sweep(case, designs, workers=1, test_scenarios=0, **swept).table


def test_the_cost_of_shedding(two_bus):
    """With 34 MW scheduled, low wind (0.4) is 24 MW short: 20 are bought at 40, and 4 are shed."""
    table = costs(two_bus, shed_cost_scale=[0.5, 1])
    assert table["expected_cost"].tolist() == approx(
        [3080 + 0.4 * (800 + 4 * p) for p in (100, 200)]
    )
    assert table["shedding_cost"].tolist() == approx([160, 320])
    assert table["shed"].tolist() == approx([1.6, 1.6])


def test_premiums_and_limits(two_bus):
    assert costs(two_bus, premium_scale=2)["expected_cost"][0] == approx(3720 + 0.4 * 20 * 5)
    assert costs(two_bus, regulation_scale=1.5)["expected_cost"][0] == approx(3080 + 0.4 * 24 * 40)


def test_the_spread_of_given_and_of_drawn_scenarios(two_bus):
    assert assumptions.scale_spread(two_bus, 0.5).scenarios.wind["WP"].tolist() == approx([42, 22])
    wider = assumptions.scale_spread(networks.load_case("forecast_quality"), 1.5).scenarios.wind
    assert (wider["WP"].mean(), wider["WP"].std(ddof=0)) == approx((25, 9), rel=1e-3)


def test_a_number_that_varies_by_period_is_scaled_in_each():
    day = networks.load_case("rts24_day")
    dearer = np.linspace(5, 14, 24)
    varied = day.replace(periods=day.periods.assign(**{"G1.cost": dearer, "G1.down_cost": 4}))
    scaled = assumptions.scale_premiums(varied, 2)
    before, after = (
        case.by_period("units", "up_cost") - case.by_period("units", "cost")
        for case in (varied, scaled)
    )
    np.testing.assert_allclose(after, 2 * before, atol=1e-12)
    demand = assumptions.scale_demand(day, 0.5).by_period("loads", "demand")
    np.testing.assert_allclose(demand, day.by_period("loads", "demand") / 2)


def test_any_keyword_of_a_users_design(two_bus, tmp_path):
    def capped(case, *, cap, given_in="MW"):
        return formulations.conventional(case, caps={"WP": cap * (1 if given_in == "MW" else 0.5)})

    swept = {"cap": [30, 20], "given_in": ["MW", "percent"], "checkpoint": tmp_path / "study"}
    table = costs(two_bus, ["conventional", capped], **swept).set_index(
        ["design", "given_in", "cap"]
    )
    assert table.loc["capped", "scheduled_wind"].tolist() == approx([30, 15, 20, 10])
    assert table.loc["conventional", "expected_cost"].tolist() == approx([3720] * 4)
    assert formulations.load_study(tmp_path / "study").parameters == ("cap", "given_in")


def test_each_entry_of_a_mapping_is_an_axis(two_bus):
    table = costs(two_bus, caps={"WP": [30, 34]})
    assert dict(zip(table["caps.WP"], table["expected_cost"], strict=True)) == approx(
        {30: 3520, 34: 3720}
    )


def test_an_option_that_no_design_takes_is_refused(two_bus):
    with pytest.raises(DesignError, match="option 'penetraton'"):
        costs(two_bus, penetraton=[0.2])


def test_a_day_is_swept_and_tested_in_new_paths():
    day = networks.load_case("rts24_day", periods="00:00..02:00")
    table = formulations.sweep(
        day, "conventional", samples=4, spread=[0, 1], test_scenarios=10, workers=1
    ).table
    certain, uncertain = table.to_dict("records")
    assert certain["out_of_sample_cost"] == approx(certain["day_ahead_cost"])
    assert uncertain["out_of_sample_cost"] > certain["out_of_sample_cost"]
