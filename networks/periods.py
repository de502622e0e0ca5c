"""The periods of a case: how long each is, and which numbers of the other tables vary by period."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks.schema import names_index
from networks.tables.table import header_key, is_remark

# A column headed by a name alone varies these.
BARE_COLUMNS = {"units": "capacity", "loads": "demand"}


class Cell(NamedTuple):
    """The place of one number in a case's tables."""

    kind: str
    column: str
    row: int


@dataclass(frozen=True, eq=False)
class Periods:
    """`values` has a row for each period, and a column for each of `cells`, headed by `titles`.

    A case without periods has no `names`, and one row: its hour.
    """

    names: "pd.Index[Any]"
    hours: NDArray[np.float64]
    cells: tuple[Cell, ...]
    titles: tuple[str, ...]
    values: NDArray[np.float64]

    @cached_property
    def frame(self) -> pd.DataFrame:
        body = np.column_stack([self.hours, self.values])[: len(self.names)]
        return pd.DataFrame(body, self.names, pd.Index(["hours", *self.titles], dtype=object))

    @cached_property
    def varied(self) -> dict[tuple[str, str], tuple[list[int], list[int]]]:
        """For each table and column that varies: its rows that do, and their places in `values`."""
        found: dict[tuple[str, str], tuple[list[int], list[int]]] = {}
        for place, cell in enumerate(self.cells):
            rows, places = found.setdefault((cell.kind, cell.column), ([], []))
            rows.append(cell.row)
            places.append(place)
        return found

    def spread(self, kind: str, column: str, usual: NDArray[np.float64]) -> NDArray[np.float64]:
        """A column by period and row, given the `usual` values in its own table. Read-only."""
        spread = np.broadcast_to(usual, (len(self.hours), len(usual)))
        if (kind, column) in self.varied:
            rows, places = self.varied[kind, column]
            spread = spread.copy()
            spread[:, rows] = self.values[:, places]
            spread.flags.writeable = False
        return spread

    def table_at(self, period: int, kind: str, table: pd.DataFrame) -> pd.DataFrame:
        """A table with the numbers of one period. It is `table` itself if none varies."""
        changed = {}
        for (varied_kind, column), (rows, places) in self.varied.items():
            if varied_kind == kind:
                changed[column] = np.array(table[column], dtype=float)
                changed[column][rows] = self.values[period, places]
        return table.assign(**changed) if changed else table

    def during(self, stretch: slice) -> "Periods":
        names, hours, values = self.names[stretch], self.hours[stretch], self.values[stretch]
        return replace(self, names=names, hours=hours, values=values)

    def with_columns(self, columns: Mapping[Cell, tuple[str, NDArray[np.float64]]]) -> "Periods":
        """With these titles and values, in place of any that the same cells had."""
        kept = zip(self.cells, self.titles, self.values.T, strict=True)
        merged = {cell: (title, values) for cell, title, values in kept} | dict(columns)
        values = np.array([values for _, values in merged.values()], dtype=float)
        return replace(
            self,
            cells=tuple(merged),
            titles=tuple(title for title, _ in merged.values()),
            values=values.reshape(len(merged), len(self.hours)).T,
        )


def bare_periods(names: "pd.Index[Any]", hours: NDArray[np.float64]) -> Periods:
    hours.flags.writeable = False
    return Periods(names, hours, (), (), np.empty((len(hours), 0)))


def ever(values: NDArray[Any]) -> NDArray[np.bool_]:
    """For each row of a table, whether its `values` are true, or not 0, in some period."""
    return np.asarray(values.any(axis=0))


def title_of(kind: str, name: str, column: str) -> str:
    """The header of a varied number. A name that could be taken for more keeps its column."""
    bare = BARE_COLUMNS.get(kind) == column and not is_reserved(name)
    return name if bare else f"{name}.{column}"


def is_reserved(title: str) -> bool:
    return header_key(title) in ("name", "hours") or is_remark(title)


ONE_HOUR = bare_periods(names_index([]), np.ones(1))
