"""A market for one period: who offers and who demands what, where, and what the wind may do."""

import dataclasses
import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from networks import checks, doubts, limits, sampling
from networks.demand import with_demand
from networks.draft import Draft
from networks.errors import CaseError, Fault, Faults, listed, suggestion, warn
from networks.grid import Grid, build_grid
from networks.scenario_reader import ScenarioReader
from networks.scenarios import Scenarios
from networks.schema import SCHEMA, Parsed, names_index, parse
from networks.settings import SETTINGS, Settings, read_settings
from networks.tables import Table, read_table
from networks.tables.staging import PathLike
from networks.tables.table import TableReader

_DRAWING = ("correlation", "samples", "seed")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Case:
    """A validated case. Get one from `load_case` or `Case.from_tables`; vary it with `replace`.

    The tables are indexed by name and hold every column, with defaults filled in. NaN means that a
    load cannot be shed (shed_cost) or is inelastic (value), or that a farm has no distribution
    (mean, std). `drawn` says whether the scenarios come from the farms' distributions.
    """

    name: str
    units: pd.DataFrame
    loads: pd.DataFrame
    wind: pd.DataFrame
    lines: pd.DataFrame
    scenarios: Scenarios
    grid: Grid
    correlation: float
    samples: int
    seed: int
    base_mva: float
    drawn: bool
    _reader: ScenarioReader

    @classmethod
    def from_tables(
        cls,
        *,
        units: pd.DataFrame,
        loads: pd.DataFrame,
        wind: pd.DataFrame | None = None,
        lines: pd.DataFrame | None = None,
        buses: pd.DataFrame | None = None,
        scenarios: PathLike | pd.DataFrame | Scenarios | None = None,
        name: str = "case",
        correlation: float = Settings.correlation,
        samples: int = Settings.samples,
        seed: int = Settings.seed,
        base_mva: float = Settings.base_mva,
    ) -> "Case":
        """A case from DataFrames laid out like its files. Names may be a column or the index."""
        faults = Faults()
        numbers = {"correlation": correlation, "samples": samples, "seed": seed}
        settings = Settings(**read_settings(numbers | {"base_mva": base_mva}, "", faults))
        frames = {"units": units, "loads": loads, "wind": wind, "lines": lines, "buses": buses}
        given = scenario_source(scenarios)
        return assemble(Draft(str(name), _as_tables(frames), settings, given, faults))

    def replace(self, **changes: Any) -> "Case":
        """A new validated case, with any of the arguments of `from_tables` changed.

        `demand` sets the loads' MW: all of them in order, or some of them by name. Changing only
        that and `scenarios` is cheap, and the new case shares this one's grid and offers.

        Scenarios are drawn afresh when correlation, samples or seed is given, when `scenarios` is
        None, and when the farms change in a case whose scenarios were drawn.
        """
        known = [*SCHEMA, *SETTINGS, "scenarios", "demand", "name"]
        for key in changes.keys() - known:
            raise TypeError(f"A case has no {key!r} to replace.{suggestion(key, known)}")
        demand = changes.pop("demand", None)
        scenarios = scenario_source(changes.get("scenarios"))
        if scenarios is not None and len(changes) == 1:
            faults = Faults()
            checked = self._reader.read(scenarios, faults)
            faults.raise_any()
            case = dataclasses.replace(self, scenarios=checked, drawn=False)
        else:
            case = self._reassembled(changes, scenarios) if changes else self
        if demand is None:
            return case
        return dataclasses.replace(case, loads=with_demand(case.loads, demand))

    def _reassembled(
        self, changes: Mapping[str, Any], scenarios: Scenarios | TableReader | None
    ) -> "Case":
        faults = Faults()
        numbers = {key: changes.get(key, getattr(self, key)) for key in SETTINGS}
        settings = Settings(**read_settings(numbers, "", faults))
        redraw = changes.keys() & {*_DRAWING, "scenarios", *(["wind"] if self.drawn else [])}
        if scenarios is None and redraw:
            warn_if_demand_is_lost(self.scenarios.demand.columns.tolist())
        frames = {kind: changes.get(kind, getattr(self, kind, None)) for kind in SCHEMA}
        draft = Draft(
            str(changes.get("name", self.name)),
            _as_tables(frames),
            settings,
            scenarios if redraw else self.scenarios,
            faults,
            isolated=() if "buses" in changes or _drops_grid(changes) else self._kept_buses(),
        )
        case = assemble(draft)
        return case if redraw else dataclasses.replace(case, drawn=self.drawn)

    def _kept_buses(self) -> tuple[str, ...]:
        """Buses that outlive their lines, so that an outage can cut one off."""
        return self.grid.buses if len(self.grid.buses) > 1 else ()

    def __repr__(self) -> str:
        counts = ", ".join(f"{what}={count}" for what, count in self._counts().items())
        return f"Case({self.name!r}, {counts})"

    def _counts(self) -> dict[str, int]:
        return {
            "buses": len(self.grid.buses),
            "lines": len(self.lines),
            "units": len(self.units),
            "loads": len(self.loads),
            "farms": len(self.wind),
            "scenarios": len(self.scenarios),
        }

    def _repr_html_(self) -> str:
        counts = ", ".join(f"{what}: {count:,}" for what, count in self._counts().items())
        parts = [f"<p><strong>{html.escape(self.name)}</strong> ({counts})</p>"]
        tables = {kind: getattr(self, kind) for kind in ("units", "loads", "wind", "lines")}
        for kind, table in (tables | {"scenarios": self.scenarios.to_frame()}).items():
            if len(table):
                body = table.to_html(max_rows=20, max_cols=20, na_rep="", escape=True)
                parts.append(f"<details><summary>{kind}</summary>{body}</details>")
        return "\n".join(parts)


