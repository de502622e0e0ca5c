"""Tables as people save them. Shared by the project's packages; not part of the public API."""

from networks.tables.files import read_table
from networks.tables.staging import check_free, staged_file, staged_folder
from networks.tables.table import Table, header_key
from networks.tables.writing import write_table, write_tables

__all__ = [
    "Table",
    "check_free",
    "header_key",
    "read_table",
    "staged_file",
    "staged_folder",
    "write_table",
    "write_tables",
]
