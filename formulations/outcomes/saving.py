"""Write an outcome as tables, with its case and a JSON summary."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from formulations.components import Participants, System
from formulations.components.reserve import WAYS
from formulations.components.system import names, split
from formulations.horizon import Labelled
from formulations.outcomes.position import Position
from formulations.outcomes.settlement import Settlement
from formulations.outcomes.summary import plain
from formulations.outcomes.tables import Tables
from networks import Case, Scenarios, doubts, save_case
from networks.formats.native import RESULTS
from networks.saving import case_format, case_sheets
from networks.tables import check_free, staged_folder, write_table, write_tables
from networks.tables.writing import is_workbook

FORMATS = (1, 2)
"""The second is written only for what the first cannot hold."""
SUMMARY = RESULTS
CASE = "case"
COMPARISON = "comparison"
INFORMATION_PRICES = "information_prices"
TRUE_SCENARIOS = "true_scenarios"
_CELL = 30_000
"""Characters, which is a little less than a spreadsheet's cell holds."""
_OPTIONAL = (
    *(INFORMATION_PRICES, TRUE_SCENARIOS, "levels", "losses", "wind_caps"),
    *("up_reserves", "down_reserves", "reserve_prices", "transfers", "sizes", "offers"),
    *(f"balancing_{n}" for n in ("charge", "discharge", "level", "sent", "returned", "loss")),
)
"""Tables that only some outcomes have, and that must not outlive an outcome that is replaced."""


@dataclass(frozen=True)
class Saved:
    case: Case
    document: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    @classmethod
    def of(
        cls,
        outcome: Tables,
        summary: Mapping[str, Any],
        settlement: Settlement,
        truth: Scenarios | None,
        custom: bool,
    ) -> Saved:
        """`custom` says that a user's function made the schedule."""
        position, case = outcome._position, outcome.case
        rules = {"traded": position.traded, "auctioned": position.auctioned, "custom": custom}
        details = _details(position)
        levers = position.system.reserves or position.system.zones or position.risk
        newer = details or case_format(case) > 1 or position.added_cost or levers
        document = {"format": 2 if newer else 1, **summary, "rules": rules}
        tables = dict(_day_ahead_tables(outcome)) | {"accounts": settlement.expected}
        for name, table in _scenario_tables(outcome, settlement):
            tables[name] = table if table.index.nlevels > 1 else table.rename_axis(index="scenario")
        if truth is not None:
            tables[TRUE_SCENARIOS] = truth.to_frame()
        # Drawn scenarios are written out too, since another numpy might draw others.
        with doubts.suppressed():
            pinned = case.replace(scenarios=case.scenarios)
        return cls(pinned, document | ({"details": details} if details else {}), tables)


def save(saved: Saved, folder: str | os.PathLike[str], *, overwrite: bool) -> Path:
    check_free(folder, overwrite=overwrite)
    if is_workbook(folder) and not Path(folder).is_dir():
        write_tables(_sheets(saved), folder, overwrite=overwrite)
        return Path(folder)
    stale = [f"{name}.csv" for name in _OPTIONAL]
    with staged_folder(folder, overwrite=overwrite, replaces=stale) as staged:
        _write_json(saved.document, staged / SUMMARY)
        save_case(saved.case, staged / CASE)
        for name, table in saved.tables.items():
            write_table(table, staged / f"{name}.csv")
    return Path(folder)


def save_comparison(
    table: pd.DataFrame,
    document: Mapping[str, Any],
    outcomes: Mapping[str, Saved],
    path: Path,
    overwrite: bool,
) -> Path:
    if is_workbook(path) and not path.is_dir():
        by_table: dict[str, dict[str, pd.DataFrame]] = {}
        for design, saved in outcomes.items():
            for name, frame in saved.tables.items():
                by_table.setdefault(name, {})[design] = frame
        sheets = {name: pd.concat(frames, names=["design"]) for name, frames in by_table.items()}
        write_tables({COMPARISON: table, **sheets}, path, overwrite=overwrite)
        return path
    # The folder of a design that has no solution now must not pass for this comparison's.
    failed = [_folder_name(design) for design in document if design not in outcomes]
    stale = [name for name in failed if (path / name / SUMMARY).exists()]
    with staged_folder(path, overwrite=overwrite, replaces=stale) as staged:
        write_table(table, staged / f"{COMPARISON}.csv")
        _write_json(document, staged / f"{COMPARISON}.json")
        for design, saved in outcomes.items():
            save(saved, staged / _folder_name(design), overwrite=False)
    return path


