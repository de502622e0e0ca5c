"""Measure a suite, or any cases, scenario counts, contenders and solvers crossed."""

from __future__ import annotations

import argparse
import math
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from benchmarks import report
from benchmarks.isolation import measure
from benchmarks.records import METHODS, PEERS, Record, Run, disagreements
from benchmarks.suites import SUITES, cross
from benchmarks.targets import TARGETS

Number = TypeVar("Number", int, float)

_APART = ("commands", "days", "games", "importing", "integer", "leaders", "linear", "pglib")
"""The suites that are programs of their own, in modules of these names."""

_SHORT = 3.0
"""Only a run of fewer seconds is repeated: a longer one's time is steady."""


def main(arguments: list[str]) -> int:
    """Gives 1 for a disagreement, a crash or an unfinished quick run, and 2 for bad input."""
    if arguments and arguments[0] in _APART:
        return subprocess.call([sys.executable, "-m", f"benchmarks.{arguments[0]}", *arguments[1:]])
    parser = _parser()
    options = parser.parse_args(arguments)
    runs, folder = _runs(parser, options), _folder(parser, options.out)
    command = shlex.join(["python", "-m", "benchmarks", *arguments])
    records: dict[Run, Record] = {}
    interrupted = False
    try:
        for number, (planned, run) in enumerate(runs.items(), 1):
            records[planned] = record = _median(run, options.repeats)
            print(f"[{number}/{len(runs)}]", *filter(None, report.cells(record)), file=sys.stderr)
            _write(folder / "results.json", report.document(records.values(), command))
    except KeyboardInterrupt:
        interrupted = True
    table = report.markdown(records, TARGETS if options.suite == "targets" else (), command)
    _write(folder / "results.md", table)
    report.plot_scaling(records.values(), folder / "scaling.png")
    print(table, end="")
    print(f"Written to {folder}", file=sys.stderr)
    return 130 if interrupted else _exit_code(list(records.values()), options.suite == "quick")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("suite", nargs="?", choices=[*SUITES, *_APART], help="quick, unless --cases is given")
    add("--cases", nargs="+", metavar="SOURCE[,farms=N][,quadratic]")
    add("--scenarios", nargs="+", type=_positive(int), metavar="N", help="default: each case's own")
    add("--contenders", nargs="+", choices=METHODS + PEERS, help="default: auto")
    add("--solvers", nargs="+", choices=["highs", "scip"])
    add("--designs", nargs="+", choices=["conventional", "stochastic", "improved", "setpoint"])
    add("--gap", type=_positive(float), help=f"default: {Run.gap:g}, or the suite's")
    add(
        "--time-limit", type=_positive(float), help=f"default: {Run.time_limit:g} s, or the suite's"
    )
    add("--settle", action="store_true", default=None, help="time prices and settlement too")
    add("--seed", type=int, help="make grids and draw scenarios afresh")
    add("--library", type=Path, help="a folder of case folders, where names are looked up first")
    add("--repeats", type=_positive(int), default=1, help="take the median of short runs")
    add("--out", type=Path, help="a new or empty folder; default: one under results/")
    return parser


def _positive(kind: Callable[[str], Number]) -> Callable[[str], Number]:
    def positive_number(text: str) -> Number:
        if not 0 < (number := kind(text)) < math.inf:
            raise ValueError(text)
        return number

    return positive_number


def _runs(parser: argparse.ArgumentParser, options: argparse.Namespace) -> dict[Run, Run]:
    """Each run as it is planned, and as the options change it."""
    crossed = options.scenarios, options.contenders, options.solvers, options.designs
    if options.suite in _APART:
        parser.error(f"{options.suite} comes first, and has options of its own")
    if options.library and not options.library.is_dir():
        parser.error(f"--library: {options.library} is not a folder")
    if options.cases and options.suite:
        parser.error("give a suite or --cases, not both")
    if options.cases:
        runs = cross(
            options.cases,
            options.scenarios or [None],
            options.contenders or ["auto"],
            options.solvers or [None],
            options.designs or ["improved"],
        )
    elif any(crossed):
        parser.error("--scenarios, --contenders, --solvers and --designs need --cases")
    else:
        options.suite = options.suite or "quick"
        runs = SUITES[options.suite]
    if not runs:
        parser.error("no such contender has such a solver and design")
    names = ("gap", "time_limit", "settle", "seed", "library")
    changes = {name: value for name in names if (value := getattr(options, name)) is not None}
    return {run: replace(run, **changes) for run in runs}


def _folder(parser: argparse.ArgumentParser, given: Path | None) -> Path:
    folder = given or Path("results", time.strftime("benchmarks-%Y%m%d-%H%M%S"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--out: {folder} cannot be made: {error.strerror}")
    if any(folder.iterdir()):
        parser.error(f"--out: {folder} is not empty")
    return folder


def _median(run: Run, repeats: int) -> Record:
    """The run of median time, or any that failed."""
    records: list[Record] = []
    for _ in range(repeats):
        records.append(record := measure(run))
        if record.seconds is None:
            return record
        if record.seconds > _SHORT:
            break
    return sorted(records, key=lambda record: record.seconds or 0.0)[len(records) // 2]


def _exit_code(records: Sequence[Record], must_finish: bool) -> int:
    statuses = {record.claim.status for record in records}
    if "refused" in statuses:
        return 2
    unfinished = must_finish and statuses - {"optimal", "skipped"}
    return 1 if "crashed" in statuses or unfinished or disagreements(records) else 0


def _write(path: Path, text: str) -> None:
    partial = path.with_suffix(".partial")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