def _drops_grid(changes: Mapping[str, Any]) -> bool:
    return "lines" in changes and changes["lines"] is None


def _as_tables(frames: Mapping[str, pd.DataFrame | None]) -> dict[str, Table]:
    return {kind: Table.from_frame(f, kind) for kind, f in frames.items() if f is not None}


def scenario_source(
    given: PathLike | pd.DataFrame | Scenarios | None,
) -> Scenarios | TableReader | None:
    if given is None or isinstance(given, Scenarios):
        return given
    if isinstance(given, str | os.PathLike):
        return partial(read_table, given, sheet="scenarios")
    return lambda _: Table.from_frame(given, "scenarios")


def warn_if_demand_is_lost(uncertain: Sequence[str]) -> None:
    if uncertain:
        warn(f"Drawn scenarios vary only the wind, so demand is now fixed at {listed(uncertain)}.")


def assemble(draft: Draft) -> Case:
    """Check raw tables and make a case of them. Every way of getting a case ends here."""
    name, tables, settings, faults = draft.name, draft.tables, draft.settings, draft.faults
    for table in tables.values():
        if len(table) > limits.MAX_ROWS:
            raise CaseError(table.fault(f"has more than {limits.MAX_ROWS:,} rows."))
    units, loads, wind, lines, buses = (parse(kind, tables.get(kind), faults) for kind in SCHEMA)
    checks.check_names(units, loads, wind)
    checks.check_names(lines)
    checks.check_names(buses)
    checks.check_units(units)
    checks.check_loads(loads)
    checks.check_wind(wind)
    checks.check_lines(lines, settings.base_mva)
    bus_names = checks.find_buses(buses, lines, (units, wind), loads, draft.isolated)
    if not len(units) + len(loads) + len(wind) and not faults:
        faults.add(Fault("has no units, loads or wind.", name))
    reader = _scenario_reader(wind, loads)
    checked = None
    if draft.scenarios is None:
        checks.check_distributions(wind)
    else:
        with faults.collecting():
            checked = reader.read(draft.scenarios, faults)
    faults.raise_any()
    for parsed in (units, loads, wind, lines):
        doubts.about_names(parsed)
    doubts.about_regulation(units)
    farms, line_table = wind.frame(), lines.frame()
    return Case(
        name=name,
        units=units.frame(),
        loads=loads.frame(),
        wind=farms,
        lines=line_table,
        scenarios=sampling.draw(farms, settings) if checked is None else checked,
        grid=build_grid(bus_names, line_table, settings.base_mva),
        drawn=checked is None,
        _reader=reader,
        **dataclasses.asdict(settings),
    )


def _scenario_reader(wind: Parsed, loads: Parsed) -> ScenarioReader:
    return ScenarioReader(
        farms=names_index(wind["name"].tolist()),
        capacity=wind["capacity"],
        loads=names_index(loads["name"].tolist()),
        elastic=~np.isnan(loads["value"]),
    )
