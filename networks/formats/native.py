"""Our own format: a folder of tables with case.toml, or a workbook with a sheet for each."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from networks.draft import Draft
from networks.errors import CaseError, Fault, Faults, closest, listed, quoted, warn
from networks.formats.foreign import refuse_pandapower_sheets
from networks.formats.settings_file import read_sheet, read_toml
from networks.schema import SCHEMA, TABLES, WIDE_TABLES, required_columns
from networks.settings import Settings, read_settings
from networks.tables import header_key, read_table
from networks.tables.cells import as_text
from networks.tables.files import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from networks.tables.staging import DISPLACED, STAGING_PREFIX
from networks.tables.table import TableReader
from networks.tables.workbook import Workbook

# Format 2 adds periods, stores, links and quotas, and columns to the other tables.
FORMATS = (1, 2)
# A workbook with this sheet is a saved outcome, whose further sheets hold its results.
RESULTS = "outcome.json"
_PARTS = (*TABLES, "scenarios", "case")
_OTHER_WORDS = {
    **dict.fromkeys(("generators", "gens", "gen", "plants"), "units"),
    **dict.fromkeys(("demand", "demands"), "loads"),
    **dict.fromkeys(("farms", "windfarms"), "wind"),
    **dict.fromkeys(("branch", "branches"), "lines"),
    **dict.fromkeys(("stores", "store", "storageunits", "batteries"), "storage"),
    **dict.fromkeys(("hvdc", "dclines"), "links"),
    "snapshots": "periods",
    **dict.fromkeys(("settings", "config", "casetoml"), "case"),
}
_NOTES = ("#", "readme", "note", "about", "source", "licen", "notice", "scenarios")
# How alike a name must be to a table's to count as a slip: "line" is, and "lanes" is not.
_SLIP = 0.81


def case_files(folder: Path) -> list[str]:
    """The names of the files in `folder` that would be read as parts of a case."""
    found = _candidates(folder) if folder.is_dir() else {}
    return [file for file, stem in found.items() if header_key(stem) in _PARTS]


def holds_case(folder: Path) -> bool:
    return any(header_key(file).startswith("units.") for file in case_files(folder))


def read_folder(folder: Path) -> Draft:
    _check_not_half_saved(folder)
    if not case_files(folder) and holds_case(folder / "case"):
        inner = f"is not a case, but holds one. Give {quoted(folder / 'case')}."
        raise CaseError(Fault(inner, str(folder)))
    faults = Faults()
    files = _find_parts(_candidates(folder), str(folder), faults)
    given: Mapping[str, Any] = {}
    if "case" in files:
        with faults.collecting():
            given = read_toml(folder / files["case"])
    source = str(folder / files.get("case", ""))
    readers = {part: partial(read_table, folder / file, sheet=part) for part, file in files.items()}
    return _draft(folder.resolve().name, readers, given, source, faults)


def read_workbook(path: Path) -> Draft:
    book, faults = Workbook(path), Faults()
    refuse_pandapower_sheets(book.names, path)
    names = [name for name in book.names if name in _PARTS or RESULTS not in book.names]
    sheets = _find_parts({name: name for name in names}, str(path), faults)
    given = read_sheet(book, sheets["case"]) if "case" in sheets else {}
    readers = {part: partial(book.table, sheet) for part, sheet in sheets.items()}
    return _draft(path.stem, readers, given, book.source(sheets.get("case", "")), faults)


def _draft(
    name: str,
    readers: Mapping[str, TableReader],
    given: Mapping[str, Any],
    source: str,
    faults: Faults,
) -> Draft:
    numbers = dict(given)
    version = numbers.pop("format", FORMATS[0])
    if version not in FORMATS:
        other = f"is in format {quoted(as_text(version))}, and this release reads formats 1 and 2."
        raise CaseError(Fault(f"{other} Upgrade bilevel-clearing.", source))
    name = as_text(numbers.pop("name", "")) or name
    tables = {}
    for kind in TABLES:
        if kind in readers:
            expected = WIDE_TABLES.get(kind) or [column.name for column in SCHEMA[kind]]
            with faults.collecting():
                tables[kind] = readers[kind](expected)
                if not tables[kind].header:
                    faults.add(tables[kind].fault("is empty. It needs at least a header."))
    # With a whole table missing, the others would only seem to be wrong.
    unreadable = bool(faults)
    settings = Settings(**read_settings(numbers, source, faults))
    if unreadable:
        faults.raise_any()
    return Draft(name, tables, settings, readers.get("scenarios"), faults)


def _candidates(folder: Path) -> dict[str, str]:
    """The stem of each file that could be part of a case, by the file's name."""
    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~$")))
    except OSError as error:
        raise CaseError(Fault(f"cannot be read: {error.strerror}.", str(folder))) from None

    def fits(file: Path) -> bool:
        suffix = file.suffix.lower()
        if header_key(file.stem) == "case" or suffix == ".toml":
            return suffix == ".toml" and file.stem != "pyproject"
        return suffix in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES)

    # Windows hides suffixes, and so people come to save units.csv.txt.
    return {file.name: file.stem.removesuffix(".csv") for file in files if fits(file)}


def _find_parts(stems: Mapping[str, str], source: str, faults: Faults) -> dict[str, str]:
    """Which file or sheet holds each part. One that is not read is never passed over in silence."""
    found: dict[str, str] = {}
    keys = {entry: header_key(stem).removesuffix(".csv") for entry, stem in stems.items()}
    for entry, key in keys.items():
        if key in found:
            faults.add(Fault(f"has both {listed([found[key], entry])}. Keep one.", source))
        elif key in _PARTS:
            found[key] = entry
    absent = [part for part in _PARTS if part not in found]
    unread = []
    for entry, key in keys.items():
        if key in _PARTS:
            continue
        meant = _OTHER_WORDS.get(key) or closest(key, _PARTS, _SLIP)
        if meant in absent and not key.removeprefix(meant or "").isdecimal():
            slip = f"{quoted(entry)} is not a part of a case. Did you mean {meant!r}? Rename it."
            faults.add(Fault(slip, source))
        elif not key.startswith(_NOTES):
            unread.append(entry)
    if missing := [part for part in ("units", "loads") if part in absent]:
        has = f"It holds {listed(list(stems))}." if stems else "It holds no tables."
        needs = " and one called ".join(
            f"{kind} ({', '.join(required_columns(kind))})" for kind in missing
        )
        faults.add(Fault(f"a case needs a table called {needs}. {has}", source))
    elif unread:
        warn(Fault(f"not part of a case, and not read: {listed(unread)}.", source))
    return found


def _check_not_half_saved(folder: Path) -> None:
    for displaced in folder.glob(f"{STAGING_PREFIX}*/{DISPLACED}"):
        advice = f"Its earlier files are in {displaced}: move them back, and remove that folder."
        raise CaseError(Fault(f"was being saved when the program stopped. {advice}", str(folder)))
