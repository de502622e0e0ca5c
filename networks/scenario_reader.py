"""A table of scenarios, checked against the periods, farms, loads and units of its case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks import doubts, limits
from networks.checks import SCENARIO_COLUMNS
from networks.errors import CaseError, Fault, Faults, quoted
from networks.headers import match_header
from networks.scenario_rows import path_rows, read_probabilities, single_rows
from networks.scenarios import Scenarios, check_size, row_index
from networks.schema import Column, Parsed, names_index, numbers_in
from networks.tables.table import Table, TableReader, header_key

_MEGAWATTS = Column("power", "MW")
_SUMMARIES: Mapping[str, Callable[[NDArray[np.float64]], Any]] = {
    "total": np.sum,
    "sum": np.sum,
    "average": np.mean,
    "mean": np.mean,
}


@dataclass(frozen=True, eq=False)
class ScenarioReader:
    """Checks scenarios against a case. `capacity` is by period and farm."""

    periods: "pd.Index[Any]"
    farms: "pd.Index[Any]"
    capacity: NDArray[np.float64]
    loads: "pd.Index[Any]"
    elastic: NDArray[np.bool_]
    units: "pd.Index[Any]"
    unit_capacity: NDArray[np.float64]

    @property
    def reserved(self) -> tuple[str, ...]:
        return (*SCENARIO_COLUMNS, "period") if len(self.periods) else SCENARIO_COLUMNS

    @cached_property
    def columns(self) -> list[str]:
        names = dict.fromkeys([*self.reserved, *self.farms, *self.loads, *self.units])
        return [name for name in names if name]

    def read(self, given: Scenarios | TableReader, faults: Faults, doubt: bool = True) -> Scenarios:
        """`given` as the case will hold it. It means nothing if faults were added."""
        if isinstance(given, Scenarios) and self._is_sound(given):
            scenarios, source = given, "scenarios"
        else:
            table = _as_table(given) if isinstance(given, Scenarios) else given(self.columns)
            scenarios, source = self._parse(table, faults), table.source
        # Beside a fault, a doubt may be no more than its echo.
        if doubt and not faults:
            doubts.about_wind(scenarios.wind.to_numpy(), self.capacity, source)
        return scenarios

    def _is_sound(self, given: Scenarios) -> bool:
        """A quick pass for scenarios that need no repair. It never has to say what is wrong."""
        names = given.probability.index
        if not (
            0 < len(names) <= limits.MAX_SCENARIOS
            and names.inferred_type == "string"
            and names.is_unique
            and given.wind.columns.equals(self.farms)
        ):
            return False
        rows = row_index(names, self.periods)
        if not all(rows.equals(t.index) for t in (given.wind, given.demand, given.availability)):
            return False
        probability, wind = given.probability.to_numpy(), given.paths()
        most = np.where(self.elastic, -np.inf, limits.MAX_MAGNITUDE)
        return bool(
            probability.dtype == wind.dtype == float
            and (probability >= 0).all()
            and abs(probability.sum() - 1) <= limits.ROUNDING
            and ((wind >= 0) & (wind <= self.capacity)).all()
            and self._is_within(given.demand, self.loads, -limits.MAX_MAGNITUDE, most)
            and self._is_within(given.availability, self.units, 0.0, self.unit_capacity)
        )

    def _is_within(
        self, table: pd.DataFrame, names: "pd.Index[Any]", least: float, most: NDArray[np.float64]
    ) -> bool:
        """Whether the columns are some of `names`, in order, and keep to their limits."""
        if not table.shape[1] or not names.is_unique:
            return not table.shape[1]
        positions, values = names.get_indexer_for(table.columns), table.to_numpy()
        return bool(
            positions[0] >= 0
            and (np.diff(positions) > 0).all()
            and values.dtype == float
            and ((values >= least) & (values <= most[positions])).all()
            and not any(column in table.columns for column in self.reserved)
        )

    def _parse(self, table: Table, faults: Faults) -> Scenarios:
        check_size(len(table), len(table.header), table.source)
        if not len(table):
            empty = "has no scenarios. Each is a row, with a column for each farm."
            raise CaseError(table.fault(empty))
        self._check_periods_expected(table)
        table = _without_percent_sign(table)
        parsed = Parsed(table, match_header(table, self.columns, faults, self._unit), {}, faults)
        rows = path_rows(parsed, self.periods) if len(self.periods) else single_rows(parsed)
        if rows is None:
            return Scenarios.from_arrays(self.farms, np.zeros((1, len(self.farms))))
        probability = read_probabilities(parsed, rows)
        wind = self._wind(parsed, rows.period)
        if not len(self.periods):
            _check_no_summary(parsed, rows.names, list(wind.values()))
        index, order = row_index(rows.names, self.periods), rows.order

        def frame(columns: Mapping[str, NDArray[np.float64]]) -> pd.DataFrame:
            values = np.array(list(columns.values()), dtype=float).reshape(-1, len(table))
            return pd.DataFrame(values.T[order], index, names_index(list(columns)), copy=False)

        return Scenarios(
            pd.Series(probability, index=rows.names, name="probability"),
            frame(wind),
            frame(self._demand(parsed)),
            frame(self._availability(parsed)),
        )

    def _check_periods_expected(self, table: Table) -> None:
        if "period" in self.farms and len(self.periods):
            raise CaseError(table.fault("has a column 'period' of its own. Rename that farm."))
        keys = list(map(header_key, table.header))
        if "period" in keys and "period" not in map(header_key, self.columns):
            advice = "the case has no periods. Give it a periods table, or remove this column."
            raise CaseError(table.fault(advice, column=keys.index("period")))

    def _unit(self, column: str) -> str | None:
        return None if column in self.reserved else "MW"

    def _is_given(self, parsed: Parsed, name: str) -> bool:
        return name in parsed.positions and name not in self.reserved

    def _wind(self, parsed: Parsed, period: NDArray[np.intp]) -> dict[str, NDArray[np.float64]]:
        wind = {}
        for farm, capacity in zip(self.farms, self.capacity.T, strict=True):
            if farm in parsed.positions:
                wind[farm] = _available(parsed, farm, capacity[period], "farm")
            elif farm:
                missing = f"there is no column for the farm {quoted(farm)}."
                parsed.faults.add(Fault(missing, parsed.table.source, parsed.table.header_row))
        return wind

    def _demand(self, parsed: Parsed) -> dict[str, NDArray[np.float64]]:
        demand = {ld: _megawatts(parsed, ld) for ld in self.loads if self._is_given(parsed, ld)}
        for load in self.loads[self.elastic]:
            if load in demand:
                elastic = "is an elastic load, and only inelastic demand can differ by scenario."
                parsed.faults.add(parsed.table.fault(elastic, column=parsed.positions[load]))
        return demand

    def _availability(self, parsed: Parsed) -> dict[str, NDArray[np.float64]]:
        return {
            unit: _available(parsed, unit, np.full(len(parsed), capacity), "unit")
            for unit, capacity in zip(self.units, self.unit_capacity, strict=True)
            if self._is_given(parsed, unit)
        }


def _as_table(given: Scenarios) -> Table:
    rows, names = given.wind.index, given.probability.index
    named = rows if rows.nlevels == 1 else rows.get_level_values(0).unique()
    if not (named.equals(names) and rows.equals(given.demand.index)) or not rows.equals(
        given.availability.index
    ):
        raise CaseError("The scenarios' probability, wind and demand must share one index.")
    frame = given.to_frame()
    if rows.nlevels == 2:
        frame = frame.rename_axis(["name", "period"])
    return Table.from_frame(frame, "scenarios")


def _available(
    parsed: Parsed, name: str, capacity: NDArray[np.float64], what: str
) -> NDArray[np.float64]:
    power, of = _megawatts(parsed, name), "wind" if what == "farm" else "capacity"
    parsed.refuse(power < 0, name, lambda i: f"{power[i]:g} MW of {of} is negative.")
    parsed.refuse(
        (power > capacity * (1 + limits.ROUNDING)) & (capacity >= 0),
        name,
        lambda i: f"{power[i]:.10g} MW is above the {what}'s capacity, {capacity[i]:.10g} MW.",
    )
    return np.minimum(power, capacity)


def _megawatts(parsed: Parsed, column: str) -> NDArray[np.float64]:
    position = parsed.positions[column]
    return numbers_in(parsed.table, position, _MEGAWATTS, parsed.faults, required=True)


def _without_percent_sign(table: Table) -> Table:
    """Percentages show themselves by summing to 100, so "probability (%)" says nothing new."""
    spellings = ("probability(%)", "probability[%]", "probability%")
    header = tuple("probability" if header_key(t) in spellings else t for t in table.header)
    return table if header == table.header else replace(table, header=header)


def _check_no_summary(
    parsed: Parsed, names: "pd.Index[Any]", wind: list[NDArray[np.float64]]
) -> None:
    """A row of totals or averages under the table would pass for one more scenario."""
    summary = _SUMMARIES.get(header_key(names[-1]))
    if summary and wind and len(names) > 2 and "probability" not in parsed.positions:
        with np.errstate(invalid="ignore"):
            matches = all(
                np.isclose(summary(mw[:-1]), mw[-1], rtol=limits.DISPLAYED) for mw in wind
            )
        if matches:
            advice = "sums up the rows above it. Remove it, or rename it if it is a scenario."
            parsed.faults.add(parsed.table.fault(f"{quoted(names[-1])} {advice}", len(names) - 1))
