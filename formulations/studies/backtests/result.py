"""What a backtest found."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from formulations.outcomes.summary import plain
from formulations.studies.findings import Findings, common_fields
from formulations.studies.intervals import Estimate, block_total
from formulations.studies.running.checkpoint import Checkpoint, Record
from formulations.studies.tables import SOLVE_COLUMNS, floats, json_rows, typed_table
from formulations.studies.warned import warning_notes

_COLUMNS = {
    "time": "str",
    "day": "str",
    **SOLVE_COLUMNS,
    **floats("expected_cost", "day_ahead_cost", "realised_cost", "saving"),
    **floats("forecast_wind", "scheduled_wind", "actual_wind", "shed", "spill", "operator_surplus"),
    "revenue_adequacy": "boolean",
    "units_at_loss": "Int64",
    "merit_order": "boolean",
    "message": "str",
    "warning": "str",
}
# With fewer blocks than this, the bootstrap has seen too little weather to be relied on.
_FEW_BLOCKS = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest(Findings):
    """A row of `table` for each hour and design, and each participant's realised `profits`.

    Savings are from the `baseline` design, in the hours in which both were settled. `skipped`
    counts the hours that were not run: the "warm_up", and the "gaps" in the series.
    """

    samples: int
    block_days: int
    skipped: Mapping[str, int]
    _checkpoint: Checkpoint

    @property
    def hours(self) -> int:
        """How many hours were run."""
        return len(self.table) // len(self.designs)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Each design's totals, and its saving with a block-bootstrap interval."""
        rows = [self._totals(self.table[self.table["design"] == name]) for name in self.designs]
        return pd.DataFrame(rows, pd.Index(self.designs, name="design"))

    @cached_property
    def cumulative_savings(self) -> pd.DataFrame:
        """The savings so far, by hour, of each design but the baseline."""
        others = [name for name in self.designs if name != self.baseline]
        hourly = self.table.pivot(index="time", columns="design", values="saving")
        return hourly.reindex(columns=others).fillna(0.0).cumsum()

    @cached_property
    def schedules(self) -> pd.DataFrame:
        """The day-ahead MW by hour and design. They stay on disk until they are asked for."""
        timezone, parts = self._checkpoint.header.description["timezone"], []
        for batch in self._checkpoint.batches():
            rows = _rows(batch, self.baseline)
            times = _times([row["time"] for row in rows], timezone)
            keys = pd.MultiIndex.from_arrays([times, pd.Index([row["design"] for row in rows])])
            parts.append(pd.DataFrame([row.get("schedule", {}) for row in rows], keys, dtype=float))
        # A study that was still running when it was loaded has gained hours since.
        ours = pd.MultiIndex.from_frame(self.table[["time", "design"]])
        return pd.concat(parts).reindex(ours) if parts else pd.DataFrame(index=ours)

    def to_dict(self) -> dict[str, Any]:
        """The findings, without the hourly rows, as plain values for strict JSON."""
        failed = self.table[self.table["realised_cost"].isna()]
        failures = failed[["time", "design", "status", "message"]]
        times = self.table["time"]
        return self._common_keys("backtest") | {
            "samples": self.samples,
            "block_days": self.block_days,
            "hours": self.hours,
            "start": times.iloc[0].isoformat() if self.hours else None,
            "end": times.iloc[-1].isoformat() if self.hours else None,
            "skipped": dict(self.skipped),
            "summary": dict(zip(self.designs, json_rows(self.summary), strict=True)),
            "profits": {name: plain(self.profits[name]) for name in self.designs},
            "failures": json_rows(_with_text_times(failures)),
        }

    def _saved_tables(self) -> dict[str, pd.DataFrame]:
        return {
            "summary": self.summary,
            "table": _with_text_times(self.table),
            "profits": self.profits,
            "schedules": self.schedules.rename(index=pd.Timestamp.isoformat, level="time"),
        }

    def _title(self) -> str:
        return f"Backtest of {self.case} over {self.hours:,} hour{'s' * (self.hours != 1)}"

    def _headline(self) -> pd.DataFrame:
        shown = ["failed_hours", "realised_cost", "saving", "saving_low", "saving_high"]
        return self.summary[shown]

    def _totals(self, rows: pd.DataFrame) -> Record:
        settled, compared = rows.dropna(subset="realised_cost"), rows.dropna(subset="saving")
        daily = compared.groupby("day")["saving"].sum().to_numpy()
        saving = Estimate(math.nan)
        if len(daily):
            saving = block_total(daily, self.block_days, self.confidence)
        before = abs(float(compared["realised_cost"].sum()) + saving.value)
        return {
            "hours": len(settled),
            "failed_hours": len(rows) - len(settled),
            "unproved_hours": int((settled["status"] != "optimal").sum()),
            **settled[["realised_cost", "expected_cost", "shed", "spill"]].sum(min_count=1),
            "compared_hours": len(compared),
            **saving.columns("saving"),
            "saving_share": saving.value / before if before else math.nan,
            "operator_surplus": settled["operator_surplus"].sum(min_count=1),
            "deficit_hours": int((~settled["revenue_adequacy"]).sum()),
            "loss_hours": int((settled["units_at_loss"] > 0).sum()),
            "out_of_merit_hours": int((~settled["merit_order"]).sum()),
        }


