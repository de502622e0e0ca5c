"""Backtests of cases with ramps, storage or periods."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

import formulations
import networks
from formulations.studies.backtests.calendar import Calendar

pytestmark = pytest.mark.filterwarnings("ignore::networks.CaseWarning")

DEMAND, RAMP, CHEAP, DEAR = 100, 5, 10, 50


def ramped(**more):
    """A cheap unit that ramps slowly and a dear one that is free. Both regulate at no premium."""
    units = pd.DataFrame(
        {"bus": "a", "capacity": 100, "cost": [CHEAP, DEAR], "up_limit": 100, "down_limit": 100}
        | {"ramp_up": [RAMP, None], "ramp_down": [RAMP, None], "initial": [20, None]},
        ["slow", "quick"],
    )
    return networks.Case.from_tables(
        units=units,
        loads=pd.DataFrame({"bus": "a", "demand": DEMAND, "shed_cost": 500}, ["town"]),
        wind=pd.DataFrame({"bus": "a", "capacity": 100, "mean": 0.5, "std": 0.1}, ["W"]),
        **more,
    )


def record(days, start="2021-03-01", tz=None):
    time = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq="h", tz=tz)[:-1]
    random = np.random.default_rng(1)
    forecast = 50 + 40 * np.sin(np.arange(len(time)) / 5)
    actual = np.clip(forecast + random.normal(0, 15, len(time)), 0, 100)
    return pd.DataFrame({"W_forecast": forecast, "W_actual": actual}, time)


def run(case, series, **options):
    return formulations.backtest(case, series, ["conventional"], samples=2, workers=1, **options)


def least_cost(wind, initial):
    """With no premium, a day costs what it would have if the wind had been known."""
    hours = len(wind)
    step = np.eye(hours) - np.eye(hours, k=-1)
    start, zeros = np.eye(hours)[0] * initial, np.zeros((hours, hours))
    rows = np.block([[step, zeros], [-step, zeros], [-np.eye(hours)] * 2, [np.eye(hours)] * 2])
    limits = np.concatenate([RAMP + start, RAMP - start, wind - DEMAND, np.full(hours, DEMAND)])
    found = linprog([CHEAP] * hours + [DEAR] * hours, rows, limits, bounds=(0, 100))
    return found.fun, found.x[hours - 1]


def test_each_day_starts_from_what_was_delivered_the_day_before():
    series = record(6)
    found = run(ramped(), series)
    assert (found.by_day, found.hours, found.skipped["warm_up"]) == (True, 72, 72)
    output = 20.0
    for day, row in zip(("04", "05", "06"), found.table.itertuples(), strict=True):
        first = found.schedules.loc[(pd.Timestamp(f"2021-03-{day}"), "conventional"), "slow"]
        assert abs(first - output) <= RAMP + 1e-6
        cost, _ = least_cost(series.loc[f"2021-03-{day}", "W_actual"].to_numpy(), output)
        assert row.realised_cost == approx(cost)
        output = found.final_states.loc[(row.time, "conventional"), "slow"]
    assert abs(output - 20) > RAMP


def test_a_store_keeps_what_it_was_left_with():
    store = {"bus": "a", "capacity": 10, "energy": 240, "initial": 240, "final": 0}
    store |= {"up_limit": 20, "down_limit": 20}
    series = record(6).assign(W_forecast=0.0, W_actual=0.0)
    case = ramped(storage=pd.DataFrame(store, ["lake"]))
    found = run(case.replace(initial={"slow": 90}), series)
    assert found.final_states["lake"].tolist() == approx([0, 0, 0], abs=1e-6)
    energy = found.schedules["lake"].groupby(lambda key: key[0].day).sum()
    assert energy.tolist() == approx([240, 0, 0], abs=1e-6)


def test_later_outcomes_change_no_schedule():
    series = record(5)
    changed = series.copy()
    changed.loc["2021-03-03 12:00":, "W_actual"] = 0.0
    one, other = (run(ramped(), each, end="2021-03-04").schedules for each in (series, changed))
    pd.testing.assert_frame_equal(one, other)


def test_a_resumed_backtest_takes_up_the_state(tmp_path):
    def stop(state):
        if state.done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(ramped(), record(5), checkpoint=tmp_path / "study", progress=stop)
    resumed, whole = (
        run(ramped(), record(5), checkpoint=tmp_path / "study"),
        run(ramped(), record(5)),
    )
    assert resumed.table["realised_cost"].tolist() == approx(whole.table["realised_cost"].tolist())
    assert (resumed.save(tmp_path / "out") / "final_states.csv").is_file()


@pytest.mark.parametrize(("start", "hours"), [("2021-03-25", 23), ("2021-10-28", 25)])
def test_days_on_which_the_clocks_change(start, hours):
    found = run(ramped(), record(5, start, "Europe/Oslo"), timezone="Europe/Oslo")
    assert found.table["hours"].tolist() == [hours, 24]
    assert len(found.schedules) == found.schedules.index.nunique() == hours + 24


def test_a_day_with_a_gap_is_left_out():
    series = record(6)
    series.loc["2021-03-05 07:00", "W_actual"] = np.nan
    found = run(ramped(), series)
    assert (found.table["day"].tolist(), found.skipped["gaps"]) == (
        ["2021-03-04", "2021-03-06"],
        24,
    )


def test_periods_of_any_length_are_laid_over_the_clock():
    periods = pd.DataFrame({"hours": [0.5, 0.5, 5, 18], "town": [10, 20, 30, 40]}, list("abcd"))
    clock = pd.date_range("2021-03-28", periods=24, freq="h").delete(2)
    day = Calendar(ramped(periods=periods)).day(clock)
    assert day.periods.to_numpy().tolist() == [[0.5, 10], [0.5, 20], [4, 30], [18, 40]]
    assert day.shares @ np.asarray(clock.hour) == approx([0, 0, (1 + 3 + 4 + 5) / 4, 14.5])


def test_periods_that_are_no_day_are_refused():
    with pytest.raises(formulations.DesignError, match=r"clears whole days.* last 3 hours"):
        run(ramped(periods=pd.DataFrame({"hours": [1, 2]}, ["a", "b"])), record(5))
