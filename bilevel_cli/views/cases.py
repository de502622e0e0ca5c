"""A case in a line."""

from __future__ import annotations

from collections.abc import Iterator

from bilevel_cli.content import Tone, Words
from bilevel_cli.views.numerals import counted
from networks import Case


def is_power_flow(case: Case) -> bool:
    """Whether it is like a bare grid file, with no wind and nothing uncertain."""
    return case.wind.empty and len(case.scenarios) == 1


def size(case: Case) -> str:
    parts = [counted(len(case.grid.buses), "bus", "buses"), counted(len(case.units), "unit")]
    parts.append("no wind" if is_power_flow(case) else counted(len(case.wind), "wind farm"))
    others = {"store": case.storage, "link": case.links, "period": case.periods}
    parts += [counted(len(table), noun) for noun, table in others.items() if len(table)]
    if not is_power_flow(case):
        parts.append(counted(len(case.scenarios), "scenario"))
    return ", ".join(parts)


def heading(case: Case) -> str:
    return f"{case.name}: {size(case)}"


def certainty(case: Case) -> Iterator[Words]:
    """A bare grid file gives every design the same answer, which would otherwise puzzle."""
    if is_power_flow(case):
        advice = (
            "Add farms with `bilevel init CASE DIR --farm BUS=MW`. A PyPSA network's own wind is "
            "a certain unit, unless you give --uncertain wind."
        )
        yield Words(f"This case has no wind for a design to schedule. {advice}", Tone.DOUBTFUL)
