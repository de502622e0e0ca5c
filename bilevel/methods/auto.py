"""Choose a method by the problem's structure, and say why."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from bilevel.core import tolerances
from bilevel.core.answer import Answer
from bilevel.core.errors import ModelError
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods import big_m, distant, regions, sos1
from bilevel.methods.branching import Reformulation, search
from bilevel.reductions.merging import merge_followers
from bilevel.reductions.scenarios import mean_scenario
from bilevel.reductions.switches import missing_limits, with_switches

_WRITABLE = 20_000
"""Beyond this many columns with the scenarios written out, branching will not better regions."""

_MEAN_SHARE, _MEAN_GAP = 0.2, 1e-2
"""The share of the time, and the gap, for a first answer from the mean scenario."""

_MERGEABLE = 100
"""Regions treats a follower's rows as dense, so followers with more in all are not merged."""

_CROWD = 20
"""With more followers, big-Ms give so weak a relaxation that SOS1 is faster."""


def attempts(method: str, problem: Problem, settings: Settings) -> Iterator[Answer]:
    """The answers of a method by name, each to be tried if the one before was not conclusive."""
    if method == "auto":
        yield from _choose(problem, settings)
    elif method == "regions":
        try:
            yield _solve_regions(merge_followers(problem), settings)
        except regions.Unsuited as reason:
            cause = str(reason).rstrip(".")
            raise ModelError(f"The method regions cannot solve this: {cause}. Use auto.") from None
    else:
        solve = {"big-m": big_m.solve, "sos1": sos1.solve}[method]
        for answer in _branching(solve, problem, settings):
            yield replace(answer, method=method)


def _choose(problem: Problem, settings: Settings) -> Iterator[Answer]:
    has_levels = bool(problem.followers or problem.stages)
    obstacle, notes = _asked_otherwise(settings) if has_levels else None, []
    if has_levels and obstacle is None:
        small = sum(len(level.rows) for level in problem.followers) <= _MERGEABLE
        try:
            answer = _solve_regions(merge_followers(problem) if small else problem, settings)
        except regions.Unsuited as reason:
            obstacle = str(reason)
        else:
            why = "the leader enters only right-hand sides, and all is continuous and convex"
            yield _chosen("regions", why, answer)
            if answer.late or (answer.status != Status.UNKNOWN and _is_large(problem)):
                return
            obstacle = "it was tried first, and proved nothing"
    if obstacle is not None:
        notes.append(f"The method regions was not used: {obstacle.rstrip('.')}.")
    for answer in _branching(_solve_conditions, problem, settings):
        yield replace(answer, notes=(*answer.notes, *notes))


def _branching(solve: distant.Method, problem: Problem, settings: Settings) -> Iterator[Answer]:
    """Many scenarios may leave no time even for the relaxation, so their mean is solved first."""
    if _is_large(problem):
        mean = replace(problem, stages=tuple(map(mean_scenario, problem.stages)))
        quick = replace(settings.within(_MEAN_SHARE).silent, gap=max(settings.gap, _MEAN_GAP))
        yield replace(solve(mean, quick).unproved(), notes=())
    yield from distant.attempts(solve, problem, settings)


def _is_large(problem: Problem) -> bool:
    return sum(len(s.variables) * len(s.probabilities) for s in problem.stages) > _WRITABLE


def _asked_otherwise(settings: Settings) -> str | None:
    if settings.big_m is not None:
        return "big_m was given"
    return "SCIP was asked for" if settings.solver == "scip" else None


def _solve_regions(problem: Problem, settings: Settings) -> Answer:
    if reason := regions.refusal(problem):
        raise regions.Unsuited(reason)
    return replace(regions.solve(problem, settings), method="regions")


def _solve_conditions(problem: Problem, settings: Settings) -> Answer:
    form = Reformulation(problem, settings)
    if not len(form.program.pairs):
        why = "there is no complementarity to enforce"
        return _chosen("direct", why, big_m.solve_reformulation(form, settings))
    if settings.solver == "highs" or settings.big_m is not None:
        why = "HiGHS has no SOS1 constraints" if settings.big_m is None else "big_m was given"
        return _chosen("big-m", why, big_m.solve_reformulation(form, settings))
    if len(problem.followers) > _CROWD:
        return _chosen("sos1", "there are many followers", sos1.solve_reformulation(form, settings))
    limits = np.where(form.limits <= tolerances.SAFE_BIG_M, form.limits, np.inf)
    loose = int(missing_limits(limits).any(axis=1).sum())
    if not loose:
        return _chosen("big-m", "every bound was proved", big_m.solve_reformulation(form, settings))
    why = f"{loose:,} of {len(limits):,} complementarity pairs have no proved big-M of a safe size"
    answer = search(form, partial(with_switches, limits=limits), "scip", settings)
    return _chosen("sos1", why, answer)


def _chosen(method: str, why: str, answer: Answer) -> Answer:
    return replace(answer, method=method, notes=(f"Chose {method}, since {why}.", *answer.notes))
