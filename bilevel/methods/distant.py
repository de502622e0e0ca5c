"""Keep bounds such as 1e9, which usually stand for none, away from the solvers.

A slack of that size swallows the digits of everything beside it. So the problem is first solved
without its distant bounds. That loses no solution unless a follower can be pressed against one,
and a convex follower does not feel a bound that it does not touch.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bilevel.bounds.propagation import propagate
from bilevel.core import tolerances
from bilevel.core.algebra import Rows
from bilevel.core.answer import Answer
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.reductions.envelopes import linear_relaxation
from bilevel.reductions.kkt import reduce_to_kkt
from bilevel.scales import near_bounds, row_scales

Method = Callable[[Problem, Settings], Answer]


def attempts(method: Method, problem: Problem, settings: Settings) -> Iterator[Answer]:
    """The method's answers, each to be tried if the one before it was not conclusive."""
    farthest = _farthest(problem)
    if farthest <= tolerances.DISTANT:
        yield method(problem, settings)
        return
    out_of_reach = _out_of_reach(problem, settings)
    if out_of_reach:
        near = method(_without_distant(problem), settings)
        yield near.unproved() if near.status == Status.UNBOUNDED else near
    elif farthest > tolerances.LARGEST_BIG_M:
        yield method(_without_distant(problem), settings.silent).unproved()
    whole = method(problem, settings)
    if farthest > tolerances.FARTHEST and whole.status != Status.UNBOUNDED:
        note = (
            f"A bound of size {farthest:.3g} may bind, and no solver's proof holds among numbers "
            "so large. Remove such bounds, or tighten them."
        )
        whole = replace(whole.unproved(), notes=(*whole.notes, note))
    yield whole


def _farthest(problem: Problem) -> float:
    every = [problem.rows, *(level.rows for level in problem.followers)]
    ends = [np.stack([-rows.lower, rows.upper]) * row_scales(rows) for rows in every]
    sizes = np.hstack([*ends, np.stack([-problem.variables.lower, problem.variables.upper])])
    return float(sizes[np.isfinite(sizes)].max(initial=0.0))


def _without_distant(problem: Problem) -> Problem:
    def loosened(rows: Rows) -> Rows:
        lower, upper = near_bounds(rows.lower, rows.upper, row_scales(rows))
        return replace(rows, lower=lower, upper=upper)

    lower, upper = near_bounds(problem.variables.lower, problem.variables.upper, 1.0)
    variables = replace(problem.variables, lower=lower, upper=upper)
    return replace(problem.with_rows(loosened), variables=variables)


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
