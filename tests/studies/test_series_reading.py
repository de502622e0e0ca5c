"""Series as people write them: each is read rightly, or refused with the cause."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from formulations import DesignError
from formulations.studies.series.reading import read_series
from formulations.studies.series.timeline import market_zone
from networks import CaseError, CaseWarning


@pytest.fixture
def read(tmp_path):
    def read(*lines, zone=None, date_order=None):
        path = tmp_path / "series.csv"
        path.write_text("\n".join(lines), encoding="utf-8")
        return read_series(path, market_zone(zone), date_order)

    return read


@pytest.fixture
def read_times(read):
    def read_times(*times, header="time", **options):
        rows = (f'"{time}",{row},{row}' for row, time in enumerate(times))
        return read(f"{header},W_forecast,W_actual", *rows, **options)

    return read_times


def clock(series):
    return list(series.clock.strftime("%Y-%m-%d %H:%M"))


@pytest.mark.parametrize(
    "text",
    [
        "2021-03-14T15:00",
        "2021-03-14 15:00:00.000",
        "2021-03-14 14:59:59.999",
        "2021-03-14T15:00:00Z",
        "2021-03-14 15:00 UTC",
        "2021-03-14T15:00+0530",
        "2021-03-14 15:00 -07:00",
        "2021/3/14 15",
        "14/03/2021 15:00",
        "14.03.2021 15.00",
        "3/14/2021 3:00 PM",
        "3/14/21 3 p.m.",
        "14-Mar-21 15:00",
        "14 March 2021 15:00",
        "Sun, 14 Mar 2021 15:00:00 GMT",
        "March 14th, 2021 at 3:00 pm",
        "20210314T150000",
        "202103141500",
        "2021031415",
        "44269.625",
        "1615734000",
        "1615734000000",
    ],
)
def test_usual_spellings(read_times, text):
    assert clock(read_times(text)) == ["2021-03-14 15:00"]


@pytest.mark.parametrize(
    "text", ["", "noon", "17", "2021-02-30 10:00", "2021-03-14 25:00", "2021-03-14 15:00 CST"]
)
def test_what_is_no_time_is_refused_with_its_row(read_times, text):
    with pytest.raises(CaseError, match=r"row 3, column 'time'"):
        read_times("2021-03-14 14:00", text)


def test_midnight_and_noon_on_a_twelve_hour_clock(read_times):
    series = read_times("3/14/2021 12:00 AM", "3/14/2021 12:00 PM")
    assert clock(series) == ["2021-03-14 00:00", "2021-03-14 12:00"]


@pytest.mark.parametrize("text", ["01/02/2021 00:00", "1-2-2021 00:00", "21/02/13 00:00"])
def test_ambiguous_dates_are_refused(read_times, text):
    with pytest.raises(CaseError, match=r"could be .* Give the date order"):
        read_times(text)


def test_an_option_or_another_row_settles_the_order(read_times):
    doubtful = "01/02/2021 00:00"
    assert clock(read_times(doubtful, date_order="dmy")) == ["2021-02-01 00:00"]
    assert clock(read_times(doubtful, date_order="mdy")) == ["2021-01-02 00:00"]
    assert clock(read_times(doubtful, "13/02/2021 00:00"))[0] == "2021-02-01 00:00"
    assert clock(read_times(doubtful, "01/13/2021 00:00"))[0] == "2021-01-02 00:00"
    with pytest.raises(CaseError, match=r"row 3.* not a date in the order dmy"):
        read_times("13/02/2021 00:00", "02/14/2021 00:00")


@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_autumn_hour_is_two_hours(read_times, step):
    times = [f"2021-10-31 0{hour}:00" for hour in (1, 2, 2, 3)][::step]
    series = read_times(*times, zone="Europe/Oslo")
    assert list(series.forecast.index.hour) == [23, 0, 1, 2]
    assert series.forecast["W"].tolist() == [0, 1, 2, 3][::step]
    with pytest.raises(CaseError, match=r"also in row 3.* give the time zone"):
        read_times(*times)


def test_the_skipped_spring_hour_is_refused(read_times):
    with pytest.raises(CaseError, match="02:00 does not exist in Europe/Oslo"):
        read_times("2021-03-28 01:00", "2021-03-28 02:00", zone="Europe/Oslo")


def test_offsets_show_the_clock_unless_a_zone_is_given(read_times):
    times = ("2021-03-28T01:00+01:00", "2021-03-28T03:00+02:00")
    series = read_times(*times)
    assert (list(series.forecast.index.hour), list(series.clock.hour)) == ([0, 1], [1, 3])
    assert list(read_times(*times, zone="America/New_York").clock.hour) == [20, 21]


def test_a_header_may_say_utc(read_times):
    series = read_times("2021-07-01 10:00", header="Time (UTC)", zone="Europe/Oslo")
    assert clock(series) == ["2021-07-01 12:00"]


def test_doubtful_zones_are_refused(read_times):
    with pytest.raises(CaseError, match=r"row 3.* has no offset"):
        read_times("2021-07-01 10:00Z", "2021-07-01 11:00")
    with pytest.raises(DesignError, match="Did you mean 'Europe/Oslo'"):
        market_zone("Europe/Olso")


@pytest.mark.parametrize(
    ("header", "day"), [("date,hour", "2021-03-14"), ("Year,Month,Day,Period", "2021,3,14")]
)
def test_hours_counted_to_24_are_ends(read, header, day):
    with pytest.warns(CaseWarning, match="period's end"):
        series = read(f"{header},W_forecast,W_actual", f"{day},1,5,5", f"{day},24,5,5")
    assert clock(series) == ["2021-03-14 00:00", "2021-03-14 23:00"]


def test_quarter_hours_are_averaged_where_the_hour_is_whole(read_times):
    times = pd.date_range("2021-03-14", periods=7, freq="15min")
    with pytest.warns(CaseWarning, match="4 readings an hour"):
        series = read_times(*times)
    np.testing.assert_array_equal(series.actual["W"], [1.5, np.nan])


def test_a_time_off_the_beat_is_refused(read_times):
    with pytest.raises(CaseError, match="03:20 does not fit"):
        read_times(*(f"2021-03-14 {time}" for time in ("00:00", "01:00", "02:00", "03:20")))


def test_a_european_spreadsheet_with_gaps(read):
    series = read(
        "Wind 2021",
        "Date;Time;W 1 Forecast (MW);actual_W 1;Load;note",
        "14.03.2021;01:00;1,5;n/a;1.200,5;storm",
        "14.03.2021;00:00;;2,5;900;",
    )
    np.testing.assert_array_equal(
        series.forecast[["W 1", "demand"]], [[np.nan, 900], [1.5, 1200.5]]
    )
    np.testing.assert_array_equal(series.actual[["W 1", "demand"]], [[2.5, 900], [np.nan, 1200.5]])


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("W_forecast,X_actual", "1,1", "needs a column 'W_actual'"),
        ("W_forecast (kW),W_actual", "1,1", "must be in MW"),
        ("W_forecast,W_actual,W_outcome", "1,1,1", "appears twice"),
        ("W_forecast,W_actual", "1,calm", "row 2, column 'W_actual': 'calm' is not a number"),
        ("W_forecast,W_actual", "1,inf", "is infinite"),
        ("W,X", "1,1", "NAME_forecast and NAME_actual"),
    ],
)
def test_bad_columns_are_named(read, header, cells, cause):
    with pytest.raises(CaseError, match=cause):
        read(f"time,{header}", f"2021-03-14 00:00,{cells}")


@pytest.mark.parametrize("as_index", [False, True])
def test_a_dataframe_keeps_its_zone(as_index):
    time = pd.date_range("2021-10-31 01:00", periods=3, freq="h", tz="Europe/Oslo")
    frame = pd.DataFrame({"time": time, "W_forecast": [1, 2, 3], "W_actual": [4, None, 6]})
    series = read_series(frame.set_index("time") if as_index else frame, None, None)
    assert list(series.clock.hour) == [1, 2, 2]
    assert series.forecast.index[0] == dt.datetime(2021, 10, 30, 23, tzinfo=dt.UTC)


def test_a_workbook(windy_days, tmp_path):
    frame = windy_days(1)
    frame.to_excel(tmp_path / "series.xlsx", index=False)
    series = read_series(tmp_path / "series.xlsx", None, None)
    assert list(series.clock) == list(frame["time"])
    assert series.actual["WP"].tolist() == frame["WP_actual"].tolist()


def test_a_full_time_is_preferred_to_its_parts(read):
    header = "date,hour,timestamp,W_forecast,W_actual"
    with pytest.warns(CaseWarning, match="not used: 'date', 'hour'"):
        series = read(header, "2021-10-31,2,2021-10-31T02:00+01:00,1,1")
    assert series.forecast.index[0] == dt.datetime(2021, 10, 31, 1, tzinfo=dt.UTC)


def test_a_dataframe_of_dates_and_hours():
    parts = {"date": pd.to_datetime(["2021-03-14"] * 2), "hour": [0, 1]}
    series = read_series(pd.DataFrame({**parts, "forecast": 1, "actual": 2}), None, None)
    assert clock(series) == ["2021-03-14 00:00", "2021-03-14 01:00"]
