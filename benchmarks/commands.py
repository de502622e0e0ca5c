"""Whole commands, from the start of the process to its end, beside another release's."""

from __future__ import annotations

import argparse
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from benchmarks import machine

_CHECKOUT = Path(__file__).resolve().parents[1]
_PLACES = "122_WIND_1=22,303_WIND_1=3,309_WIND_1=9,317_WIND_1=17"


def seconds(line: Sequence[str], checkout: Path, bytecode: str) -> float:
    """An installed package has its `bytecode`. A checkout's is kept in that folder, once made."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONPYCACHEPREFIX": bytecode}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = [sys.executable, "-m", "bilevel_cli", *line]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - started


def _backtest(wind: Path, end: str) -> list[str]:
    """From December on, when the record of errors is longest."""
    files = [str(wind / "rts_gmlc_wind_hourly.csv"), "--farms", str(wind / "farms.csv")]
    placing = ["--place", _PLACES, "--wind-capacity", "1520"]
    return ["backtest", "rts24", *files, *placing, "--start", "2020-12-01", "--end", end]


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks commands", description=__doc__)
    parser.add_argument("--against", type=Path, help="a checkout of another release")
    parser.add_argument("--wind", type=Path, help="RTS-GMLC's hourly wind and farms, to backtest")
    parser.add_argument("--repeats", type=int, default=5, help="for the commands of a few seconds")
    options = parser.parse_args(arguments)
    # Each has a rehearsal, which is not timed, and leaves the bytecode of what it imports.
    compare = shlex.split("compare rts24")
    runs = {"compare rts24": (compare, compare, options.repeats)}
    if options.wind:
        until = partial(_backtest, options.wind.resolve())
        runs["backtest of 192 hours"] = until("2020-12-08"), until("2020-12-01T01:00"), 1
    checkouts = [_CHECKOUT, *([options.against.resolve()] if options.against else [])]
    print(machine.hardware(), end="\n\n")
    print("| command | seconds | the other release | times faster |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as bytecode:
        for name, (line, rehearsal, repeats) in runs.items():
            for checkout in checkouts:
                seconds(rehearsal, checkout, bytecode)
            # In turns, so that a slow spell of the machine falls on both.
            turns = [[seconds(line, each, bytecode) for each in checkouts] for _ in range(repeats)]
            ours, *theirs = map(statistics.median, zip(*turns, strict=True))
            other = f"{theirs[0]:.3g} | {theirs[0] / ours:.1f}" if theirs else "|"
            print(f"| {name} | {ours:.3g} | {other} |", flush=True)
        seconds(shlex.split("compare two_bus --report hour.html"), _CHECKOUT, bytecode)
        day = seconds(shlex.split("compare rts24_day --report day.html"), _CHECKOUT, bytecode)
    print(f"| compare rts24_day --report | {day:.3g} | | |")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
