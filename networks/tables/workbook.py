"""The sheets of an xlsx file."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from networks import limits
from networks.errors import CaseError, Fault, quoted
from networks.tables.delimited import read_bytes
from networks.tables.table import Table

_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"
_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):\1([0-9]{1,7})"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


class Workbook:
    """An open workbook. A sheet is read only when asked for."""

    def __init__(self, path: Path) -> None:
        self._source = str(path)
        self._data = read_bytes(path)
        if self._data.startswith(_OLD_OR_LOCKED):
            advice = "is an old .xls workbook, or has a password. Save it as a plain .xlsx file."
            raise CaseError(Fault(advice, self._source))
        with self._reported():
            self._archive = zipfile.ZipFile(io.BytesIO(self._data))
            if sum(part.file_size for part in self._archive.infolist()) > limits.MAX_UNPACKED_BYTES:
                most = f"{limits.MAX_UNPACKED_BYTES / 1e6:.0f} MB"
                raise CaseError(Fault(f"unpacks to more than the limit, {most}.", self._source))
            self._values = self._open(data_only=True)
        self.names: list[str] = [sheet.title for sheet in self._values.worksheets]

    def source(self, name: str) -> str:
        return f"{self._source}, sheet {quoted(name)}"

    def table(self, name: str, expected: Collection[str] = ()) -> Table:
        rows = self.rows(name)
        # Text in a cell may have been typed with either decimal mark.
        return Table.from_rows(list(rows.values()), list(rows), self.source(name), expected, None)

    def rows(self, name: str) -> dict[int, list[Any]]:
        """The values of each row that holds any, by its number."""
        sheet, rows, cells = self._values[name], {}, 0
        with self._reported():
            # The size that a sheet declares is often wrong.
            sheet.reset_dimensions()
            for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
                cells += len(row)
                if cells > limits.MAX_CELLS or number > 2 * limits.MAX_ROWS:
                    raise CaseError(
                        Fault("has more rows or cells than allowed.", self.source(name))
                    )
                if row.count(None) < len(row):
                    rows[number] = list(row)
            # openpyxl's quick reader says nothing of merged cells or formulas.
            markup = self._archive.read(sheet._worksheet_path)
            if _FORMULA.search(markup):
                self._check_calculated(name)
            _fill_merged(rows, markup)
        return rows

    def _check_calculated(self, name: str) -> None:
        """A script that writes a formula stores no result, or 0, which must not pass for one."""
        pending = re.search(rb'fullCalcOnLoad="(?:1|true)"', self._archive.read("xl/workbook.xml"))
        formulas = self._formulas[name]
        formulas.reset_dimensions()
        for written, stored in zip(formulas.rows, self._values[name].rows, strict=True):
            for formula, cell in zip(written, stored, strict=True):
                missing = cell.value is None or (pending and cell.value == 0)
                if formula.data_type == "f" and cell.data_type == "n" and missing:
                    advice = (
                        f"the formula in cell {formula.coordinate} has never been calculated. "
                        "Open the workbook in a spreadsheet program and save it."
                    )
                    raise CaseError(Fault(advice, self.source(name), formula.row))

    @cached_property
    def _formulas(self) -> Any:
        return self._open(data_only=False)

    def _open(self, *, data_only: bool) -> Any:
        import openpyxl

        stream = io.BytesIO(self._data)
        return openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)

    @contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                # They are about styles and extensions, which hold no data.
                warnings.filterwarnings("ignore", module="openpyxl")
                yield
        except CaseError:
            raise
        # A damaged file fails in zipfile, zlib, the XML parser or openpyxl, each in its own way.
        except Exception as error:
            damaged = f"is damaged, or is not an xlsx workbook ({quoted(error)})."
            raise CaseError(Fault(damaged, self._source)) from error


def _fill_merged(rows: dict[int, list[Any]], markup: bytes) -> None:
    """A number merged down a column shows in each of its rows, but is stored only in the first."""
    from openpyxl.utils import column_index_from_string

    for letters, first, last in _MERGED_DOWN.findall(markup):
        column = column_index_from_string(letters.decode()) - 1
        top = rows.get(int(first), [])
        for number in range(int(first) + 1, int(last) + 1):
            if number not in rows or column >= len(top):
                break
            row = rows[number]
            row.extend([None] * (column + 1 - len(row)))
            row[column] = top[column]
