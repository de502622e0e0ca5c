"""Cases, in a line or a list."""

from __future__ import annotations

from bilevel_cli.views.numerals import counted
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
