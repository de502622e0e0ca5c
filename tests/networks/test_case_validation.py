import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from networks import CaseError, CaseWarning, Scenarios, bundled_cases, limits, load_case, save_case
from tests.networks.samples import TABLES, assert_same, edited, faults_of, write_folder


def places(faults):
    return [(Path(fault.source).name, fault.row, fault.column) for fault in faults]


def test_all_faults_come_at_once_each_with_its_place(tmp_path):
    folder = write_folder(
        tmp_path,
        units=TABLES["units"].replace("G 2", "NA").replace("40.5", "33"),
        loads="A title\n\n" + TABLES["loads"].replace("Nord", "Nrod").replace("90", "NaN"),
        scenarios=TABLES["scenarios"].replace("0.6", "0.5").replace("0.25", "50.1"),
        toml="corelation = 0.2",
    )
    assert sorted(places(faults_of(folder)), key=str) == [
        ("case.toml", None, None),
        ("loads.csv", 4, "bus"),
        ("loads.csv", 5, "demand"),
        ("scenarios.csv", 1, "probability"),
        ("scenarios.csv", 3, "East"),
        ("units.csv", 2, "up_cost"),
        ("units.csv", 4, "name"),
    ]


@pytest.mark.parametrize(
    ("kind", "old", "new", "row", "column", "words"),
    [
        ("units", "G 2", "", 3, "name", "is required"),
        ("units", "G 2", "\x1b[31mG", 3, "name", "control character"),
        ("units", "110", "-110", 3, "capacity", "negative"),
        ("units", "110", "inf", 3, "capacity", "out of range"),
        ("units", ",5,", ",51,", 4, "minimum", "above its capacity"),
        ("units", ",20,", ",-20,", 2, "up_limit", "must not be negative"),
        ("units", ",34", ",41", 2, "up_cost", "nonconvex"),
        ("units", "minimum", "slope", 2, "slope", "nonconvex"),
        ("loads", "D2", "G 2", 3, "name", "units.csv, row 3"),
        ("loads", "D2,1", "D2,001", 3, "bus", "unknown bus"),
        ("loads", "D2,1", "D2,1.0", 3, "bus", "Did you mean '1'? Names are text"),
        ("loads", "shed_cost", "VOLL", 1, "VOLL", "Did you mean 'shed_cost'?"),
        ("loads", "shed_cost", "up_limit", 2, "up_limit", "applies to elastic loads"),
        ("wind", "0.45", "45", 2, "mean", "between 0 and 1"),
        ("wind", "0.125", "0.5", 3, "std", "below 0.4583"),
        ("lines", "1000", "-1", 2, "capacity", "must not be negative"),
        ("lines", "-0.025,\n", "-0.025,\nL3,1,1,1,\n", 4, "to_bus", "starts and ends"),
        ("scenarios", "0.6", "-0.6", 2, "probability", "not a probability"),
        ("scenarios", "low", "high", 3, "name", "already the name"),
        ("scenarios", ",10,", ",-1,", 3, "West", "negative"),
        ("scenarios", ",10,", ",,", 3, "West", "missing"),
    ],
)
def test_one_mistake_gives_one_fault(tmp_path, kind, old, new, row, column, words):
    (fault,) = faults_of(write_folder(tmp_path, **edited(kind, old, new)))
    assert str(fault).startswith(f"{tmp_path / kind}.csv, row {row}, column '{column}': ")
    assert words in fault.message


def test_a_spoilt_column_is_shown_by_examples(tmp_path):
    rows = "".join(f"D{i},1,x\n" for i in range(500))
    faults = faults_of(write_folder(tmp_path, loads="name,bus,demand\n" + rows))
    assert len(faults) == 21
    assert "480 more" in faults[-1].message


def test_what_is_legal_but_suspect_gives_a_warning(tmp_path):
    with pytest.warns(CaseWarning, match="capacity of 0 lets nothing through"):
        load_case(write_folder(tmp_path, **edited("lines", "1000", "0")))
    with pytest.warns(CaseWarning, match="are one bus"):
        assert len(load_case(write_folder(tmp_path, lines=None)).grid.buses) == 1
    with pytest.warns(CaseWarning, match="'Nord': each clears as an island"):
        case = load_case(write_folder(tmp_path, **edited("lines", "L1,Nord,01,0.13,1000\n", "")))
    assert case.grid.islands == (("01", "1"), ("Nord",))


