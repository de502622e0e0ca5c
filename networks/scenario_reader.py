"""A table of scenarios, checked against the farms and loads of its case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks import doubts, limits
from networks.checks import SCENARIO_COLUMNS, check_names
from networks.errors import CaseError, Fault, Faults, quoted
from networks.headers import match_header
from networks.scenarios import Scenarios, check_size, numbered
from networks.schema import Parsed, check_printable, names_index, too_large
from networks.tables.cells import is_empty
from networks.tables.table import Table, TableReader, header_key

_SUMMARIES: Mapping[str, Callable[[NDArray[np.float64]], Any]] = {
    "total": np.sum,
    "sum": np.sum,
    "average": np.mean,
    "mean": np.mean,
}


@dataclass(frozen=True, eq=False)
class ScenarioReader:
    """Checks scenarios against a case's farms and loads."""

    farms: "pd.Index[Any]"
    capacity: NDArray[np.float64]
    loads: "pd.Index[Any]"
    elastic: NDArray[np.bool_]

    @cached_property
    def columns(self) -> list[str]:
        return [
            name for name in dict.fromkeys([*SCENARIO_COLUMNS, *self.farms, *self.loads]) if name
        ]

    def read(self, given: Scenarios | TableReader, faults: Faults) -> Scenarios:
        """`given` as the case will hold it. It means nothing if faults were added."""
        if not isinstance(given, Scenarios):
            return self._parse(given(self.columns), faults)
        if self._is_sound(given):
            return given
        names = given.probability.index
        if not (names.equals(given.wind.index) and names.equals(given.demand.index)):
            raise CaseError("The scenarios' probability, wind and demand must share one index.")
        return self._parse(Table.from_frame(given.to_frame(), "scenarios"), faults)

    def _is_sound(self, given: Scenarios) -> bool:
        """A quick pass for scenarios that need no repair. It never has to say what is wrong."""
        names = given.probability.index
        if not (
            0 < len(names) <= limits.MAX_SCENARIOS
            and names.inferred_type == "string"
            and names.is_unique
            and given.wind.columns.equals(self.farms)
            and names.equals(given.wind.index)
            and names.equals(given.demand.index)
            and (given.demand.shape[1] == 0 or self._is_sound_demand(given.demand))
        ):
            return False
        probability, wind = given.probability.to_numpy(), given.wind.to_numpy()
        return bool(
            probability.dtype == wind.dtype == float
            and (probability >= 0).all()
            and abs(probability.sum() - 1) <= limits.ROUNDING
            and ((wind >= 0) & (wind <= self.capacity)).all()
        )

    def _is_sound_demand(self, demand: pd.DataFrame) -> bool:
        positions, values = self.loads.get_indexer_for(demand.columns), demand.to_numpy()
        return bool(
            self.loads.is_unique
            and positions[0] >= 0
            and (np.diff(positions) > 0).all()
            and not self.elastic[positions].any()
            and values.dtype == float
            and (np.abs(values) <= limits.MAX_MAGNITUDE).all()
            and not any(column in demand.columns for column in SCENARIO_COLUMNS)
        )

    def _parse(self, table: Table, faults: Faults) -> Scenarios:
        check_size(len(table), len(table.header), table.source)
        if not len(table):
            faults.add(table.fault("has no scenarios. Each is a row, with a column for each farm."))
            return Scenarios.from_arrays(self.farms, np.zeros((1, len(self.farms))))
        table = _without_percent_sign(table)
        found = match_header(table, self.columns, faults, _unit)
        parsed = Parsed(table, found, {}, faults)
        names = _names(parsed)
        probability = _probabilities(parsed)
        wind = [self._wind(parsed, *farm) for farm in zip(self.farms, self.capacity, strict=True)]
        _check_no_summary(parsed, names, wind)
        doubts.about_wind(parsed, wind, self.capacity)
        listed = [load in found and load not in SCENARIO_COLUMNS for load in self.loads]
        uncertain = self.loads[listed]
        demand = [_megawatts(parsed, load) for load in uncertain]
        for load in self.loads[np.array(listed, dtype=bool) & self.elastic]:
            elastic = "is an elastic load, and only inelastic demand can differ by scenario."
            faults.add(table.fault(elastic, column=found[load]))

        def frame(columns: list[NDArray[np.float64]], titles: "pd.Index[Any]") -> pd.DataFrame:
            values = np.array(columns, dtype=float).reshape(len(columns), len(table)).T
            return pd.DataFrame(values, index=names, columns=titles, copy=False)

        return Scenarios(
            pd.Series(probability, index=names, name="probability"),
            frame(wind, self.farms),
            frame(demand, uncertain),
        )

    def _wind(self, parsed: Parsed, farm: str, capacity: float) -> NDArray[np.float64]:
        if farm not in parsed.positions:
            if farm:
                missing = f"there is no column for the farm {quoted(farm)}."
                parsed.faults.add(Fault(missing, parsed.table.source, parsed.table.header_row))
            return np.zeros(len(parsed))
        wind = _megawatts(parsed, farm)
        parsed.refuse(wind < 0, farm, lambda i: f"{wind[i]:g} MW of wind is negative.")
        parsed.refuse(
            (wind > capacity * (1 + limits.ROUNDING)) & (capacity >= 0),
            farm,
            lambda i: f"{wind[i]:.10g} MW is above the farm's capacity, {capacity:.10g} MW.",
        )
        return np.minimum(wind, capacity)


def _unit(column: str) -> str | None:
    return None if column in SCENARIO_COLUMNS else "MW"


def _without_percent_sign(table: Table) -> Table:
    """Percentages show themselves by summing to 100, so "probability (%)" says nothing new."""
    spellings = ("probability(%)", "probability[%]", "probability%")
    header = tuple("probability" if header_key(t) in spellings else t for t in table.header)
    return table if header == table.header else replace(table, header=header)


def _names(parsed: Parsed) -> "pd.Index[Any]":
    numbers = numbered(len(parsed))
    if "name" not in parsed.positions:
        return numbers
    given = parsed.table.text(parsed.positions["name"])
    check_printable(parsed, "name", given)
    names = names_index([name or number for name, number in zip(given, numbers, strict=True)])
    if not names.is_unique:
        parsed.values["name"] = names.to_numpy()
        check_names(parsed)
    return names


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


def _megawatts(parsed: Parsed, column: str) -> NDArray[np.float64]:
    values = parsed.table.numbers(parsed.positions[column], parsed.faults, required=True)
    huge = np.abs(values) > limits.MAX_MAGNITUDE
    parsed.refuse(huge, column, lambda i: too_large(values[i]))
    return np.where(huge, np.nan, values)


def _probabilities(parsed: Parsed) -> NDArray[np.float64]:
    table, column = parsed.table, parsed.positions.get("probability")
    if column is None or all(map(is_empty, table.columns[column])):
        return np.full(len(table), 1 / len(table))
    values = table.numbers(column, parsed.faults, percent=True, required=True)
    outside = (values < 0) | (values > limits.MAX_MAGNITUDE)
    parsed.refuse(outside, "probability", lambda i: f"{values[i]:g} is not a probability.")
    if outside.any() or np.isnan(values).any():
        return values
    total = float(values.sum())
    if abs(total - 1) <= limits.ROUNDING:
        return values
    if min(abs(total - 1), abs(total / 100 - 1)) <= limits.PROBABILITY_TOLERANCE:
        return values / total
    wrong_sum = (
        f"the probabilities sum to {total:.8g}, not to 1 (or 100%). Correct them, or remove the "
        "column to make them equal."
    )
    parsed.faults.add(table.fault(wrong_sum, column=column))
    return values
