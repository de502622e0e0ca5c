"""Farms' past forecasts and outcomes, from a table or a file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from formulations.errors import DesignError, unknown
from formulations.forecasts import scoring
from formulations.offers import Floats
from networks import CaseError, Fault
from networks.errors import Faults, quoted
from networks.headers import match_header
from networks.tables import Table, header_key, read_table

Record: TypeAlias = "pd.DataFrame | str | os.PathLike[str]"

_COLUMNS = ("farm", "outcome", "forecast", "std")
_UNREAD = ("time", "name")


@dataclass(frozen=True)
class FarmRecord:
    """One farm's past, per unit of its capacity. `forecasts` has a column an ensemble member."""

    outcomes: Floats
    forecasts: Floats
    std: Floats
    """Positive where a forecast is a Beta distribution."""

    @property
    def errors(self) -> Floats:
        return np.asarray(self.outcomes - self.forecasts.mean(axis=1))

    @property
    def scores(self) -> Floats:
        scores = scoring.crps_empirical(self.outcomes, members=self.forecasts)
        beta = self.std > 0
        mean, std = self.forecasts[beta, 0], self.std[beta]
        scores[beta] = scoring.crps_beta(self.outcomes[beta], mean=mean, std=std)
        return scores


def read_record(record: Record, capacity: Mapping[str, float]) -> dict[str, FarmRecord]:
    """The history of each farm that has rows, among the farms whose `capacity` is given."""
    try:
        if isinstance(record, str | os.PathLike):
            return _histories(read_table(record, _COLUMNS), capacity)
        return _histories(Table.from_frame(record, "record"), capacity)
    except CaseError as error:
        raise DesignError(str(error)) from None


def _histories(table: Table, capacity: Mapping[str, float]) -> dict[str, FarmRecord]:
    columns = _columns(table)
    farms = np.array(table.text(columns.pop("farm")), object)
    for row, farm in enumerate(farms):
        if farm not in capacity:
            raise CaseError(table.fault(str(unknown("wind farm", farm, capacity)), row))
    values = _per_unit(table, columns, np.array([capacity[farm] for farm in farms]))
    outcomes, std = values.pop("outcome"), values.pop("std", np.zeros(len(table)))
    forecasts = np.column_stack(list(values.values()))
    for row in np.flatnonzero(~scoring.possible(forecasts[:, 0], std))[:1]:
        advice = "No Beta distribution has it: std² must be below forecast × (capacity − forecast)."
        raise CaseError(table.fault(advice, int(row), columns["std"]))
    histories = {}
    for farm in dict.fromkeys(farms):
        rows = farms == farm
        if rows.sum() < 2:
            lone = f"has one row for {quoted(farm)}; scoring needs at least two."
            raise CaseError(Fault(lone, table.source))
        histories[farm] = FarmRecord(outcomes[rows], forecasts[rows], std[rows])
    return histories


def _columns(table: Table) -> dict[str, int]:
    members = [title for title in table.header if header_key(title).startswith("forecast")]
    known = dict.fromkeys([*_COLUMNS, *_UNREAD, *(members if len(members) > 1 else ())])
    faults = Faults()
    found = match_header(table, list(known), faults, lambda name: "MW")
    faults.raise_any()
    if not (members and {"farm", "outcome"} <= found.keys()):
        raise CaseError(Fault("needs the columns farm, outcome and forecast.", table.source))
    if "std" in found and len(members) > 1:
        raise CaseError(Fault("has both std and an ensemble. Keep one.", table.source))
    if not len(table):
        raise CaseError(Fault("has no rows, so CRPS has nothing to score.", table.source))
    return {name: column for name, column in found.items() if name not in _UNREAD}


def _per_unit(table: Table, columns: Mapping[str, int], capacity: Floats) -> dict[str, Floats]:
    faults, values = Faults(), {}
    for name, column in columns.items():
        mw = table.numbers(column, faults, required=name != "std")
        for row in np.flatnonzero((mw < 0) | (mw > capacity))[:1]:
            outside = f"{mw[row]:g} MW is not from 0 to the farm's capacity, {capacity[row]:g} MW."
            faults.add(table.fault(outside, int(row), column))
        values[name] = np.nan_to_num(mw) / np.where(capacity > 0, capacity, 1.0)
    faults.raise_any()
    return values
