"""What `init` wrote and assumed, and what to run next."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bilevel_cli.content import Block, Table, Tone, Words
from bilevel_cli.views import cases
from bilevel_cli.views.numerals import amount, megawatts
from networks import Case, DefaultOffers


@dataclass(frozen=True)
class Assumed:
    """The terms of the offers that were added to a case. None where it kept its own."""

    regulation_share: float | None
    premium: float | None
    shed_cost: float | None

    @classmethod
    def between(cls, before: Case, after: Case, offers: DefaultOffers) -> Assumed:
        regulates, sheds = (
            not after.units.equals(before.units),
            not after.loads.equals(before.loads),
        )
        return cls(
            offers.regulation_share if regulates else None,
            offers.premium if regulates else None,
            float(after.loads["shed_cost"].max()) if sheds else None,
        )

    def sentences(self) -> Iterator[str]:
        if self.regulation_share is not None and self.premium is not None:
            yield (
                f"Each unit regulates up or down by {100 * self.regulation_share:g}% of its range, "
                f"at a premium of {100 * self.premium:g}% of its marginal cost at mid-range."
            )
        if self.shed_cost is not None:
            yield f"Load is shed at {self.shed_cost:,.10g} per MWh."


def blocks(case: Case, path: Path, assumed: Assumed) -> Iterator[Block]:
    yield Words(f"Wrote {path}: {cases.size(case)}.", Tone.LEAD)
    yield _farms(case) if len(case.wind) else Words("Add farms with --farm BUS=MW.", Tone.DOUBTFUL)
    if offers := " ".join(assumed.sentences()):
        yield Words(f"{offers} These are assumptions: edit the tables to change them.")
    argument = f'"{path}"' if " " in str(path) else path
    yield Words(f"Next: bilevel compare {argument}")


def _farms(case: Case) -> Table:
    rows = [
        [str(name), row["bus"], megawatts(row["capacity"]), amount(row["mean"]), amount(row["std"])]
        for name, row in case.wind.to_dict("index").items()
    ]
    return Table("", ("farm", "bus", "capacity MW", "mean", "std"), rows, left=(0, 1))


def document(case: Case, path: Path, assumed: Assumed) -> dict[str, Any]:
    return {
        "path": str(path),
        "buses": len(case.grid.buses),
        **{table: len(getattr(case, table)) for table in ("lines", "units", "loads", "scenarios")},
        "farms": case.wind["capacity"].to_dict(),
        "assumed": asdict(assumed),
    }
