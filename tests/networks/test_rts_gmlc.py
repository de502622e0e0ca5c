import shutil

import numpy as np
import pandas as pd
import pytest

from networks import CaseWarning, load_case
from networks.formats.rts_gmlc import read_record
from tests.networks.samples import faults_of

pytestmark = pytest.mark.filterwarnings("ignore:RTS-GMLC")


@pytest.fixture
def system(shared):
    return shared / "rts_gmlc/RTS_Data"


def test_a_day_is_the_one_that_was_converted_independently(system, shared):
    with pytest.warns(CaseWarning, match="no commitment"):
        case = load_case(system, day="2020-08-25", samples=7)
    other = load_case(shared / "cases/gmlc_day")
    columns = {
        "units": ["capacity", "cost", "up_limit", "down_limit", "up_cost", "down_cost", "ramp_up"],
        "loads": ["demand", "shed_cost"],
        "storage": ["capacity", "energy", "charge_efficiency", "initial", "final"],
        "lines": ["reactance", "capacity"],
        "links": ["capacity", "reverse_capacity"],
    }
    for kind, numbers in columns.items():
        order = getattr(other, kind).index.get_indexer(getattr(case, kind).index)
        assert sorted(order) == list(range(len(getattr(other, kind))))
        for column in numbers:
            expected = other.by_period(kind, column)[:, order]
            np.testing.assert_allclose(case.by_period(kind, column), expected, atol=1e-4)
    assert case.scenarios.paths().shape == (7, 24, 4)


def test_the_record_is_the_hourly_mean_of_the_five_minute_outcomes(system):
    raw = pd.read_csv(system / "timeseries_data_files/WIND/REAL_TIME_wind.csv")["317_WIND_1"]
    hourly = raw.to_numpy().reshape(-1, 12).mean(axis=1)
    assert read_record(system)["317_WIND_1_actual"].to_numpy() == pytest.approx(hourly)


def test_only_days_that_were_over_at_gate_closure_give_scenarios(system):
    with pytest.warns(CaseWarning, match="errors of the 3 earlier days"):
        case = load_case(system.parent, day="2020-01-05..2020-01-06", periods="2020-01-05 22:00..")
    assert case.scenarios.paths().shape == (3, 26, 4)


@pytest.mark.parametrize(
    ("day", "words"),
    [
        (None, "Choose one, as in --day"),
        ("25/08/2020", "is not a day"),
        ("2021-01-01", "has only the days"),
    ],
)
def test_the_day_must_be_one_of_its_own(system, day, words):
    assert words in faults_of(system, day=day)[0].message


def test_a_missing_series_is_named(system, tmp_path):
    shutil.copytree(system / "SourceData", tmp_path / "SourceData")
    assert faults_of(tmp_path, day="2020-08-25")[0].source.endswith("DAY_AHEAD_wind.csv")


def resaved(system, folder, file, change):
    """The system with a week of its series, and one table changed."""
    shutil.copytree(system / "SourceData", folder / "SourceData", copy_function=shutil.copyfile)
    for series in system.glob("timeseries_data_files/*/*.csv"):
        (copy := folder / series.relative_to(system)).parent.mkdir(parents=True, exist_ok=True)
        rows = 1 + 7 * (288 if "REAL_TIME" in series.name else 24)
        copy.write_text("\n".join(series.read_text().splitlines()[:rows]))
    (folder / "SourceData").chmod(0o755)
    table = change(pd.read_csv(folder / "SourceData" / file))
    (folder / "SourceData" / file).unlink()
    table.to_csv(folder / "SourceData" / file.upper(), sep=";", decimal=",", index=False)
    return folder


def test_buses_may_have_decimals_and_files_another_case(system, tmp_path):
    resaved(system, tmp_path, "gen.csv", lambda table: table.astype({"Bus ID": float}))
    assert load_case(tmp_path, day="2020-01-06").units.loc["101_CT_1", "bus"] == "101"


def test_solar_with_no_series_does_not_shine_all_night(system, tmp_path):
    resaved(system, tmp_path, "timeseries_pointers.csv", lambda t: t[t["Object"] != "320_PV_1"])
    assert "series of 'PMax MW' for '320_PV_1'" in faults_of(tmp_path, day="2020-01-06")[0].message
