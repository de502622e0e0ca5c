"""A case written in our own format, for people to edit and for `load_case` to read back."""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from networks.case import Case
from networks.errors import CaseError, Fault
from networks.formats.native import case_files
from networks.formats.pypsa.library import quiet
from networks.formats.pypsa.writing import to_pypsa
from networks.schema import PARTICIPANTS, SCHEMA, TABLES, is_stated
from networks.settings import SETTINGS, Settings
from networks.tables import staged_file, staged_folder, write_table, write_tables
from networks.tables.files import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from networks.tables.staging import PathLike
from networks.tables.writing import is_workbook

# A spreadsheet keeps 15 digits of a number.
_LONGEST_SEED = 10**15
# How many of each table's columns, after the name, format 1 has.
_FORMAT_1 = {"units": 12, "loads": 11, "wind": 5, "lines": 7, "buses": 0}
_FORMAT_1_SETTINGS = 4


def save_case(case: Case, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a case as a workbook if `path` ends in .xlsx, and otherwise as a folder.

    It is written whole or not at all, and `load_case` gives back the same numbers. Scenarios that
    were drawn are saved as their recipe, so that editing a farm changes them.

    A path that ends in .nc gets the network of `to_pypsa` instead: the day-ahead market alone.
    """
    if Path(path).suffix.lower() == ".nc":
        network = to_pypsa(case)
        with staged_file(path, overwrite=overwrite) as draft, quiet():
            network.export_to_netcdf(draft)
        return Path(path)
    if is_workbook(path):
        write_tables(case_sheets(case), path, overwrite=overwrite)
    else:
        _save_folder(_tables(case), _settings(case), Path(path), overwrite)
    return Path(path)


def case_sheets(case: Case) -> dict[str, pd.DataFrame]:
    """The sheets of a case's workbook."""
    values = _settings(case) | ({"seed": str(case.seed)} if case.seed >= _LONGEST_SEED else {})
    sheet = pd.Series(values, dtype=object).rename_axis("setting").to_frame("value")
    return _tables(case) | {"case": sheet}


def _settings(case: Case) -> dict[str, Any]:
    settings = {"format": case_format(case), "name": case.name}
    settings |= {key: getattr(case, key) for key in SETTINGS[:_FORMAT_1_SETTINGS]}
    return settings | _newer_settings(case)


def _save_folder(
    tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any], folder: Path, overwrite: bool
) -> None:
    if folder.suffix.lower() in (".m", ".mat", *TEXT_SUFFIXES, *WORKBOOK_SUFFIXES):
        raise CaseError(
            Fault("a case is saved as a folder, or as an .xlsx or .nc file.", str(folder))
        )
    # JSON's numbers and strings are TOML's too, but for one character.
    toml = "".join(f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in settings.items())
    toml = toml.replace("\x7f", "\\u007f")
    with staged_folder(folder, overwrite=overwrite, replaces=case_files(folder)) as draft:
        for kind, table in tables.items():
            write_table(table, draft / f"{kind}.csv")
        (draft / "case.toml").write_text(toml, encoding="utf-8", errors="replace")


def case_format(case: Case) -> int:
    """1 if release 1.0.0 can read the case, and otherwise 2."""
    newer = (
        any(len(getattr(case, kind)) for kind in TABLES if kind not in _FORMAT_1)
        or case.scenarios.availability.shape[1] > 0
        or bool(_newer_settings(case))
        or any(
            is_stated(column, getattr(case, kind)).any()
            for kind, count in _FORMAT_1.items()
            for column in SCHEMA[kind][1 + count :]
        )
    )
    return 2 if newer else 1


def _newer_settings(case: Case) -> dict[str, Any]:
    newer = {key: getattr(case, key) for key in SETTINGS[_FORMAT_1_SETTINGS:]}
    return {key: value for key, value in newer.items() if value != getattr(Settings, key)}


def _tables(case: Case) -> dict[str, pd.DataFrame]:
    kinds = [k for k in TABLES if k in ("units", "loads") or len(getattr(case, k))]
    tables = {k: _without_defaults(case, k) if k in SCHEMA else getattr(case, k) for k in kinds}
    if "quotas" in tables:
        tables["quotas"] = case.quotas.replace([-np.inf, np.inf], np.nan)
    if "buses" in tables and not tables["buses"].shape[1] and _buses_are_plain(case):
        del tables["buses"]
    if not case.drawn:
        scenarios = case.scenarios.to_frame()
        tables["scenarios"] = scenarios.reset_index("period") if len(case.periods) else scenarios
    return tables


def _buses_are_plain(case: Case) -> bool:
    """Whether the other tables show every bus, and none looks like a slip of the pen."""
    ends = Counter(bus for t in (case.lines, case.links) for bus in (*t["from_bus"], *t["to_bus"]))
    used = {bus for kind in PARTICIPANTS for bus in getattr(case, kind)["bus"]}
    return len(case.buses) == 1 or all(ends[bus] > (bus not in used) for bus in case.grid.buses)


def _without_defaults(case: Case, kind: str) -> pd.DataFrame:
    """A table as a person would write it: empty where a default serves, and no empty column."""
    table: pd.DataFrame = getattr(case, kind)
    kept: dict[str, Any] = {}
    for column in SCHEMA[kind][1:]:
        values = table[column.name]
        stated = is_stated(column, table)
        if isinstance(column.default, str) and case.varies(kind, column.default):
            # Left empty, it would vary with the column that it follows.
            stated |= (
                case.by_period(kind, column.default) != case.by_period(kind, column.name)
            ).any(axis=0)
        if column.default is None or stated.any():
            kept[column.name] = values if column.default in (None, 0) else values.where(stated)
    return pd.DataFrame(kept, index=table.index)
