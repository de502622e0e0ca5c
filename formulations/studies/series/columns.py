"""Which columns of a record are whose forecasts and outcomes."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from formulations.errors import DesignError
from formulations.studies.series.selecting import position
from networks.errors import CaseError, Fault, Faults, listed, quoted, suggestion
from networks.tables import Table, header_key
from networks.tables.table import is_remark

DEMAND = "demand"
"""The name of the series that is the whole system's demand."""

FORECAST, ACTUAL = "forecast", "actual"
OUTCOME_WORDS = r"actual|outcome|outturn|observed|measured|reali[sz]ed"

_ROLES = rf"(?P<role>forecast|{OUTCOME_WORDS})"
_UNIT = r"(?:[\s_]*[(\[](?P<unit>[^)\]]*)[)\]]|[\s_]+(?P<suffix>[kmg]wh?|pu))?"
_TITLES = tuple(
    re.compile(spelling + _UNIT, re.IGNORECASE | re.DOTALL)
    for spelling in (rf"(?P<name>.*?)[\s_.:-]*{_ROLES}", rf"{_ROLES}[\s_.:-]+(?P<name>.+?)")
)
_UNIT_WORD = re.compile(r"(?<![^\W_])(?:[kmg]wh?|pu)(?![^\W_])|(?<=[a-z])(?-i:[kMG]Wh?)$|%", re.I)
_LONE_DEMAND = re.compile(r"(demand|load)[(\[]?(?P<unit>mwh?)?[)\]]?")


class Key(NamedTuple):
    """A farm, a load or the system's demand, and `FORECAST` or `ACTUAL`."""

    name: str
    role: str

    def __str__(self) -> str:
        return f"{self.name}_{self.role}".lstrip("_")

    @property
    def partner(self) -> "Key":
        return Key(self.name, ACTUAL if self.role == FORECAST else FORECAST)


@dataclass(frozen=True)
class Column:
    """The columns of a table whose sum is the series `key`, each with its unit."""

    key: Key
    table: Table
    units: Mapping[int, str]

    @property
    def header(self) -> str:
        return " + ".join(self.table.header[at] for at in self.units)

    def fault(self, message: str) -> Fault:
        return self.table.fault(message, column=next(iter(self.units)))


def chosen_columns(tables: Sequence[Table], asked: Mapping[str, str]) -> list[Column]:
    """The columns that the user names: HEADER, FILE:HEADER, or several joined by +."""
    chosen = []
    for title, header in asked.items():
        if (found := _recognised(str(title))) is None:
            raise DesignError(
                f"A column is chosen as NAME_forecast or NAME_actual, and not as {quoted(title)}."
            )
        located = [(table, at) for table in tables if (at := _located(table, str(header)))]
        if not located:
            headers = [title for table in tables for title in table.header]
            advice = suggestion(str(header), headers) or f" It has {listed(headers, 30)}."
            raise CaseError(Fault(f"has no column {quoted(header)}.{advice}", sources(tables)))
        for table, positions in located:
            units = {at: _stated_unit(table.header[at]) for at in positions}
            chosen.append(Column(found[0], table, units))
    return chosen


def recognised_columns(table: Table, taken: Collection[int], faults: Faults) -> Iterator[Column]:
    """The columns whose headers say what they are. A lone demand is forecast and outcome both."""
    for at, title in enumerate(table.header):
        if at in taken or is_remark(title):
            continue
        if not title and at:
            faults.add(table.unheaded(at))
        elif found := _recognised(title):
            yield Column(found[0], table, {at: found[1]})
        elif lone := _LONE_DEMAND.fullmatch(header_key(title)):
            for role in (FORECAST, ACTUAL):
                yield Column(Key(DEMAND, role), table, {at: lone["unit"] or "mw"})


def check_columns(columns: Sequence[Column], faults: Faults) -> None:
    seen = set()
    for column in columns:
        if {*column.units.values()} - {"mw", "mwh"}:
            faults.add(column.fault("must be in MW or MWh. Convert it."))
        if (place := (column.key, id(column.table))) in seen:
            faults.add(column.fault("appears twice. Keep one of the two."))
        seen.add(place)


def sources(tables: Sequence[Table]) -> str:
    return " and ".join(table.source for table in tables)


def _recognised(title: str) -> tuple[Key, str] | None:
    found = next(filter(None, (spelling.fullmatch(title) for spelling in _TITLES)), None)
    if found is None:
        return None
    name = DEMAND if header_key(found["name"]) in (DEMAND, "load") else found["name"]
    role = FORECAST if found["role"].casefold() == FORECAST else ACTUAL
    return Key(name, role), header_key(found["unit"] or found["suffix"] or "mw")


def _located(table: Table, header: str) -> list[int]:
    for prefix in (table.source, Path(table.source).name):
        header = header.removeprefix(f"{prefix}:")
    for parts in ([header], header.split("+")):
        found = [at for part in parts if (at := position(table, part.strip())) is not None]
        if len(found) == len(parts):
            return found
    return []


def _stated_unit(title: str) -> str:
    """The last unit in a header, as in "OnshoreWindGe50kW_MWh". With none, it is MW."""
    return str(["mw", *_UNIT_WORD.findall(title)][-1]).casefold()
