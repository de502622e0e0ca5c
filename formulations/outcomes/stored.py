"""The parts of a saved outcome, checked as they are taken. Damage is reported with its place."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from formulations.offers import Floats
from formulations.outcomes import saving
from networks import Case, CaseError, Fault, load_case
from networks.case import assemble
from networks.errors import Faults, quoted
from networks.formats.native import read_workbook
from networks.tables import Table, read_table
from networks.tables.workbook import Workbook


@dataclass(frozen=True)
class Summary:
    """An object of the JSON document."""

    fields: Mapping[str, Any]
    source: str

    @classmethod
    def parse(cls, text: str, source: str) -> Summary:
        try:
            fields = json.loads(text, parse_int=float)
        except (ValueError, RecursionError) as error:
            raise CaseError(Fault(f"cannot be read: {error}.", source)) from None
        summary = cls(fields if isinstance(fields, dict) else {}, source)
        if (found := summary.field("format", float)) not in saving.FORMATS:
            raise CaseError(
                Fault(
                    f"is in format {found:g}, and this version reads up to format "
                    f"{saving.FORMATS[-1]}. Upgrade bilevel-clearing.",
                    source,
                )
            )
        return summary

    def field(self, key: str, kind: type, *, optional: bool = False) -> Any:
        value = self.fields.get(key)
        if not (isinstance(value, kind) or (optional and value is None and key in self.fields)):
            raise self.damaged(key)
        return value

    def part(self, key: str) -> Summary:
        return Summary(self.field(key, dict), self.source)

    def numbers(
        self, key: str, of: Iterable[str], periods: Sequence[str], *, optional: bool = False
    ) -> Floats:
        """The numbers of a map, [period, name]. Null is NaN, where it is allowed."""
        part = self.part(key)
        if not periods:
            return np.array([[part.field(name, float, optional=optional) for name in of]], float)
        columns = [part.numbers(name, periods, (), optional=optional)[0] for name in of]
        return np.array(columns, float).reshape(-1, len(periods)).T

    def damaged(self, key: str) -> CaseError:
        return CaseError(Fault(f"is damaged: {quoted(key)} is missing or wrong.", self.source))


@dataclass(frozen=True)
class Folder:
    path: Path

    def summary(self) -> Summary:
        file = self.path / saving.SUMMARY
        try:
            return Summary.parse(file.read_text(encoding="utf-8-sig"), str(file))
        except (FileNotFoundError, NotADirectoryError):
            missing = f"is not the folder of a saved outcome: it has no {file.name}."
            raise CaseError(Fault(missing, str(self.path))) from None
        except (OSError, UnicodeError) as error:
            raise CaseError(Fault(f"cannot be read: {error}.", str(file))) from None

    def case(self, scenarios: str | None = None) -> Case:
        """With the scenarios of another table, if one is named."""
        other = None if scenarios is None else self.path / f"{scenarios}.csv"
        return load_case(self.path / saving.CASE, scenarios=other)

    def has(self, name: str) -> bool:
        return (self.path / f"{name}.csv").exists()

    def table(self, name: str, header: Sequence[str]) -> Table:
        return read_table(self.path / f"{name}.csv", header)


class Book:
    """The same, from a workbook."""

    def __init__(self, path: Path) -> None:
        self._path, self._book = path, Workbook(path)

    def summary(self) -> Summary:
        if not self.has(saving.SUMMARY):
            missing = f"is not a saved outcome: it has no sheet {saving.SUMMARY!r}."
            raise CaseError(Fault(missing, str(self._path)))
        _, *cells = [str(row[0]) for row in self._book.rows(saving.SUMMARY).values()] or [""]
        return Summary.parse("".join(cells), self._book.source(saving.SUMMARY))

    def case(self, scenarios: str | None = None) -> Case:
        draft = read_workbook(self._path)
        if scenarios is not None:
            draft = replace(draft, scenarios=partial(self.table, scenarios))
        return assemble(draft)

    def has(self, name: str) -> bool:
        return name in self._book.names

    def table(self, name: str, header: Collection[str]) -> Table:
        if not self.has(name):
            raise CaseError(Fault(f"is damaged: it has no sheet {name!r}.", str(self._path)))
        return self._book.table(name, header)


Place: TypeAlias = Folder | Book


def by_scenario(
    place: Place, name: str, scenarios: Sequence[str], periods: Sequence[str], of: Iterable[str]
) -> Floats:
    """A table as [scenario, period, name].

    Columns are taken by position, since a participant too may be called "scenario".
    """
    labels = {"scenario": [scenario for scenario in scenarios for _ in periods or [""]]}
    labels |= {"period": list(periods) * len(scenarios)} if periods else {}
    header = (*labels, *of)
    table, faults = place.table(name, header), Faults()
    if table.header != header:
        raise CaseError(table.fault("does not have the columns of the case saved with it."))
    for column, (label, expected) in enumerate(labels.items()):
        if list(table.text(column)) != expected:
            raise CaseError(table.fault(f"does not have the {label}s of the case saved with it."))
    values = [table.numbers(i, faults, required=True) for i in range(len(labels), len(header))]
    faults.raise_any()
    shape = (len(values), len(scenarios), max(len(periods), 1))
    return np.array(values, float).reshape(shape).transpose(1, 2, 0)
