"""CRPS, the penalties that come from it, and what they do to a market."""

import functools

import numpy as np
import pandas as pd
import pytest
import scoringrules
from pytest import approx
from scipy import integrate, stats

import formulations
import networks
from tests.markets import oracle
from tests.markets.random_markets import random_market


@functools.cache
def forecast_quality():
    return networks.load_case("forecast_quality", samples=15_000)


def shapes(mean, std):
    total = mean * (1 - mean) / std**2 - 1
    return mean * total, (1 - mean) * total


def test_beta_scores_match_scoringrules():
    random = np.random.default_rng(0)
    mean, outcome = random.uniform(0.05, 0.95, 200), random.random(200)
    std = random.uniform(0.1, 0.9, 200) * np.sqrt(mean * (1 - mean))
    theirs = scoringrules.crps_beta(outcome, *shapes(mean, std))
    assert formulations.crps_beta(outcome, mean=mean, std=std) == approx(theirs, abs=1e-10)


def test_empirical_scores_match_scoringrules():
    random = np.random.default_rng(0)
    members, outcome = random.integers(0, 9, (50, 7)).astype(float), random.uniform(-1, 9, 50)
    theirs = scoringrules.crps_ensemble(outcome, members, estimator="nrg")
    assert formulations.crps_empirical(outcome, members=members) == approx(theirs)
    weighted = formulations.crps_empirical(2, members=[5, 1], probabilities=[0.75, 0.25])
    assert weighted == approx(
        scoringrules.crps_ensemble(2, np.array([1.0, 5, 5, 5]), estimator="nrg")
    )


@pytest.mark.parametrize(
    ("bias", "penalty", "conventional", "improved", "crps"),
    [
        (0.5, 20.027, 3726.1, (16.3, 3806.9, 3618.3), (0, 3852.7, 3810.2)),
        (0.7, 7.956, 3586.7, (21.5, 3654.6, 3497.0), (18.0, 3668.1, 3575.1)),
        (1.0, 0, 3447.1, (29.0, 3427.2, 3427.2), (29.0, 3427.2, 3427.2)),
        (1.3, 7.956, 3441.1, (36.5, 3200.5, 3498.2), (33.6, 3212.1, 3451.5)),
        (1.7, 35, 3745.0, (46.3, 2897.2, 4062.0), (0, 3810.0, 3810.2)),
    ],
)
def test_forecast_quality(bias, penalty, conventional, improved, crps):
    designs = ("conventional", "improved", "crps")
    outcomes = formulations.compare(forecast_quality(), designs, forecast_bias=bias, gap=1e-9)
    assert outcomes["crps"].penalties["WP"] == approx(penalty, abs=6e-4)
    assert outcomes["conventional"].ex_post.expected_cost == approx(conventional, abs=0.06)
    for design, (wind, ex_ante, ex_post) in {"improved": improved, "crps": crps}.items():
        outcome = outcomes[design]
        assert outcome.schedule["WP"] == approx(wind, abs=0.1)
        assert outcome.expected_cost == approx(ex_ante, abs=0.06)
        # The reference's schedule is good to 0.1 MW, and its ex post cost is not flat in that.
        ours = outcome.schedule["WP"]
        near = [true_cost(max(ours + step, 0)) for step in (-0.1, 0, 0.1)]
        assert outcome.ex_post.expected_cost == approx(near[1], abs=0.01)
        assert min(near) - 0.05 <= ex_post <= max(near) + 0.05


def true_cost(wind):
    """The cost of scheduling this much wind in forecast_quality, integrated over the true Beta."""
    g1 = max(10 - wind, 0)
    density = stats.beta(*shapes(0.5, 0.12), scale=50).pdf
    available = np.linspace(0, 50, 20_001)
    short = wind - available
    balancing = 40 * short.clip(0, 20) + 200 * (short - 20).clip(0) - 34 * (-short).clip(0, g1)
    day_ahead = 10 * 50 + 30 * (120 - wind - g1) + 35 * g1
    return day_ahead + np.trapezoid(balancing * density(available), available)


