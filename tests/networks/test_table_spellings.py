"""Tables as people save them give the clean table's case, or a message."""

import csv
import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest

from networks import Case, CaseWarning, load_case
from tests.networks.samples import TABLES, assert_same, edited, faults_of, write_folder


@pytest.fixture
def clean(tmp_path):
    return load_case(write_folder(tmp_path / "clean"))


def header(change):
    return lambda text: change(text[: text.index("\n")]) + text[text.index("\n") :]


def continental(text):
    return text.replace(",", ";").replace(".", ",")


def quoted(text):
    return re.sub(r"[^,\n]+", lambda cell: f'"{cell[0]}"', text)


SPELLINGS = {
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": continental,
    "quoted decimal commas": lambda text: quoted(text).replace(".", ","),
    "thousands": lambda text: re.sub(r";1(\d{3})", r";1.\1", continental(text)),
    "spaces": lambda text: text.replace(",", " , "),
    "a separator hint": lambda text: "sep=;\n" + continental(text),
    "headers in capitals, with spaces": header(lambda row: row.upper().replace("_", " ")),
    "units in headers": header(lambda row: re.sub("(capacity|West)", r"\1 (MW)", row)),
    "a title": lambda text: "Winter study, 2030, draft\n\n" + text,
    "empty rows and columns": lambda text: re.sub(r"(.+)\n", r",\1,,\n,,,\n\n", text),
    "remarks": lambda text: text.replace("\n", ",Notes,#old\n", 1).rstrip() + ",see above,4\n",
    "percentages": lambda text: text.replace(",0.6,", ",60%,").replace(",0.4,", ",40 %,"),
    "percentages with no sign": lambda text: text.replace(",0.6,", ",60,").replace(",0.4,", ",40,"),
    "currency signs": lambda text: text.replace("35.25", "$35.25").replace("2000", "2000 €"),
    "a typeset minus": lambda text: text.replace("-", "\u2212"),
    "decomposed accents": lambda text: text.replace("å", "a\u030a"),
}


