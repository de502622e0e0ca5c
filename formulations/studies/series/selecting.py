"""The rows of one series, in a record that stacks several."""

import dataclasses
import re
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence

from formulations.studies.series.time_columns import TimeColumns
from networks.errors import CaseError, listed, quoted, suggestion
from networks.tables import Table, header_key
from networks.tables.cells import as_text

_MOST_LABELS = 200
"""A column with more values than this holds readings, not the names of series."""

_READING = re.compile("forecast|actual|outcome|demand|mw", re.IGNORECASE)


def position(table: Table, header: str) -> int | None:
    """The column with this header: exactly, or else apart from case and spacing."""
    exact = [at for at, title in enumerate(table.header) if title == header]
    alike = [at for at, title in enumerate(table.header) if header_key(title) == header_key(header)]
    if len(found := exact or alike) > 1:
        raise CaseError(table.fault("appears twice. Keep one of the two.", column=found[1]))
    return found[0] if found else None


def rows_where(table: Table, where: Mapping[str, object]) -> Table:
    """The rows with the given value in each of the given columns that this table has."""
    for header, value in where.items():
        if (column := position(table, header)) is None:
            continue
        cells, wanted = table.text(column), as_text(value)
        labels = list(dict.fromkeys(cells))
        same = {wanted} & {*labels} or {x for x in labels if header_key(x) == header_key(wanted)}
        if not same:
            advice = suggestion(wanted, labels) or f" It has {listed(labels)}."
            raise CaseError(table.fault(f"has no {quoted(wanted)}.{advice}", column=column))
        kept = [row for row, cell in enumerate(cells) if cell in same]
        columns = tuple([cells[row] for row in kept] for cells in table.columns)
        table = dataclasses.replace(table, columns=columns, rows=[table.rows[row] for row in kept])
    return table


def stacked_by(table: Table, times: TimeColumns) -> dict[str, list[str]]:
    """The columns that tell rows of the same time apart, with their values, wind's first."""
    keys: Sequence[object] = times.written
    repeats = Counter(keys)
    # Only an hour a year is repeated by the clocks.
    if len(repeats) > 0.75 * len(keys):
        return {}
    found = {}
    for column, title in enumerate(table.header):
        cells = table.text(column)
        labels = list(dict.fromkeys(cells))
        if any(map(_is_word, labels)):
            few = len(labels) <= _MOST_LABELS
        else:
            few = len(labels) <= max(repeats.values()) and not _READING.search(title)
        finer = list(zip(keys, cells, strict=True))
        if few and len(set(finer)) > len(set(keys)):
            found[title], keys = sorted(labels, key=lambda x: "wind" not in x.casefold()), finer
    return found


def where_options(table: Table, stacked: Mapping[str, list[str]]) -> list[str]:
    """Options that pick one of the series. Each narrows what the one before it has left."""
    options = []
    for title, labels in stacked.items():
        left = set(table.text(table.header.index(title)))
        label = next(label for label in labels if label in left)
        table = rows_where(table, {title: label})
        options.append(f"--where {shlex.quote(f'{title}={label}')}")
    return options


def _is_word(label: str) -> bool:
    return sum(map(str.isalpha, label)) > 1 and header_key(label) not in ("n/a", "n/e", "na", "nan")
