"""A table of periods, checked against the tables whose numbers it varies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from networks import checks, limits
from networks.errors import CaseError, Fault, Faults, listed, quoted, suggestion
from networks.headers import match_header, split_unit
from networks.period_names import period_name
from networks.periods import (
    BARE_COLUMNS,
    ONE_HOUR,
    Cell,
    Periods,
    bare_periods,
    is_reserved,
    title_of,
)
from networks.schema import (
    SCHEMA,
    Column,
    Parsed,
    check_printable,
    default_of,
    names_index,
    numbers_in,
)
from networks.tables.table import Table, header_key

_HOURS = Column("hours", "h", 1.0)
_NUMBERS = {kind: {c.name: c for c in columns if c.unit} for kind, columns in SCHEMA.items()}


def read_periods(
    table: Table | None, tables: Mapping[str, Parsed], base_mva: float, faults: Faults
) -> Periods:
    """The periods, with every default filled in. They mean nothing if faults were added."""
    if table is None or (not len(table) and table.header_row is None):
        return ONE_HOUR
    if not 0 < len(table) <= limits.MAX_PERIODS:
        rule = f"has {len(table):,} periods. It needs from 1 to {limits.MAX_PERIODS:,}, a row each."
        raise CaseError(table.fault(rule))
    header = _Header(tables)
    table, positions = header.match(table, faults)
    periods = _names_and_hours(Parsed(table, positions, {}, faults))
    places = {header.cell(title): at for title, at in positions.items() if header.cell(title)}
    for kind, parsed in tables.items():
        if own := {cell: at for cell, at in places.items() if cell and cell.kind == kind}:
            rows = _ByPeriod.read(kind, parsed, table, own)
            if not faults:
                rows.check(base_mva)
            periods = periods.with_columns(rows.columns())
    if not faults:
        _check_parts_alike(periods, tables["units"], table)
    return periods


def _names_and_hours(parsed: Parsed) -> Periods:
    table, hours = parsed.table, np.ones(len(parsed))
    if "name" not in parsed.positions:
        parsed.faults.add(table.lacking("name"))
        parsed.faults.raise_any()
    names = [period_name(cell) for cell in table.columns[parsed.positions["name"]]]
    parsed.values["name"] = np.array(names, dtype=object)
    parsed.refuse(parsed["name"] == "", "name", lambda _: "is empty, and is required.")
    check_printable(parsed, "name", names)
    checks.check_names(parsed)
    if "hours" in parsed.positions:
        given = numbers_in(table, parsed.positions["hours"], _HOURS, parsed.faults)
        hours = np.where(np.isnan(given), hours, given)
        parsed.refuse(hours <= 0, "hours", lambda i: f"{hours[i]:g} must be above 0.")
    return bare_periods(names_index(names), hours)


@dataclass(frozen=True, eq=False)
class _Header:
    """The titles that a periods table may have, and the number that each stands for."""

    tables: Mapping[str, Parsed]
    _cells: dict[str, list[Cell]] = field(default_factory=dict)

    @cached_property
    def _rows(self) -> dict[str, list[tuple[str, int]]]:
        found: dict[str, list[tuple[str, int]]] = {}
        for kind, parsed in self.tables.items():
            for row, name in enumerate(parsed["name"] if _NUMBERS[kind] else ()):
                found.setdefault(name, []).append((kind, row))
        return found

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self._rows:
            found.setdefault(header_key(name), []).append(name)
        return found

    def match(self, table: Table, faults: Faults) -> tuple[Table, dict[str, int]]:
        """The table without the columns that are refused here, and the position of each title."""
        kept, header = [], []
        for position, given in enumerate(table.header):
            try:
                header.append(self._title(given))
                kept.append(position)
            except ValueError as error:
                faults.add(table.fault(str(error), column=position))
        columns = tuple(table.columns[position] for position in kept)
        respelt = replace(table, header=tuple(header), columns=columns)
        positions = match_header(respelt, ["name", "hours", *self._cells], faults, self._unit)
        return replace(respelt, header=tuple(table.header[at] for at in kept)), positions

    def cell(self, title: str) -> Cell | None:
        return self._cells[title][0] if title in self._cells else None

    def _unit(self, title: str) -> str | None:
        cell = self.cell(title)
        return _NUMBERS[cell.kind][cell.column].unit if cell else {"hours": "h"}.get(title)

    def _title(self, given: str) -> str:
        """A header in our spelling, with any unit in brackets kept. `ValueError` if it has none."""
        stem, unit = (given, "") if self._candidates(given) else split_unit(given)
        if not stem or is_reserved(stem):
            return given
        cells = self._candidates(stem)
        if len(cells) != 1:
            kinds = listed([cell.kind for cell in cells])
            raise ValueError(f"could be in {kinds}. Rename one." if cells else self._unknown(stem))
        kind, column, row = cells[0]
        if not _NUMBERS[kind][column].varies:
            raise ValueError(f"{column} cannot vary by period. Give it in the {kind} table.")
        if column == "value" and np.isnan(self.tables[kind][column][row]):
            raise ValueError("varies the value of an inelastic load. Give it one in loads too.")
        title = title_of(kind, self.tables[kind]["name"][row], column)
        self._cells[title] = cells
        return title + unit

    def _named(self, name: str) -> list[tuple[str, int]]:
        spellings = [name] if name in self._rows else self._by_key.get(header_key(name), [])
        return [row for spelling in spellings for row in self._rows[spelling]]

    def _candidates(self, title: str) -> list[Cell]:
        bare = [Cell(k, BARE_COLUMNS[k], row) for k, row in self._named(title) if k in BARE_COLUMNS]
        name, _, ending = title.rpartition(".")
        return bare or [
            Cell(kind, column, row)
            for kind, row in self._named(name)
            for column in _NUMBERS[kind]
            if header_key(column) == header_key(ending)
        ]

    def _unknown(self, title: str) -> str:
        name, dot, ending = title.rpartition(".")
        if named := self._named(title):
            example = {"wind": "mean", "storage": "inflow"}.get(named[0][0], "capacity")
            return f"needs to say what varies, as in {quoted(f'{title}.{example}')}."
        if named := self._named(name):
            columns = list(_NUMBERS[named[0][0]])
            hint = suggestion(ending, columns) or f" It has {listed(columns, 20)}."
            return f"{quoted(name)} has no number called {quoted(ending)}.{hint}"
        hint = suggestion(name if dot else title, ["name", "hours", *self._rows])
        if header_key(title) in ("period", "time", "snapshot", "hour"):
            hint = " The column that names the periods is headed 'name'."
        return (
            f"names no load or unit, and is not NAME.column for any other number.{hint} To keep "
            "it as a remark, start its header with #."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _ByPeriod(Parsed):
    """The `rows` of a table that vary, once for each period, so that its own checks apply.

    `table` is the periods table, and `places` are the positions in it of the cells that it gives.
    """

    kind: str
    usual: Parsed
    rows: list[int]
    places: Mapping[Cell, int]

    @classmethod
    def read(
        cls, kind: str, usual: Parsed, table: Table, places: Mapping[Cell, int]
    ) -> "_ByPeriod":
        rows = sorted({cell.row for cell in places})
        if len(rows) * len(table) > limits.MAX_VARIED:
            size = f"varies {len(rows):,} {kind} over {len(table):,} periods"
            raise CaseError(table.fault(f"{size}, over the limit of {limits.MAX_VARIED:,} in all."))
        order = {row: i for i, row in enumerate(rows)}
        values: dict[str, NDArray[Any]] = {}
        for column in SCHEMA[kind]:
            spread = np.tile(usual[column.name][rows], (len(table), 1))
            if column.unit and column.varies and isinstance(column.default, str):
                follows = usual.defaulted[column.name][rows]
                spread = np.where(follows, default_of(column, values).reshape(spread.shape), spread)
            for cell, position in places.items():
                if cell.column == column.name:
                    given = numbers_in(table, position, column, usual.faults)
                    np.copyto(spread[:, order[cell.row]], given, where=~np.isnan(given))
            values[column.name] = spread.ravel()
        return cls(
            table, {}, values, usual.faults, kind=kind, usual=usual, rows=rows, places=places
        )

    def check(self, base_mva: float) -> None:
        if self.kind == "wind":
            # With a mean of 0 or 1, as for solar by night, there is no room for a spread.
            self["std"][np.isin(self["mean"], (0, 1)) & (self["std"] > 0)] = 0.0
        checks.check_rows(self.kind, self, base_mva)

    def refuse(self, wrong: NDArray[np.bool_], column: str, why: Callable[[int], str]) -> None:
        def fault(i: int) -> Fault:
            period, at = divmod(i, len(self.rows))
            own = {c.column: p for c, p in self.places.items() if c.row == self.rows[at]}
            lead = "" if column in own else f"for the {column} of {self.name(i)}, "
            return self.table.fault(lead + why(i), period, own.get(column, min(own.values())))

        self.faults.add_where(wrong, fault)

    def columns(self) -> dict[Cell, tuple[str, NDArray[np.float64]]]:
        """The cells that were given, then those whose defaults vary with them."""
        found = {}
        for column in _NUMBERS[self.kind]:
            spread = self[column].reshape(len(self.table), -1)
            usual = self.usual[column][self.rows]
            differs = ((spread != usual) & ~np.isnan(spread)).any(axis=0)
            for at, row in enumerate(self.rows):
                if (cell := Cell(self.kind, column, row)) in self.places or differs[at]:
                    found[cell] = title_of(self.kind, self["name"][at], column), spread[:, at]
        return {cell: found[cell] for cell in self.places} | found


def _check_parts_alike(periods: Periods, units: Parsed, table: Table) -> None:
    """The cost segments of one unit state the same limits in every period."""
    head = checks.first_parts(units["part_of"])
    for column in checks.SHARED_BY_PARTS:
        if ("units", column) in periods.varied:
            spread = periods.spread("units", column, units[column])
            for period, row in np.argwhere(spread != spread[:, head])[:1].tolist():
                parts = f"{units.name(row)} and {units.name(head[row])} are parts of one unit."
                units.faults.add(table.fault(f"{parts} Vary the {column} of both alike.", period))
