"""Saved records as typed tables, and tables as JSON."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from formulations.outcomes.summary import plain
from formulations.studies.running.checkpoint import Record

SOLVE_COLUMNS = {
    "design": "str",
    "status": "str",
    "verified": "bool",
    "method": "str",
    "gap": "float",
    "seconds": "float",
}
CAUSES = ("production_cost", "regulation_cost", "shedding_cost", "reserves_cost", "other_cost")


def floats(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, "float")


def typed_table(rows: Iterable[Record], columns: Mapping[str, str]) -> pd.DataFrame:
    """These columns with these types, whatever the rows hold. Missing text is empty."""
    table = pd.DataFrame(list(rows), columns=list(columns), dtype=object)
    for name, kind in columns.items():
        if kind == "str":
            table[name] = table[name].where(table[name].notna(), "")
    return table.astype(dict(columns))


def json_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as plain values, with None for what is missing."""
    cells = table.astype(object).where(table.notna(), None)
    return [plain(row) for row in cells.to_dict("records")]
