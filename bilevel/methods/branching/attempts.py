"""The programs that a KKT method solves on the way to the whole one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from bilevel.core.answer import Answer
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.methods import distant
from bilevel.reductions.scenarios import is_large, mean_scenario

_MEAN_SHARE, _MEAN_GAP = 0.2, 1e-2
"""The share of the time, and the gap, for a first answer from the mean scenario."""


def attempts(solve: distant.Method, problem: Problem, settings: Settings) -> Iterator[Answer]:
    """Many scenarios may leave no time even for the relaxation, so their mean is solved first."""
    if is_large(problem) and settings.incumbent is None:
        mean = replace(problem, stages=tuple(map(mean_scenario, problem.stages)))
        quick = replace(settings.within(_MEAN_SHARE).silent, gap=max(settings.gap, _MEAN_GAP))
        yield replace(solve(mean, quick).unproved(), notes=())
    yield from distant.attempts(solve, problem, settings)
