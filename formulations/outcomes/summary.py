"""Figures as plain values for strict JSON, and as HTML for notebooks."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from formulations.outcomes.tables import Tables


def as_html(title: str, notes: Iterable[str], outcome: Tables) -> str:
    costs = {
        "expected": outcome.expected_cost,
        "day-ahead": outcome.day_ahead_cost,
        "balancing": outcome.balancing_cost,
    }
    tables = map(pd.DataFrame, (pd.Series(costs, name="cost"), outcome.schedule, outcome.prices))
    bodies = (t.to_html(max_rows=30, max_cols=20, float_format="{:,.2f}".format) for t in tables)
    remarks = (f"<p>{html.escape(note)}</p>" for note in notes)
    return "\n".join([f"<p><strong>{html.escape(title)}</strong></p>", *remarks, *bodies])


def plain(value: Any) -> Any:
    """Nested dicts, lists and Python scalars, with None for numbers that JSON does not have.

    A DataFrame maps each column to a map from row to value.
    """
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, pd.Series):
        value = dict(zip(value.index.tolist(), value.tolist(), strict=True))
    if isinstance(value, pd.DataFrame):
        rows = list(map(str, value.index))
        columns = zip(value.columns, value.to_numpy().T.tolist(), strict=True)
        return {
            str(name): dict(zip(rows, map(plain, cells), strict=True)) for name, cells in columns
        }
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value