def read_backtest(checkpoint: Checkpoint) -> Backtest:
    """Schedules and accounts, which grow with the grid, are never all in memory at once."""
    about = checkpoint.header.description
    profits: dict[str, dict[str, float]] = {name: defaultdict(float) for name in about["designs"]}
    parts = [typed_table([], _COLUMNS)]
    for batch in checkpoint.batches():
        rows = _rows(batch, about["baseline"])
        parts.append(typed_table(rows, _COLUMNS))
        for row in rows:
            for participant, profit in row.get("profit", {}).items():
                profits[row["design"]][participant] += profit
    table = pd.concat(parts, ignore_index=True)
    table["time"] = _times(table["time"], about["timezone"])
    days = table["day"].nunique()
    block_days = about["block_days"] or max(round(days ** (1 / 3)), 1)
    notes = [*_cautions(table, days / block_days), *warning_notes(table, ["time"])]
    return Backtest(
        **common_fields(checkpoint, table, *notes),
        samples=about["samples"],
        block_days=block_days,
        skipped=about["skipped"],
        profits=pd.DataFrame(profits, dtype=float).fillna(0.0).rename_axis("participant"),
        _checkpoint=checkpoint,
    )


def _rows(records: list[Record], baseline: str) -> list[Record]:
    rows = []
    for record in records:
        before = record["designs"][baseline].get("realised_cost", math.nan)
        for design, row in record["designs"].items():
            saving = before - row.get("realised_cost", math.nan)
            rows.append({**record, **row, "design": design, "saving": saving})
    return rows


def _times(texts: pd.Series[str] | list[str], timezone: str | None) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(pd.to_datetime(texts, format="ISO8601", utc=timezone is not None))
    return times if timezone is None else times.tz_convert(timezone)


def _with_text_times(table: pd.DataFrame) -> pd.DataFrame:
    """Neither JSON nor a workbook has a time with an offset."""
    return table.assign(time=[time.isoformat() for time in table["time"]])


def _cautions(table: pd.DataFrame, blocks: float) -> list[str]:
    notes = []
    if failed := table.loc[table["realised_cost"].isna(), "time"].nunique():
        notes.append(
            f"In {failed:,} of the hours a design had no solution. Its costs and savings leave "
            "those hours out, which flatters it."
        )
    if blocks < 2:
        notes.append("The backtest is too short to give its savings an interval.")
    elif blocks < _FEW_BLOCKS:
        notes.append("The backtest is short, so the intervals of its savings are rough.")
    return notes
