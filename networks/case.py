"""A market: who offers and who demands what, where and when, and what the wind may do."""

import dataclasses
import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks import revisions
from networks.assembly import checked_parts
from networks.draft import Draft
from networks.errors import CaseError, Faults, listed, quoted, suggestion, warn
from networks.grid import Grid, build_grid
from networks.period_names import find_period, find_stretch
from networks.periods import ONE_HOUR, Periods
from networks.scenario_reader import ScenarioReader
from networks.scenarios import Scenarios, during
from networks.schema import BRANCHES, SCHEMA, TABLES
from networks.settings import SETTINGS, Settings, read_settings
from networks.tables import Table, read_table
from networks.tables.staging import PathLike
from networks.tables.table import TableReader

_DRAWING = ("correlation", "correlations", "autocorrelation", "samples", "seed")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Case:
    """A validated case. Get one from `load_case` or `Case.from_tables`; vary it with `replace`.

    The tables are indexed by name and hold every column, with defaults filled in. One that was not
    given has no rows. NaN means that a load cannot be shed (shed_cost) or is inelastic (value),
    that a farm has no distribution (mean, std) or is built already (build_cost), that a unit's
    first output is free (initial), or that a store is cyclic (initial). `drawn` says whether the
    scenarios come from the farms' distributions.

    A number that varies by period stands in `periods`; `by_period` gives it either way. A case
    without periods is one hour.
    """

    name: str
    units: pd.DataFrame
    loads: pd.DataFrame
    wind: pd.DataFrame
    storage: pd.DataFrame
    lines: pd.DataFrame
    links: pd.DataFrame
    buses: pd.DataFrame
    quotas: pd.DataFrame
    correlations: pd.DataFrame
    scenarios: Scenarios
    grid: Grid
    correlation: float
    autocorrelation: float
    loss_pieces: int
    samples: int
    seed: int
    base_mva: float
    drawn: bool
    _periods: Periods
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
        periods: pd.DataFrame | None = None,
        storage: pd.DataFrame | None = None,
        links: pd.DataFrame | None = None,
        quotas: pd.DataFrame | None = None,
        correlations: pd.DataFrame | None = None,
        autocorrelation: float = Settings.autocorrelation,
        loss_pieces: int = Settings.loss_pieces,
    ) -> "Case":
        """A case from DataFrames laid out like its files. Names may be a column or the index."""
        faults = Faults()
        numbers = {"correlation": correlation, "samples": samples, "seed": seed}
        numbers |= {"base_mva": base_mva, "autocorrelation": autocorrelation}
        numbers |= {"loss_pieces": loss_pieces}
        settings = Settings(**read_settings(numbers, "", faults))
        frames = {"units": units, "loads": loads, "wind": wind, "storage": storage}
        frames |= {"lines": lines, "links": links, "buses": buses, "periods": periods}
        frames |= {"quotas": quotas, "correlations": correlations}
        given = scenario_source(scenarios)
        return assemble(Draft(str(name), _as_tables(frames), settings, given, faults))

    @property
    def periods(self) -> pd.DataFrame:
        """Each period's `hours`, and the numbers that vary. It has no rows if there are none."""
        return self._periods.frame

    @property
    def hours(self) -> NDArray[np.float64]:
        """The length of each period: [1] for a case without periods."""
        return self._periods.hours

    def by_period(self, table: str, column: str) -> NDArray[np.float64]:
        """A column of numbers as a read-only array, by period and row, whether it varies or not."""
        if table not in SCHEMA:
            raise CaseError(f"{quoted(table)} is not among the tables {listed(list(SCHEMA))}.")
        if column not in (numbers := [c.name for c in SCHEMA[table] if c.unit]):
            raise CaseError(f"{table} has no number {quoted(column)}.{suggestion(column, numbers)}")
        return self._periods.spread(table, column, getattr(self, table)[column].to_numpy())

    def varies(self, table: str, column: str | None = None) -> bool:
        """Whether `periods` gives this column of a table, or any, for some of its rows."""
        return any(kind == table and column in (None, c) for kind, c in self._periods.varied)

    @cached_property
    def grids(self) -> tuple[Grid, ...]:
        """The grid in each period. All are `grid` itself, unless the lines vary."""
        lines = (self._periods.table_at(t, "lines", self.lines) for t in range(len(self.hours)))
        return tuple(map(self._grid_of, lines))

    def _grid_of(self, lines: pd.DataFrame) -> Grid:
        same = lines is self.lines
        return self.grid if same else build_grid(self.grid.buses, lines, self.base_mva)

    def at(self, period: str | int) -> "Case":
        """One period, by name or position, as an hour by itself: no ramps, stores or quotas."""
        count = len(self.hours)
        is_position = isinstance(period, int | np.integer)
        t = int(period) if is_position else find_period(period, self._periods.names)
        if not -count <= t < count:
            raise CaseError(f"There is no period at position {t}: the case has {count}.")
        t %= count
        kinds = ("units", "loads", "wind", "lines", "links")
        tables = {kind: self._periods.table_at(t, kind, getattr(self, kind)) for kind in kinds}
        tables["units"] = tables["units"].assign(ramp_up=np.inf, ramp_down=np.inf, initial=np.nan)
        tables |= {"storage": self.storage.iloc[:0], "quotas": self.quotas.iloc[:0, :2]}
        grid = self._grid_of(tables["lines"])
        return self._during(slice(t, t + 1), ONE_HOUR, grid=grid, **tables)

    def between(self, first: Any = None, last: Any = None) -> "Case":
        """The periods from the one named `first` to `last`, both included. None is that end.

        Units keep their initial outputs only if the stretch starts where the case does. Stores
        keep their initial and final levels, and quotas shrink in proportion to the hours.
        """
        if not len(self.periods):
            raise CaseError(f"{self.name} has no periods to take a stretch of.")
        stretch = find_stretch(first, last, self.periods.index)
        periods = self._periods.during(stretch)
        if len(periods.hours) == len(self.hours):
            return self
        units = self.units.assign(initial=np.nan) if stretch.start else self.units
        revisions.check_reach(units, self.storage, periods)
        quotas, share = self.quotas, periods.hours.sum() / self.hours.sum()
        if len(quotas):
            warn(f"The stretch gets {share:.1%} of {listed(quotas.index.tolist())}, by its hours.")
            quotas = quotas.assign(**{end: quotas[end] * share for end in ("minimum", "maximum")})
        return self._during(stretch, periods, units=units, quotas=quotas)

    def _during(self, stretch: slice, periods: Periods, **parts: Any) -> "Case":
        capacity = self._reader.capacity[stretch]
        return dataclasses.replace(
            self,
            scenarios=during(self.scenarios, stretch, periods.names),
            # A draw for the stretch alone would give other scenarios, if any.
            drawn=self.drawn and len(self.scenarios) == 1 and self.wind.empty,
            _periods=periods,
            _reader=dataclasses.replace(self._reader, periods=periods.names, capacity=capacity),
            **parts,
        )

    def replace(self, **changes: Any) -> "Case":
        """A new validated case, with any of the arguments of `from_tables` changed.

        `demand` sets the loads' MW: all of them in order, or some of them by name, and by period
        if there are periods. `initial` maps units to their MW, and stores to their MWh, at the
        start; a store keeps its final level, or if it had none must end as it starts. Changing
        only these two and `scenarios` is cheap, and the new case shares this one's grid.

        A number that varies by period is changed in `periods`. It goes when its row does.

        Scenarios are drawn afresh when a correlation, samples or seed is given, when `scenarios`
        is None, and when what they were drawn from changes.
        """
        known = [*TABLES, *SETTINGS, "scenarios", "demand", "initial", "name"]
        for key in changes.keys() - known:
            raise TypeError(f"A case has no {key!r} to replace.{suggestion(key, known)}")
        demand, initial = changes.pop("demand", None), changes.pop("initial", None)
        scenarios = scenario_source(changes.get("scenarios"))
        if scenarios is not None and len(changes) == 1:
            faults = Faults()
            with faults.collecting():
                checked = self._reader.read(scenarios, faults)
            faults.raise_any()
            case = dataclasses.replace(self, scenarios=checked, drawn=False)
        else:
            case = self._reassembled(changes, scenarios) if changes else self
        case = case if demand is None else case._with_demand(demand)
        return case if initial is None else case._with_initial(initial)

    def _with_demand(self, demand: Any) -> "Case":
        megawatts = revisions.demand_by_period(self.loads, self._periods, demand)
        if not len(self._periods.names):
            return dataclasses.replace(self, loads=self.loads.assign(demand=megawatts[0].copy()))
        periods = revisions.with_varied_demand(self.loads, self._periods, megawatts)
        return dataclasses.replace(self, _periods=periods)

    def _with_initial(self, initial: Any) -> "Case":
        units, storage = revisions.with_initial(self.units, self.storage, initial)
        revisions.check_reach(units, storage, self._periods)
        return dataclasses.replace(self, units=units, storage=storage)

    def _reassembled(
        self, changes: Mapping[str, Any], scenarios: Scenarios | TableReader | None
    ) -> "Case":
        faults = Faults()
        numbers = {key: changes.get(key, getattr(self, key)) for key in SETTINGS}
        settings = Settings(**read_settings(numbers, "", faults))
        sources = ("wind", "units", "periods") if self.drawn else ()
        redraw = changes.keys() & {*_DRAWING, "scenarios", *sources}
        if scenarios is None and redraw:
            warn_if_uncertainty_is_lost(self)
        own = {kind: getattr(self, kind) for kind in TABLES if len(getattr(self, kind))}
        if not self.buses["zone"].to_numpy().any():
            own.pop("buses", None)
        frames = own | {kind: changes[kind] for kind in TABLES if kind in changes}
        tables = _as_tables(frames)
        if "periods" in own and "periods" not in changes:
            kept = revisions.still_varied(self._periods, own, tables, changes.keys())
            tables["periods"] = Table.from_frame(kept, "periods")
        unwired = "lines" in changes and all(frames.get(kind) is None for kind in BRANCHES)
        draft = Draft(
            str(changes.get("name", self.name)),
            tables,
            settings,
            scenarios if redraw else self.scenarios,
            faults,
            isolated=() if "buses" in changes or unwired else self._kept_buses(),
            familiar={*TABLES, "scenarios"} - changes.keys(),
        )
        case = assemble(draft)
        if "periods" not in changes:
            revisions.warn_if_overruled(self._periods, own, vars(case))
        return case if redraw else dataclasses.replace(case, drawn=self.drawn)

    def _kept_buses(self) -> tuple[str, ...]:
        """Buses that outlive their lines, so that an outage can cut one off."""
        return self.grid.buses if len(self.grid.buses) > 1 else ()

    def __repr__(self) -> str:
        counts = ", ".join(f"{what}={count}" for what, count in self._counts().items())
        return f"Case({self.name!r}, {counts})"

    def _counts(self) -> dict[str, int]:
        more = {"stores": self.storage, "links": self.links, "periods": self.periods}
        return {
            "buses": len(self.grid.buses),
            "lines": len(self.lines),
            "units": len(self.units),
            "loads": len(self.loads),
            "farms": len(self.wind),
            "scenarios": len(self.scenarios),
        } | {what: len(table) for what, table in more.items() if len(table)}

    def _repr_html_(self) -> str:
        counts = ", ".join(f"{what}: {count:,}" for what, count in self._counts().items())
        parts = [f"<p><strong>{html.escape(self.name)}</strong> ({counts})</p>"]
        tables = {kind: getattr(self, kind) for kind in TABLES if kind != "buses"}
        for kind, table in (tables | {"scenarios": self.scenarios.to_frame()}).items():
            if len(table):
                body = table.to_html(max_rows=20, max_cols=20, na_rep="", escape=True)
                parts.append(f"<details><summary>{kind}</summary>{body}</details>")
        return "\n".join(parts)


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


def warn_if_uncertainty_is_lost(case: Case, uncertain: Sequence[str] | None = None) -> None:
    """Before a draw replaces scenarios in which these loads and units, or else its own, varied."""
    if uncertain is None:
        uncertain = [*case.scenarios.demand.columns, *case.scenarios.availability.columns]
    if loads := [name for name in uncertain if name in case.loads.index]:
        warn(f"Drawn scenarios vary only the wind, so demand is now fixed at {listed(loads)}.")
    reliable = case.units.index[case.units["outage_rate"] == 0]
    if units := [name for name in uncertain if name in reliable]:
        warn(f"With no outage_rate, {listed(units)} cannot fail in drawn scenarios.")


def assemble(draft: Draft) -> Case:
    """Check raw tables and make a case of them. Every way of getting a case ends here."""
    return Case(**checked_parts(draft))
