"""Which scenario and period each row of a scenarios table belongs to, and how likely it is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks import limits
from networks.checks import check_names
from networks.errors import Fault, listed, quoted
from networks.period_names import describe_periods, period_name, period_positions
from networks.scenarios import numbered
from networks.schema import Parsed, check_printable, names_index
from networks.tables.cells import is_empty


@dataclass(frozen=True, eq=False)
class Rows:
    """The scenarios' `names`, and for each row the position of its scenario and of its period."""

    names: "pd.Index[Any]"
    scenario: NDArray[np.intp]
    period: NDArray[np.intp]

    @property
    def order(self) -> NDArray[np.intp]:
        return np.lexsort((self.period, self.scenario))


def single_rows(parsed: Parsed) -> Rows:
    """Each row is a scenario."""
    names = numbered(len(parsed))
    if "name" in parsed.positions:
        given = _given_names(parsed)
        names = names_index([name or number for name, number in zip(given, names, strict=True)])
        if not names.is_unique:
            parsed.values["name"] = names.to_numpy()
            check_names(parsed)
    return Rows(names, np.arange(len(parsed)), np.zeros(len(parsed), dtype=np.intp))


def path_rows(parsed: Parsed, periods: "pd.Index[Any]") -> Rows | None:
    """Each row is one period of a scenario. None if that cannot be made out."""
    table = parsed.table
    if "period" not in parsed.positions:
        missing = "the case has periods, so this needs a column 'period', and a row for each."
        parsed.faults.add(Fault(missing, table.source, table.header_row))
        return None
    labels = [period_name(cell) for cell in table.columns[parsed.positions["period"]]]
    period = np.array(period_positions(labels, periods), dtype=np.intp)
    parsed.refuse(
        period < 0,
        "period",
        lambda i: f"{quoted(labels[i])} is not a period of the case. {describe_periods(periods)}",
    )
    given = _given_names(parsed) if "name" in parsed.positions else [""] * len(parsed)
    if any(given):
        blank = np.array([not name for name in given])
        parsed.refuse(blank, "name", lambda _: "is empty. Name the scenario in each of its rows.")
        if blank.any():
            return None
        scenario, names = pd.factorize(np.array(given, dtype=object))
        rows = Rows(names_index(names.tolist()), scenario, period)
    else:
        scenario = np.asarray(pd.Series(period).groupby(period).cumcount(), dtype=np.intp)
        rows = Rows(numbered(int(scenario.max()) + 1), scenario, period)
    return rows if (period >= 0).all() and _is_complete(parsed, rows, periods) else None


def _given_names(parsed: Parsed) -> list[str]:
    given = parsed.table.text(parsed.positions["name"])
    check_printable(parsed, "name", given)
    return given


def _is_complete(parsed: Parsed, rows: Rows, periods: "pd.Index[Any]") -> bool:
    repeated = pd.Index(rows.scenario * len(periods) + rows.period).duplicated()
    parsed.refuse(
        repeated,
        "period",
        lambda i: (
            f"scenario {quoted(rows.names[rows.scenario[i]])} has period "
            f"{quoted(periods[rows.period[i]])} twice. Keep one row."
        ),
    )

    def lacking(scenario: int) -> Fault:
        absent = periods.delete(np.unique(rows.period[rows.scenario == scenario]))
        name, which = quoted(rows.names[scenario]), listed(absent.tolist(), 4)
        return parsed.table.fault(f"scenario {name} has no row for period {which}.")

    short = np.bincount(rows.scenario[~repeated]) < len(periods)
    parsed.faults.add_where(short, lacking)
    return not (repeated.any() or short.any())


def read_probabilities(parsed: Parsed, rows: Rows) -> NDArray[np.float64]:
    table, column = parsed.table, parsed.positions.get("probability")
    count = len(rows.names)
    if column is None or all(map(is_empty, table.columns[column])):
        return np.full(count, 1 / count)
    before = len(parsed.faults)
    given = table.numbers(column, parsed.faults, percent=True, required=count == len(table))
    outside = (given < 0) | (given > limits.MAX_MAGNITUDE)
    parsed.refuse(outside, "probability", lambda i: f"{given[i]:g} is not a probability.")
    # A path may state its probability in just one of its rows.
    values = np.asarray(pd.Series(given).groupby(rows.scenario).first(), dtype=np.float64)
    if len(parsed.faults) == before:
        _check_shared(parsed, rows, given, values[rows.scenario])
    if len(parsed.faults) > before:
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


def _check_shared(
    parsed: Parsed, rows: Rows, given: NDArray[np.float64], first: NDArray[np.float64]
) -> None:
    def name(i: int) -> str:
        return f"scenario {quoted(rows.names[rows.scenario[i]])}"

    parsed.refuse(
        np.isnan(first) & (rows.period == 0), "probability", lambda i: f"{name(i)} has none."
    )
    parsed.refuse(
        np.abs(given - first) > limits.ROUNDING,
        "probability",
        lambda i: f"{name(i)} has {given[i]:g} here, and {first[i]:g} above. A path has only one.",
    )
