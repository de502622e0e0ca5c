"""From raw tables to the checked parts of a case."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from networks import checks, doubts, limits, reach, sampling
from networks.buses import bus_table, find_buses
from networks.correlations import read_correlations
from networks.draft import Draft
from networks.errors import CaseError, Fault
from networks.grid import build_grid
from networks.period_reader import read_periods
from networks.periods import Periods
from networks.quotas import read_quotas
from networks.scenario_reader import ScenarioReader
from networks.scenarios import Scenarios
from networks.schema import PARTICIPANTS, SCHEMA, Parsed, names_index, parse


def checked_parts(draft: Draft) -> dict[str, Any]:
    """The fields of a `Case`. A `CaseError` lists all that is wrong with the draft."""
    settings, faults = draft.settings, draft.faults
    tables = _parse_tables(draft)
    bus_names = find_buses(tables, draft.isolated)
    try:
        periods = read_periods(draft.tables.get("periods"), tables, settings.base_mva, faults)
        quotas = read_quotas(draft.tables.get("quotas"), tables["units"], faults)
        correlations = read_correlations(draft.tables.get("correlations"), tables["wind"], faults)
    except CaseError as error:
        raise CaseError(*dict.fromkeys([*faults, *error.faults])) from None
    frames = {kind: parsed.frame() for kind, parsed in tables.items()}
    if not faults:
        _check_reach(tables, frames, periods)
    reader = _scenario_reader(tables, periods)
    scenarios = _given_scenarios(draft, reader, tables["wind"], periods)
    faults.raise_any()
    for kind, parsed in tables.items():
        if kind not in draft.familiar:
            doubts.about_table(kind, parsed)
    for kind, names in (("periods", periods.names), ("quotas", quotas.index)):
        if kind in draft.tables and kind not in draft.familiar:
            doubts.about_names(names.tolist(), draft.tables[kind].source)
    if scenarios is None:
        scenarios = sampling.draw(frames["wind"], frames["units"], periods, correlations, settings)
    return {
        **frames,
        **dataclasses.asdict(settings),
        "name": draft.name,
        "buses": bus_table(tables["buses"], bus_names),
        "quotas": quotas,
        "correlations": correlations,
        "scenarios": scenarios,
        "grid": build_grid(bus_names, frames["lines"], settings.base_mva),
        "drawn": draft.scenarios is None,
        "_periods": periods,
        "_reader": reader,
    }


def _parse_tables(draft: Draft) -> dict[str, Parsed]:
    for table in draft.tables.values():
        if len(table) > limits.MAX_ROWS:
            raise CaseError(table.fault(f"has more than {limits.MAX_ROWS:,} rows."))
    tables = {kind: parse(kind, draft.tables.get(kind), draft.faults) for kind in SCHEMA}
    participants = [tables[kind] for kind in PARTICIPANTS]
    checks.check_names(*participants)
    checks.check_names(tables["lines"])
    # A link has a flow, like a line, and a profit, like a participant.
    checks.check_names(tables["links"], beside=[tables["lines"], *participants])
    checks.check_names(tables["buses"])
    for kind, parsed in tables.items():
        if len(parsed):
            checks.check_rows(kind, parsed, draft.settings.base_mva)
    checks.check_parts(tables["units"])
    checks.check_initial_levels(tables["storage"])
    if not any(len(tables[kind]) for kind in PARTICIPANTS) and not draft.faults:
        draft.faults.add(Fault("has no units, loads or wind.", draft.name))
    return tables


def _check_reach(
    tables: Mapping[str, Parsed], frames: Mapping[str, pd.DataFrame], periods: Periods
) -> None:
    for kind, shortfalls in (("units", reach.unit_shortfalls), ("storage", reach.store_shortfalls)):
        table = tables[kind].table
        for row, column, why in shortfalls(frames[kind], periods):
            tables[kind].faults.add(Fault(why, table.source, table.rows[row], column))


def _scenario_reader(tables: Mapping[str, Parsed], periods: Periods) -> ScenarioReader:
    wind, loads, units = tables["wind"], tables["loads"], tables["units"]
    available = periods.spread("units", "capacity", units["capacity"])
    return ScenarioReader(
        periods=periods.names,
        farms=names_index(wind["name"].tolist()),
        capacity=periods.spread("wind", "capacity", wind["capacity"]),
        loads=names_index(loads["name"].tolist()),
        elastic=~np.isnan(loads["value"]),
        units=names_index(units["name"].tolist()),
        unit_capacity=np.maximum(available.max(axis=0), units["capacity"]),
    )


def _given_scenarios(
    draft: Draft, reader: ScenarioReader, wind: Parsed, periods: Periods
) -> Scenarios | None:
    """The draft's scenarios, checked, or None if it has none, after checking what a draw needs."""
    if draft.scenarios is None:
        known = {c: periods.spread("wind", c, wind[c]).sum(axis=0) for c in ("mean", "std")}
        checks.check_distributions(dataclasses.replace(wind, values=wind.values | known))
        return None
    with draft.faults.collecting():
        return reader.read(draft.scenarios, draft.faults, doubt="scenarios" not in draft.familiar)
    return None
