"""A folder in PyPSA's layout, as spreadsheets and people save it again."""

import pandas as pd
import pytest

from networks import CaseWarning, limits, load_case
from tests.networks.samples import faults_of

pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::Warning:pypsa")

FOLDER = {
    "buses.csv": "name\n1\n",
    "generators.csv": "name,bus,p_nom,marginal_cost,active\n"
    "coal,1,100.5,20,True\nold,1,9,1,False\n",
    "generators-p_max_pu.csv": ",coal\n0,0.5\n1,1\n",
    "loads.csv": "name,bus\n1,1\n2,1\n",
    "loads-p_set.csv": ",1,2\n0,10.5,1.25\n1,20.5,2.25\n",
    "snapshots.csv": ",snapshot,objective,stores,generators\n"
    "0,2030-02-01 23:00:00,1,1,1\n1,2030-02-02 00:00:00,2,2,2\n",
}


def folder(path, changes):
    for name, text in (FOLDER | changes).items():
        if text is not None:
            (path / name).write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"generators.csv": "Units\nBus;Name;P nom;Marginal Cost;Active\n"
         "1;coal;100,5;20 €;WAHR\n1;old;9;1;FALSCH"},
        {"generators.csv": None, "Generators.TSV": FOLDER["generators.csv"].replace(",", "\t")},
        {"generators-p_max_pu.csv": "\ufeff,coal,Remarks\r\n0,50%,storm\r\n1,100%,\r\n,,\r\n"},
        {"loads-p_set.csv": ";1;2\n0;10,5;1,25\n1;20,5;2,25\n"},
        {"loads-p_set.csv": ",2,1\n1,2.25,20.5\n0,1.25,10.5\n"},
        {"loads-p_set.csv": "snapshot,1,2\n2030-02-02,20.5,2.25\n1 Feb 2030 23:00,10.5,1.25\n"},
        {"snapshots.csv": ";snapshot;objective;stores;generators\n"
         "1;02.02.2030;2;2;2\n0;01.02.2030 23:00;1;1;1"},
    ],
)  # fmt: skip
def test_every_spelling_gives_the_same_case(tmp_path, changes):
    case = load_case(folder(tmp_path, changes))
    assert case.periods["hours"].to_dict() == {"2030-02-01 23:00": 1, "2030-02-02 00:00": 2}
    assert case.units["cost"].to_dict() == {"coal": 20}
    assert case.by_period("units", "capacity").tolist() == [[50.25], [100.5]]
    assert case.by_period("loads", "demand").tolist() == [[10.5, 1.25], [20.5, 2.25]]


def test_a_table_may_be_a_workbook(tmp_path):
    pytest.importorskip("openpyxl")
    table = pd.DataFrame({"name": ["coal"], "bus": [1], "p_nom": [80]})
    table.to_excel(folder(tmp_path, {"generators.csv": None}) / "generators.xlsx", index=False)
    assert load_case(tmp_path).by_period("units", "capacity").tolist() == [[40], [80]]


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("generators.csv", "name,bus,p_nom\ncoal,1,#REF!\n", "'#REF!' is not a number"),
        ("generators.csv", "name,bus,active\ncoal,1,off\n", "neither True nor False"),
        ("generators-p_max_pu.csv", ",caol\n0,1\n1,1\n", "Did you mean 'coal'?"),
        ("generators-p_max_pu.csv", ",coal\n0,1\n1,\n", "a number is missing"),
        ("generators-p_max_pu.csv", ",coal\n0,1\n", "has 1 rows, and snapshots.csv has 2"),
        ("snapshots.csv", ",snapshot\n0,01/02/2030 22:00\n1,01/02/2030 23:00\n", "could be"),
        ("snapshots.csv", ",snapshot,objective\n0,a,1\n1,b,1\n", "'generators' is missing"),
        ("loads.csv", "", "is empty"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, file, text, words):
    (fault,) = faults_of(folder(tmp_path, {file: text}))
    assert fault.source.endswith(file) and words in fault.message


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("generators.csv", "name,bus,p_nom,marginal_costs\ncoal,1,9,20\n", "'marginal_cost'?"),
        ("store.csv", "name,bus\nlake,1\n", "is no table of PyPSA's"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, file, text, words):
    with pytest.warns(CaseWarning, match=words):
        load_case(folder(tmp_path, {file: text}))


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (folder(tmp_path, {}) / "loads-p_set.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert "the limit is 200 MB" in faults_of(tmp_path)[0].message
