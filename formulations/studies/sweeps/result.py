"""What a sweep found."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from formulations.errors import DesignError
from formulations.studies.findings import Findings, common_fields
from formulations.studies.running.checkpoint import Checkpoint, Record
from formulations.studies.tables import CAUSES, SOLVE_COLUMNS, floats, json_rows, typed_table
from formulations.studies.warned import warning_notes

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
    "warning": "str",
    **floats("objective", "cvar", "load_payments", *CAUSES, "shed", "spill"),
    **floats(*(f"out_of_sample_{name}" for name in (*CAUSES, "shed", "spill"))),
}
_PROFIT_COLUMNS = {
    **dict.fromkeys(("design", "participant", "kind", "measure"), "str"),
    **floats("expected", "mean_loss", "loss_probability"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Findings):
    """Two tidy tables, whose first columns are the swept `parameters`.

    `table` has a row for each point and design, and `profits` one for each flexible unit or farm
    and measure as well. Savings are from the `baseline` design.
    """

    parameters: tuple[str, ...]
    hours: float
    """The length of the case's horizon, over which costs are totals."""

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain values for strict JSON. A table is a list of its rows."""
        return self._common_keys("sweep") | {
            "parameters": list(self.parameters),
            "table": json_rows(self.table),
            "profits": json_rows(self.profits),
        }

    def _saved_tables(self) -> dict[str, pd.DataFrame]:
        return {"table": self.table, "profits": self.profits}

    def _title(self) -> str:
        return f"Sweep of {self.case} over {', '.join(self.parameters)}"

    def _headline(self) -> pd.DataFrame:
        shown = ["status", "expected_cost", "out_of_sample_cost", "out_of_sample_saving"]
        return self.table.set_index([*self.parameters, "design"])[shown]


def is_tested(sweep: Sweep) -> bool:
    """Whether it has costs out of sample, which are then the measure of every finding."""
    return bool(sweep.table["out_of_sample_cost"].notna().any())


def varied(sweep: Sweep) -> list[str]:
    """The parameters that tell the points apart."""
    several = [name for name in sweep.parameters if sweep.table[name].nunique() > 1]
    return several or list(sweep.parameters[:1])


def check_parameters(names: Iterable[str]) -> None:
    for name in {*names} & {*_COLUMNS, *_PROFIT_COLUMNS}:
        raise DesignError(f"A sweep's table has a column {name!r} already. Rename that option.")


def _kind(parameter: str, records: list[Record]) -> str:
    if any(isinstance(record["point"][parameter], str) for record in records):
        return "str"
    return "int64" if parameter == "samples" else "float"


def read_sweep(checkpoint: Checkpoint) -> Sweep:
    about = checkpoint.header.description
    records = [record for batch in checkpoint.batches() for record in batch]
    rows, profits = [], []
    for record in records:
        for design, row in record["designs"].items():
            key = {**record["point"], "design": design}
            rows.append(key | row)
            profits += [key | account for account in row.get("profits", ())]
    parameters = {name: _kind(name, records) for name in about["parameters"]}
    table = typed_table(rows, parameters | _COLUMNS)
    return Sweep(
        **common_fields(checkpoint, table, *warning_notes(table, about["parameters"])),
        parameters=tuple(parameters),
        hours=about.get("hours", 1.0),
        profits=typed_table(profits, parameters | _PROFIT_COLUMNS),
    )
