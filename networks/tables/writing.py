"""Tables written so that they read back exactly, and so that no text runs as a formula."""

import csv
import re
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from networks.errors import CaseError, Fault, quoted
from networks.tables.cells import defused, is_empty
from networks.tables.staging import PathLike, staged_file, staged_folder

# What a sheet of an xlsx file can hold.
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_576, 16_384, 32_767
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Whole numbers up to here are exact as floats, and are written with no ".0".
_EXACT = 1e15

Cell = str | int | float | bool | None


def is_workbook(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".xlsx"


def write_table(frame: pd.DataFrame, path: PathLike, *, overwrite: bool = False) -> None:
    """Write one table as xlsx if `path` ends so, and otherwise as CSV.

    The index comes first, unless it only counts rows.
    """
    with staged_file(path, overwrite=overwrite) as draft:
        if is_workbook(path):
            _write_workbook({"table": frame}, draft, str(path))
        else:
            _write_csv(frame, draft)


def write_tables(
    frames: Mapping[str, pd.DataFrame], path: PathLike, *, overwrite: bool = False
) -> None:
    """Write tables as a workbook if `path` ends in .xlsx, and otherwise as a folder of CSVs."""
    if is_workbook(path):
        with staged_file(path, overwrite=overwrite) as draft:
            _write_workbook(frames, draft, str(path))
    else:
        with staged_folder(path, overwrite=overwrite) as draft:
            for name, frame in frames.items():
                _write_csv(frame, draft / f"{name}.csv")


def _columns(frame: pd.DataFrame) -> Iterator[list[Cell]]:
    """Each column, header first, in plain Python types."""
    index = frame.index
    if any(index.names) or index.dtype.kind not in "iu":
        for level, title in enumerate(index.names):
            yield [str(title or "name"), *map(_plain, index.get_level_values(level).tolist())]
    for label, column in frame.items():
        title = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        yield [title, *map(_plain, column.tolist())]


def _plain(value: Any) -> Cell:
    if isinstance(value, str | bool | int):
        return value
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < _EXACT
        return int(value) if whole else float(value) if value == value else None
    if isinstance(value, np.bool_ | np.integer):
        return _plain(value.item())
    if isinstance(value, Real):
        return _plain(float(value))
    return None if is_empty(value) else str(value)


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    columns = [
        [defused(cell) if isinstance(cell, str) else cell for cell in column]
        for column in _columns(frame)
    ]
    # Where lists are separated by semicolons, a spreadsheet would split bare text at one, and
    # could find a formula after it.
    splits = any(
        isinstance(cell, str) and (";" in cell or "\t" in cell or "\r" in cell)
        for column in columns
        for cell in column
    )
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(
            file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL
        )
        writer.writerows(zip(*columns, strict=True))


def _write_workbook(frames: Mapping[str, pd.DataFrame], path: Path, source: str) -> None:
    import openpyxl

    sheets = {name: list(_columns(frame)) for name, frame in frames.items()}
    for name, columns in sheets.items():
        _check_fits(columns, f"{source}, sheet {quoted(name)}")
    book = openpyxl.Workbook(write_only=True)
    for name, columns in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row in zip(*columns, strict=True):
            sheet.append([_sheet_cell(sheet, value) for value in row])
    book.save(path)


def _check_fits(columns: list[list[Cell]], source: str) -> None:
    if len(columns) > _SHEET_COLUMNS or any(len(column) > _SHEET_ROWS for column in columns):
        raise CaseError(Fault("is too large for a workbook. Save it as CSV.", source))
    for column in columns:
        for cell in column:
            if isinstance(cell, str) and (len(cell) > _CELL_CHARACTERS or _NOT_XML.search(cell)):
                raise CaseError(Fault(f"cannot hold {quoted(cell)}. Save it as CSV.", source))


def _sheet_cell(sheet: Any, value: Cell) -> Any:
    """Left to itself, openpyxl takes text for formulas and errors, and drops a 17th digit."""
    if not isinstance(value, str | float):
        return value
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, str(value))
    cell.data_type = "n" if isinstance(value, float) and np.isfinite(value) else "s"
    if isinstance(value, str):
        # So that the cell stays text when someone edits it.
        cell.number_format = "@"
    return cell
