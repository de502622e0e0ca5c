"""Whole days: the stochastic design beside HiGHS on its extensive form, improved, and scaling."""

from __future__ import annotations

import argparse
import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import highspy
import numpy as np

import formulations
import networks
from benchmarks.machine import peak_megabytes
from bilevel.compiler import compile_model
from bilevel.core.program import Program
from bilevel.reductions.scenarios import write_scenarios

_AGREEMENT = 1e-6


@dataclass(frozen=True)
class Day:
    """A case, with so many scenarios drawn about its own, and each period cut into `pieces`."""

    source: str
    table: str | None = None
    drawn: int | None = None
    pieces: int = 1

    def load(self) -> networks.Case:
        case = networks.load_case(self.source, scenarios=self.table)
        if self.drawn is None and self.pieces == 1:
            return case
        random, paths = np.random.default_rng(0), case.scenarios.paths("wind")
        capacity = case.wind["capacity"].to_numpy()
        if self.drawn is not None:
            paths = paths[random.integers(len(paths), size=self.drawn)]
            paths = paths + random.normal(0, 0.04, (len(paths), 1, len(capacity))) * capacity
        times = np.arange(len(case.periods) * self.pieces) / self.pieces

        def finer(values: np.ndarray) -> np.ndarray:
            return np.asarray(np.interp(times, np.arange(len(values)), values))

        periods = case.periods.iloc[times.astype(int)].copy()
        periods[:] = np.apply_along_axis(finer, 0, case.periods.to_numpy())
        periods["hours"] /= self.pieces
        periods.index = periods.index + [f"+{time % 1:g}" for time in times]
        paths = np.apply_along_axis(finer, 1, paths)
        paths = np.clip(paths + random.normal(0, 0.01, paths.shape) * capacity, 0, capacity)
        scenarios = networks.Scenarios.from_arrays(case.wind.index, paths, periods=periods.index)
        return case.replace(periods=periods, scenarios=scenarios)


@dataclass(frozen=True)
class Measured:
    size: str
    status: str
    cost: float
    gap: float
    seconds: float
    megabytes: float


def ours(day: Day, design: str, time_limit: float | None = None) -> Measured:
    """The whole of `clear`: building the model, solving it and verifying the answer."""
    case, started = day.load(), time.perf_counter()
    outcome = formulations.clear(case, design, time_limit=time_limit)
    seconds, gap = time.perf_counter() - started, np.inf if outcome.gap is None else outcome.gap
    return Measured(_size(case), outcome.status, outcome.expected_cost, gap, seconds, _memory())


def extensive_form(day: Day) -> Measured:
    """Only HiGHS's own run, with its default options."""
    case = day.load()
    problem = compile_model(formulations.stochastic(case)).problem
    first = Program(problem.variables, problem.objective, problem.rows)
    whole = write_scenarios(first, problem.stages)
    variables, rows, matrix, highs = whole.variables, whole.rows, whole.rows.matrix, highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(len(variables), variables.lower, variables.upper)
    highs.changeColsCost(len(variables), np.arange(len(variables)), whole.objective.linear)
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addRows(len(rows), rows.lower, rows.upper, *entries)
    started = time.perf_counter()
    highs.run()
    seconds, cost = time.perf_counter() - started, highs.getObjectiveValue()
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    return Measured(_size(case), status, cost + whole.objective.constant, 0.0, seconds, _memory())


def _size(case: networks.Case) -> str:
    return f"{len(case.periods)} | {len(case.scenarios):,}"


def _memory() -> float:
    return peak_megabytes() or np.nan


def _apart(work: Callable[..., Measured], *arguments: object) -> Measured:
    """In a process of its own, so that its memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def _row(day: Day, what: str, run: Measured, remark: str = "") -> str:
    figures = f"{run.cost:,.3f} | {run.gap:.2%} | {run.seconds:.1f} | {run.megabytes:.0f}"
    return (
        f"| {Path(day.source).name} | {run.size} | {what} | {run.status} | {figures} | {remark} |"
    )


def _stochastic(library: Path | None) -> Iterator[str]:
    for day in [Day("rts24_day"), *([Day(str(library / "gmlc_day"))] if library else [])]:
        own, peer = _apart(ours, day, "stochastic"), _apart(extensive_form, day)
        agree = abs(own.cost - peer.cost) <= _AGREEMENT * abs(peer.cost)
        remark = f"{peer.seconds / own.seconds:.1f} times as fast" if agree else "DISAGREE"
        yield _row(day, "stochastic", own, remark)
        yield _row(day, "HiGHS, extensive form", peer)


def _improved(library: Path | None) -> Iterator[str]:
    runs = [(Day("rts24_day"), 30.0), (Day("rts24_day_storage"), 60.0)]
    if library:
        fewer = [("rts24_day", 20, 30.0), ("rts24_day_storage", 20, 60.0), ("gmlc_day", 10, 60.0)]
        for name, count, limit in fewer:
            table = library / name / f"scenarios_{count}.csv"
            runs.append((Day(str(table.parent), str(table)), limit))
    for day, limit in runs:
        yield _row(day, "improved", _apart(ours, day, "improved"))
        yield _row(day, f"improved, {limit:g} s", _apart(ours, day, "improved", limit))


def _scaling(library: Path | None) -> Iterator[str]:
    days = [Day("rts24_day", drawn=100), Day("rts24_day", drawn=1000), Day("rts24_day", pieces=4)]
    for design in ("conventional", "stochastic", "improved"):
        runs = [_apart(ours, day, design) for day in days]
        for day, run in zip(days, runs, strict=True):
            yield _row(day, design, run, f"{run.seconds / runs[0].seconds:.1f} times as long")


PARTS = {"stochastic": _stochastic, "improved": _improved, "scaling": _scaling}


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks days", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--library", type=Path, help="a folder of case folders, with gmlc_day")
    options = parser.parse_args(arguments)
    if options.library and not (options.library / "gmlc_day").is_dir():
        parser.error(f"--library: {options.library} has no gmlc_day")
    print("| case | periods | scenarios | run | status | cost | gap | seconds | MB | |")
    print("| --- " * 10 + "|")
    wrong = False
    for part in options.parts:
        for row in PARTS[part](options.library):
            print(row, flush=True)
            wrong |= "DISAGREE" in row
    return int(wrong)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