def test_the_penalty_is_the_excess_of_the_expected_score():
    truth = stats.beta(*shapes(0.5, 0.12))

    def expected_score(bias):
        reported = shapes(0.5 * bias, 0.12)
        return integrate.quad(lambda y: scoringrules.crps_beta(y, *reported) * truth.pdf(y), 0, 1)[
            0
        ]

    best, worst, ours = map(expected_score, (1.0, 1.7, 1.2))
    penalties = formulations.wind_penalties(forecast_quality(), forecast_bias=1.2)
    assert penalties["WP"] == approx(35 * (ours - best) / (worst - best))


def test_a_farm_left_out_can_go_unpaid():
    outcome = formulations.clear(forecast_quality(), "crps", forecast_bias=1.7).ex_post
    delivered = outcome.dispatch["WP"] * outcome.balancing_prices["1"]
    assert outcome.settlement.expected["payment"]["WP"] == approx(delivered.mean())
    assert delivered.mean() > 1
    unpaid = outcome.settle(pay_unscheduled_wind=False)
    assert unpaid.expected["payment"]["WP"] == 0
    assert unpaid.operator_surplus.mean() == approx(delivered.mean())


def test_only_the_biased_farm_of_a_network_is_penalised():
    case = random_market(1, scenarios=5)
    case = case.replace(wind=case.wind.assign(mean=0.5, std=0.2))
    outcome = formulations.clear(case, "crps", forecast_bias={"farm1": 1.5})
    assert outcome.penalties["farm0"] == 0 < outcome.penalties["farm1"]
    assert outcome.case.scenarios.wind["farm0"].equals(case.scenarios.wind["farm0"])
    paid = outcome.penalties @ outcome.schedule[outcome.penalties.index]
    assert outcome.objective == approx(outcome.expected_cost + paid)
    assert outcome.expected_cost == approx(oracle.schedule_cost(outcome.case, outcome.schedule))
    assert outcome.ex_post.expected_cost == approx(oracle.schedule_cost(case, outcome.schedule))
    raised = outcome.case.replace(wind=case.wind.assign(cost=case.wind["cost"] + outcome.penalties))
    assert outcome.day_ahead_cost + paid == approx(oracle.day_ahead_cost(raised, outcome.wind_caps))


@pytest.mark.parametrize("bias", [0.5, 1.0, 1.3, 1.7])
def test_a_long_record_is_scored_as_its_true_distribution_would_be(bias):
    case = forecast_quality()
    outcomes = case.scenarios.wind["WP"].to_numpy()
    record = pd.DataFrame({"farm": "WP", "outcome": outcomes, "forecast": 25 * bias, "std": 6.0})
    truth, reported = (stats.beta(*shapes(mean, 0.12)).cdf for mean in (0.5, 0.5 * bias))
    excess = integrate.quad(lambda u: (reported(u) - truth(u)) ** 2, 0, 1)[0]
    worst = integrate.quad(lambda u: (truth(u - 0.35) - truth(u)) ** 2, 0, 1.35)[0]
    penalty = formulations.wind_penalties(case, record=record)["WP"]
    assert penalty == approx(35 * excess / worst, abs=1e-3)


def test_records_of_point_and_ensemble_forecasts():
    """Errors of ±2 MW score 2, against 1 for the fair forecast; a bias of 14 MW would add 12."""
    case = networks.load_case("two_bus")
    point = pd.DataFrame({"farm": "WP", "outcome": [18, 22], "forecast": 20})
    assert formulations.clear(case, "crps", record=point).penalties["WP"] == approx(35 / 12)
    fair = point.assign(forecast=18, forecast_2=22)
    assert formulations.clear(case, "crps", record=fair).expected_cost == approx(3520)


def test_a_record_from_a_spreadsheet(tmp_path):
    path = tmp_path / "record.csv"
    path.write_text("Time;Farm;Outcome (MW);Forecast\n1;WP;18,0;20\n2;WP;22,0;20", "utf-8-sig")
    case = networks.load_case("two_bus")
    assert formulations.wind_penalties(case, record=path)["WP"] == approx(35 / 12)
