import numpy as np
import pandas as pd
import pytest
from scipy import stats

from networks import Case, CaseError, analogue_paths, draw_scenarios, load_case, save_case
from tests.networks.samples import assert_same


def drawn(hours, units=None, **more):
    return Case.from_tables(
        units=pd.DataFrame(
            {"name": ["coal"], "bus": 1, "capacity": 100, "cost": 9} | (units or {})
        ),
        loads=pd.DataFrame({"name": ["town"], "bus": 1, "demand": 50}),
        wind=pd.DataFrame({"name": list("cab"), "bus": 1, "capacity": 10, "mean": 0.4, "std": 0.2}),
        periods=pd.DataFrame({"name": range(len(hours)), "hours": hours}),
        samples=6000,
        **more,
    )


def copula_correlation(paths):
    """Of the columns' normal scores, which are found again from their ranks."""
    return np.corrcoef(stats.norm.ppf(stats.rankdata(paths, axis=0) / (len(paths) + 1)).T)


def test_correlation_falls_with_the_time_between_periods():
    paths = drawn([1, 1, 3], autocorrelation=0.7).scenarios.paths()
    assert paths.mean(axis=0) == pytest.approx(np.full((3, 3), 4))
    assert copula_correlation(paths[:, :, 0])[0] == pytest.approx([1, 0.7, 0.7**3], abs=0.04)


def test_a_matrix_ties_the_farms_and_the_setting_fills_its_gaps(tmp_path):
    matrix = pd.DataFrame({"c": [-0.6]}, index=["a"])
    case = drawn([1, 1], correlations=matrix, correlation=0.2)
    expected = np.array([[1, -0.6, 0.2], [-0.6, 1, 0.2], [0.2, 0.2, 1]])
    assert copula_correlation(case.scenarios.paths()[:, 1]) == pytest.approx(expected, abs=0.04)
    assert_same(load_case(save_case(case, tmp_path / "case")), case)
    assert draw_scenarios(case).wind.equals(case.scenarios.wind)
    with pytest.raises(CaseError, match="No farms can have these correlations"):
        case.replace(correlation=0.9)


def test_outages_have_their_rate_and_their_length():
    case = drawn([1, 1, 1], {"outage_rate": 0.2, "repair_time": 4})
    out = case.scenarios.paths("availability")[..., 0] == 0
    assert out.mean(axis=0) == pytest.approx([0.2] * 3, abs=0.02)
    # Repairs come at 1/4 an hour, and so failures at 1/16.
    still_out = 0.2 + 0.8 * np.exp(-(1 / 4 + 1 / 16))
    assert out[out[:, 0], 1].mean() == pytest.approx(still_out, abs=0.04)


def test_paths_repeat_the_errors_of_the_nearest_days():
    forecasts = [[[50, 100], [20, 100]], [[90, 100], [90, 100]], [[40, 100], [20, 100]]]
    outcomes = [[[25, 90], [60, 130]], [[0, 0], [0, 0]], [[70, 100], [10, 0]]]
    today = [[40, 80], [40, 80]]
    paths = analogue_paths(today, forecasts, outcomes, capacity=[100, np.inf], samples=2)
    assert paths.tolist() == [[[70, 80], [20, 0]], [[20, 70], [70, 110]]]
    with pytest.raises(CaseError, match="missing"):
        analogue_paths([[np.nan, 1], [1, 1]], forecasts, outcomes, capacity=[9, 9], samples=2)
