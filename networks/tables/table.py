"""A table whose cells are not yet interpreted, and which remembers where each came from."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from networks import limits
from networks.errors import CaseError, Fault, Faults, quoted
from networks.tables.cells import as_number, as_text, decimal_marks, is_empty

# How many rows of titles and notes may stand above the header.
HEADER_SEARCH = 50
# Rows enough to show a decimal mark. A later cell with the other mark is still read by itself.
_MARK_SEARCH = 2000
_NOT_PLAIN = re.compile(r"[^0-9eE+\-., ]")
_NUMBER_LIKE = re.compile(r"[+-]?[0-9][0-9.,]*")
_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
_LABELS = {"period", "owner", "zone", "partof"}

Cells = Sequence[Any] | NDArray[Any]


def header_key(text: str) -> str:
    """What is left of a header when case, spaces, hyphens and underscores do not count."""
    return re.sub(r"[\s_\-]+", "", unicodedata.normalize("NFKC", text).casefold())


def is_remark(header: str) -> bool:
    """Whether a column is the author's notes, which nothing reads."""
    return header.startswith("#") or header_key(header) in _REMARKS


def _holds_numbers(header: str) -> bool:
    key = header_key(header)
    return not (key.endswith(("name", "bus")) or key in _LABELS or is_remark(header))


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of raw cells. Methods take a column by its position in `header`.

    `rows` holds each row's number in the source. `usual_mark` is the decimal mark to assume where
    the cells prove none, or None if that would be a guess.
    """

    source: str
    header: tuple[str, ...]
    columns: tuple[Cells, ...]
    rows: Sequence[int]
    header_row: int | None = None
    usual_mark: str | None = "."

    def __len__(self) -> int:
        return len(self.rows)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, source: str) -> "Table":
        """A DataFrame, with rows counted from 1. Its index gives the names if no column does."""
        if not isinstance(frame, pd.DataFrame):
            raise CaseError(Fault(f"expected a DataFrame, not {type(frame).__name__}.", source))
        if frame.index.nlevels > 1:
            frame = frame.reset_index(allow_duplicates=True)
        header = [as_text(label) for label in frame.columns]
        columns: list[Cells] = [column.to_numpy() for _, column in frame.items()]
        counts_rows = frame.index.name is None and frame.index.dtype.kind in "iu"
        if not counts_rows and "name" not in map(header_key, header):
            header.insert(0, "name")
            columns.insert(0, frame.index.tolist())
        return cls(source, tuple(header), tuple(columns), range(1, len(frame) + 1))._tidied()

    @classmethod
    def from_rows(
        cls,
        rows: Sequence[Sequence[Any]],
        numbers: Sequence[int],
        source: str,
        expected: Collection[str],
        usual_mark: str | None,
    ) -> "Table":
        """The table among `rows`, below any title. `expected` names help to find its header."""
        if not rows:
            return cls(source, (), (), ())
        start, _ = find_header(rows, expected)
        _check_titles(rows, numbers, start, source)
        width = max(map(len, rows))
        if len(rows) * width > limits.MAX_CELLS:
            raise CaseError(Fault(f"has more than {limits.MAX_CELLS:,} cells.", source))
        full = [r if len(r) == width else (*r, *[""] * (width - len(r))) for r in rows[start:]]
        columns = [tuple(map(itemgetter(i), full)) for i in range(width)]
        header = tuple(as_text(column[0]) for column in columns)
        body = tuple(column[1:] for column in columns)
        return cls(source, header, body, numbers[start + 1 :], numbers[start], usual_mark)._tidied()

    def _tidied(self) -> "Table":
        """Without empty rows, and without columns that have neither header nor content."""
        kept = [
            (title, column)
            for title, column in zip(self.header, self.columns, strict=True)
            if title or not all(map(is_empty, column))
        ]
        blank: Collection[int] = range(len(self))
        for _, column in kept:
            blank = _empty_among(column, blank)
        header, columns, rows = [t for t, _ in kept], [c for _, c in kept], self.rows
        if blank and kept:
            used = sorted(set(range(len(self))) - set(blank))
            columns = [[column[i] for i in used] for column in columns]
            rows = [rows[i] for i in used]
        return Table(
            self.source, tuple(header), tuple(columns), rows, self.header_row, self.usual_mark
        )

    def fault(self, message: str, row: int | None = None, column: int | None = None) -> Fault:
        """A fault at these positions. One about a whole column points at its header."""
        title = None if column is None else self.header[column] or None
        if row is None:
            return Fault(message, self.source, None if column is None else self.header_row, title)
        return Fault(message, self.source, self.rows[row], title)

    def text(self, column: int) -> list[str]:
        """A column as names, with "" for an empty cell."""
        return [as_text(cell) for cell in self.columns[column]]

    def numbers(
        self,
        column: int,
        faults: Faults,
        *,
        percent: bool = False,
        money: bool = False,
        required: bool = False,
    ) -> NDArray[np.float64]:
        """A column as floats. Empty cells are NaN, and so are bad ones, which become faults.

        `percent` and `money` allow a percent sign and a currency sign.
        """
        values = self._plain_numbers(column)
        complaints: dict[int, str] = {}
        if values is None:
            values = np.full(len(self), np.nan)
            for row, cell in enumerate(self.columns[column]):
                try:
                    values[row] = as_number(cell, self._mark, percent=percent, money=money)
                except ValueError as error:
                    complaints[row] = str(error)
        wrong = np.isnan(values) if required else np.zeros(len(self), dtype=bool)
        wrong[list(complaints)] = True
        faults.add_where(
            wrong, lambda row: self.fault(complaints.get(row, "a number is missing."), row, column)
        )
        return values

    def _plain_numbers(self, column: int) -> NDArray[np.float64] | None:
        """The whole column at once, if it is as simple as nearly all are."""
        cells = self.columns[column]
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu":
            return cells.astype(float)
        try:
            joined = " ".join(cells)
            if _NOT_PLAIN.search(joined):
                return None
            if "," in joined:
                if "." in joined or self._mark != ",":
                    return None
                cells = [cell.replace(",", ".") for cell in cells]
            elif "." in joined and self.usual_mark != "." and self._mark != ".":
                return None
            return np.array([float(cell or "nan") for cell in cells], dtype=float)
        except (TypeError, ValueError):
            return None

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark that the cells prove. Names such as 1.1 prove nothing."""
        numeric = [
            column[:_MARK_SEARCH]
            for title, column in zip(self.header, self.columns, strict=True)
            if _holds_numbers(title)
        ]
        proved = decimal_marks(chain.from_iterable(numeric))
        if proved:
            return proved.pop() if len(proved) == 1 else None
        return self.usual_mark

    def lacking(self, title: str) -> Fault:
        """The fault of a header without a column that is required."""
        return Fault(f"the required column {title!r} is missing.", self.source, self.header_row)

    def unheaded(self, column: int) -> Fault:
        """The fault of a column that has content but no header."""
        row = next(i for i, cell in enumerate(self.columns[column]) if not is_empty(cell))
        return self.fault(
            f"{quoted(as_text(self.columns[column][row]))} is under no header. Name its column, or "
            "look in this row for a stray separator, such as a decimal comma.",
            row,
        )


