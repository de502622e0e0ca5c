"""The project's speed targets, each with its runs and the way that it is judged."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from benchmarks.records import Record, Run

_LIMIT_HOLDS = 1.1
"""A time limit may be passed by a tenth."""

_ABOUT = 1.5
"""A time is "about" its target up to this multiple of it."""


@dataclass(frozen=True)
class Verdict:
    measured: str
    met: bool


@dataclass(frozen=True)
class Target:
    """`judge` takes the records of `runs`, of which the first is ours and must be verified."""

    case: str
    goal: str
    runs: tuple[Run, ...]
    judge: Callable[..., Verdict]

    def verdict(self, records: Mapping[Run, Record]) -> Verdict:
        if not all(run in records for run in self.runs):
            return Verdict("not run", False)
        own = [records[run] for run in self.runs]
        for record in own:
            if record.seconds is None or (record is own[0] and not record.claim.verified):
                return Verdict(f"{record.run.label}: {record.claim.status}", False)
        return self.judge(*own)


def _seconds(record: Record) -> float:
    assert record.seconds is not None
    return record.seconds


def _proved(record: Record) -> bool:
    return record.claim.gap is not None and record.claim.gap <= record.run.gap


def _faster(times: float) -> Callable[[Record, Record], Verdict]:
    def judge(ours: Record, theirs: Record) -> Verdict:
        ratio = _seconds(theirs) / _seconds(ours)
        unfinished = "over " if _seconds(theirs) >= theirs.run.time_limit else ""
        both = f"{_seconds(ours):.3g} s against {unfinished}{_seconds(theirs):.3g} s"
        shown = f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.2g}"
        return Verdict(f"{unfinished}{shown} times: {both}", _proved(ours) and ratio >= times)

    return judge


def _within(
    seconds: float, gap: float | None = None, megabytes: float | None = None
) -> Callable[[Record], Verdict]:
    def judge(ours: Record) -> Verdict:
        reached = ours.claim.gap
        met = _proved(ours) or (gap is not None and reached is not None and reached <= gap)
        measured = f"{_seconds(ours):.3g} s, " + (
            "no bound" if reached is None else f"gap {reached:.2g}"
        )
        if megabytes is not None:
            measured += f", {ours.megabytes:.0f} MB" if ours.megabytes else ", memory unknown"
            met &= ours.megabytes is not None and ours.megabytes < megabytes
        return Verdict(measured, met and _seconds(ours) <= seconds)

    return judge


def _in_proportion(large: Record, small: Record) -> Verdict:
    ratio = _seconds(large) / _seconds(small)
    measured = f"{ratio:.1f} times: {_seconds(large):.3g} s against {_seconds(small):.3g} s"
    return Verdict(measured, _proved(large) and ratio <= 12)


def _against(contender: str, solver: str | None, times: int, name: str) -> Target:
    ours = Run("rts24", 100)
    theirs = replace(ours, contender=contender, solver=solver, time_limit=150.0)
    return Target(
        "rts24, 100", f"{times:,} times faster than {name}", (ours, theirs), _faster(times)
    )


def _about(case: str, scenarios: int, seconds: float) -> Target:
    name, goal = f"{case}, {scenarios:,}", f"proved in about {seconds:g} s"
    return Target(name, goal, (Run(case, scenarios),), _within(_ABOUT * seconds))


def _limited(name: str, run: Run, gap: float) -> Target:
    goal = f"a proved gap of {100 * gap:g}% within {run.time_limit:g} s"
    return Target(name, goal, (run,), _within(_LIMIT_HOLDS * run.time_limit, gap))


_MANY, _MOST = Run("rts24", 15_000), Run("rts24", 150_000)
_PLAIN = replace(_MANY, contender="plain-lp")

TARGETS = (
    _against("textbook", None, 200, "the textbook MILP"),
    _against("pao", None, 1000, "PAO"),
    _against("big-m", "highs", 50, "our big-m on HiGHS"),
    Target("rts24, 15,000", "proved in 3 s, under 500 MB", (_MANY,), _within(3, megabytes=500)),
    Target(
        "rts24, 15,000",
        "4 times faster than plain LPs evaluate one schedule",
        (_MANY, _PLAIN),
        _faster(4),
    ),
    Target("rts24, 150,000", "at most 12 times the time of 15,000", (_MOST, _MANY), _in_proportion),
    Target(
        "rts24, 150,000",
        "the same with settlement on both sides",
        (replace(_MOST, settle=True), replace(_MANY, settle=True)),
        _in_proportion,
    ),
    Target(
        "rts24, 150,000",
        "under 1 GB with settlement",
        (replace(_MOST, settle=True),),
        _within(_MOST.time_limit, megabytes=1000),
    ),
    _about("forecast_quality", 15_000, 0.1),
    _about("rts24_six_farms", 1000, 1),
    _about("grid118", 1000, 1),
    _limited("grid118 with 20 farms, 100", Run("grid118,farms=20", 100, gap=1e-3), 1e-3),
    Target(
        "rts24 with quadratic costs, 1,000",
        "a proved gap of 0.01% in 0.5 s",
        (Run("rts24,quadratic", 1000, gap=1e-4),),
        _within(0.5),
    ),
    Target(
        "grid500 with quadratic costs",
        "a verified answer within 120 s",
        (Run("grid500,quadratic", time_limit=110.0),),
        _within(120, gap=math.inf),
    ),
    *(
        _limited(grid, Run(grid, gap=gap, time_limit=120.0), gap)
        for grid, gap in (("grid500", 1e-3), ("grid1354", 1e-3), ("grid2000", 2.5e-3))
    ),
)
