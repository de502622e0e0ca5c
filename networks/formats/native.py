"""Our own format: a folder of tables with case.toml, or a workbook with a sheet for each."""

import json
import tomllib
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from networks.case import Case
from networks.draft import Draft
from networks.errors import CaseError, Fault, Faults, closest, listed, quoted, warn
from networks.schema import SCHEMA, default_of, names_index
from networks.settings import SETTINGS, Settings, read_settings
from networks.tables import header_key, read_table, staged_folder, write_table, write_tables
from networks.tables.cells import as_number, as_text, is_empty
from networks.tables.delimited import decode, read_bytes
from networks.tables.files import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from networks.tables.staging import DISPLACED, STAGING_PREFIX, PathLike
from networks.tables.table import TableReader
from networks.tables.workbook import Workbook
from networks.tables.writing import is_workbook

FORMAT = 1
_PARTS = (*SCHEMA, "scenarios", "case")
_OTHER_WORDS = {
    **dict.fromkeys(("generators", "gens", "gen", "plants"), "units"),
    **dict.fromkeys(("demand", "demands"), "loads"),
    **dict.fromkeys(("farms", "windfarms"), "wind"),
    **dict.fromkeys(("branch", "branches"), "lines"),
    **dict.fromkeys(("settings", "config", "casetoml"), "case"),
}
_NOTES = ("#", "readme", "note", "about", "source", "licen", "notice", "scenarios")
# How alike a name must be to a table's to count as a slip: "line" is, and "links" is not.
_SLIP = 0.81


def holds_case(folder: Path) -> bool:
    return "units" in map(header_key, _candidates(folder).values())


def read_folder(folder: Path) -> Draft:
    _check_not_half_saved(folder)
    faults = Faults()
    files = _find_parts(_candidates(folder), str(folder), faults)
    given: Mapping[str, Any] = {}
    if "case" in files:
        with faults.collecting():
            given = _read_toml(folder / files["case"])
    source = str(folder / files.get("case", ""))
    readers = {part: partial(read_table, folder / file, sheet=part) for part, file in files.items()}
    return _draft(folder.resolve().name, readers, given, source, faults)


def read_workbook(path: Path) -> Draft:
    book, faults = Workbook(path), Faults()
    sheets = _find_parts({name: name for name in book.names}, str(path), faults)
    given = _read_sheet(book, sheets["case"], faults) if "case" in sheets else {}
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
    version = numbers.pop("format", FORMAT)
    if version != FORMAT:
        newer = f"is in format {quoted(version)}, and this release reads format {FORMAT}."
        raise CaseError(Fault(f"{newer} Upgrade bilevel-clearing.", source))
    name = as_text(numbers.pop("name", "")) or name
    tables = {}
    for kind, columns in SCHEMA.items():
        if kind in readers:
            with faults.collecting():
                tables[kind] = readers[kind]([column.name for column in columns])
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
        faults.add(
            Fault(f"a case needs a table called {' and one called '.join(missing)}. {has}", source)
        )
    elif unread:
        warn(Fault(f"not part of a case, and not read: {listed(unread)}.", source))
    return found


def _check_not_half_saved(folder: Path) -> None:
    for displaced in folder.glob(f"{STAGING_PREFIX}*/{DISPLACED}"):
        advice = f"Its earlier files are in {displaced}: move them back, and remove that folder."
        raise CaseError(Fault(f"was being saved when the program stopped. {advice}", str(folder)))


def _read_toml(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path), str(path))
    try:
        given = tomllib.loads("\n".join(text.splitlines()))
    except (ValueError, RecursionError) as error:
        advice = f"is not TOML: {error}. Each line should look like: correlation = 0.35"
        raise CaseError(Fault(advice, str(path))) from None
    settings = {_setting(key): value for key, value in given.items()}
    if len(settings) < len(given):
        raise CaseError(Fault("gives a setting twice, in two spellings. Keep one.", str(path)))
    return settings


def _setting(key: str) -> str:
    known = {header_key(name): name for name in ("format", "name", *SETTINGS)}
    return known.get(header_key(key), key)


