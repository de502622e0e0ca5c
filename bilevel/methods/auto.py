"""Choose a method by the problem's structure, and say why."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from bilevel import tolerances
from bilevel.methods import big_m, regions
from bilevel.methods.answer import Answer
from bilevel.methods.branching import Reformulation, search
from bilevel.problem import Problem
from bilevel.reductions.switches import with_switches
from bilevel.settings import Settings


def solve(problem: Problem, settings: Settings) -> tuple[str, Answer]:
    """The method that was chosen, and its answer."""
    if not problem.followers and not problem.stages:
        return "direct", big_m.solve(problem, settings)
    obstacle = _asked_otherwise(settings) or regions.refusal(problem)
    if obstacle is None:
        try:
            why = "the leader enters only right-hand sides, and all is continuous and convex"
            return _chosen("regions", why, regions.solve(problem, settings))
        except regions.Unsuited as reason:
            obstacle = str(reason)
    method, answer = _solve_conditions(Reformulation(problem, settings), settings)
    note = f"The method regions was not used: {obstacle.rstrip('.')}."
    return method, replace(answer, notes=(*answer.notes, note))


def _asked_otherwise(settings: Settings) -> str | None:
    if settings.big_m is not None:
        return "big_m was given"
    return "SCIP was asked for" if settings.solver == "scip" else None


def _solve_conditions(form: Reformulation, settings: Settings) -> tuple[str, Answer]:
    if not len(form.program.pairs):
        why = "there is no complementarity to enforce"
        return _chosen("direct", why, big_m.solve_reformulation(form, settings))
    if settings.solver == "highs" or settings.big_m is not None:
        why = "HiGHS has no SOS1 constraints" if settings.big_m is None else "big_m was given"
        return _chosen("big-m", why, big_m.solve_reformulation(form, settings))
    limits = np.where(form.limits <= tolerances.SAFE_BIG_M, form.limits, np.inf)
    loose = int((np.isinf(limits).any(axis=1) & (limits != 0).all(axis=1)).sum())
    if not loose:
        return _chosen("big-m", "every bound was proved", big_m.solve_reformulation(form, settings))
    why = f"{loose:,} of {len(limits):,} complementarity pairs have no proved big-M of a safe size"
    return _chosen(
        "sos1", why, search(form, partial(with_switches, limits=limits), "scip", settings)
    )


def _chosen(method: str, why: str, answer: Answer) -> tuple[str, Answer]:
    return method, replace(answer, notes=(f"Chose {method}, since {why}.", *answer.notes))
