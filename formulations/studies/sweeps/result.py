"""What a sweep found."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from formulations.studies.running.checkpoint import Checkpoint
from formulations.studies.tables import SOLVE_COLUMNS, floats, json_rows, notebook_view, typed_table
from networks.tables import write_tables

_GUARANTEES = ("cost_recovery", "revenue_adequacy")
_COLUMNS = {
    **SOLVE_COLUMNS,
    **floats("expected_cost", "expected_cost_low", "expected_cost_high"),
    **floats("day_ahead_cost", "balancing_cost", "ex_post_cost"),
    **floats("out_of_sample_cost", "out_of_sample_cost_low", "out_of_sample_cost_high", "saving"),
    **floats("out_of_sample_saving", "out_of_sample_saving_low", "out_of_sample_saving_high"),
    "scheduled_wind": "float",
    "merit_order": "boolean",
    **{name + end: "boolean" for name in _GUARANTEES for end in ("", "_in_expectation")},
    "message": "str",
}
_PROFIT_COLUMNS = {
    **dict.fromkeys(("design", "participant", "kind", "measure"), "str"),
    **floats("expected", "mean_loss", "loss_probability"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep:
    """Two tidy tables, whose first columns are the swept `parameters`.

    `table` has a row for each point and design, and `profits` one for each flexible unit or farm
    and measure as well. Savings are from the `baseline` design.
    """

    case: str
    parameters: tuple[str, ...]
    designs: tuple[str, ...]
    baseline: str
    confidence: float
    table: pd.DataFrame
    profits: pd.DataFrame
    complete: bool
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain values for strict JSON. A table is a list of its rows."""
        return {
            "study": "sweep",
            "case": self.case,
            "parameters": list(self.parameters),
            "designs": list(self.designs),
            "baseline": self.baseline,
            "confidence": self.confidence,
            "complete": self.complete,
            "notes": list(self.notes),
            "table": json_rows(self.table),
            "profits": json_rows(self.profits),
        }

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the tables to a folder of CSV files, or to an .xlsx workbook."""
        write_tables({"table": self.table, "profits": self.profits}, path, overwrite=overwrite)
        return Path(path)

    def __repr__(self) -> str:
        return f"{self._title}\n{self._headline}"

    def _repr_html_(self) -> str:
        return notebook_view(self._title, self._headline, self.notes)

    @property
    def _title(self) -> str:
        return f"Sweep of {self.case} over {', '.join(self.parameters)}"

    @property
    def _headline(self) -> pd.DataFrame:
        shown = ["status", "expected_cost", "out_of_sample_cost", "out_of_sample_saving"]
        return self.table.set_index([*self.parameters, "design"])[shown]


def read_sweep(checkpoint: Checkpoint) -> Sweep:
    about = checkpoint.header.description
    records = [record for batch in checkpoint.batches() for record in batch]
    rows, profits = [], []
    for record in records:
        for design, row in record["designs"].items():
            key = {**record["point"], "design": design}
            rows.append(key | row)
            profits += [key | account for account in row.get("profits", ())]
    parameters = {name: "int64" if name == "samples" else "float" for name in about["parameters"]}
    return Sweep(
        case=about["case"],
        parameters=tuple(parameters),
        designs=tuple(about["designs"]),
        baseline=about["baseline"],
        confidence=about["confidence"],
        table=typed_table(rows, parameters | _COLUMNS),
        profits=typed_table(profits, parameters | _PROFIT_COLUMNS),
        complete=len(records) == checkpoint.header.total,
        notes=tuple(about["notes"]),
    )
