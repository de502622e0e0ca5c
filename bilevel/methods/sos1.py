"""The KKT conditions, with each complementarity pair as an SOS1 constraint.

The solver branches on whether the slack or its multiplier is zero, so it needs no bound on either
(Kleinert and Schmidt 2023, Why there is no need to use a big-M in linear bilevel optimization).
"""

from __future__ import annotations

from functools import partial

import numpy as np

from bilevel import registry
from bilevel.core import tolerances
from bilevel.core.answer import Answer
from bilevel.core.errors import ModelError
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.methods import big_m
from bilevel.methods.branching import Reformulation, attempts, search
from bilevel.methods.method import Method
from bilevel.methods.shape import favours_branching
from bilevel.reductions.big_m import missing_limits, with_big_m

_MANY_FOLLOWERS = 20
"""With more, big-Ms give so weak a relaxation that SOS1 is faster."""


def solve(problem: Problem, settings: Settings) -> Answer:
    if not (asked := registry.solver(settings.solver or "scip")).has_sos1:
        raise ModelError(
            f"{asked.title} has no SOS1 constraints. Use solver='scip', or method='big-m'."
        )
    return _search(Reformulation(problem, settings), settings)


def _search(form: Reformulation, settings: Settings) -> Answer:
    return search(form, lambda program: program, settings.solver or "scip", settings)


def _sos1_or_big_m(problem: Problem, settings: Settings) -> Answer:
    """A pair gets a big-M if one is proved and safe, and an SOS1 constraint otherwise."""
    form = Reformulation(problem, settings)
    if not len(form.program.pairs):
        why = "there is no complementarity to enforce"
        return big_m.solve_reformulation(form, settings).chosen("direct", why)
    if settings.big_m is not None:
        return big_m.solve_reformulation(form, settings).chosen("big-m", "big_m was given")
    if settings.solver and not (asked := registry.solver(settings.solver)).has_sos1:
        why = f"{asked.title} has no SOS1 constraints"
        return big_m.solve_reformulation(form, settings).chosen("big-m", why)
    if len(problem.followers) > _MANY_FOLLOWERS:
        return _search(form, settings).chosen("sos1", "there are many followers")
    if favours_branching(problem) and not problem.variables.integer.any():
        why = "the followers are small beside the number of their parameters"
        return _search(form, settings).chosen("sos1", why)
    limits = np.where(form.limits <= tolerances.SAFE_BIG_M, form.limits, np.inf)
    loose = int(missing_limits(limits).any(axis=1).sum())
    if not loose:
        return big_m.solve_reformulation(form, settings).chosen("big-m", "every bound was proved")
    why = f"{loose:,} of {len(limits):,} complementarity pairs have no proved big-M of a safe size"
    enforce = partial(with_big_m, limits=limits)
    return search(form, enforce, settings.solver or "scip", settings).chosen("sos1", why)


METHOD = Method(
    partial(attempts, solve),
    refusal=lambda problem: problem.obstacle_to_kkt,
    automatic=partial(attempts, _sos1_or_big_m),
)