def _folder_name(design: str) -> str:
    """A user's function may be called "<lambda>", or whatever else it was given for a name."""
    return re.sub(r"[^\w-]", "_", design)


def _write_json(document: Mapping[str, Any], path: Path) -> None:
    text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def _sheets(saved: Saved) -> dict[str, pd.DataFrame]:
    """The headline figures to read, the tables, the case, and the whole summary to load."""
    figures = {key: v for key, v in saved.document.items() if isinstance(v, str | float | bool)}
    figures |= {f"note {n}": note for n, note in enumerate(saved.document["notes"], 1)}
    headlines = pd.Series(figures, dtype=object).rename_axis("figure").to_frame("value")
    # A reader may trim a cell, so no space is left at which one could begin or end.
    text = json.dumps(saved.document, allow_nan=False, separators=(",", ":")).replace(
        " ", r"\u0020"
    )
    cells = [text[start : start + _CELL] for start in range(0, len(text), _CELL)]
    summary = {SUMMARY: pd.DataFrame({"json": cells})}
    return {"summary": headlines, **saved.tables, **case_sheets(saved.case), **summary}


def detailed(system: System) -> list[Participants]:
    """The participants of whom their net output does not tell all."""
    return [part for part in system.participants if len(part.results) > 1]


def _details(position: Position) -> dict[str, Any]:
    """What a schedule, and one penalty for each farm, leave unsaid."""
    system, label = position.system, position.system.horizon.labelled
    details = {
        name: label(position.plan[name], names([part]), name)
        for part in detailed(system)
        for name in part.results
    }
    for part, raised in split(system.sellers, position.penalties):
        if np.any(raised != (raised[0] if part is system.farms else 0.0)):
            details["penalties"] = label(position.penalties, names(system.sellers), "penalties")
    return dict(plain(details))


def _day_ahead_tables(outcome: Tables) -> Iterator[tuple[str, pd.DataFrame]]:
    headings = {"schedule": "schedule", "prices": "price", "flows": "flow"}
    headings |= {"wind_caps": "cap"} if outcome._system.horizon.periods else {}
    headings |= {"levels": "level"} if outcome._system.stores else {}
    headings |= {"losses": "loss"} if outcome._system.losses else {}
    headings |= {"reserve_prices": "price"} if outcome._system.reserves else {}
    headings |= {"transfers": "capacity"} if outcome._system.zones else {}
    for name, heading in headings.items():
        yield name, framed(getattr(outcome, name), heading)
    for way in WAYS if outcome._system.reserves else ():
        yield f"{way}_reserves", framed(outcome.reserves[way], "reserve")


def framed(table: Labelled, heading: str) -> pd.DataFrame:
    """A day-ahead figure as a table. Without periods it is one column, under this heading."""
    return table if isinstance(table, pd.DataFrame) else table.rename(heading).to_frame()


def _scenario_tables(outcome: Tables, settlement: Settlement) -> Iterator[tuple[str, pd.DataFrame]]:
    figures = outcome._figures
    yield "costs", outcome.costs.rename("cost").to_frame()
    for name in ("dispatch", "regulation", "spill", "shedding"):
        yield name, getattr(outcome, name)
    yield "balancing_prices", outcome.balancing_prices
    yield "balancing_flows", outcome.balancing_flows
    yield "payments", settlement.payments
    yield "profit", settlement.profit
    for part in detailed(outcome._system):
        for name in part.results:
            yield f"balancing_{name}", outcome._real(figures.delivered[name], names([part]))
    if outcome._system.losses:
        yield "balancing_loss", outcome.balancing_losses
    if figures.information is not None:
        yield INFORMATION_PRICES, outcome.information_prices
