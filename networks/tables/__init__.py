"""Tables as people save them. Shared by the project's packages; not part of the public API."""

from networks.tables.files import read_table
from networks.tables.table import Table, header_key

__all__ = ["Table", "header_key", "read_table"]
