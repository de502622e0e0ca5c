"""A warning from one market of a study reaches the result, with its place."""

import warnings

import pytest

import formulations
from formulations import backtest, load_study, sweep


def wary(case):
    if case.loads["demand"].sum() > 175:
        warnings.warn("Demand is high.", stacklevel=1)
    return formulations.improved(case)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_sweep_keeps_each_warning_with_its_point(two_bus, workers, tmp_path, capfd):
    options = {"demand_scale": [1, 1.05, 1.1], "test_scenarios": 0, "workers": workers}
    found = sweep(two_bus, ["conventional", wary], checkpoint=tmp_path / "study", **options)
    assert found.table["warning"].tolist() == ["", "", "", "Demand is high.", "", "Demand is high."]
    note = "The wary design gave 2 warnings, the first at demand_scale 1.05: Demand is high."
    assert note in found.notes
    assert note in load_study(tmp_path / "study").notes
    assert not capfd.readouterr().err


def test_a_backtest_names_the_hour_of_a_warning(two_bus, windy_days):
    series = windy_days(3).assign(demand=170.0)
    series.loc[49, "demand"] = 180
    found = backtest(two_bus, series, wary, samples=5, end="2021-03-03T02:00", workers=1)
    note = "The wary design gave a warning at time 2021-03-03 01:00:00: Demand is high."
    assert note in found.notes
    assert found.summary.loc["wary", "failed_hours"] == 0


def test_warnings_for_programmers_are_still_shown(two_bus):
    def dated(case):
        warnings.warn("An old name.", FutureWarning, stacklevel=1)
        return formulations.improved(case)

    with pytest.warns(FutureWarning, match="An old name"):
        found = sweep(two_bus, dated, demand_scale=1, test_scenarios=0, workers=1)
    assert found.table["warning"].tolist() == [""]
