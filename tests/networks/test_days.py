import datetime as dt
import io
import warnings

import numpy as np
import pandas as pd
import pytest

from networks import (
    Case,
    CaseError,
    CaseWarning,
    Scenarios,
    add_wind,
    from_networkx,
    limits,
    load_case,
    save_case,
    scale_wind,
    to_networkx,
    wind_penetration,
)
from networks.schema import TABLES
from tests.networks.day_samples import DAY, changed, write_day
from tests.networks.samples import assert_same, faults_of


@pytest.fixture
def day(tmp_path):
    return load_case(write_day(tmp_path / "day"))


def test_any_number_is_read_by_period_and_defaults_vary_with_it(day):
    assert day.hours.tolist() == [2, 0.5, 1]
    assert day.by_period("units", "capacity").T.tolist() == [[100] * 3, [1200.5, 80, 1200.5]]
    assert day.by_period("units", "cost")[:, 0].tolist() == [20.5, 22, 25]
    assert day.by_period("units", "up_cost")[:, 0].tolist() == [20.5, 22, 25]
    assert day.by_period("units", "down_cost")[:, 0].tolist() == [18, 18, 18]
    assert day.by_period("wind", "std")[:, 1].tolist() == [0, 0.1, 0.1]
    assert [grid.lines["max_flow"].item() for grid in day.grids] == [120, 90, 120]
    assert day.storage.loc["lake", ["charge_capacity", "final"]].tolist() == [10, 15]
    assert day.scenarios.paths("availability")[1, :, 0].tolist() == [100, 60, 60]
    assert day.scenarios.expected_wind["hill"].tolist() == [17.5, 15.125, 12.5]


def test_a_case_without_periods_is_one_hour():
    case = load_case("two_bus")
    assert case.periods.empty
    assert case.by_period("loads", "demand").tolist() == [case.loads["demand"].tolist()]
    assert case.scenarios.paths().shape == (2, 1, 1)


def shuffled(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *(rows[i] for i in (2, 3, 0, 5, 1, 4))])


@pytest.mark.parametrize(
    "spelling",
    [
        {"scenarios": shuffled(DAY["scenarios"])},
        {
            "scenarios": DAY["scenarios"]
            .replace(",02:00,", ",2:00:00 AM,")
            .replace(",00:00", ",0:00")
        },
        {"scenarios": DAY["scenarios"].replace(":30,0.75", ":30,").replace(":30,0.25", ":30,")},
        changed(
            "periods", "hours,town,gas,coal.cost", "Hours (h),TOWN (MW),gas.capacity,Coal.Cost"
        ),
        changed("storage", "0.9,", "90%,"),
        {
            kind: text.replace(",", ";").replace("0.", "0,")
            for kind, text in DAY.items()
            if kind in ("links", "storage")
        },
    ],
)
def test_every_spelling_gives_the_same_day(day, tmp_path, spelling):
    assert_same(load_case(write_day(tmp_path / "other", **spelling)), day)


def test_frames_and_workbooks_may_hold_periods_as_times(day, tmp_path):
    frames = {kind: pd.read_csv(io.StringIO(text)) for kind, text in DAY.items()}
    for kind, column in (("periods", "name"), ("scenarios", "period")):
        frames[kind][column] = frames[kind][column].map(dt.time.fromisoformat)
    assert_same(Case.from_tables(**frames), day)


@pytest.mark.parametrize("name", ["saved", "saved.xlsx"])
def test_a_day_comes_back_whole(day, tmp_path, name):
    pinned = day.replace(periods=day.periods.drop(columns="coal.up_cost"))
    assert pinned.by_period("units", "up_cost")[:, 0].tolist() == [20.5] * 3
    for case in (day, pinned):
        assert_same(load_case(save_case(case, tmp_path / name, overwrite=True)), case)


def test_a_day_can_be_rebuilt_from_its_own_tables_or_its_graph(day):
    tables = {kind: getattr(day, kind) for kind in TABLES}
    assert_same(Case.from_tables(**tables, scenarios=day.scenarios.to_frame()), day)
    assert_same(from_networkx(to_networkx(day)), day)