# Reads a table, given the column names by which to know its header.
TableReader = Callable[[Collection[str]], Table]


def _check_titles(
    rows: Sequence[Sequence[Any]], numbers: Sequence[int], start: int, source: str
) -> None:
    """Sorting a sheet can move data above its header, where it would pass for a title."""

    figures = [i for i, title in enumerate(rows[start]) if _holds_numbers(as_text(title))]

    def numeric(row: Sequence[Any]) -> tuple[int, ...]:
        return tuple(i for i in figures if i < len(row) and _NUMBER_LIKE.fullmatch(as_text(row[i])))

    below = {numeric(row) for row in rows[start + 1 : start + HEADER_SEARCH]} if start else set()
    for row, number in zip(rows[:start], numbers, strict=False):
        filled = sum(not is_empty(cell) for cell in row)
        if filled > 2 and numeric(row) and numeric(row) in below and as_text(row[0])[:1] != "#":
            above = f"looks like data, but the header is in row {numbers[start]}. Move it below."
            raise CaseError(Fault(above, source, number))


def _empty_among(column: Cells, rows: Collection[int]) -> list[int]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiu" and len(rows) == len(column):
        return [int(row) for row in np.flatnonzero(np.isnan(column))]
    return [row for row in rows if is_empty(column[row])]


def find_header(
    rows: Sequence[Sequence[Any]], expected: Collection[str]
) -> tuple[int, tuple[int, int]]:
    """The position of the header among the first rows, and how much it looks like one.

    It is the row with most of the expected names, or else the first that is not a lone title. An
    empty corner counts as a cell, since pandas leaves its row labels without a header.
    """
    wanted = set(map(header_key, expected))
    top = [[as_text(c) for c in row if not is_empty(c)] for row in rows[:HEADER_SEARCH]]
    known = [len(wanted.intersection(map(header_key, row))) for row in top]
    widths = [
        len(cells) + (len(row) > 1 and is_empty(row[0]) and not is_empty(row[1]))
        for cells, row in zip(top, rows, strict=False)
    ]
    if any(known):
        start = max(range(len(top)), key=lambda i: (known[i], widths[i]))
    else:
        start = next((i for i, width in enumerate(widths) if width > 1), 0)
    return start, (known[start], widths[start])
