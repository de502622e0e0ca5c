"""The logarithmic score, against scipy's Beta distribution."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import formulations
import networks


def beta(mean, std=0.12):
    total = mean * (1 - mean) / std**2 - 1
    return stats.beta(mean * total, (1 - mean) * total)


def test_the_score_is_minus_the_log_density():
    outcomes = [0.05, 0.4, 0.9, 1.2]
    found = formulations.log_score_beta(outcomes, mean=0.3, std=0.12)
    np.testing.assert_allclose(found, -beta(0.3).logpdf(outcomes))


def test_the_penalty_follows_the_expected_excess():
    def excess(bias):
        return beta(0.5).expect(lambda y: beta(0.5).logpdf(y) - beta(0.5 * bias).logpdf(y))

    case = networks.load_case("forecast_quality", samples=20)
    outcome = formulations.clear(case, "crps", forecast_bias=1.3, score="log")
    assert outcome.penalties["WP"] == approx(35 * excess(1.3) / excess(1.7))


def test_an_unknown_score_is_refused():
    with pytest.raises(formulations.DesignError, match="no score 'brier'"):
        formulations.wind_penalties(networks.load_case("forecast_quality"), score="brier")
