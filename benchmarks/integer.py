"""Public instances with integer followers, against their known optima and published times.

The folder holds NAME.mps and NAME.aux for each row of optima.csv, whose columns are name, status,
objective, published_seconds_mibs and published_seconds_fischetti. The instances do not ship here.
"""

from __future__ import annotations

import argparse
import csv
import math
import sys
from collections.abc import Sequence
from pathlib import Path

import bilevel
from benchmarks.machine import hardware

_AGREEMENT = 1e-5
"""Ten times the default gap."""

_HEADERS = ("instance", "optimum", "status", "objective", "bound", "seconds", "MibS", "Fischetti")


def contradicts(result: bilevel.Result, optimum: float) -> bool:
    """Whether a result cannot be true of a problem with this minimum, infinite if it has none."""
    room = _AGREEMENT * max(abs(optimum), 1.0) if math.isfinite(optimum) else 0.0
    if result.status in ("infeasible", "unbounded"):
        return result.status == "unbounded" or math.isfinite(optimum)
    too_good = result.objective is not None and result.objective < optimum - room
    return too_good or (result.bound is not None and result.bound > optimum + room)


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.8g}"


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks integer", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", default=[""], metavar="TEXT", help="parts of names")
    parser.add_argument("--time-limit", type=float, default=20.0)
    options = parser.parse_args(arguments)
    if not (table := options.folder / "optima.csv").is_file():
        parser.error(f"there is no {table}")
    with table.open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if any(t in row["name"] for t in options.only)]
    print(f"| {' | '.join(_HEADERS)} |\n{'| --- ' * len(_HEADERS)}|")
    proved, wrong = 0, []
    for row in rows:
        model = bilevel.read_mps(options.folder / f"{row['name']}.mps")
        result = bilevel.solve(model, time_limit=options.time_limit)
        proved += row["status"] == result.status == "optimal"
        if contradicts(result, float(row["objective"] or "inf")):
            wrong.append(row["name"])
        found = (result.status, _figure(result.objective), _figure(result.bound))
        published = (row["published_seconds_mibs"], row["published_seconds_fischetti"])
        cells = (row["name"], row["objective"], *found, f"{result.seconds:.2f}", *published)
        print(f"| {' | '.join(cells)} |", flush=True)
    count = sum(row["status"] == "optimal" for row in rows)
    print(f"\nProved {proved} of {count} within {options.time_limit:g} s each, on {hardware()}.")
    print("The last two columns are published seconds, from other machines.")
    if wrong:
        print(f"The known optimum is contradicted on {', '.join(wrong)}.", file=sys.stderr)
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
