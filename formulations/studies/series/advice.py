"""What to tell a user whose record does not say which rows and columns are the farm's."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from formulations.studies.series.columns import ACTUAL, FORECAST, OUTCOME_WORDS, Key
from formulations.studies.series.selecting import stacked_by, where_options
from formulations.studies.series.time_columns import TimeColumns
from networks.errors import listed
from networks.tables import Table
from networks.tables.cells import as_text

_NUMBER = re.compile(r"[+-]?\d[\d.,]*(e[+-]?\d+)?", re.IGNORECASE)
_MOST_SHOWN = 12
# What a header's words add to its claim to be a farm's day-ahead forecast, or its outcome.
_EITHER = {"wind": 2, "price|capacity|solar|load|consumption|factor|profile": -9}
_AHEAD = r"day.?ahead|\bda\b"
_CLUES = {
    FORECAST: _EITHER
    | {_AHEAD: 4, "forecast": 3, "recent|current|intraday|p[19]0": -2, OUTCOME_WORDS: -9},
    ACTUAL: _EITHER | {OUTCOME_WORDS: 4, f"{_AHEAD}|forecast": -9},
}


@dataclass(frozen=True, eq=False)
class Sheet:
    """One file of a record, and its columns of times."""

    table: Table
    times: TimeColumns

    @cached_property
    def stacked(self) -> dict[str, list[str]]:
        return stacked_by(self.table, self.times)

    @cached_property
    def numeric(self) -> list[str]:
        """The headers of the columns that hold a reading."""
        return [
            title
            for at, (title, cells) in enumerate(
                zip(self.table.header, self.table.columns, strict=True)
            )
            if at not in self.times.positions
            and title not in self.stacked
            and any(_NUMBER.fullmatch(as_text(cell)) for cell in cells)
        ]


def advice(sheets: Sequence[Sheet], farms: Sequence[str]) -> str:
    """The candidates, and options that choose the likeliest for each of the `farms`."""
    lines, options = [], []
    for role, what in ((FORECAST, "forecasts"), (ACTUAL, "outcomes")) if farms else ():
        ranked = _candidates(sheets, role)
        lines.append(
            f"Candidates for {what}: {', '.join(map(repr, ranked[:_MOST_SHOWN])) or 'none'}."
        )
        for farm, header in zip(farms, [*ranked, *["HEADER"] * len(farms)], strict=False):
            options.append(f"--column {shlex.quote(f'{Key(farm, role)}={header}')}")
    for sheet in sheets:
        lines += [
            f"{title!r} is one of {listed(labels)}." for title, labels in sheet.stacked.items()
        ]
        options += where_options(sheet.table, sheet.stacked)
    lines.append("Check this guess, and add it (in Python, as columns= and where=):")
    return "\n  ".join(["", *dict.fromkeys(lines), " ".join(dict.fromkeys(options))])


def _candidates(sheets: Sequence[Sheet], role: str) -> list[str]:
    """Headers, the likeliest first. One that two files have is given with its file."""
    headers = [title for sheet in sheets for title in sheet.numeric]
    named = [
        f"{Path(sheet.table.source).name}:{title}" if headers.count(title) > 1 else title
        for sheet in sheets
        for title in sheet.numeric
    ]
    score = {
        title: sum(worth for words, worth in _CLUES[role].items() if re.search(words, title, re.I))
        for title in named
    }
    likely = [title for title in named if score[title] >= 0] or named
    return sorted(likely, key=lambda title: -score[title])
