import json

import numpy as np
import pytest

import networks
from formulations import DesignError, best_report, clear, misreport
from tests.markets import oracle
from tests.markets.random_markets import random_market


@pytest.fixture(scope="module")
def case():
    return networks.load_case("three_node")


def test_the_truth_gives_the_stochastic_design(case):
    told = misreport(case, case.scenarios.probability)
    assert told.profit["wind"] == pytest.approx(477_471, abs=0.5)
    assert told.expected_cost == pytest.approx(-980_866.2, abs=0.05)


def test_a_report_is_cleared_on_and_the_truth_is_settled_on(case):
    told = misreport(case, {"none": 0.56, "medium": 0.2, "high": 0.24})
    assert told.profit["wind"] == pytest.approx(541_490, abs=10)
    assert told.outcome.expected_cost == pytest.approx(oracle.stochastic_cost(told.outcome.case))
    assert told.expected_cost == pytest.approx(oracle.schedule_cost(case, told.outcome.schedule))
    assert json.loads(json.dumps(told.to_dict(), allow_nan=False))["reported"]["none"] == 0.56


def test_bjorndals_best_report(case):
    best = best_report(case, "wind", {"none": 1, "high": -1})
    assert (best.status, best.bound) == ("optimal", pytest.approx(best.profit))
    assert best.reported.tolist() == pytest.approx([0.56, 0.2, 0.24], abs=0.005)
    assert best.profit == pytest.approx(541_490, abs=10)
    assert best.truthful_profit == pytest.approx(477_471, abs=0.5)
    assert best.curves["step"].iloc[[0, -1]].tolist() == pytest.approx([-0.25, 0.55])
    assert best.welfare_loss == pytest.approx(980_866.2 + best.misreport.expected_cost, abs=0.1)
    assert json.loads(json.dumps(best.to_dict(), allow_nan=False))["profit"] == best.profit


def test_with_no_time_the_report_is_the_truth(case):
    best = best_report(case, "wind", time_limit=0)
    assert (best.step, best.profit, best.welfare_loss) == (0, best.truthful_profit, 0)
    assert np.allclose(best.reported, case.scenarios.probability)
    assert "time limit" in best.notes[0]


@pytest.mark.parametrize(
    ("probabilities", "message"),
    [
        ({"none": 0.5, "high": 0.5}, "no probability for 'medium'"),
        ({"none": 0.5, "medium": 0.2, "high": 0.5}, "sum to 1.2"),
        ({"none": -0.1, "medium": 0.6, "high": 0.5}, "'none' is negative"),
        ({"calm": 1}, "no scenario 'calm'"),
        ([0.5, 0.2, 0.3], "by the name of its scenario"),
    ],
)
def test_senseless_reports(case, probabilities, message):
    with pytest.raises(DesignError, match=message):
        misreport(case, probabilities)


@pytest.mark.parametrize(
    ("direction", "message"),
    [({"none": 1}, "sums to 1"), ({}, "changes no probability"), ({"calm": 1}, "no scenario")],
)
def test_senseless_directions(case, direction, message):
    with pytest.raises(DesignError, match=message):
        best_report(case, "wind", direction)


def test_no_report_beats_a_proved_one():
    """The peak is at a jump, between the evenly spaced reports."""
    market = random_market(2, farms=1)
    best, true = best_report(market, "farm0"), market.scenarios.probability
    assert best.status == "optimal"
    direction = (best.reported - true) / best.step
    for step in np.random.default_rng(0).uniform(*best.curves["step"].iloc[[0, -1]], 6):
        assert misreport(market, true + step * direction).profit["farm0"] <= best.bound + 1e-6


def test_a_profit_that_rests_on_a_tie_is_not_proved():
    best = best_report(networks.load_case("two_bus"), "WP")
    assert (best.status, best.bound) == ("feasible", None)
    assert "tie" in best.notes[0]


def test_a_biased_mean_is_settled_in_the_true_scenarios():
    market = networks.load_case("forecast_quality", samples=50)
    best = best_report(market, market.wind.index[0], market="crps")
    told = clear(market, "crps", forecast_bias=best.bias)
    assert best.curves["step"].iloc[[0, -1]].tolist() == pytest.approx([-0.7, 0.7])
    assert best.profit == pytest.approx(told.ex_post.profit[best.farm])
    assert best.misreport.expected_cost == pytest.approx(
        oracle.schedule_cost(market, told.schedule)
    )
    assert best.truthful_profit == pytest.approx(clear(market, "improved").profit[best.farm])
    assert best.surpluses.sum(axis=1).tolist() == pytest.approx(best.curves["surplus"].tolist())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"market": "crps"}, "'wind' has none"),
        ({"market": "crps", "direction": {"none": 1}}, "leave the direction out"),
        ({"market": "virtual"}, "no market 'virtual'"),
    ],
)
def test_senseless_markets(case, options, message):
    with pytest.raises(DesignError, match=message):
        best_report(case, "wind", **options)
