"""What a backtest found."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from formulations.outcomes.summary import plain
from formulations.studies.findings import Findings, common_fields
from formulations.studies.intervals import Estimate, block_total
from formulations.studies.running.checkpoint import Checkpoint, Record
from formulations.studies.tables import CAUSES, SOLVE_COLUMNS, floats, json_rows, typed_table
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
    "hours": "int64",
    **floats(*CAUSES, "load_payments"),
}
# With fewer blocks than this, the bootstrap has seen too little weather to be relied on.
_FEW_BLOCKS = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest(Findings):
    """A row of `table` for each hour and design, and each participant's realised `profits`.

    If it ran `by_day`, a row is a day of so many `hours`, and its wind is in MWh.
    Savings are from the `baseline` design, in the hours in which both were settled. `skipped`
    counts the hours that were not run: the "warm_up", and the "gaps" in the series.
    """

    samples: int
    block_days: int
    skipped: Mapping[str, int]
    by_day: bool
    _checkpoint: Checkpoint

    @property
    def hours(self) -> int:
        """How many hours were run."""
        return int(self.table["hours"].sum()) // len(self.designs)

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
        """The day-ahead MW by period and design. They stay on disk until they are asked for."""
        return self._from_disk(_schedules)

    @cached_property
    def final_states(self) -> pd.DataFrame:
        """By day and design: each unit's MW and store's MWh at its end, as they came out."""
        return self._from_disk(lambda row: [(0.0, row.get("state", {}))])

    def _from_disk(self, read: Callable[[Record], list[tuple[float, Record]]]) -> pd.DataFrame:
        """`read` gives a row's values, each with the hours by which it follows the row's time."""
        timezone, parts = self._checkpoint.header.description["timezone"], []
        for batch in self._checkpoint.batches():
            rows = _rows(batch, self.baseline)
            found = [(row, *entry) for row in rows for entry in read(row)]
            began = _times([row["time"] for row, _, _ in found], timezone)
            later = pd.to_timedelta([round(60 * hours) for _, hours, _ in found], unit="min")
            keys = [began + later, pd.Index([row["design"] for row, _, _ in found])]
            index = pd.MultiIndex.from_arrays(keys, names=["time", "design"])
            part = pd.DataFrame([values for _, _, values in found], index, dtype=float)
            # A study that was still running when it was loaded has gained rows since.
            parts.append(part[began.isin(self.table["time"])])
        if not parts:
            return pd.DataFrame(index=pd.MultiIndex.from_frame(self.table[["time", "design"]]))
        whole = pd.concat(parts)
        return whole.iloc[whole.index.get_level_values("time").argsort(kind="stable")]

    def to_dict(self) -> dict[str, Any]:
        """The findings, without the hourly rows, as plain values for strict JSON."""
        failed = self.table[self.table["realised_cost"].isna()]
        failures = failed[["time", "design", "status", "message"]]
        times = self.table["time"]
        return self._common_keys("backtest") | {
            "samples": self.samples,
            "block_days": self.block_days,
            "hours": self.hours,
            "by_day": self.by_day,
            "start": times.iloc[0].isoformat() if self.hours else None,
            "end": times.iloc[-1].isoformat() if self.hours else None,
            "skipped": dict(self.skipped),
            "summary": dict(zip(self.designs, json_rows(self.summary), strict=True)),
            "profits": {name: plain(self.profits[name]) for name in self.designs},
            "failures": json_rows(_with_text_times(failures)),
        }

    def _saved_tables(self) -> dict[str, pd.DataFrame]:
        timed = {"schedules": self.schedules}
        timed |= {"final_states": self.final_states} if self.by_day else {}
        return {
            "summary": self.summary,
            "table": _with_text_times(self.table),
            "profits": self.profits,
            **{
                name: t.rename(index=pd.Timestamp.isoformat, level="time")
                for name, t in timed.items()
            },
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
            "hours": _hours(settled),
            "failed_hours": _hours(rows) - _hours(settled),
            "unproved_hours": _hours(settled[settled["status"] != "optimal"]),
            **settled[["realised_cost", "expected_cost", "shed", "spill"]].sum(min_count=1),
            "compared_hours": _hours(compared),
            **saving.columns("saving"),
            "saving_share": saving.value / before if before else math.nan,
            "operator_surplus": settled["operator_surplus"].sum(min_count=1),
            "deficit_hours": _hours(settled[~settled["revenue_adequacy"]]),
            "loss_hours": _hours(settled[settled["units_at_loss"] > 0]),
            "out_of_merit_hours": _hours(settled[~settled["merit_order"].fillna(True)]),
        }


def _hours(rows: pd.DataFrame) -> int:
    return int(rows["hours"].sum())


def _schedules(row: Record) -> list[tuple[float, Record]]:
    if "starts" not in row:
        return [(0.0, row.get("schedule", {}))]
    by_name = row.get("schedules", {})
    return [
        (start, {name: mw[t] for name, mw in by_name.items()})
        for t, start in enumerate(row["starts"])
    ]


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
        by_day=about.get("by_day", False),
        profits=pd.DataFrame(profits, dtype=float).fillna(0.0).rename_axis("participant"),
        _checkpoint=checkpoint,
    )


def _rows(records: list[Record], baseline: str) -> list[Record]:
    rows = []
    for record in records:
        before = record["designs"][baseline].get("realised_cost", math.nan)
        for design, row in record["designs"].items():
            saving = before - row.get("realised_cost", math.nan)
            rows.append({"hours": 1, **record, **row, "design": design, "saving": saving})
    return rows


def _times(texts: pd.Series[str] | list[str], timezone: str | None) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(pd.to_datetime(texts, format="ISO8601", utc=timezone is not None))
    return times if timezone is None else times.tz_convert(timezone)


def _with_text_times(table: pd.DataFrame) -> pd.DataFrame:
    """Neither JSON nor a workbook has a time with an offset."""
    return table.assign(time=[time.isoformat() for time in table["time"]])


def _cautions(table: pd.DataFrame, blocks: float) -> list[str]:
    notes = []
    if failed := _hours(table[table["realised_cost"].isna()].drop_duplicates("time")):
        notes.append(
            f"In {failed:,} of the hours a design had no solution. Its costs and savings leave "
            "those hours out, which flatters it."
        )
    if blocks < 2:
        notes.append("The backtest is too short to give its savings an interval.")
    elif blocks < _FEW_BLOCKS:
        notes.append("The backtest is short, so the intervals of its savings are rough.")
    return notes
