"""A study resumes where it stopped, and only with the inputs that it began with."""

import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import formulations
from formulations import StudyError, backtest, load_study, sweep
from formulations.studies.running import checkpoint
from formulations.studies.running.digests import digests

HOURS = {"samples": 5, "start": "2021-03-02", "end": "2021-03-02T02:00", "workers": 1}


def stop_after(count):
    def progress(state):
        if state.done >= count:
            raise KeyboardInterrupt

    return progress


def restored(name, folder):
    with closing(sqlite3.connect(folder / name)) as database:
        database.executescript((Path(__file__).parent / f"{name}.sql").read_text("utf-8"))
    return folder / name


def test_an_interrupted_backtest_resumes(two_bus, windy_days, tmp_path):
    study = partial(backtest, two_bus, windy_days(2), "improved", **HOURS)
    path, seen = tmp_path / "new folder" / "study", []
    with pytest.raises(KeyboardInterrupt):
        study(checkpoint=path, progress=stop_after(2))
    partial_result = load_study(path)
    assert (partial_result.hours, partial_result.complete) == (2, False)

    resumed = study(checkpoint=path, progress=seen.append)
    assert [(state.done, state.total, state.resumed) for state in seen] == [(2, 3, 2), (3, 3, 2)]
    pd.testing.assert_frame_equal(resumed.table[:2], partial_result.table, check_exact=True)
    pd.testing.assert_frame_equal(resumed.schedules, study().schedules, check_exact=True)
    assert resumed.complete


def test_changed_inputs_are_named_and_nothing_is_lost(two_bus, windy_days, tmp_path):
    series, path = windy_days(2), tmp_path / "study"
    given = {"case": two_bus, "series": series, "designs": "conventional", "checkpoint": path}
    with pytest.raises(KeyboardInterrupt):
        backtest(**given, **HOURS, progress=stop_after(1))
    saved = path.read_bytes()
    changes = {
        "case": {"case": two_bus.replace(units=two_bus.units.assign(fixed_cost=1.0))},
        "wind": {"series": series.assign(WP_actual=series["WP_actual"] + 0.001)},
        "designs": {"designs": "improved"},
        "samples": {"samples": 6},
        "period": {"end": "2021-03-02T03:00"},
        "gate_closure": {"gate_closure": "11:00"},
        "gap": {"gap": 1e-3},
    }
    for name, change in changes.items():
        with pytest.raises(StudyError, match=f"since it was begun: {name}\\."):
            backtest(**given | HOURS | change)
    with pytest.raises(StudyError, match="holds a backtest, not a sweep"):
        sweep(two_bus, demand_scale=1, checkpoint=path)
    assert path.read_bytes() == saved

    series[::-1].to_csv(tmp_path / "same.csv", index=False, sep=";", decimal=",")
    assert backtest(**given | HOURS | {"series": tmp_path / "same.csv"}).complete


def test_a_users_design_is_known_by_its_code_and_data(two_bus, tmp_path):
    def capped(at):
        return lambda case: formulations.conventional(case, caps={"WP": at})

    study = partial(sweep, two_bus, demand_scale=1, checkpoint=tmp_path / "study")
    first = study([capped(30)]).table
    assert first["expected_cost"][0] == pytest.approx(3520)
    assert study([capped(30)]).table.equals(first)
    for changed in (capped(31), lambda case: formulations.conventional(case)):
        with pytest.raises(StudyError, match="begun: designs"):
            study([changed])


def test_a_design_that_is_an_object_is_known_by_its_attributes():
    class Capped:
        def __init__(self, at):
            self.at = at

        def __call__(self, case):
            return formulations.conventional(case, caps={"WP": self.at})

    assert digests(a=Capped(30)) == digests(a=Capped(30)) != digests(a=Capped(31))
    assert digests(a=Capped(30).__call__) != digests(a=Capped(31).__call__)


@pytest.mark.parametrize("content", [b"name,bus\nG1,1\n", b"x", b"SQLite format 3\0 cut short"])
def test_another_file_is_left_alone(two_bus, tmp_path, content):
    path = tmp_path / "units.csv"
    path.write_bytes(content)
    with pytest.raises(StudyError, match="not a study's checkpoint"):
        sweep(two_bus, demand_scale=1, checkpoint=path)
    assert path.read_bytes() == content


def test_a_folder_or_a_missing_file_is_no_checkpoint(tmp_path):
    with pytest.raises(StudyError, match="is a folder"):
        load_study(tmp_path)
    with pytest.raises(StudyError, match="There is no checkpoint"):
        load_study(tmp_path / "study")


def test_a_sweep_in_format_1_is_read_and_resumed(two_bus, tmp_path):
    path = restored("sweep_format_1", tmp_path)
    saved = load_study(path).table
    assert saved["expected_cost"].tolist() == pytest.approx([3720, 3520])
    resumed = sweep(
        two_bus, ["conventional", "improved"], demand_scale=[1, 0.9], checkpoint=path
    ).table
    assert resumed["demand_scale"].tolist() == [1, 1, 0.9, 0.9]
    pd.testing.assert_frame_equal(resumed[:2], saved, check_exact=True)


def test_a_backtest_in_format_1_is_read_and_resumed(two_bus, tmp_path, monkeypatch):
    path = restored("backtest_format_1", tmp_path)
    saved = load_study(path)
    assert saved.table["realised_cost"].tolist() == pytest.approx([4680, 4000])
    assert saved.schedules["WP"].tolist() == pytest.approx([34, 30])
    assert saved.table["time"][0].isoformat() == "2021-03-02T00:00:00+01:00"
    assert not any("release" in note for note in saved.notes)

    monkeypatch.setattr(checkpoint, "installed_release", lambda: "9.0")
    time = pd.date_range("2021-03-01", periods=26, freq="h")
    series = pd.DataFrame(
        {"time": time, "WP_forecast": 34, "WP_actual": [50, 10, 50, 50, 10] * 5 + [50]}
    )
    designs, market = ["conventional", "improved"], {"samples": 10, "timezone": "Europe/Oslo"}
    resumed = backtest(two_bus, series, designs, **market, checkpoint=path)
    pd.testing.assert_frame_equal(resumed.table[:2], saved.table, check_exact=True)
    assert resumed.table["realised_cost"][2:].tolist() == pytest.approx([3080, 3200])
    assert "several releases: 1.0.0, 9.0" in resumed.notes[-1]


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    path = restored("sweep_format_1", tmp_path)
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(StudyError, match=r"format 2.*Upgrade"):
        load_study(path)
