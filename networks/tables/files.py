"""Tables from files, whichever way they were saved."""

from collections.abc import Collection
from pathlib import Path

from networks.errors import CaseError, Fault, listed
from networks.tables.delimited import decode, parse_delimited, read_bytes
from networks.tables.staging import PathLike
from networks.tables.table import Table, header_key
from networks.tables.workbook import Workbook

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def read_table(path: PathLike, expected: Collection[str] = (), *, sheet: str = "") -> Table:
    """Read a text file, or a workbook's only table, or else its sheet called `sheet`.

    `expected` column names help to tell the header from a title above it.
    """
    if Path(path).suffix.lower() not in WORKBOOK_SUFFIXES:
        return parse_delimited(decode(read_bytes(Path(path)), str(path)), str(path), expected)
    book = Workbook(Path(path))
    named = [name for name in book.names if header_key(name) == header_key(sheet)]
    tables = {name: book.table(name, expected) for name in named or book.names}
    filled = [name for name, table in tables.items() if table.header]
    if len(filled) > 1:
        advice = f"Name the one to read {sheet!r}." if sheet else "Keep only the one to read."
        raise CaseError(Fault(f"has the sheets {listed(filled)}. {advice}", str(path)))
    return tables[filled[0]] if filled else Table(str(path), (), (), ())
