"""Outcomes on disk: whole, versioned, and never written over unasked."""

import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import formulations
import networks
from formulations import clear, load_outcome
from tests.markets.random_markets import random_market
from tests.markets.small_markets import tied_market

FORMAT_1 = Path(__file__).parent / "format_1"
TABLES = (
    *("schedule", "wind_caps", "penalties", "virtual_bids", "prices", "flows", "profit", "costs"),
    *("dispatch", "regulation", "spill", "shedding", "balancing_prices", "balancing_flows"),
)


def round_trip(outcome, folder):
    loaded = load_outcome(outcome.save(folder))
    for table in TABLES:
        ours, theirs = (pd.DataFrame(getattr(each, table)) for each in (loaded, outcome))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-12, atol=1e-9)
    for field in ("design", "status", "verified", "objective", "bound", "gap", "notes", "seconds"):
        assert getattr(loaded, field) == getattr(outcome, field)
    assert loaded.case.name == outcome.case.name
    return loaded


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("design", ["conventional", "stochastic", "improved", "setpoint"])
def test_an_outcome_comes_back_whole(tmp_path, design):
    outcome = clear(random_market(0, rich=True, minimum=True), design)
    loaded = round_trip(outcome, tmp_path / "saved")
    assert loaded.audit.to_dict() == outcome.audit.to_dict()
    assert loaded.evaluate(loaded.case).expected_cost == approx(outcome.expected_cost)
    if design == "setpoint":
        assert loaded.information_prices.equals(outcome.information_prices)


def test_penalties_and_true_scenarios_come_back(tmp_path):
    outcome = clear(networks.load_case("forecast_quality", samples=50), "crps", forecast_bias=1.3)
    loaded = round_trip(outcome, tmp_path / "saved")
    assert loaded.ex_post.expected_cost == approx(outcome.ex_post.expected_cost)
    assert loaded.ex_post.expected_cost != approx(loaded.expected_cost)


def test_virtual_bids_and_missing_prices_come_back(tmp_path):
    schedule = {"G1": 0, "G2": 90, "G3": 50, "WP": 34}
    outcome = formulations.evaluate(networks.load_case("two_bus"), schedule, virtual_bids={2: -4})
    assert round_trip(outcome, tmp_path / "saved").virtual_bids.to_dict() == {"2": -4}


def test_a_users_design_keeps_its_ties(tmp_path):
    def limited(case):
        m = formulations.conventional(case)
        m.day_ahead.rule = pyo.Constraint(expr=m.day_ahead.output["agile"] <= 12)
        return m

    loaded = round_trip(clear(tied_market(), limited), tmp_path / "saved")
    assert loaded.ties.pro_rata_schedule["agile"] == approx(12)
    with pytest.raises(formulations.DesignError, match="was not saved"):
        loaded.evaluate(loaded.case)


def test_names_stay_text(tmp_path):
    units = ["=1+1", "NA", "01", "1", "scenario", 'a,"b"', "Bjørndal", "#5", "note", "-2"]
    case = networks.Case.from_tables(
        units=pd.DataFrame({"name": units, "bus": "01", "capacity": 10, "cost": range(10)}),
        loads=pd.DataFrame({"name": ["@town"], "bus": "1", "demand": 45, "shed_cost": 99}),
        wind=pd.DataFrame({"name": ["+farm"], "bus": "1", "capacity": 9}),
        lines=pd.DataFrame({"name": ["1-2"], "from_bus": "01", "to_bus": "1", "reactance": 0.1}),
        scenarios=pd.DataFrame({"name": ["007", "=x"], "+farm": [1, 9]}),
    )
    round_trip(clear(case, "improved"), tmp_path / "saved")
    for path in (tmp_path / "saved").rglob("*.csv"):
        rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
        assert not any(cell.startswith(("=", "@", "+")) for row in rows for cell in row), path


def test_nothing_is_overwritten_unasked(tmp_path):
    folder = clear(networks.load_case("two_bus"), "setpoint").save(tmp_path / "saved")
    (folder / "mine.txt").write_text("notes", encoding="utf-8")
    before, other = contents(folder), clear(tied_market(), "conventional")
    with pytest.raises(networks.CaseError, match="overwrite"):
        other.save(folder)
    assert contents(folder) == before
    other.save(folder, overwrite=True)
    assert load_outcome(folder).expected_cost == approx(1450)
    assert (folder / "mine.txt").exists()
    assert not (folder / "information_prices.csv").exists()
    assert not (folder / "case" / "lines.csv").exists()


def test_an_interrupted_save_leaves_the_old_outcome(tmp_path, monkeypatch):
    folder = clear(networks.load_case("two_bus"), "improved").save(tmp_path / "saved")
    before = contents(tmp_path)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(formulations.Outcome, "spill", property(interrupt))
    with pytest.raises(KeyboardInterrupt):
        clear(tied_market(), "conventional").save(folder, overwrite=True)
    assert contents(tmp_path) == before


def test_format_1_still_loads():
    outcome = load_outcome(FORMAT_1)
    assert (outcome.design, outcome.status) == ("improved", "optimal")
    assert outcome.expected_cost == approx(3520)
    assert outcome.wind_caps.to_dict() == approx({"WP": 30})
    assert outcome.settlement.margin["G1"].to_dict() == approx({"high": 0, "low": 100})


def with_fields(**fields):
    return lambda text: json.dumps(json.loads(text) | fields)


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("outcome.json", None, "not the folder of a saved outcome"),
        ("outcome.json", lambda text: text[:100], "cannot be read"),
        ("outcome.json", lambda _: "[]", "'format' is missing"),
        ("outcome.json", with_fields(format=3), "format 3.*Upgrade"),
        ("outcome.json", with_fields(status="best"), "'status'"),
        ("outcome.json", with_fields(schedule={"G1": 0}), "'G2' is missing"),
        ("dispatch.csv", None, "dispatch.csv"),
        ("dispatch.csv", lambda text: text.replace("G2", "G9"), "columns of the case"),
        ("costs.csv", lambda text: text[: text.index("low")], "scenarios of the case"),
        ("costs.csv", lambda text: text.replace("low,", "low,x"), "row 3, column 'cost'"),
    ],
)
def test_damage_is_named(tmp_path, file, damage, message):
    path = shutil.copytree(FORMAT_1, tmp_path / "saved") / file
    if damage is None:
        path.unlink()
    else:
        path.write_text(damage(path.read_text(encoding="utf-8-sig")), encoding="utf-8")
    with pytest.raises(networks.CaseError, match=message):
        load_outcome(path.parent)
