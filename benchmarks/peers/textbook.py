"""The papers' method: the follower's KKT conditions and every scenario in one big-M MILP.

It is given what a careful author would give it: the least valid M for every slack, a modest one
for the duals, the same gap and solver as ours, and matrices passed with no modelling layer.
"""

from __future__ import annotations

import math
import time

import highspy

from benchmarks.peers.market import Bilevel, Linear, Market, Terms
from benchmarks.records import Claim, Run
from networks import Case

_DUAL_M = 10.0
"""No dual is assumed to pass this many times the dearest offer."""


def solve(case: Case, run: Run) -> Claim:
    started = time.perf_counter()
    problem = Market(case).improved()
    _add_kkt(problem, float(case.wind["capacity"].to_numpy().max(initial=0.0)))
    highs = problem.whole.highs()
    highs.setOptionValue("mip_rel_gap", run.gap)
    highs.setOptionValue("time_limit", max(run.time_limit - (time.perf_counter() - started), 0.0))
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Claim("infeasible")
    bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Claim("unknown", bound=bound)
    finished = status == highspy.HighsModelStatus.kOptimal
    return Claim("optimal" if finished else "feasible", info.objective_function_value, bound)


def _add_kkt(problem: Bilevel, largest_farm: float) -> None:
    whole = problem.whole
    dual_m = _DUAL_M * max(1.0, *map(abs, problem.offers.values()))
    stationarity: dict[int, Terms] = {column: {} for column in problem.columns}
    bounds = [(whole.bounds[j][0], {j: 1.0}, whole.bounds[j][1]) for j in problem.columns]
    for lower, terms, upper in whole.rows[: problem.rows] + bounds:
        # Only a farm's schedule and its cap have one side, and neither passes its capacity.
        slack_m = upper - lower if upper - lower < math.inf else largest_farm
        duals = [(whole.column(), 1)] if lower == upper else []
        for side, sign in ((lower, 1), (upper, -1)):
            if math.isfinite(side) and lower < upper:
                duals.append((_complementary(whole, terms, side, sign, slack_m, dual_m), sign))
        for column in terms.keys() & stationarity.keys():
            stationarity[column] |= {dual: sign * terms[column] for dual, sign in duals}
    for column, terms in stationarity.items():
        offer = problem.offers.get(column, 0.0)
        whole.rows.append((offer, terms, offer))


def _complementary(
    whole: Linear, terms: Terms, side: float, sign: int, slack_m: float, dual_m: float
) -> int:
    """A dual that is zero unless the slack, `sign·(terms − side)`, is."""
    dual, binds = whole.column(0, dual_m), whole.column(0, 1)
    whole.binaries.append(binds)
    slack = {column: sign * value for column, value in terms.items()}
    whole.rows.append((-math.inf, {dual: 1, binds: -dual_m}, 0))
    whole.rows.append((-math.inf, slack | {binds: slack_m}, slack_m + sign * side))
    return dual
