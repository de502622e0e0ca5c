"""What `init` wrote and assumed, and what to run next."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from bilevel_cli.content import Block, Table, Tone, Words
from bilevel_cli.views import cases
from bilevel_cli.views.numerals import amount, megawatts
from networks import Case
from networks.market import AssumedOffers

_MOST_FARMS = 10


def blocks(case: Case, path: Path, assumed: AssumedOffers) -> Iterator[Block]:
    yield Words(f"Wrote {path}: {cases.size(case)}.", Tone.LEAD)
    if path.suffix.lower() == ".nc":
        return
    advice = "Add farms with --farm BUS=MW, or make a PyPSA network's own --uncertain."
    yield _farms(case) if len(case.wind) else Words(advice, Tone.DOUBTFUL)
    if offers := " ".join(assumed.sentences()):
        yield Words(f"{offers} These are assumptions: edit the tables to change them.")
    argument = f'"{path}"' if " " in str(path) else path
    yield Words(f"Next: bilevel compare {argument}")


def _farms(case: Case) -> Table:
    """The largest, each with its mean and std over the periods."""
    averages = {c: np.average(case.by_period("wind", c), 0, case.hours) for c in ("mean", "std")}
    farms = case.wind.assign(**averages)
    shown = farms if len(farms) <= _MOST_FARMS else farms.nlargest(_MOST_FARMS, "capacity")
    rows = [
        [str(name), row["bus"], megawatts(row["capacity"]), amount(row["mean"]), amount(row["std"])]
        for name, row in shown.to_dict("index").items()
    ]
    note = f"The largest {len(shown)} of {len(farms):,}." if len(shown) < len(farms) else ""
    return Table("", ("farm", "bus", "capacity MW", "mean", "std"), rows, left=(0, 1), note=note)


def document(case: Case, path: Path, assumed: AssumedOffers) -> dict[str, Any]:
    return {
        "path": str(path),
        "buses": len(case.grid.buses),
        **{table: len(getattr(case, table)) for table in ("lines", "units", "loads", "scenarios")},
        **{table: len(getattr(case, table)) for table in ("periods", "storage", "links")},
        "farms": case.wind["capacity"].to_dict(),
        "assumed": asdict(assumed),
    }
