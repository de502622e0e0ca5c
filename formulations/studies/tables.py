"""Saved records as typed tables, and tables as JSON or in a notebook."""

import html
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


def notebook_view(title: str, table: pd.DataFrame, notes: Iterable[str]) -> str:
    body = table.to_html(max_rows=60, na_rep="", float_format="{:,.2f}".format, escape=True)
    remarks = (f"<p>{html.escape(note)}</p>" for note in notes)
    return "\n".join([f"<p><strong>{html.escape(title)}</strong></p>", body, *remarks])
