"""Records in operators' layouts. The numbers are invented; `clean.csv` has them in our own."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import formulations
import networks
from bilevel_cli import main
from formulations.studies.series.reading import Layout, read_series
from formulations.studies.series.timeline import market_zone
from networks import CaseError

pytestmark = pytest.mark.filterwarnings("ignore::networks.CaseWarning")

RECORDS = Path(__file__).with_name("records")
HEADERS = {
    "entsoe": (
        "Generation - Wind Onshore  [MW] Day Ahead/ BZN|DK1",
        "Wind Onshore  - Actual Aggregated [MW]",
    ),
    "elia": ("Day Ahead 11AM forecast", "Measured & Upscaled"),
    "opsd": ("DK_1_wind_generation_forecast", "DK_1_wind_generation_actual"),
    "energinet": ("ForecastDayAhead", "OnshoreWindPower"),
    "gb": ("Wind Forecast (MW)", "Wind Outturn (MW)"),
}
ZONES = dict.fromkeys(HEADERS, "Europe/Brussels") | {"gb": "Europe/London"}


def choices(operator):
    columns = dict(zip(("WP_forecast", "WP_actual"), HEADERS[operator], strict=True))
    return {"columns": columns, "where": {"PriceArea": "DK1"} if operator == "energinet" else {}}


def read(source, zone=None, **layout):
    return read_series(source, market_zone(zone), None, Layout(farms=["WP"], **layout))


def written(tmp_path, *lines, name="series.csv"):
    (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
    return tmp_path / name


def assert_same(found, wanted):
    assert list(found.forecast.index) == list(wanted.forecast.index)
    assert list(found.clock) == list(wanted.clock)
    np.testing.assert_allclose(found.forecast["WP"], wanted.forecast["WP"])
    np.testing.assert_allclose(found.actual["WP"], wanted.actual["WP"])


@pytest.mark.parametrize("operator", HEADERS)
def test_spring(operator):
    found = read(RECORDS / f"{operator}.csv", ZONES[operator], **choices(operator))
    assert_same(found, read(RECORDS / "clean.csv", ZONES[operator]))
    assert (found.forecast["WP"].sum(), found.actual["WP"].sum()) == pytest.approx((1701.9, 1698.6))


@pytest.mark.parametrize(
    ("operator", "hours", "cost"), [("energinet", 45, 157112.694973), ("gb", 44, 153094.270883)]
)
def test_realised_cost(operator, hours, cost):
    found = formulations.backtest(
        networks.load_case("two_bus"),
        RECORDS / f"{operator}.csv",
        ["conventional"],
        timezone=ZONES[operator],
        samples=10,
        workers=1,
        **choices(operator),
    )
    assert (found.hours, found.skipped["gaps"]) == (hours, 2)
    assert found.table["realised_cost"].sum() == pytest.approx(cost)


def test_an_operators_header_is_not_taken_for_a_farm():
    with pytest.raises(CaseError, match="needs two columns for each farm") as raised:
        read(RECORDS / "elia.csv")
    assert "forecasts: 'Day Ahead 11AM forecast', 'Most recent forecast'." in str(raised.value)


def test_settlement_periods_may_have_decimals(tmp_path):
    table = pd.read_csv(RECORDS / "gb.csv").astype({"Settlement Period": float})
    table.to_csv(tmp_path / "gb.csv", index=False)
    found = read(tmp_path / "gb.csv", ZONES["gb"], **choices("gb"))
    assert_same(found, read(RECORDS / "clean.csv", ZONES["gb"]))


def autumn(operator):
    """Three days around the clocks' going back, in which hour n has the values n and 100 + n."""
    minutes = {"elia": 15, "gb": 30}.get(operator, 60)
    utc = pd.date_range("2023-10-27 22:00Z", periods=73 * 60 // minutes, freq=f"{minutes}min")
    local, hour = utc.tz_convert(ZONES[operator]), np.arange(len(utc)) * minutes // 60
    ends = local.tz_localize(None) + pd.Timedelta(hours=1)
    times = {
        "entsoe": {
            "MTU (CET/CEST)": local.strftime("%d.%m.%Y %H:%M - ") + ends.strftime("%d.%m.%Y %H:%M")
        },
        "elia": {"Datetime": local.map(pd.Timestamp.isoformat)},
        "opsd": {
            "utc_timestamp": utc.strftime("%Y-%m-%dT%H:%M:%SZ"),
            "cet_cest_timestamp": local.strftime("%Y-%m-%dT%H:%M:%S%z"),
        },
        "energinet": {
            "HourUTC": utc.strftime("%Y-%m-%d %H:%M"),
            "HourDK": local.strftime("%Y-%m-%d %H:%M"),
            "PriceArea": "DK1",
        },
        "gb": {
            "Settlement Date": local.strftime("%Y-%m-%d"),
            "Settlement Period": (local - local.normalize()) // pd.Timedelta(minutes=30) + 1,
        },
    }[operator]
    forecast, actual = HEADERS[operator]
    return pd.DataFrame(times | {forecast: hour, actual: hour + 100})


@pytest.mark.parametrize("files", [1, 2])
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("operator", HEADERS)
def test_autumn_in_one_file_or_two(operator, step, files, tmp_path):
    frame = autumn(operator).iloc[::step]
    parts = [frame] if files == 1 else [frame.drop(columns=h) for h in HEADERS[operator]]
    paths = [tmp_path / f"{at}.csv" for at in range(files)]
    for part, path in zip(parts, paths, strict=True):
        part.to_csv(path, index=False)
    found = read(paths, ZONES[operator], **choices(operator))
    assert list(found.actual.index) == list(
        pd.date_range("2023-10-27 22:00Z", periods=73, freq="h")
    )
    assert found.forecast["WP"].tolist() == list(range(73))
    assert found.actual["WP"].tolist() == list(range(100, 173))
    assert (found.clock.day == 29).sum() == 25


@pytest.mark.parametrize("operator", ["entsoe", "elia", "opsd", "energinet"])
def test_the_options_that_a_refusal_prints_are_the_right_ones(operator, capsys):
    command = ["backtest", "two_bus", str(RECORDS / f"{operator}.csv"), "--samples", "10"]
    assert main(command) == 2
    options = shlex.split(capsys.readouterr().err.splitlines()[-1])
    wanted = choices(operator)
    assert options[1::2] == [f"{k}={v}" for k, v in (wanted["columns"] | wanted["where"]).items()]
    one_hour = ["--start", "2023-03-27T12:00", "--end", "2023-03-27T12:00", "--workers", "1"]
    assert main([*command, *options, *one_hour, "--designs", "conventional"]) == 0


def test_energy_by_quarter_hour_is_added_up():
    found = read(RECORDS / "quarter_hours_mwh.csv")
    assert found.forecast["WP"].tolist() == [20, 20, 24]
    assert found.actual["WP"].tolist() == [18, 22, 26]


@pytest.mark.parametrize(("unit", "last"), [("MW", 8), ("MWh", 32)])
def test_a_record_may_turn_quarter_hourly(unit, last, tmp_path):
    times = ["00:00", "01:00", "02:00", "03:00", "03:15", "03:30", "03:45"]
    rows = (f"2025-09-30 {time},8,8" for time in times)
    with pytest.warns(networks.CaseWarning, match="from 1 to 4 readings an hour at .* 03:00"):
        found = read(written(tmp_path, f"time,WP_forecast [{unit}],WP_actual [{unit}]", *rows))
    assert found.actual["WP"].tolist() == [8, 8, 8, last]


def test_one_reading_among_quarter_hours_is_not_an_hour(tmp_path):
    times = pd.date_range("2025-01-01", periods=12, freq="15min").delete([5, 6, 7])
    found = read(written(tmp_path, "time,WP_forecast,WP_actual", *(f"{t},8,8" for t in times)))
    np.testing.assert_array_equal(found.actual["WP"], [8, np.nan, 8])


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Hour Ending", ["2023-01-01 23:00", "2023-01-02 00:00", "2023-01-02 01:00"]),
        ("Date,Hour Ending", ["2023-01-01,23:00", "2023-01-02,00:00", "2023-01-02,01:00"]),
        ("Date,Hour Ending", ["2023-01-01,23:00", "2023-01-01,00:00", "2023-01-02,01:00"]),
        ("Date,HE", ["2023-01-01,23", "2023-01-01,24", "2023-01-02,1"]),
    ],
)
def test_an_hour_ending_at_midnight_is_the_last_of_its_day(header, times, tmp_path):
    found = read(written(tmp_path, f"{header},WP_forecast,WP_actual", *(f"{t},1,1" for t in times)))
    assert list(found.clock) == list(pd.date_range("2023-01-01 22:00", periods=3, freq="h"))