@pytest.mark.parametrize(
    ("name", "version"), [("rts24", 1), ("rts24_day", 2), ("rts24_zones", 2), ("rts24_owners", 2)]
)
def test_format_2_is_written_only_when_it_is_needed(tmp_path, name, version):
    case = load_case(name)
    folder = save_case(case, tmp_path / "saved")
    assert f"format = {version}\n" in (folder / "case.toml").read_text()
    assert_same(load_case(folder), case)


@pytest.mark.parametrize(
    ("change", "place", "words"),
    [
        (
            changed("scenarios", "low,02:00,0.75,5,8,108,60\n", ""),
            ("scenarios", None),
            "'low' has no row for period '02:00'",
        ),
        (
            changed("scenarios", "low,02:00", "low,03:00"),
            ("scenarios", 6),
            "'03:00' is not a period",
        ),
        (
            changed("scenarios", "low,02:00", "low,00:00"),
            ("scenarios", 6),
            "has period '00:00' twice",
        ),
        (
            changed("scenarios", "02:00,0.75", "02:00,0.7"),
            ("scenarios", 6),
            "0.7 here, and 0.75 above",
        ),
        (changed("scenarios", "108,60", "108,101"), ("scenarios", 6), "above the unit's capacity"),
        ({"scenarios": "hill,sun\n1,2\n"}, ("scenarios", 1), "needs a column 'period'"),
        ({"periods": None}, ("scenarios", 1), "the case has no periods"),
        (changed("periods", "0.5,110", "0,110"), ("periods", 3), "must be above 0"),
        (changed("periods", "02:30", "02:00"), ("periods", 4), "already the name in row 3"),
        (changed("periods", "town", "twon"), ("periods", 1), "Did you mean 'town'"),
        (changed("periods", "town", "town (kW)"), ("periods", 1), "must be in MW"),
        (changed("periods", "sun.mean", "sun"), ("periods", 1), "as in 'sun.mean'"),
        (changed("periods", "coal.cost", "coal.cots"), ("periods", 1), "Did you mean 'cost'"),
        (changed("periods", "coal.cost", "coal.initial"), ("periods", 1), "cannot vary"),
        (changed("periods", "coal.cost", "gas.capacity"), ("periods", 1), "appears twice"),
        (changed("periods", ",22,", ",17,"), ("periods", 3), "for the up_cost of 'coal'"),
        (changed("periods", ",0.25,", ",0.005,"), ("periods", 3), "for the std of 'sun'"),
        (
            changed("periods", "town,gas", "town,coal") | changed("units", "30,30,60", "30,1,90"),
            ("units", 2),
            "capacity of 80 MW in period '02:00'",
        ),
        (
            {"storage": "name,bus,capacity,energy,initial,final\nlake,b,5,40,10,30\n"},
            ("storage", 2),
            "at most 29 MWh by the end of period '02:30'",
        ),
        (changed("storage", ",15", ",41"), ("storage", 2), "above the energy"),
        (changed("storage", "0.9", "90"), ("storage", 2), "needs its % sign"),
        (changed("links", "0.95", "95"), ("links", 2), "would make power"),
        (changed("links", "cable", "gas"), ("links", 2), "already the name"),
        (changed("quotas", "gas", "oil"), ("quotas", 1), "is not a column"),
        (changed("quotas", "900.5", ""), ("quotas", 2), "limits nothing"),
        (
            {"correlations": "name,hill,sun\nhill,1,0.3\nsun,0.4,1\n"},
            ("correlations", None),
            "both 0.3 and 0.4",
        ),
        ({"correlations": "name,hill\nmoon,0.3\n"}, ("correlations", 2), "no farm 'moon'"),
    ],
)
def test_bad_input_names_its_place(tmp_path, change, place, words):
    fault = faults_of(write_day(tmp_path, **change))[0]
    assert words in fault.message
    assert (fault.source, fault.row) == (str(tmp_path / f"{place[0]}.csv"), place[1])


