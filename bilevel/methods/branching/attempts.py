"""The easier programs that a KKT method solves on its way to the whole one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from bilevel.core import tolerances
from bilevel.core.answer import Answer
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.reductions.distant import farthest, near_problem
from bilevel.reductions.scenarios import is_large, mean_scenario

_MEAN_SHARE, _MEAN_GAP = 0.2, 1e-2
"""The share of the time, and the gap, for a first answer from the mean scenario."""


def attempts(
    solve: Callable[[Problem, Settings], Answer], problem: Problem, settings: Settings
) -> Iterator[Answer]:
    """Answers for the mean scenario, without distant bounds, and for the problem as it is.

    Many scenarios may leave no time even for the relaxation, which is why their mean comes first.
    """
    if is_large(problem) and settings.incumbent is None:
        mean = replace(problem, stages=tuple(map(mean_scenario, problem.stages)))
        quick = replace(settings.within(_MEAN_SHARE).silent, gap=max(settings.gap, _MEAN_GAP))
        yield replace(solve(mean, quick).unproved(), notes=())
    if farthest(problem) > tolerances.LARGEST_BIG_M:
        yield solve(near_problem(problem), settings.silent).unproved()
    yield solve(problem, settings)