@pytest.mark.parametrize("ends", [(1, 2, 4), (1, 3, 4)])
def test_hours_ending_across_the_spring_change(ends, tmp_path):
    rows = (f"2023-03-12,{end},1,1" for end in ends)
    found = read(written(tmp_path, "Date,HE,WP_forecast,WP_actual", *rows), "America/Chicago")
    assert list(found.actual.index.hour) == [6, 7, 8]


def test_intervals_may_name_their_clock(tmp_path):
    rows = [
        "29/10/2023 02:00:00 (CET) - 29/10/2023 03:00:00,2,2",
        "29/10/2023 02:00:00 (CEST) - 29/10/2023 02:00:00 (CET),1,1",
    ]
    found = read(written(tmp_path, "MTU (CET/CEST),WP_forecast,WP_actual", *rows))
    assert (list(found.actual.index.hour), found.actual["WP"].tolist()) == ([0, 1], [1, 2])


def test_files_with_the_same_header_and_columns_to_add(tmp_path):
    ahead = written(tmp_path, "StartTime,Quantity", "2023-01-01 00:00,5", name="ahead.csv")
    real = written(
        tmp_path, "StartTime,Quantity,Lt50kW_MWh", "2023-01-01 00:00,6,1", name="real.csv"
    )
    columns = {"WP_forecast": "ahead.csv:Quantity", "WP_actual": "Quantity + Lt50kW_MWh"}
    found = read([ahead, real], columns=columns)
    assert (found.forecast["WP"].tolist(), found.actual["WP"].tolist()) == ([5], [7])
    with pytest.raises(CaseError, match="different values of 'WP_forecast'"):
        read([ahead, real], columns=columns | {"WP_forecast": "Quantity"})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"where": {}}, "'PriceArea' is one of 'DK1', 'DK2'"),
        ({"where": {"PriceArea": "SE3"}}, "has no 'SE3'. It has 'DK1', 'DK2'"),
        ({"where": {"Area": "DK1"}}, "has no column 'Area'"),
        ({"columns": {"WP_actual": "OnshoreWind"}}, "Did you mean 'OnshoreWindPower'"),
        ({"columns": {"WP_actual": "OnshoreWindPower"}}, "needs a column 'WP_forecast'"),
    ],
)
def test_wrong_choices_are_named(change, cause):
    with pytest.raises(CaseError, match=re.escape(cause)):
        read(RECORDS / "energinet.csv", **choices("energinet") | change)


def test_a_period_that_the_day_lacks_is_refused(tmp_path):
    header = "Settlement Date,Settlement Period,WP_forecast,WP_actual"
    with pytest.raises(CaseError, match="2023-03-26 has no period 47 in Europe/London"):
        read(written(tmp_path, header, "2023-03-26,47,1,1"))
