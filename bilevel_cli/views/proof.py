"""How far an answer can be trusted."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from bilevel_cli.content import Block, Cell, Table, Tone, Words
from bilevel_cli.views import numerals
from formulations import NoSolution, Outcome

_MOST_FAILURES = 3


def status(value: str) -> Words:
    tones = {"optimal": Tone.GOOD, "feasible": Tone.DOUBTFUL}
    return Words(str(value), tones.get(value, Tone.BAD))


def yes_or_no(value: bool) -> Words:
    return Words("yes", Tone.GOOD) if value else Words("no", Tone.BAD)


def verdict(state: str, bound: str, gap: float | None) -> str:
    """What a status means, to follow "is" in a sentence."""
    if state == "optimal":
        return "verified and proved optimal"
    if numerals.MISSING in (bound, numerals.gap(gap)):
        return "verified, but not proved best, and no bound is known"
    return f"verified, but not proved best: the bound is {bound}, a gap of {numerals.gap(gap)}"


def timed(said: str, state: str, seconds: float, notes: Iterable[str] = ()) -> Words:
    """A sentence with the time taken and any notes, in the tone of a status."""
    return Words(" ".join([f"{said} ({seconds:,.2f} s).", *notes]), status(state).tone)


def in_brief(outcomes: Mapping[str, Outcome]) -> Iterator[Words]:
    """A line for each schedule that is not proved, and one for all those that are."""
    proved = [name for name, outcome in outcomes.items() if outcome.status == "optimal"]
    for name, outcome in outcomes.items():
        if name not in proved:
            said = verdict(outcome.status, numerals.amount(outcome.bound), outcome.gap)
            yield timed(
                f"The {name} schedule is {said}", "feasible", outcome.seconds, outcome.notes
            )
    if proved:
        seconds = sum(outcomes[name].seconds for name in proved)
        if len(proved) == 1:
            subject = f"The {proved[0]} schedule is"
        else:
            subject = "Every schedule is" if len(proved) == len(outcomes) else "The others are"
        yield timed(f"{subject} verified and proved optimal", "optimal", seconds)


def in_full(results: Mapping[str, Outcome | NoSolution]) -> Iterator[Block]:
    header = ("design", "status", "verified", "objective", "bound", "gap", "method", "seconds")
    rows = [[name, status(r.status), *_evidence(r)] for name, r in results.items()]
    yield Table("", header, rows, left=(0, 1, 2, 6))
    for name, result in results.items():
        if isinstance(result, Outcome) and result.notes:
            yield Words(f"{name}: {' '.join(result.notes)}", Tone.QUIET)


def _evidence(result: Outcome | NoSolution) -> list[Cell]:
    if isinstance(result, NoSolution):
        return [numerals.MISSING] * 6
    return [
        yes_or_no(result.verified),
        numerals.amount(result.objective),
        numerals.amount(result.bound),
        numerals.gap(result.gap),
        f"{result.method}, {result.solver}",
        numerals.amount(result.seconds),
    ]


def of_study(table: pd.DataFrame) -> Words:
    """How a study's clearings ended, from its `table` with a row for each."""
    proved, unproved = (int((table["status"] == end).sum()) for end in ("optimal", "feasible"))
    if proved == len(table):
        subject = "The schedule is" if proved == 1 else f"All {proved:,} schedules are"
        return Words(f"{subject} verified and proved optimal.", Tone.GOOD)
    ends = {
        "proved optimal": proved,
        "verified but not proved best": unproved,
        "without a solution": len(table) - proved - unproved,
    }
    counts = [f"{count:,} {end}" for end, count in ends.items() if count]
    text = f"Of {numerals.counted(len(table), 'clearing')}: {numerals.series(counts)}."
    return Words(text, Tone.DOUBTFUL)


def by_design(table: pd.DataFrame) -> Table:
    rows: list[list[Cell]] = [
        [
            str(design),
            kept(part["verified"]),
            kept(part["status"] == "optimal"),
            numerals.gap(part["gap"].max()),
            ", ".join(sorted(set(part["method"]) - {""})),
            numerals.amount(part["seconds"].sum()),
        ]
        for design, part in table.groupby("design", sort=False)
    ]
    header = ("design", "verified", "proved optimal", "widest gap", "method", "seconds")
    return Table("", header, rows, left=(0, 4))


def kept(holds: pd.Series[bool]) -> Words:
    """In how many rows something holds, of those in which it is known."""
    count, known = int(holds.sum()), int(holds.count())
    if not known:
        return Words(numerals.MISSING)
    tone = Tone.GOOD if count == known else Tone.DOUBTFUL if count else Tone.BAD
    return Words(f"{count:,} of {known:,}", tone)


def failures(table: pd.DataFrame, where: Callable[[dict[Any, Any]], str]) -> Iterator[Words]:
    """Why rows of a study's table lack a figure. `where` names a row's point or hour."""
    failed = table[table["message"] != ""]
    for row in failed.head(_MOST_FAILURES).to_dict("records"):
        yield Words(f"{row['design']} at {where(row)}: {row['message']}", Tone.BAD)
    if len(failed) > _MOST_FAILURES:
        more = f"And {len(failed) - _MOST_FAILURES:,} more. --json and --out list them all."
        yield Words(more, Tone.BAD)
