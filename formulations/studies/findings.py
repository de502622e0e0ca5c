"""What the results of a sweep and of a backtest have in common."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from formulations.studies.running.checkpoint import Checkpoint
from networks.tables import write_tables


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings(ABC):
    """A study's tables. Savings are from the `baseline` design, and intervals at `confidence`."""

    case: str
    designs: tuple[str, ...]
    baseline: str
    confidence: float
    table: pd.DataFrame
    profits: pd.DataFrame
    complete: bool
    notes: tuple[str, ...]
    inputs: Mapping[str, str]
    """What the study was run on, in words. One that was begun by release 1.0.0 does not say."""

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the tables to a folder of CSV files, or to an .xlsx workbook."""
        write_tables(self._saved_tables(), path, overwrite=overwrite)
        return Path(path)

    def __repr__(self) -> str:
        return f"{self._title()}\n{self._headline()}"

    def _repr_html_(self) -> str:
        title = f"<p><strong>{html.escape(self._title())}</strong></p>"
        table = self._headline().to_html(max_rows=60, na_rep="", float_format="{:,.2f}".format)
        return "\n".join([title, table, *(f"<p>{html.escape(note)}</p>" for note in self.notes)])

    def _common_keys(self, study: str) -> dict[str, Any]:
        return {
            "study": study,
            "case": self.case,
            "designs": list(self.designs),
            "baseline": self.baseline,
            "confidence": self.confidence,
            "complete": self.complete,
            "notes": list(self.notes),
        }

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _headline(self) -> pd.DataFrame: ...

    @abstractmethod
    def _saved_tables(self) -> dict[str, pd.DataFrame]: ...


def common_fields(checkpoint: Checkpoint, table: pd.DataFrame, *notes: str) -> dict[str, Any]:
    """All the fields of `Findings` but `profits`. `table` has a row for each point and design."""
    about, releases = checkpoint.header.description, checkpoint.releases()
    if len(releases) > 1:
        notes += (f"The study was computed by several releases: {', '.join(releases)}.",)
    return {
        "case": about["case"],
        "designs": tuple(about["designs"]),
        "baseline": about["baseline"],
        "confidence": about["confidence"],
        "table": table,
        "inputs": about.get("inputs", {}),
        "complete": len(table) == checkpoint.header.total * len(about["designs"]),
        "notes": (*about["notes"], *notes),
    }
