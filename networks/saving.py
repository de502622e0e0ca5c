"""A case written in our own format, for people to edit and for `load_case` to read back."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from networks.case import Case
from networks.errors import CaseError, Fault
from networks.formats.native import FORMAT, case_files
from networks.schema import SCHEMA, default_of, names_index
from networks.settings import SETTINGS
from networks.tables import staged_folder, write_table, write_tables
from networks.tables.files import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from networks.tables.staging import PathLike
from networks.tables.writing import is_workbook

# A spreadsheet keeps 15 digits of a number.
_LONGEST_SEED = 10**15


def save_case(case: Case, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a case as a workbook if `path` ends in .xlsx, and otherwise as a folder.

    It is written whole or not at all, and `load_case` gives back the same numbers. Scenarios that
    were drawn are saved as their recipe, so that editing a farm changes them.
    """
    settings = {"format": FORMAT, "name": case.name} | {key: getattr(case, key) for key in SETTINGS}
    if is_workbook(path):
        values = settings | ({"seed": str(case.seed)} if case.seed >= _LONGEST_SEED else {})
        sheet = pd.Series(values, dtype=object).rename_axis("setting").to_frame("value")
        write_tables(_tables(case) | {"case": sheet}, path, overwrite=overwrite)
    else:
        _save_folder(_tables(case), settings, Path(path), overwrite)
    return Path(path)


def _save_folder(
    tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any], folder: Path, overwrite: bool
) -> None:
    if folder.suffix.lower() in (".m", ".nc", *TEXT_SUFFIXES, *WORKBOOK_SUFFIXES):
        raise CaseError(Fault("a case is saved as a folder, or as an .xlsx file.", str(folder)))
    # JSON's numbers and strings are TOML's too, but for one character.
    toml = "".join(f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in settings.items())
    toml = toml.replace("\x7f", "\\u007f")
    with staged_folder(folder, overwrite=overwrite, replaces=case_files(folder)) as draft:
        for kind, table in tables.items():
            write_table(table, draft / f"{kind}.csv")
        (draft / "case.toml").write_text(toml, encoding="utf-8", errors="replace")


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    tables = {"units": case.units, "loads": case.loads}
    tables |= {kind: t for kind, t in {"wind": case.wind, "lines": case.lines}.items() if len(t)}
    tables = {kind: _without_defaults(kind, table) for kind, table in tables.items()}
    buses = case.grid.buses
    if len(buses) > 1 and set(buses) != {*case.lines["from_bus"], *case.lines["to_bus"]}:
        tables["buses"] = pd.DataFrame(index=names_index(buses))
    if not case.drawn:
        tables["scenarios"] = case.scenarios.to_frame()
    return tables


def _without_defaults(kind: str, table: pd.DataFrame) -> pd.DataFrame:
    """A table as a person would write it: empty where a default serves, and no empty column."""
    kept: dict[str, Any] = {}
    for column in SCHEMA[kind][1:]:
        values = table[column.name]
        if column.default is None:
            kept[column.name] = values
        elif (stated := values.mask(np.asarray(values) == default_of(column, table))).notna().any():
            kept[column.name] = values if column.default == 0 else stated
    return pd.DataFrame(kept, index=table.index)