def _read_sheet(book: Workbook, sheet: str, faults: Faults) -> dict[str, Any]:
    """Settings beside their values, a pair to a row, or in one row above them."""
    rows = list(book.rows(sheet).values())
    pairs: Sequence[Sequence[Any]] = rows
    if len(rows) == 2 and sum(_setting(as_text(c)) in SETTINGS for c in rows[0]) == _filled(
        rows[0]
    ):
        pairs = list(zip(*rows, strict=False))
    given: dict[str, Any] = {}
    for label, *values in filter(None, ([c for c in pair if not is_empty(c)] for pair in pairs)):
        key = _setting(as_text(label))
        if not values or header_key(as_text(values[0])) == "value" != key != "name":
            continue
        if key in given:
            faults.add(Fault(f"gives {key} twice. Keep one.", book.source(sheet)))
        given[key] = values[0] if key == "name" else _number_if_any(values[0])
    return given


def _filled(row: Sequence[Any]) -> int:
    return sum(not is_empty(cell) for cell in row)


def _number_if_any(cell: Any) -> Any:
    try:
        if isinstance(cell, str):
            return int(cell) if cell.isdecimal() else as_number(cell, None, percent=True)
    except ValueError:
        pass
    return cell


def save_case(case: Case, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a case as a workbook if `path` ends in .xlsx, and otherwise as a folder.

    It is written whole or not at all, and `load_case` gives back the same numbers. Scenarios that
    were drawn are saved as their recipe, so that editing a farm changes them.
    """
    frames = {
        kind: _without_defaults(kind, getattr(case, kind)) for kind in SCHEMA if kind != "buses"
    }
    frames = {kind: f for kind, f in frames.items() if len(f) or kind in ("units", "loads")}
    if set(case.grid.buses) != {*case.lines["from_bus"], *case.lines["to_bus"]}:
        frames["buses"] = pd.DataFrame(index=names_index(case.grid.buses))
    if len(case.grid.buses) == 1 and len(case.units) + len(case.loads):
        del frames["buses"]
    if not case.drawn:
        frames["scenarios"] = case.scenarios.to_frame()
    settings = {"format": FORMAT, "name": case.name} | {key: getattr(case, key) for key in SETTINGS}
    if is_workbook(path):
        # A sheet holds numbers as floats, which a long seed would not survive.
        values = settings | ({"seed": str(case.seed)} if case.seed > 2**49 else {})
        sheet = pd.Series(values, dtype=object).rename_axis("setting").to_frame("value")
        write_tables(frames | {"case": sheet}, path, overwrite=overwrite)
    else:
        _save_folder(frames, settings, Path(path), overwrite)
    return Path(path)


def _save_folder(
    frames: Mapping[str, pd.DataFrame], settings: Mapping[str, Any], folder: Path, overwrite: bool
) -> None:
    if folder.suffix.lower() in (".m", ".nc", *TEXT_SUFFIXES, *WORKBOOK_SUFFIXES):
        raise CaseError(Fault("a case is saved as a folder, or as an .xlsx file.", str(folder)))
    present = _candidates(folder) if folder.is_dir() else {}
    stale = [file for file, stem in present.items() if header_key(stem) in _PARTS]
    lines = [
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in settings.items()
    ]
    with staged_folder(folder, overwrite=overwrite, replaces=stale) as draft:
        for kind, frame in frames.items():
            write_table(frame, draft / f"{kind}.csv")
        text = "".join(lines).replace("\x7f", "\\u007f")
        (draft / "case.toml").write_text(text, encoding="utf-8", errors="replace")


def _without_defaults(kind: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A table as a person would write it: empty where a default serves, and no empty column."""
    kept: dict[str, Any] = {}
    for column in SCHEMA[kind][1:]:
        values = frame[column.name]
        if column.default is None:
            kept[column.name] = values
        elif (stated := values.mask(np.asarray(values) == default_of(column, frame))).notna().any():
            kept[column.name] = values if column.default == 0 else stated
    return pd.DataFrame(kept, index=frame.index)
