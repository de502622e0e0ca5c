import gc
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import networks
from formulations import DesignError, backtest
from formulations.studies.backtests.result import read_backtest
from formulations.studies.running import checkpoint
from formulations.studies.running.checkpoint import Checkpoint, Header


def steady(days, forecast=34):
    """Each five hours are the slides' two-bus example: 50 MW three times, and 10 MW twice."""
    time = pd.date_range("2021-03-01", periods=24 * days, freq="h")
    actual = np.resize([50, 50, 50, 10, 10], len(time))
    return pd.DataFrame({"time": time, "WP_forecast": forecast, "WP_actual": actual})


@pytest.fixture(scope="module")
def slides(two_bus):
    period = {"start": "2021-03-02T21:00", "end": "2021-03-03T01:00"}
    return backtest(two_bus, steady(3), samples=10, workers=1, **period)


def test_each_hour_is_settled_as_in_pinedas_slides(slides):
    costs = slides.table.pivot(index="design", columns="time", values="realised_cost")
    assert costs.loc["conventional"].tolist() == pytest.approx([3080] * 3 + [4680] * 2)
    assert costs.loc["stochastic"].tolist() == pytest.approx([2640] * 3 + [4000] * 2)
    assert costs.loc["improved"].tolist() == pytest.approx([3200] * 3 + [4000] * 2)
    assert slides.schedules["WP"].tolist() == pytest.approx([34, 10, 30] * 5)


def test_the_totals_are_five_times_the_slides(slides):
    summary = slides.summary
    assert summary["saving"].tolist() == pytest.approx([0, 5 * 536, 5 * 200])
    assert summary["saving_share"]["improved"] == pytest.approx(200 / 3720)
    assert summary["shed"].tolist() == pytest.approx([8, 0, 0], abs=1e-6)
    assert summary["spill"].tolist() == pytest.approx([48, 0, 60], abs=1e-6)
    assert summary["out_of_merit_hours"].tolist() == [0, 5, 0]
    assert summary["loss_hours"].tolist() == [0, 2, 0]
    assert slides.profits["conventional"]["G1"] == pytest.approx(2 * (200 - 40) * 20)
    assert slides.cumulative_savings["improved"].tolist() == pytest.approx(
        [-120, -240, -360, 320, 1000]
    )
    assert summary["saving_low"]["improved"] < 1000 < summary["saving_high"]["improved"]


def test_results_are_strict_json_and_can_be_saved(slides, tmp_path):
    document = json.loads(json.dumps(slides.to_dict(), allow_nan=False))
    assert (document["hours"], document["end"]) == (5, "2021-03-03T01:00:00")
    assert document["summary"]["improved"]["saving"] == pytest.approx(1000)
    slides.save(tmp_path / "out")
    schedules = pd.read_csv(tmp_path / "out" / "schedules.csv")
    assert schedules.loc[2, ["time", "design"]].tolist() == ["2021-03-02T21:00:00", "improved"]


def test_later_data_changes_no_earlier_schedule(two_bus, windy_days):
    """The market for 3 March closes at noon on the 2nd, which is row 36."""
    series = windy_days(4).assign(demand_forecast=170.0)
    series["demand_actual"] = 170 + series["WP_forecast"][::-1].to_numpy() / 10

    def schedules(table):
        period = {"start": "2021-03-03T23:00", "end": "2021-03-04T00:00"}
        designs = ["conventional", "stochastic", "crps"]
        return backtest(two_bus, table, designs, samples=36, workers=1, **period).schedules

    later, sooner = series.copy(), series.copy()
    later.loc[36:, ["WP_actual", "demand_actual"]] = [3.0, 160.0]
    later.loc[73:, ["WP_forecast", "demand_forecast"]] = [50.0, 100.0]
    sooner.loc[35, "WP_actual"] = 0.0
    before, after = schedules(series), schedules(later)
    pd.testing.assert_frame_equal(after[:3], before[:3], check_exact=True)
    assert not after[3:].equals(before[3:])
    assert not schedules(sooner)[:3].equals(before[:3])


def test_crps_penalises_a_farm_by_its_record(two_bus):
    def scheduled(forecast):
        hour = {"start": "2021-03-03T00:00", "end": "2021-03-03T00:00"}
        series = steady(3, forecast).assign(WP_actual=10)
        found = backtest(two_bus, series, ["improved", "crps"], samples=10, workers=1, **hour)
        return found.table["scheduled_wind"].tolist()

    assert scheduled(forecast=10) == pytest.approx([10, 10])
    assert scheduled(forecast=50) == pytest.approx([10, 0], abs=1e-6)


