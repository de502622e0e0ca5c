"""Read a saved outcome back. Nothing is solved, and damage is reported with its place."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bilevel import Status
from formulations.offers import Floats, Offers, names, virtual_bid
from formulations.outcomes import saving
from formulations.outcomes.figures import Recorded
from formulations.outcomes.outcome import Outcome
from formulations.outcomes.position import Position
from formulations.outcomes.ties import Ties
from networks import Case, CaseError, Fault, Scenarios, load_case
from networks.errors import Faults, quoted
from networks.tables import read_table


def load_outcome(folder: str | os.PathLike[str]) -> Outcome:
    """The outcome that `Outcome.save` wrote. Raises `networks.CaseError` if it cannot be read."""
    path = Path(folder)
    summary = _Summary.read(path / saving.SUMMARY)
    case = replace(load_case(path / saving.CASE), name=summary.field("case", str))
    position = _position(summary, case)
    outcome = Outcome(
        case=case,
        design=summary.field("design", str),
        status=summary.status(),
        verified=summary.field("verified", bool),
        objective=summary.field("objective", float),
        bound=summary.field("bound", float, optional=True),
        gap=summary.field("gap", float, optional=True),
        method=summary.field("method", str),
        solver=summary.field("solver", str),
        seconds=summary.field("seconds", float),
        interrupted=summary.field("interrupted", bool),
        notes=tuple(map(str, summary.field("notes", list))),
        true_scenarios=_true_scenarios(path, summary),
        _position=position,
        _figures=_figures(path, summary, case, position),
        _rules=None if summary.part("rules").field("custom", bool) else position,
    )
    # A user's own design is not saved, and without it the ties could not be found again.
    if outcome._rules is None:
        vars(outcome)["ties"] = _ties(summary, position)
    return outcome


@dataclass(frozen=True)
class _Summary:
    """An object of the JSON document, whose fields are checked as they are taken."""

    fields: Mapping[str, Any]
    source: str

    @classmethod
    def read(cls, path: Path) -> _Summary:
        try:
            fields = json.loads(path.read_text(encoding="utf-8-sig"), parse_int=float)
        except (FileNotFoundError, NotADirectoryError):
            missing = f"is not the folder of a saved outcome: it has no {path.name}."
            raise CaseError(Fault(missing, str(path.parent))) from None
        except (OSError, ValueError, RecursionError) as error:
            raise CaseError(Fault(f"cannot be read: {error}.", str(path))) from None
        summary = cls(fields if isinstance(fields, dict) else {}, str(path))
        if (found := summary.field("format", float)) != saving.FORMAT:
            raise CaseError(
                Fault(
                    f"is in format {found:g}, and this version reads format {saving.FORMAT}. "
                    "Upgrade bilevel-clearing.",
                    str(path),
                )
            )
        return summary

    def field(self, key: str, kind: type, *, optional: bool = False) -> Any:
        value = self.fields.get(key)
        if not (isinstance(value, kind) or (optional and value is None and key in self.fields)):
            raise self.damaged(key)
        return value

    def part(self, key: str) -> _Summary:
        return _Summary(self.field(key, dict), self.source)

    def numbers(self, key: str, of: Iterable[str], *, optional: bool = False) -> Floats:
        """The numbers of a map, in the order of these names. Null is NaN, where it is allowed."""
        part = self.part(key)
        return np.array([part.field(name, float, optional=optional) for name in of], float)

    def status(self) -> Status:
        if (status := self.field("status", str)) not in (Status.OPTIMAL, Status.FEASIBLE):
            raise self.damaged("status")
        return Status(status)

    def damaged(self, key: str) -> CaseError:
        return CaseError(Fault(f"is damaged: {quoted(key)} is missing or wrong.", self.source))


def _position(summary: _Summary, case: Case) -> Position:
    sellers = list(summary.field("virtual_bids", dict))
    if not set(sellers) <= set(case.grid.buses):
        raise summary.damaged("virtual_bids")
    bids = map(virtual_bid, sellers, summary.numbers("virtual_bids", sellers).tolist())
    offers = replace(Offers.of(case), virtual=tuple(bids))
    farms, rules = names(offers.farms), summary.part("rules")
    return Position(
        offers,
        offers.signed_output(summary.numbers("schedule", names(offers.scheduled))),
        caps=dict(zip(farms, summary.numbers("wind_caps", farms).tolist(), strict=True)),
        penalties=dict(zip(farms, summary.numbers("penalties", farms).tolist(), strict=True)),
        traded=rules.field("traded", bool),
        auctioned=rules.field("auctioned", bool),
    )


def _figures(path: Path, summary: _Summary, case: Case, position: Position) -> Recorded:
    offers, buses, lines = position.offers, case.grid.buses, case.lines.index.tolist()

    def table(file: str, columns: Iterable[str]) -> Floats:
        return _by_scenario(path / file, case.scenarios.probability.index.tolist(), list(columns))

    informed = (path / saving.INFORMATION_PRICES).exists()
    return Recorded(
        costs=table("costs.csv", ["cost"])[:, 0],
        delivered=table("dispatch.csv", names(offers)) * [offer.sign for offer in offers],
        flows=summary.numbers("flows", lines, optional=True),
        balancing_flows=table("balancing_flows.csv", lines),
        prices=summary.numbers("prices", buses, optional=True),
        balancing_prices=table("balancing_prices.csv", buses),
        information=table(saving.INFORMATION_PRICES, names(offers.dispatchable))
        if informed
        else None,
    )


def _by_scenario(path: Path, scenarios: Sequence[str], columns: Sequence[str]) -> Floats:
    """Columns are taken by position, since a participant too may be called "scenario"."""
    header = ("scenario", *columns)
    table, faults = read_table(path, header), Faults()
    if table.header != header:
        raise CaseError(table.fault("does not have the columns of the case saved with it."))
    if list(table.text(0)) != list(scenarios):
        raise CaseError(table.fault("does not have the scenarios of the case saved with it."))
    values = [table.numbers(i, faults, required=True) for i in range(1, len(header))]
    faults.raise_any()
    return np.array(values, float).reshape(len(columns), len(scenarios)).T


def _true_scenarios(path: Path, summary: _Summary) -> Scenarios | None:
    if summary.field("ex_post", dict, optional=True) is None:
        return None
    return load_case(path / saving.CASE, scenarios=path / saving.TRUE_SCENARIOS).scenarios


def _ties(summary: _Summary, position: Position) -> Ties | None:
    if summary.field("ties", dict, optional=True) is None:
        return None
    tie, scheduled = summary.part("ties"), names(position.offers.scheduled)
    cost = tie.field("pro_rata_cost", float, optional=True)
    return Ties(
        tuple(map(str, tie.field("participants", list))),
        pd.Series(tie.numbers("pro_rata_schedule", scheduled), scheduled, name="schedule"),
        math.inf if cost is None else cost,
    )
