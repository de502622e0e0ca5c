"""PyPSA's example networks, cleared here and by PyPSA, and the way from a file to a report."""

from __future__ import annotations

import argparse
import json
import logging
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from warnings import catch_warnings

import formulations
import networks
from networks.formats.pypsa.library import quiet

NETWORKS = (
    "ac-dc-meshed_fixed",
    "storage-hvdc_fixed",
    "stochastic-network_fixed",
    "model-energy_fixed",
    "scigrid-de",
)

_AGREEMENT = 1e-6
"""The default gap."""


def our_cost(path: Path) -> float:
    outcome = formulations.clear(networks.load_case(path), "conventional")
    # PyPSA's optimisation gives prices too, and ours are only found when they are asked for.
    priced = outcome.prices.notna().to_numpy().all()
    return outcome.expected_cost if priced and outcome.status == "optimal" else math.nan


def pypsas_cost(path: Path) -> float:
    """With HiGHS in memory, which is PyPSA's quickest way to it."""
    with quiet() as pypsa:
        network = pypsa.Network(path)
        network.optimize(solver_name="highs", io_api="direct", log_to_console=False, progress=False)
    return float(network.objective)


def _timed(cost: Callable[[Path], float], path: Path) -> tuple[float, float]:
    start = time.process_time()
    return cost(path), time.process_time() - start


def _beside_pypsa(folder: Path, names: Sequence[str]) -> bool:
    """CPU seconds from the file to the cost and the prices. Gives whether all costs agree."""
    for cost in (our_cost, pypsas_cost):
        # Imports are not timed.
        cost(folder / f"{NETWORKS[0]}.nc")
    print("| network | cost | PyPSA's cost | seconds | PyPSA's seconds | ratio |")
    print("| --- " * 6 + "|")
    agree = True
    for name in names:
        ours, seconds = _timed(our_cost, folder / f"{name}.nc")
        theirs, their_seconds = _timed(pypsas_cost, folder / f"{name}.nc")
        agree &= math.isclose(ours, theirs, rel_tol=_AGREEMENT)
        times = f"{seconds:.1f} | {their_seconds:.1f} | {seconds / their_seconds:.2f}"
        print(f"| {name} | {ours:,.3f} | {theirs:,.3f} | {times} |", flush=True)
    return agree


def _to_reports(library: Path) -> None:
    """Seconds on the clock for a user's two commands, with their start-up."""
    sources = {
        "scigrid-de": [str(library / "pypsa" / "scigrid-de.nc"), "--uncertain", "wind"],
        "RTS-GMLC": [str(library / "rts_gmlc" / "RTS_Data"), "--day", "2020-08-25"],
    }
    print("\n| day | init, seconds | compare --report, seconds | statuses |\n" + "| --- " * 4 + "|")
    for name, (source, *options) in sources.items():
        with tempfile.TemporaryDirectory() as scratch:
            day, page = str(Path(scratch, "day")), str(Path(scratch, "day.html"))
            _, first = _command("init", source, day, *options)
            printed, second = _command("compare", day, "--report", page, "--json")
        designs = json.loads(printed)["designs"]
        statuses = ", ".join(f"{design} {found['status']}" for design, found in designs.items())
        print(f"| {name} | {first:.0f} | {second:.0f} | {statuses} |", flush=True)


def _command(*arguments: str) -> tuple[str, float]:
    start, command = time.perf_counter(), [sys.executable, "-m", "bilevel_cli", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if not done.stdout:
        raise SystemExit(f"bilevel {arguments[0]} failed: {done.stderr}")
    return done.stdout, time.perf_counter() - start


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks importing", description=__doc__)
    holds = "a folder with the examples in pypsa/, and RTS-GMLC in rts_gmlc/"
    parser.add_argument("--library", type=Path, required=True, help=holds)
    parser.add_argument("--networks", nargs="+", default=NETWORKS, metavar="NAME")
    parser.add_argument("--reports", action="store_true", help="time two days to a report too")
    options = parser.parse_args(arguments)
    if not (options.library / "pypsa").is_dir():
        parser.error(f"--library: give {holds}")
    logging.disable(logging.WARNING)
    with catch_warnings(action="ignore"):
        agree = _beside_pypsa(options.library / "pypsa", options.networks)
    if options.reports:
        _to_reports(options.library)
    return int(not agree)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
