"""Named sets of runs."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product

from benchmarks.records import PEERS, Run
from benchmarks.targets import TARGETS


def cross(
    cases: Iterable[str],
    counts: Iterable[int | None],
    contenders: Iterable[str],
    solvers: Iterable[str | None] = (None,),
    designs: Iterable[str] = ("improved",),
) -> list[Run]:
    """Every combination that exists: peers, `regions` and `sos1` have one solver each."""
    runs = [
        Run(case, count, contender, None if contender in PEERS else solver, design)
        for case, design, count, contender, solver in product(
            cases, designs, counts, contenders, solvers
        )
        if (contender, solver) not in (("sos1", "highs"), ("regions", "scip"))
        and (design == "improved" or contender not in ("textbook", "pao"))
    ]
    return list(dict.fromkeys(runs))


SUITES = {
    "quick": [
        *cross(["rts24"], [3], ["regions", "big-m", "sos1", *PEERS]),
        *cross(["rts24"], [3], ["big-m"], ["scip"]),
    ],
    "targets": list(dict.fromkeys(run for target in TARGETS for run in target.runs)),
    "scaling": [
        *cross(["rts24"], [5, 20, 50], ["auto", "big-m", "sos1", "textbook", "pao"]),
        *cross(["rts24"], [1000, 15_000, 150_000], ["auto"]),
        *cross(["grid118"], [20, 100, 1000, 15_000], ["auto"]),
    ],
}
