"""Write an outcome as tables, with its case and a JSON summary."""

from __future__ import annotations

import json
import os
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
from networks.saving import case_format
from networks.tables import check_free, staged_folder, write_table

FORMATS = (1, 2)
"""The second is written only for what the first cannot hold."""
SUMMARY = "outcome.json"
CASE = "case"
INFORMATION_PRICES = "information_prices"
TRUE_SCENARIOS = "true_scenarios"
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
    stale = [f"{name}.csv" for name in _OPTIONAL]
    with staged_folder(folder, overwrite=overwrite, replaces=stale) as staged:
        text = json.dumps(saved.document, indent=2, ensure_ascii=False, allow_nan=False)
        (staged / SUMMARY).write_text(text + "\n", encoding="utf-8")
        save_case(saved.case, staged / CASE)
        for name, table in saved.tables.items():
            write_table(table, staged / f"{name}.csv")
    return Path(folder)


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
