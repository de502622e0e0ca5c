"""Warnings from a study's markets. A worker has nobody to tell, so they are kept in its rows."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from formulations.studies.running.checkpoint import Record


@contextmanager
def keeping_warnings(row: Record) -> Iterator[None]:
    """Add what the block warns users of to the row's `warning`. Other kinds are shown as usual."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    kept = [row["warning"]] if "warning" in row else []
    for each in caught:
        if issubclass(each.category, UserWarning):
            kept.append(str(each.message))
        else:
            warnings.showwarning(each.message, each.category, each.filename, each.lineno)
    if kept:
        row["warning"] = " ".join(dict.fromkeys(kept))


def warning_notes(table: pd.DataFrame, keys: Sequence[str]) -> Iterator[str]:
    """A note for each design with warnings, which quotes the first and places it by `keys`."""
    for design, rows in table[table["warning"] != ""].groupby("design", sort=False):
        first = rows.iloc[0]
        where = ", ".join(f"{key} {first[key]}" for key in keys)
        count = "a warning" if len(rows) == 1 else f"{len(rows):,} warnings, the first"
        yield f"The {design} design gave {count} at {where}: {first['warning']}"