@pytest.mark.parametrize(
    ("limit", "value", "words"),
    [
        ("MAX_FILE_BYTES", 100, "the limit is"),
        ("MAX_BUSES", 2, "there are 3 buses"),
        ("MAX_ROWS", 2, "more than 2 rows"),
        ("MAX_SCENARIOS", 1, "2 scenarios are more than the limit"),
        ("MAX_CELLS", 20, "more than 20 cells"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, value, words):
    monkeypatch.setattr(limits, limit, value)
    assert words in faults_of(write_folder(tmp_path))[0].message


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    path = save_case(load_case("rts24"), tmp_path / "case.xlsx")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", path.stat().st_size)
    assert "unpacks to more than" in faults_of(path)[0].message


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("rts42", {}, "Did you mean 'rts24'"),
        ("", {}, "no such file"),
        ("x" * 5000, {}, "no such file"),
        ("units.csv", {}, "Give the folder"),
        (pd.DataFrame(), {}, "Case.from_tables"),
        (".", {"scenarios": "absent.csv"}, "no such file"),
        ("rts24", {"samples": 10**9}, "from 1 to 1,000,000"),
        ("rts24", {"seed": -1}, "seed must be"),
        ("rts24", {"samples": 5, "scenarios": "scenarios.csv"}, "not both"),
        ("rts24", {"snapshot": 1}, "no snapshots"),
        ("two_bus", {"samples": 5}, "needed to draw scenarios"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_requests(tmp_path, monkeypatch, source, options, words):
    monkeypatch.chdir(write_folder(tmp_path))
    assert words in faults_of(source, **options)[0].message


def test_only_a_folder_that_holds_a_case_hides_a_bundled_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rts24").mkdir()
    assert len(load_case("rts24").units) == 12
    write_folder(tmp_path / "rts24")
    with pytest.warns(CaseWarning, match="not the bundled case"):
        assert len(load_case("rts24").units) == 3


@pytest.mark.parametrize("name", bundled_cases().index)
def test_bundled_cases_are_the_reference_ones(shared, name):
    assert_same(load_case(name), load_case(shared / "cases" / name))


def test_other_scenarios_and_demand_share_the_rest_of_the_case(tmp_path):
    case = load_case(write_folder(tmp_path))
    scenarios = Scenarios.from_arrays(["West", "East"], [[1, 2], [3, 4]])
    variant = case.replace(scenarios=scenarios, demand={"D2": 7})
    assert variant.grid is case.grid
    assert variant.units is case.units
    assert case.loads["demand"].tolist() == [1080.5, 90]
    assert_same(
        variant, case.replace(scenarios=scenarios, loads=case.loads.assign(demand=[1080.5, 7]))
    )
    assert_same(pickle.loads(pickle.dumps(variant)), variant)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"demand": [1]}, "each of the 2 loads"),
        ({"demand": [1, np.nan]}, "'D2' cannot demand nan"),
        ({"demand": {"D22": 1}}, "Did you mean 'D2'"),
        ({"demand": ["a", "b"]}, "must be numbers"),
        ({"scenarios": Scenarios.from_arrays(["West", "East"], [[1, 51]])}, "above the farm's"),
        ({"scenarios": Scenarios.from_arrays(["West"], [[1]])}, "no column for the farm 'East'"),
        ({"correlation": 2}, "from -1 to 1"),
    ],
)
def test_a_variant_is_checked_too(tmp_path, changes, words):
    with pytest.raises(CaseError, match=words):
        load_case(write_folder(tmp_path)).replace(**changes)


def test_an_outage_keeps_the_bus_that_it_cuts_off(tmp_path):
    case = load_case(write_folder(tmp_path))
    assert case.replace(lines=case.lines.drop("L2")).grid.islands == (("01", "Nord"), ("1",))


def test_names_stay_text_in_a_notebook(tmp_path):
    folder = write_folder(tmp_path, **edited("units", "G 2", "<b>G"), toml='name = "<i>x"')
    page = load_case(folder)._repr_html_()
    assert "&lt;b&gt;G" in page
    assert "&lt;i&gt;x" in page
    assert "<b>" not in page


def test_a_misspelt_column_is_not_reported_as_missing_too(tmp_path):
    folder = write_folder(tmp_path, lines="name,from,reactance (ohm)\nL1,Nord,0.1\n")
    slip, unit, missing = (fault.message for fault in faults_of(folder))
    assert "Did you mean 'from_bus'" in slip
    assert "must be in per unit" in unit
    assert "'to_bus' is missing" in missing


@pytest.mark.parametrize(
    "units",
    ["coal,1,200,20\n", "name bus capacity cost\n", '"name,bus,capacity,cost"\n"a,1,2,3"\n'],
)
def test_a_table_with_no_header_has_one_fault(tmp_path, units):
    (fault,) = faults_of(write_folder(tmp_path, units=units))
    assert "It needs name, bus, capacity, cost" in fault.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (edited("units", "G 2", "# G 2"), "the case has '# G 2'"),
        ({"loads": "name,bus,demand\nD1,1,40\nTotal,1,40\n"}, "last row, 'Total', is part"),
        ({"lines": TABLES["lines"] + "SUM,Nord,1,0.105,1000\n"}, "last row, 'SUM', is part"),
        ({"scenarios": "West,East\n0.2,0.9\n1,0\n"}, "shares of capacity"),
        ({"units": "name,bus,capacity,cost,down_cost\nG,1,9,20,15\n"}, "without down_limit"),
        ({"units": "name,bus,capacity,cost,up_limit,up_cost\nG,1,9,20,3,5\n"}, "not a premium"),
    ],
)
def test_a_likely_misunderstanding_is_warned_of_once(tmp_path, changes, words):
    with pytest.warns(CaseWarning, match=words) as caught:
        load_case(write_folder(tmp_path, **changes)).replace(base_mva=10)
    assert len(caught) == 1
