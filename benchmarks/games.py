"""Strategic quantities and virtual bidding, each beside one stochastic clearing of its case."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import formulations
from benchmarks.cases import make_case
from benchmarks.machine import peak_megabytes

GAMES = ("conventional", "stochastic", "virtual")

_LIMITS = {"rts24": 120.0, "grid500": 120.0, "grid2000": 5.0}
"""The last shows that a limit holds where no search can end."""


def measure(spec: str, game: str, seed: int | None, time_limit: float) -> list[str]:
    """A row's cells. The first farm plays, and imports are not timed."""
    case, small = make_case(spec, seed=seed), make_case("two_bus")
    formulations.strategic(small, "WP")
    started = time.perf_counter()
    try:
        if game == "virtual":
            outcome = formulations.clear(case, game, time_limit=time_limit)
            status, value = outcome.status, outcome.expected_cost
        else:
            best = formulations.strategic(case, case.wind.index[0], game, time_limit=time_limit)
            status, value = best.status, best.profit
    except formulations.NoSolution as error:
        status, value = error.status, float("nan")
    seconds, memory = time.perf_counter() - started, peak_megabytes()
    usual = formulations.clear(case, "stochastic", time_limit=max(time_limit, 30.0))
    figures = f"{value:,.2f}", f"{seconds:.2f}", f"{seconds / usual.seconds:.1f}", f"{memory:,.0f}"
    return [spec, game, f"{time_limit:g}", status, *figures]


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks games", description=__doc__)
    parser.add_argument("--cases", nargs="+", default=list(_LIMITS))
    parser.add_argument("--games", nargs="+", choices=GAMES, default=GAMES)
    parser.add_argument("--time-limit", type=float, help="default: 120 s, and 5 on grid2000")
    parser.add_argument("--seed", type=int, help="make grids and draw scenarios afresh")
    options = parser.parse_args(arguments)
    print("| case | game | limit | status | profit, or cost | seconds | clearings | MB |")
    print("| --- " * 8 + "|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for spec in options.cases:
            limit = _LIMITS.get(spec, 120.0) if options.time_limit is None else options.time_limit
            for game in options.games:
                cells = pool.submit(measure, spec, game, options.seed, limit).result()
                print(f"| {' | '.join(cells)} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
