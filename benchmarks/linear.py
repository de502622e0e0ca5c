"""`auto` beside each of our methods, on random linear bilevel problems."""

from __future__ import annotations

import argparse
import math
import statistics
import sys
from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

import bilevel

RIVALS = ("regions", "big-m", "sos1")

_AGREEMENT = 1e-5
"""Ten times the default gap."""


def random_problem(size: int, seed: int) -> pyo.ConcreteModel:
    """Both levels have `size` variables in [0, 10], and the follower as many dense rows."""
    rng = np.random.default_rng([size, seed])
    on_x, on_y = rng.integers(-10, 11, (2, size, size)).tolist()
    sides = rng.integers(size, 5 * size, size).tolist()
    first, second, third = rng.integers(-50, 51, (3, size)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(0, 10))
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(range(size), bounds=(0, 10))

    def dot(coefficients: list[int], variable: pyo.Var) -> pyo.Expression:
        return sum(value * variable[j] for j, value in enumerate(coefficients))

    m.f.row = pyo.Constraint(
        range(size), rule=lambda f, i: dot(on_x[i], m.x) + dot(on_y[i], f.y) <= sides[i]
    )
    m.f.cost = pyo.Objective(expr=dot(third, m.f.y))
    m.cost = pyo.Objective(expr=dot(first, m.x) + dot(second, m.f.y))
    return m


def _seconds(result: bilevel.Result) -> float:
    """Only a proof counts."""
    return result.seconds if result.status == "optimal" else math.inf


def _cell(seconds: float) -> str:
    return f"{seconds:.3f}" if math.isfinite(seconds) else "no proof"


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks linear", description=__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, default=[10, 15, 20])
    parser.add_argument("--seeds", nargs="+", type=int, default=range(4))
    parser.add_argument("--time-limit", type=float, default=5.0)
    options = parser.parse_args(arguments)
    methods, ratios, wrong = ("auto", *RIVALS), [], 0
    for method in methods:
        # Imports are not timed.
        bilevel.solve(random_problem(4, 0), method)
    print(f"| size | seed | {' | '.join(methods)} | auto over the best |")
    print("| --- " * (len(methods) + 3) + "|")
    for size in options.sizes:
        for seed in options.seeds:
            results = [
                bilevel.solve(random_problem(size, seed), method, time_limit=options.time_limit)
                for method in methods
            ]
            values = [r.objective for r in results if r.objective is not None]
            bounds = [r.bound for r in results if r.bound is not None]
            best = min(values, default=math.inf)
            wrong += max(bounds, default=-math.inf) > best + _AGREEMENT * max(abs(best), 1.0)
            seconds = [_seconds(result) for result in results]
            if math.isfinite(min(seconds)):
                ratios.append(seconds[0] / min(seconds))
            ratio = f"{ratios[-1]:.2f}" if math.isfinite(min(seconds)) else ""
            print(f"| {size} | {seed} | {' | '.join(map(_cell, seconds))} | {ratio} |", flush=True)
    if ratios:
        median = statistics.median(ratios)
        print(f"\nauto over the best: median {median:.2f}, worst {max(ratios):.2f}.")
    if wrong:
        print(f"The methods contradict each other on {wrong} problems.", file=sys.stderr)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
