"""The KKT conditions, with a binary variable and two big-Ms for each complementarity pair.

A big-M that is too small cuts off the optimum and leaves no trace, not even a tight row (Pineda and
Morales 2019, Solving linear bilevel problems using big-Ms: not all that glitters is gold). So the
answer is `optimal` only if every one was proved.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Mask
from bilevel.core.answer import Answer
from bilevel.core.errors import ModelError
from bilevel.core.names import listed, picked
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods.branching import Reformulation, attempts, search
from bilevel.methods.method import Method
from bilevel.reductions.big_m import missing_limits, with_big_m

_GUESS = 100.0
"""A bound that is neither proved nor given is guessed at this many times the data's size."""


def solve(problem: Problem, settings: Settings) -> Answer:
    return solve_reformulation(Reformulation(problem, settings), settings)


def solve_reformulation(form: Reformulation, settings: Settings) -> Answer:
    solver, given = form.choose_solver(settings.solver), _given_limits(form, settings)
    proved = form.limits
    assumed = missing_limits(proved)
    if not assumed.any():
        return search(form, partial(with_big_m, limits=proved), solver, settings)
    limits, guessed = np.where(assumed, given, proved), assumed & np.isinf(given)
    guess = _guessed_limits(form)
    while True:
        enforce = partial(with_big_m, limits=np.where(guessed, guess, limits))
        answer = search(form, enforce, solver, settings, exact=False)
        guess = guess * _GUESS
        hopeless = not guessed.any() or guess.min() > tolerances.LARGEST_BIG_M
        if answer.status != Status.UNKNOWN or hopeless or settings.expired:
            break
    if answer.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return answer
    return _with_assumptions(answer, form, assumed)


def _guessed_limits(form: Reformulation) -> Floats:
    """A guess for any slack, from the rows' bounds, and for any multiplier, from the costs."""
    sides = [np.ones(1), *(follower.sides.lower for follower in form.kkt.followers)]
    costs = [np.ones(1), *(follower.level.objective.linear for follower in form.kkt.followers)]
    sizes = [np.abs(np.concatenate(values)).max() for values in (sides, costs)]
    guess: Floats = _GUESS * np.array(sizes)
    return np.clip(guess, tolerances.SAFE_BIG_M / 10, tolerances.LARGEST_BIG_M)


def _given_limits(form: Reformulation, settings: Settings) -> Floats:
    """The user's bounds in the program's units, infinite where there is none."""
    given, count = settings.big_m, len(form.program.pairs)
    if given is None:
        return np.full((count, 2), np.inf)
    if isinstance(given, float):
        return given / form.pair_units
    names = list(form.kkt.pair_names)
    known = {spelling for name in names for spelling in _spellings(name)}
    if unknown := [name for name in given if name not in known]:
        raise ModelError(
            f"big_m names {listed(unknown)}, but it takes only the names of followers' "
            f"inequalities and bounded variables: {listed(names)}."
        )
    bounds = [next((given[s] for s in _spellings(name) if s in given), np.inf) for name in names]
    return np.asarray(np.array(bounds)[:, None] / form.pair_units)


def _spellings(name: str) -> list[str]:
    """A member's name, then those of what it is indexed in: `f[1].cap[2]`, `f[1].cap` and `f`."""
    return [name, *(name[:end] for end in reversed(range(len(name))) if name[end] == "[")]


def _with_assumptions(answer: Answer, form: Reformulation, assumed: Mask) -> Answer:
    names = tuple(dict.fromkeys(picked(form.kkt.pair_names, assumed.nonzero()[0])))
    note = (
        f"No big-M could be proved for {listed(names)}, so one was assumed, and it may have cut "
        "off a better answer. The methods auto and sos1 need none on SCIP."
    )
    return replace(answer, notes=(*answer.notes, note), assumed=names)


METHOD = Method(partial(attempts, solve), lambda problem: problem.obstacle_to_kkt, takes_big_m=True)