def test_an_infeasible_hour_is_recorded_and_the_run_goes_on(two_bus):
    firm = two_bus.replace(loads=two_bus.loads.assign(shed_cost=np.nan))
    series = steady(3).assign(WP_actual=34, demand=170)
    series.loc[49, "demand"] = 1000
    series.loc[50, "WP_actual"] = 0
    period = {"start": "2021-03-03", "end": "2021-03-03T03:00"}
    found = backtest(firm, series, "conventional", samples=5, workers=1, **period)
    assert found.table["status"].tolist() == ["optimal", "infeasible", "infeasible", "optimal"]
    assert found.schedules["WP"].notna().tolist() == [True, False, True, True]
    assert found.summary.loc["conventional", "failed_hours"] == 2
    assert found.summary.loc["conventional", "realised_cost"] == pytest.approx(2 * 3080)
    failures = json.loads(json.dumps(found.to_dict(), allow_nan=False))["failures"]
    assert [failure["time"][-8:] for failure in failures] == ["01:00:00", "02:00:00"]
    assert all(failure["message"] for failure in failures)


def test_gaps_and_the_warm_up_are_counted(two_bus, windy_days):
    series = windy_days(2).drop(index=[3, 25])
    series.loc[26, "WP_actual"] = np.nan
    options = {"samples": 11, "end": "2021-03-02T03:00", "timezone": "Europe/Oslo"}
    found = backtest(two_bus, series, "conventional", workers=1, **options)
    assert found.skipped == {"warm_up": 23, "gaps": 3}
    assert [time.isoformat()[11:] for time in found.table["time"]] == [
        "00:00:00+01:00",
        "03:00:00+01:00",
    ]


def test_the_synthetic_series_fits_rts24():
    hour = {"start": "2021-03-07", "end": "2021-03-07T00:00"}
    found = backtest(networks.load_case("rts24"), "synthetic", workers=1, **hour)
    conventional, stochastic, improved = found.table["expected_cost"]
    assert stochastic <= improved <= conventional
    assert found.table["verified"].all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "need 100 past errors, and only 36 were known"),
        ({"samples": 0}, "samples must be a whole number"),
        ({"start": "2022-01-01"}, "series runs from 2021-03-01 00:00 to 2021-03-03 23:00"),
        ({"start": "01/03/2021"}, "start must be written as 2024-03-31"),
        ({"gate_closure": "noon"}, "gate_closure must be a time of day"),
        ({"date_order": "uk"}, "date_order must be one of"),
        ({"wind_capacity": -1}, "wind_capacity must be a number above 0"),
        ({"confidence": 95}, "as in 0.95"),
    ],
)
def test_requests_that_make_no_sense(two_bus, options, cause):
    with pytest.raises(DesignError, match=cause):
        backtest(two_bus, steady(3), **options)


def test_schedules_do_not_pile_up_in_memory(monkeypatch, tmp_path):
    """Twenty more hours of schedules for 200 units would take 32 kB even as an array."""
    monkeypatch.setattr(checkpoint, "_BATCH", 5)
    about = dict.fromkeys(["case", "confidence", "samples", "block_days", "timezone", "skipped"])
    header = Header("backtest", 30, {}, about | {"designs": ["a"], "baseline": "a", "notes": []})

    def peak(hours, units):
        amounts = {f"unit {i}": float(i) for i in range(units)}
        designs = {"a": {"realised_cost": 1.0, "schedule": amounts, "profit": amounts}}
        saved = Checkpoint.start(tmp_path / f"{hours} by {units}", header)
        for hour in range(hours):
            saved.save(hour, {"time": "2021-03-01", "day": "", "designs": designs})
        gc.collect()
        tracemalloc.start()
        read_backtest(saved)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1, units=1)
    growth = {units: peak(30, units) - peak(10, units) for units in (1, 200)}
    assert growth[200] - growth[1] < 32_000


def test_an_hour_with_two_kinks_a_few_watts_apart_is_priced_at_the_optimal_one(shared):
    """The costs at the two differ by 7e-12 of themselves, and the prices by 0.04."""
    hour = {
        "farms": shared / "wind" / "farms.csv",
        "place": {"122_WIND_1": 22, "303_WIND_1": 3, "309_WIND_1": 9, "317_WIND_1": 17},
        "wind_capacity": 1520,
        "start": "2020-10-30T16:00",
        "end": "2020-10-30T16:00",
    }
    case, series = networks.load_case("rts24"), shared / "wind" / "rts_gmlc_wind_hourly.csv"
    searched, one_lp = (
        backtest(case, series, "stochastic", method=method, **hour) for method in ("auto", "big-m")
    )
    assert searched.table["warning"].tolist() == [""]
    # Two of the farms tie for the same MW, so the farms' accounts are not unique.
    others = [*case.units.index, *case.loads.index]
    ours, theirs = searched.profits.loc[others], one_lp.profits.loc[others]
    pd.testing.assert_frame_equal(ours, theirs, rtol=0, atol=1e-6)
