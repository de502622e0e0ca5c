"""The papers' figures beside ours."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from bilevel_cli.content import Block, Table
from bilevel_cli.views.numerals import amount
from formulations.outcomes.summary import plain


def document(figures: pd.DataFrame) -> dict[str, Any]:
    return {
        str(paper): plain(rows.drop(columns="paper").to_dict("records"))
        for paper, rows in figures.groupby("paper", sort=False)
    }


def blocks(figures: pd.DataFrame) -> Iterator[Block]:
    return (table(part) for _, part in figures.groupby("paper", sort=False))


def table(part: pd.DataFrame) -> Table:
    """The rows of one paper."""
    notes = dict.fromkeys(filter(None, part["note"]))
    marks = {note: f"[{number}]" for number, note in enumerate(notes, start=1)}
    rows = [
        [
            row["figure"],
            _published(row["published"]),
            amount(row["ours"]),
            marks.get(row["note"], ""),
        ]
        for row in part.to_dict("records")
    ]
    footnotes = "\n".join(f"{mark} {note}" for note, mark in marks.items())
    header = ("figure", "published", "ours", "")
    return Table(part["paper"].iloc[0].title(), header, rows, left=(0, 3), note=footnotes)


def _published(value: float) -> str:
    """With no more digits than the paper prints."""
    return amount(None) if pd.isna(value) else f"{value:,.10g}"
