"""The columns of a case's tables, and how a raw table is read against them."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks import limits
from networks.errors import Fault, Faults, listed, quoted
from networks.headers import likeliest, match_header
from networks.tables.table import Table, is_remark

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Column:
    """`unit` is None for text. `default` is a number, another column, "", or None if required.

    A number `varies` if the periods table may give it a value for each period.
    """

    name: str
    unit: str | None = None
    default: float | str | None = None
    varies: bool = True


def _regulation(price: str) -> tuple[Column, ...]:
    return (
        Column("up_limit", "MW", 0.0),
        Column("down_limit", "MW", 0.0),
        Column("up_cost", "currency/MWh", price),
        Column("down_cost", "currency/MWh", price),
        Column("up_slope", "currency/MWh per MW", "slope"),
        Column("down_slope", "currency/MWh per MW", "slope"),
    )


SCHEMA: Mapping[str, tuple[Column, ...]] = {
    "units": (
        Column("name"),
        Column("bus"),
        Column("capacity", "MW"),
        Column("cost", "currency/MWh"),
        Column("minimum", "MW", 0.0),
        Column("slope", "currency/MWh per MW", 0.0),
        Column("fixed_cost", "currency/h", 0.0),
        *_regulation("cost"),
        Column("ramp_up", "MW/h", math.inf),
        Column("ramp_down", "MW/h", math.inf),
        Column("initial", "MW", math.nan, varies=False),
        Column("up_reserve_cost", "currency/MW per h", math.nan),
        Column("down_reserve_cost", "currency/MW per h", math.nan),
        Column("outage_rate", "share", 0.0, varies=False),
        Column("repair_time", "h", math.inf, varies=False),
        Column("owner", default=""),
        Column("part_of", default=""),
    ),
    "loads": (
        Column("name"),
        Column("bus"),
        Column("demand", "MW"),
        Column("shed_cost", "currency/MWh", math.nan),
        Column("value", "currency/MWh", math.nan),
        Column("slope", "currency/MWh per MW", 0.0),
        *_regulation("value"),
    ),
    "wind": (
        Column("name"),
        Column("bus"),
        Column("capacity", "MW"),
        Column("cost", "currency/MWh", 0.0),
        Column("mean", "per unit", math.nan),
        Column("std", "per unit", math.nan),
        Column("build_cost", "currency/MW per h", math.nan),
        Column("owner", default=""),
    ),
    "storage": (
        Column("name"),
        Column("bus"),
        Column("capacity", "MW"),
        Column("energy", "MWh"),
        Column("charge_capacity", "MW", "capacity"),
        Column("charge_efficiency", "share", 1.0),
        Column("discharge_efficiency", "share", 1.0),
        Column("initial", "MWh", math.nan, varies=False),
        Column("final", "MWh", "initial", varies=False),
        Column("minimum", "MWh", 0.0),
        Column("cost", "currency/MWh", 0.0),
        Column("charge_cost", "currency/MWh", 0.0),
        Column("inflow", "MW", 0.0),
        Column("standing_loss", "share", 0.0),
        Column("up_limit", "MW", 0.0),
        Column("down_limit", "MW", 0.0),
        Column("regulation_cost", "currency/MWh", 0.0),
        Column("owner", default=""),
    ),
    "lines": (
        Column("name"),
        Column("from_bus"),
        Column("to_bus"),
        Column("reactance", "per unit"),
        Column("capacity", "MW", math.inf),
        Column("shift", "degrees", 0.0),
        Column("min_angle", "degrees", -math.inf),
        Column("max_angle", "degrees", math.inf),
        Column("resistance", "per unit", 0.0),
    ),
    "links": (
        Column("name"),
        Column("from_bus"),
        Column("to_bus"),
        Column("capacity", "MW"),
        Column("reverse_capacity", "MW", "capacity"),
        Column("efficiency", "share", 1.0),
        Column("cost", "currency/MWh", 0.0),
        Column("minimum", "MW", 0.0),
    ),
    "buses": (Column("name"), Column("zone", default="")),
}
# In these, most columns are headed by the names of a case's own units, loads or farms.
WIDE_TABLES = {
    "periods": ("name", "hours"),
    "quotas": ("name", "minimum", "maximum"),
    "correlations": ("name",),
}
TABLES = (*SCHEMA, *WIDE_TABLES)
PARTICIPANTS = ("units", "loads", "wind", "storage")
BRANCHES = ("lines", "links")


def names_index(names: Sequence[str]) -> "pd.Index[Any]":
    # Plain Python strings: the same under every pandas version, and quickest to look up.
    return pd.Index(names, dtype=object, name="name")


def default_of(column: Column, values: Mapping[str, Any] | pd.DataFrame) -> Any:
    """What an empty cell stands for. An inelastic load has no value, so its prices are 0."""
    if column.unit is None or not isinstance(column.default, str):
        return column.default
    followed = np.asarray(values[column.default], dtype=float)
    return np.nan_to_num(followed) if column.default == "value" else followed


def is_stated(column: Column, table: pd.DataFrame) -> NDArray[np.bool_]:
    """The rows in which a column is not at its default."""
    values = table[column.name]
    return np.asarray((values.to_numpy() != default_of(column, table)) & values.notna().to_numpy())


@dataclass(frozen=True, eq=False)
class Parsed:
    """A table's values by column, with defaults filled in. NaN and "" stand for bad cells.

    `defaulted` marks, for each column of numbers, the cells that were empty.
    """

    table: Table
    positions: Mapping[str, int]
    values: dict[str, NDArray[Any]]
    faults: Faults
    defaulted: dict[str, NDArray[np.bool_]] = field(default_factory=dict)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self.values[column]

    def __len__(self) -> int:
        return len(self.table)

    def refuse(self, wrong: NDArray[np.bool_], column: str, why: Callable[[int], str]) -> None:
        """Report the fault `why(position)` in `column`, for each row that is wrong."""
        title = self.table.header[self.positions[column]] if column in self.positions else column
        self.faults.add_where(
            wrong, lambda i: Fault(why(i), self.table.source, self.table.rows[i], title or column)
        )

    def name(self, position: int) -> str:
        return quoted(self["name"][position])

    def frame(self) -> pd.DataFrame:
        body = {title: values for title, values in self.values.items() if title != "name"}
        return pd.DataFrame(body, index=names_index(self["name"].tolist()))


def parse(kind: str, table: Table | None, faults: Faults) -> Parsed:
    """Read `table` as the `kind` of table in `SCHEMA`. None is a table with no rows."""
    table = table if table is not None else Table(kind, (), (), ())
    parsed = Parsed(table, _find_columns(kind, table, faults), {}, faults)
    for column in SCHEMA[kind]:
        read = read_text if column.unit is None else _read_numbers
        parsed.values[column.name] = read(parsed, column)
    return parsed


def required_columns(kind: str) -> list[str]:
    return [column.name for column in SCHEMA[kind] if column.default is None]


def _find_columns(kind: str, table: Table, faults: Faults) -> dict[str, int]:
    """The position of each column that is present. A mistake in the header is one fault."""
    if not table.header:
        return {}
    units = {column.name: column.unit for column in SCHEMA[kind]}
    known, required = list(units), required_columns(kind)
    slips = Faults()
    positions = match_header(table, known, slips, units.__getitem__)
    misspelt = {
        likeliest(title, known)
        for position, title in enumerate(table.header)
        if title and not is_remark(title) and position not in positions.values()
    }
    if not positions and (len(table.header) == 1 or not any(misspelt)):
        advice = f"It needs {', '.join(required)}, each in a cell of its own."
        unheaded = f"{listed(table.header, 4)} is not a header of this table. {advice}"
        faults.add(Fault(unheaded, table.source, table.header_row))
        return {}
    with faults.collecting():
        slips.raise_any()
    for name in required:
        if name not in positions and name not in misspelt:
            faults.add(table.lacking(name))
    return positions


def read_text(parsed: Parsed, column: Column) -> NDArray[Any]:
    if column.name not in parsed.positions:
        return np.full(len(parsed), "", dtype=object)
    names = np.array(parsed.table.text(parsed.positions[column.name]), dtype=object)
    if column.default is None:
        parsed.refuse(names == "", column.name, lambda _: "is empty, and is required.")
    check_printable(parsed, column.name, names.tolist())
    return names


def check_printable(parsed: Parsed, column: str, names: Sequence[str]) -> None:
    """A terminal would act on control characters, and a workbook cannot hold them."""
    if _CONTROL.search("".join(names)):
        parsed.refuse(
            np.array([bool(_CONTROL.search(name)) for name in names]),
            column,
            lambda i: f"{quoted(names[i])} holds a control character. Remove it.",
        )


def _read_numbers(parsed: Parsed, column: Column) -> NDArray[Any]:
    values = np.full(len(parsed), np.nan)
    if column.name in parsed.positions:
        position, required = parsed.positions[column.name], column.default is None
        values = numbers_in(parsed.table, position, column, parsed.faults, required=required)
    if column.default is None:
        return values
    empty = parsed.defaulted[column.name] = np.isnan(values)
    return np.where(empty, default_of(column, parsed.values), values)


def numbers_in(
    table: Table, position: int, column: Column, faults: Faults, *, required: bool = False
) -> NDArray[np.float64]:
    """The cells at `position`, as numbers of this `column`. Empty and bad ones are NaN."""
    values = table.numbers(
        position,
        faults,
        percent=column.unit == "share" or column.name in ("mean", "std"),
        money=str(column.unit).startswith("currency"),
        required=required,
    )
    huge = (np.abs(values) > limits.MAX_MAGNITUDE) & (values != column.default)
    faults.add_where(huge, lambda i: table.fault(_too_large(values[i]), i, position))
    return np.where(huge, np.nan, values)


def _too_large(value: float) -> str:
    return f"{value:g} is out of range: numbers must lie within ±{limits.MAX_MAGNITUDE:g}."
