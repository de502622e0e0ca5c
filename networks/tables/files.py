"""One table from one file."""

from collections.abc import Collection
from os import PathLike
from pathlib import Path

from networks.tables.delimited import decode, parse_delimited, read_bytes
from networks.tables.table import Table


def read_table(path: str | PathLike[str], expected: Collection[str] = ()) -> Table:
    """Read a CSV file. `expected` column names help to tell the header from a title above it."""
    return parse_delimited(decode(read_bytes(Path(path)), str(path)), str(path), expected)
