import csv
import errno
from pathlib import Path

import networkx as nx
import openpyxl
import pandas as pd
import pytest

from networks import CaseError, from_networkx, load_case, save_case, to_networkx
from networks.tables import read_table, staged_file, write_table, write_tables
from tests.networks.samples import assert_same, faults_of, write_folder

# Written by the first release. Every later one must read it.
FORMAT_1 = Path(__file__).parent / "format_1"
NAMES = [
    "=1+1",
    "+a",
    "-5",
    "@b",
    "'=c",
    "'d",
    "01",
    "1.50",
    "NA",
    "#N/A",
    "a;=b",
    'x,"y" ,\nz',
    "风",
]


def contents(folder):
    return {file.name: file.read_text(encoding="utf-8") for file in folder.iterdir()}


def test_format_1_is_read_and_written(tmp_path):
    case = load_case(FORMAT_1)
    assert (case.name, case.correlation, case.samples, case.seed) == ("Fjord", 0.25, 40, 7)
    assert case.units["cost"].to_dict() == {"=Kårstø": 35.25, "NA": 0.1 + 0.2}
    assert case.loads.loc["'+flexible", "up_cost"] == 60
    assert case.grid.islands == (("01", "1"), ("skerry",))
    assert case.grid.lines.loc["L2", "susceptance"] == -100
    assert case.scenarios.demand["D1"].tolist() == [70, 85]
    assert contents(save_case(case, tmp_path / "copy")) == contents(FORMAT_1)


@pytest.mark.parametrize("target", ["case", "case.xlsx"])
@pytest.mark.parametrize("source", [FORMAT_1, "three_node", "merit_order_a"], ids=str)
def test_a_case_reads_back_whole(tmp_path, source, target):
    case = load_case(source)
    case = case.replace(seed=2**60 + 1) if case.drawn else case
    copy = load_case(save_case(case, tmp_path / "new" / target))
    assert_same(copy, case)
    assert copy.name == case.name


@pytest.mark.parametrize("target", ["case", "case.xlsx"])
@pytest.mark.filterwarnings("ignore:.*does not comment out")
def test_names_read_back_as_they_were(tmp_path, target):
    case = load_case("two_bus").replace(
        name='=a "b" \\',
        wind=pd.DataFrame({"name": NAMES, "bus": "1", "capacity": 1}).assign(bus=NAMES),
        buses=pd.DataFrame({"name": list({*NAMES, *load_case("two_bus").grid.buses})}),
        scenarios=pd.DataFrame(1 / 3, index=NAMES, columns=NAMES),
    )
    copy = load_case(save_case(case, tmp_path / target))
    assert_same(copy, case)
    assert copy.wind.index.tolist() == copy.scenarios.wind.index.tolist() == NAMES
    assert copy.name == case.name


def test_no_text_is_written_as_a_formula(tmp_path):
    table = pd.DataFrame({"=title": -1.5}, index=NAMES)
    write_table(table, tmp_path / "t.csv")
    write_table(table, tmp_path / "t.xlsx")
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert not any(text[0] in "=+-@" for text in [*header, *(name for name, _ in rows)])
    assert {number for _, number in rows} == {"-1.5"}
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert {cell.data_type for cell in (*sheet["A"], sheet["B1"])} == {"s"}
    assert (
        read_table(tmp_path / "t.csv").text(0) == read_table(tmp_path / "t.xlsx").text(0) == NAMES
    )


@pytest.mark.parametrize("target", ["out", "out.xlsx"])
def test_tables_keep_their_index_levels_and_gaps(tmp_path, target):
    table = pd.DataFrame({"hour": [1, 2], "design": "a", "cost": [None, 1e300]})
    write_tables({"costs": table.set_index(["hour", "design"])}, tmp_path / target)
    saved = read_table(tmp_path / ("out/costs.csv" if target == "out" else target))
    assert saved.header == ("hour", "design", "cost")
    assert [saved.text(2)[0], float(saved.text(2)[1])] == ["", 1e300]


@pytest.mark.parametrize("target", ["case", "case.xlsx"])
def test_nothing_is_overwritten_unasked(tmp_path, target):
    first, second = load_case(FORMAT_1), load_case("merit_order_a")
    path = save_case(first, tmp_path / target)
    with pytest.raises(CaseError, match="already exists"):
        save_case(second, path)
    assert_same(load_case(path), first)
    assert_same(load_case(save_case(second, path, overwrite=True)), second)
    assert [entry.name for entry in tmp_path.iterdir()] == [target]


def test_overwriting_keeps_the_users_other_files(tmp_path):
    folder = write_folder(tmp_path, notes="mine")
    save_case(load_case("merit_order_a"), folder, overwrite=True)
    assert set(contents(folder)) == {"case.toml", "units.csv", "loads.csv", "wind.csv", "notes.csv"}


@pytest.mark.parametrize("failing", range(9))
def test_a_failure_at_any_move_leaves_the_old_case(tmp_path, monkeypatch, failing):
    before, moves, rename = contents(write_folder(tmp_path)), iter(range(99)), Path.rename

    def unreliable(origin, destination):
        if next(moves) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        return rename(origin, destination)

    monkeypatch.setattr(Path, "rename", unreliable)
    with pytest.raises(CaseError, match="No space left"):
        save_case(load_case("merit_order_a"), tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_save_that_cannot_be_undone_is_not_taken_for_a_case(tmp_path, monkeypatch):
    folder, moves, rename = write_folder(tmp_path), iter(range(99)), Path.rename

    def unplugged(origin, destination):
        if next(moves) > 0:
            raise OSError(errno.EIO, "Input/output error")
        return rename(origin, destination)

    monkeypatch.setattr(Path, "rename", unplugged)
    with pytest.raises(CaseError):
        save_case(load_case("two_bus"), folder, overwrite=True)
    assert "move them back" in faults_of(folder)[0].message
    assert len(list(folder.glob("*/previous/lines.csv"))) == 1


def test_an_interrupted_file_is_not_left_behind(tmp_path):
    with pytest.raises(KeyboardInterrupt), staged_file(tmp_path / "report.html") as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("target", "words"),
    [("file", "not a folder"), ("file/case", "not a folder"), ("case.m", "folder, or as an .xlsx")],
)
def test_impossible_targets(tmp_path, target, words):
    (tmp_path / "file").touch()
    with pytest.raises(CaseError, match=words):
        save_case(load_case("two_bus"), tmp_path / target, overwrite=True)


def test_a_later_format_is_refused(tmp_path):
    (fault,) = faults_of(write_folder(tmp_path, toml="format = 3\nperiods = 24"))
    assert "Upgrade" in fault.message


@pytest.mark.parametrize("source", [FORMAT_1, "merit_order_a"], ids=str)
def test_a_case_comes_back_from_networkx(source):
    assert_same(from_networkx(to_networkx(load_case(source))), load_case(source))


def test_a_bare_graph_takes_tables_of_participants():
    graph = nx.cycle_graph(3)
    graph.add_node(7)
    nx.set_edge_attributes(graph, 0.1, "reactance")
    graph.edges[0, 1].update(capacity=50, colour="red")
    units = pd.DataFrame({"name": ["G"], "bus": 0, "capacity": 9, "cost": 1})
    case = from_networkx(graph, units=units)
    assert case.grid.islands == (("0", "1", "2"), ("7",))
    assert case.grid.graph.edges["1", "0", "L1"]["max_flow"] == 50
    graph.edges[0, 2].update(capcity=5, shift=3)
    with pytest.raises(CaseError, match=r"Did you mean 'capacity'\?\n.*Use a directed graph"):
        from_networkx(graph, units=units)
