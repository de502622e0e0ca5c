"""Cases, in a line or a list."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bilevel_cli.content import Block, Table, Tone, Words
from bilevel_cli.views.numerals import amount, counted, megawatts
from networks import Case


def size(case: Case) -> str:
    return ", ".join(
        [
            counted(len(case.grid.buses), "bus", "buses"),
            counted(len(case.units), "unit"),
            counted(len(case.wind), "wind farm"),
            counted(len(case.scenarios), "scenario"),
        ]
    )


def heading(case: Case) -> str:
    return f"{case.name}: {size(case)}"


def certainty(case: Case) -> Iterator[Words]:
    """A bare grid file gives every design the same answer, which would otherwise puzzle."""
    if case.wind.empty and len(case.scenarios) == 1:
        advice = "Add farms with `bilevel init CASE DIR --farm BUS=MW`."
        yield Words(f"This case has no wind for a design to schedule. {advice}", Tone.DOUBTFUL)


def started(case: Case, path: Path, offers: str | None) -> Iterator[Block]:
    """What `init` wrote and assumed, and what to run next."""
    yield Words(f"Wrote {path}: {size(case)}.", Tone.LEAD)
    if len(case.wind):
        rows = [
            [
                str(name),
                row["bus"],
                megawatts(row["capacity"]),
                amount(row["mean"]),
                amount(row["std"]),
            ]
            for name, row in case.wind.to_dict("index").items()
        ]
        yield Table("", ("farm", "bus", "capacity MW", "mean", "std"), rows, left=(0, 1))
    else:
        yield Words("It has no wind. Add farms with --farm BUS=MW.", Tone.DOUBTFUL)
    if offers:
        yield Words(f"{offers} These are assumptions: edit the tables to change them.")
    argument = f'"{path}"' if " " in str(path) else path
    yield Words(f"Next: bilevel compare {argument}")


def started_document(case: Case, path: Path, offers: str | None) -> dict[str, Any]:
    return {
        "path": str(path),
        "buses": len(case.grid.buses),
        **{table: len(getattr(case, table)) for table in ("lines", "units", "loads", "scenarios")},
        "farms": case.wind["capacity"].to_dict(),
        "offers": offers,
    }
