"""Prove that no follower feels its distant bounds, so that they may be left out.

Without a bound that it is pressed against, a follower responds differently: that is no relaxation.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.bounds.propagation import propagate
from bilevel.core import tolerances
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.reductions.distant import near_problem, near_rows
from bilevel.reductions.envelopes import linear_relaxation
from bilevel.reductions.kkt import reduce_to_kkt, with_bounds
from bilevel.scales import row_scales
from bilevel.solvers.highs import LinearProgram


def are_unfelt(problem: Problem, settings: Settings) -> bool:
    """Whether the problem without its distant bounds is proved to be a relaxation."""
    if not problem.followers:
        return True
    linear = not any(len(rows.products) for rows in problem.all_rows)
    return (linear and _never_tight(problem, settings)) or _out_of_reach(problem, settings)


def _out_of_reach(problem: Problem, settings: Settings) -> bool:
    """Whether propagation proves that no follower's distant side has a positive multiplier."""
    kkt = reduce_to_kkt(problem)
    relaxed, pairs = linear_relaxation(kkt.program.variables, kkt.program.rows), kkt.program.pairs
    bounds = propagate(relaxed.variables, relaxed.rows, pairs)
    if bounds is None:
        return True
    sizes = [(-f.sides.lower * row_scales(f.sides))[f.paired] for f in kkt.followers]
    for slack, multiplier in pairs[np.concatenate([[], *sizes]) > tolerances.DISTANT]:
        if bounds.upper[multiplier] == 0:
            continue
        upper = bounds.upper.copy()
        upper[slack] = 0.0
        if settings.expired or propagate(replace(bounds, upper=upper), relaxed.rows, pairs):
            return False
    return True


def _never_tight(problem: Problem, settings: Settings) -> bool:
    """Whether the first stage's other rows, all linear, keep each such side clearly slack."""
    feasible = LinearProgram(near_problem(problem).high_point, settings)
    for level in problem.followers:
        rows = with_bounds(level, problem.variables)
        kept = near_rows(rows)
        for sign, given, left in ((1, rows.lower, kept.lower), (-1, rows.upper, kept.upper)):
            for row in np.flatnonzero(given != left):
                least = feasible.minimise(sign * rows.matrix[[row]].toarray()[0])
                if least.bound <= sign * given[row] * (1 - tolerances.FEASIBILITY):
                    return False
    return True
