"""Placing a series on a case, and the scenarios that an hour's market is given."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import networks
from formulations import DesignError
from formulations.studies.backtests.history import History
from formulations.studies.series.placing import place_series, read_farms
from formulations.studies.series.reading import read_series
from formulations.studies.series.timeline import market_zone

RTS24 = networks.load_case("rts24")
FARMS = pd.DataFrame({"farm": ["north", "south"], "bus": [101, 3], "capacity_mw": [100, 300]})


def frame(hours=96, start="2021-03-01", tz=None, **columns):
    return pd.DataFrame(columns, pd.date_range(start, periods=hours, freq="h", tz=tz))


def history(case, table, closure=12, zone=None, **options):
    series = read_series(table, market_zone(zone), None)
    defaults = {"farms": None, "place": {}, "wind_capacity": None, "demand_scale": 1.0}
    if "farms" in options:
        options["farms"] = read_farms(options["farms"])
    return History(place_series(case, series, **defaults | options), series.clock, dt.time(closure))


def elsewhere(**options):
    table = frame(north_forecast=50, north_actual=25, south_forecast=300, south_actual=60)
    return history(RTS24, table, **options)


def test_farms_are_placed_at_buses_and_scaled_together():
    past = elsewhere(farms=FARMS, place={"north": 22}, wind_capacity=800)
    wind = past.placed.case.wind
    assert wind["bus"].to_dict() == {"north": "22", "south": "3"}
    assert wind["capacity"].tolist() == [200, 600]
    assert past.happened(0).wind.iloc[0].tolist() == pytest.approx([50, 120])


def test_a_series_may_stand_in_for_a_farm_of_the_case():
    past = elsewhere(farms=FARMS, place={"north": "W13", "south": "W5"})
    assert past.happened(0).wind.iloc[0].to_dict() == pytest.approx({"W13": 190, "W5": 152})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "nothing for the case's farm 'W5'"),
        ({"place": {"north": "3"}}, "give a table of farms"),
        ({"farms": FARMS}, "'north' is at bus '101', which rts24 lacks"),
        ({"farms": FARMS.assign(bus="22.0")}, "Did you mean '22'. Names are text"),
        ({"farms": FARMS, "place": {"north": "22.0"}}, "Did you mean '22'. Names are text"),
        ({"farms": FARMS, "place": {"north": "99"}}, "no bus or farm '99'"),
        ({"farms": FARMS, "place": {"east": "3"}}, "no columns 'east_forecast'"),
        ({"farms": FARMS, "place": {"north": "W5", "south": "W5"}}, "Two series"),
    ],
)
def test_a_series_that_does_not_fit_the_case(options, cause):
    with pytest.raises(DesignError, match=cause):
        elsewhere(**options)


def test_a_stray_meter_is_clipped_and_a_wrong_scale_refused(two_bus):
    with pytest.warns(networks.CaseWarning, match="clipped"):
        past = history(two_bus, frame(WP_forecast=20, WP_actual=-0.4))
    assert past.happened(0).wind.iloc[0, 0] == 0
    with pytest.raises(networks.CaseError, match="-999 MW, and its capacity 50 MW"):
        history(two_bus, frame(WP_forecast=20, WP_actual=-999))


@pytest.mark.parametrize(("closure", "known"), [(12, [0, 12, 36, 60]), (0, [0, 0, 24, 48])])
def test_a_day_knows_the_hours_that_ended_before_its_market_closed(two_bus, closure, known):
    past = history(two_bus, frame(WP_forecast=20, WP_actual=20), closure)
    assert past.known.tolist() == np.repeat(known, 24).tolist()


@pytest.mark.parametrize(("start", "length"), [("2021-03-27", 23), ("2021-10-30", 25)])
def test_the_market_keeps_local_time_through_a_clock_change(two_bus, start, length):
    local = frame(start=start, tz="Europe/Oslo", WP_forecast=20, WP_actual=20)
    past = history(two_bus, local.tz_convert("UTC"), zone="Europe/Oslo")
    assert past.known[24 : 24 + length + 1].tolist() == [12] * length + [length + 12]


def test_errors_stay_joint_and_follow_the_forecast_level():
    """The farms err in opposite ways when forecast at half, and not at all when at a tenth."""
    level, error = np.tile([380, 380, 76, 76], 24), np.tile([100, -100, 0, 0], 24)
    table = frame(
        W5_forecast=level, W5_actual=level + error, W13_forecast=level, W13_actual=level - error
    )
    past = history(RTS24, table)
    half, tenth = (past.market(hour, 20).scenarios.wind.round(9) for hour in (72, 74))
    assert half.value_counts().to_dict() == {(480, 280): 10, (280, 480): 10}
    assert tenth.value_counts().to_dict() == {(76, 76): 20}


@pytest.mark.parametrize(("forecast", "expected"), [(0, {0, 20}), (50, {20, 50})])
def test_forecasts_at_zero_and_at_capacity(two_bus, forecast, expected):
    """Past errors took 3/5 of the room below, or 2/5 of the room above."""
    table = frame(WP_forecast=[25] * 95 + [forecast], WP_actual=[10, 35] * 48)
    wind = history(two_bus, table).market(95, 10).scenarios.wind["WP"]
    assert set(wind.round(9)) == expected


def test_demand_is_shared_among_loads_and_errs_with_the_wind(two_bus):
    table = frame(
        WP_forecast=25, WP_actual=[10, 35] * 48, demand_forecast=34, demand_actual=[51, 34] * 48
    )
    market = history(two_bus, table, demand_scale=2).market(95, 2)
    assert market.loads["demand"].tolist() == pytest.approx([32, 36])
    scenarios = market.scenarios.to_frame()[["WP", "L1", "L2"]].to_numpy()
    assert scenarios == pytest.approx(np.array([[35, 32, 36], [10, 48, 54]]))


def test_a_series_without_demand_scales_the_cases(two_bus):
    market = history(two_bus, frame(WP_forecast=25, WP_actual=25), demand_scale=0.5).market(95, 2)
    assert market.loads["demand"].tolist() == [40, 45]


def test_one_load_may_have_a_series_of_its_own(two_bus):
    past = history(two_bus, frame(WP_forecast=25, WP_actual=25, L2_forecast=70, L2_actual=75))
    assert past.market(95, 2).loads["demand"].tolist() == [80, 70]
    assert past.happened(95).demand.iloc[0].to_dict() == {"L2": 75}