@pytest.mark.parametrize("respell", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_case(tmp_path, clean, respell):
    files = {kind: respell(text) for kind, text in TABLES.items()}
    assert files != TABLES
    assert_same(load_case(write_folder(tmp_path / "case", **files)), clean)


def test_the_clean_tables_are_read_as_written(clean):
    assert clean.grid.buses == ("01", "1", "Nord")
    assert clean.units["up_cost"].to_dict() == {"Kårstø": 40.5, "G 2": 30, "NA": 10.125}
    assert clean.lines["capacity"].tolist() == [1000, float("inf")]
    assert clean.scenarios.expected_wind.tolist() == pytest.approx([754.3, 30.1])


def test_a_windows_code_page_is_read_with_a_warning(tmp_path, clean):
    folder = write_folder(tmp_path, units=TABLES["units"].encode("cp1252"))
    with pytest.warns(CaseWarning, match=r"units.csv, row 2: .*Windows-1252"):
        assert_same(load_case(folder), clean)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"loads": "name;bus;demand\nD1;Nord;1.080\n"}, "could mean 1.08 or 1080"),
        ({"loads": "name,bus,demand\nD1,Nord,80,5\n"}, "such as a decimal comma"),
        ({"loads": "D1,Nord,80\nname,bus,demand\nD2,1,9\n"}, "looks like data"),
        ({"loads": 'name,bus,demand\n"D1,Nord,80\nD2,1,9\n'}, "unmatched quotation mark"),
        ({"lines": ""}, "is empty"),
        ({"scenarios": "name,West,East\na,1,2\nb,3,4\nTotal,4,6\n"}, "sums up the rows above"),
        (edited("units", "capacity", "capacity (kW)"), "must be in MW"),
        (edited("units", "up_limit", "up_limt"), "Did you mean 'up_limit'"),
        (edited("units", "minimum", "Cost"), "appears twice"),
        (edited("units", "1200.5", "50%"), "not a share"),
        (edited("scenarios", "West", "Wset"), "Did you mean 'West'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_ambiguous_gets_a_message(tmp_path, files, words):
    assert words in faults_of(write_folder(tmp_path, **files))[0].message


def test_files_are_found_in_any_case_and_kind(tmp_path, clean):
    folder = write_folder(tmp_path / "case", scenarios=None)
    (folder / "units.csv").rename(folder / "Units.CSV")
    (folder / "wind.csv").rename(folder / "wind.csv.txt")
    workbook().save(folder / "scenarios.xlsx")
    assert_same(load_case(folder), clean)


def test_no_file_is_passed_over_in_silence(tmp_path):
    folder = write_folder(tmp_path, results="name\n")
    with pytest.warns(CaseWarning, match="not read: 'results.csv'"):
        load_case(folder)
    (folder / "lines.csv").rename(folder / "line.csv")
    (folder / "units.tsv").touch()
    with pytest.warns(CaseWarning):
        twice, misspelt = faults_of(folder)
    assert "both 'units.csv', 'units.tsv'" in twice.message
    assert "Did you mean 'lines'" in misspelt.message


def typed_rows(text):
    """As a spreadsheet holds them: numbers wherever it can, but for the name 01."""
    for row in csv.reader(io.StringIO(text)):
        yield [float(c) if re.fullmatch(r"(?!01)[-\d.]+", c) else c or None for c in row]


def workbook():
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    for kind, text in TABLES.items():
        sheet = book.create_sheet(kind.title())
        sheet.append([f"The {kind}"])
        for row in typed_rows(text):
            sheet.append([None, *row])
    return book


def test_a_colleagues_workbook(tmp_path, clean):
    book = workbook()
    book["Units"]["D4"] = "110"
    book.save(tmp_path / "case.xlsx")
    assert_same(load_case(tmp_path / "case.xlsx"), clean)


@pytest.mark.parametrize(
    "rows",
    [
        [["Settings"], ["key", "value"], ["Correlation", "0,35"], ["base MVA", 10]],
        [["correlation", 0.35], ["base_mva", 10]],
        [["correlation", "base_mva"], [0.35, 10]],
        [["correlation = 0.35"], ["base_mva = 10"]],
    ],
)
def test_settings_on_a_sheet(tmp_path, rows):
    book = workbook()
    sheet = book.create_sheet("case")
    for row in rows:
        sheet.append(row)
    book.save(tmp_path / "case.xlsx")
    case = load_case(tmp_path / "case.xlsx")
    assert (case.correlation, case.base_mva) == (0.35, 10)


def test_a_merged_cell_counts_in_each_of_its_rows(tmp_path):
    book = workbook()
    book["Loads"].merge_cells("E3:E4")
    book.save(tmp_path / "case.xlsx")
    assert load_case(tmp_path / "case.xlsx").loads["shed_cost"].tolist() == [2000, 2000]


def test_a_formula_counts_only_once_calculated(tmp_path):
    book, pending, calculated = workbook(), tmp_path / "pending.xlsx", tmp_path / "done.xlsx"
    book["Loads"]["E4"] = "=E3/2"
    book.save(pending)
    (fault,) = faults_of(pending)
    assert (fault.source, fault.row) == (f"{pending}, sheet 'Loads'", 4)
    assert "E4 has never been calculated" in fault.message
    with zipfile.ZipFile(pending) as old, zipfile.ZipFile(calculated, "w") as new:
        for part in old.namelist():
            new.writestr(
                part, re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>1000</v>", old.read(part))
            )
    assert load_case(calculated).loads["shed_cost"].tolist() == [2000, 1000]


@pytest.mark.parametrize(
    ("content", "words"), [(b"PK\x03\x04cut", "is damaged"), (b"\xd0\xcf\x11\xe0", "old .xls")]
)
def test_what_is_no_workbook(tmp_path, content, words):
    (tmp_path / "case.xlsx").write_bytes(content)
    assert words in faults_of(tmp_path / "case.xlsx")[0].message


@pytest.mark.parametrize(
    "arrange",
    [
        lambda f: f,
        lambda f: f.set_index("name"),
        lambda f: f.convert_dtypes(),
        lambda f: f.astype(object),
    ],
)
def test_dataframes(clean, arrange):
    rows = {kind: list(typed_rows(text)) for kind, text in TABLES.items()}
    frames = {kind: arrange(pd.DataFrame(r[1:], columns=r[0])) for kind, r in rows.items()}
    before = frames["units"].copy()
    assert_same(Case.from_tables(**frames), clean)
    pd.testing.assert_frame_equal(frames["units"], before)