@pytest.mark.parametrize("limit", ["MAX_PERIODS", "MAX_VARIED"])
def test_too_many_periods_are_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    assert "3 periods" in faults_of(write_day(tmp_path))[0].message


def test_a_stretch_keeps_its_own_periods(day, tmp_path):
    with pytest.warns(CaseWarning, match="42.9% of 'CO2'"):
        late = load_case(tmp_path / "day", periods="2:00..")
    assert late.by_period("loads", "demand")[:, 0].tolist() == [110.25, 95]
    assert late.scenarios.paths()[0, :, 0].tolist() == [45.5, 50]
    assert late.units["initial"].isna().all()
    assert late.quotas["maximum"].item() == pytest.approx(900.5 * 1.5 / 3.5)
    with pytest.raises(CaseError, match="comes before"):
        day.between("02:30", "00:00")
    with pytest.raises(CaseError, match="no periods"):
        load_case("two_bus", periods="1..2")


def test_a_period_is_an_hour_by_itself(day, tmp_path):
    hour = day.at("02:00")
    assert hour.units["cost"].tolist() == [22, 50]
    assert hour.scenarios.wind["hill"].tolist() == [45.5, 5]
    assert hour.grid.lines["max_flow"].item() == 90
    assert hour.storage.empty
    assert_same(load_case(save_case(hour, tmp_path / "hour")), hour)


def test_the_next_day_starts_where_the_last_ended(day):
    paths = Scenarios.from_arrays(
        ["hill", "sun"], np.full((4, 3, 2), 9.0), periods=day.periods.index
    )
    demand = pd.DataFrame({"town": [3.0, 2, 1]}, index=day.periods.index[::-1])
    later = day.replace(initial={"coal": 80, "lake": 40 + 1e-9}, scenarios=paths, demand=demand)
    assert later.storage.loc["lake", ["initial", "final"]].tolist() == [40, 15]
    assert later.units.loc["coal", "initial"] == 80
    assert later.periods["town"].tolist() == [1, 2, 3]
    assert later.grid is day.grid
    with pytest.raises(CaseError, match="from 0 to 40 MWh"):
        day.replace(initial={"lake": 41})
    with pytest.raises(CaseError, match="cannot ramp down"):
        day.replace(initial={"coal": 200})


def test_wind_is_scaled_by_its_energy_over_the_day(day):
    wind = 2 * 20 + 0.5 * (20 + 10) + (20 + 20)
    assert wind_penetration(day) == pytest.approx(wind / (140 + 55.125 + 95))
    scaled = scale_wind(day, penetration=2 * wind_penetration(day))
    assert scaled.scenarios.paths() == pytest.approx(2 * day.scenarios.paths())
    assert scaled.scenarios.availability.equals(day.scenarios.availability)


def test_a_farm_is_added_to_every_period(day):
    with warnings.catch_warnings(record=True, action="always") as caught:
        windier = add_wind(day, {"b": 10}, mean=0.3)
    assert "'coal' cannot fail" in str(caught[-1].message)
    expected = np.array([[20, 0, 3], [20, 10, 3], [20, 20, 3]])
    assert windier.scenarios.expected_wind.to_numpy() == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::networks.CaseWarning")
def test_a_date_is_its_whole_day_and_a_time_needs_no_date_on_one(day):
    hours = pd.DataFrame(index=pd.date_range("2030-01-01", periods=6, freq="12h"))
    days = day.replace(periods=hours, scenarios=None, quotas=None, samples=2)
    second = days.between("2030-01-02", "2030-01-02")
    assert second.periods.index.tolist() == ["2030-01-02 00:00", "2030-01-02 12:00"]
    assert len(second.between("12:00").periods) == 1
    with pytest.raises(CaseError, match="no period '12:00'"):
        days.between("12:00")


def test_a_changed_table_neither_strands_nor_hides_behind_the_periods(day):
    assert "lake.inflow" not in day.replace(storage=None).periods
    with pytest.warns(CaseWarning, match="still gives 'town' their earlier values"):
        day.replace(loads=day.loads.assign(demand=5))
