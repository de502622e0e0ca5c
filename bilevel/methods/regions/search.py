"""The course of a region search, and what it may claim at the end."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.core.answer import Answer
from bilevel.core.errors import OutOfTime, Unsuited
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods.regions.benders import Benders, Trial
from bilevel.methods.regions.chain import ROOMY, parameter_box, solver_of_faces
from bilevel.methods.regions.follower import ParametricFollower
from bilevel.methods.regions.polish import polish
from bilevel.methods.regions.relaxation import Relaxation
from bilevel.methods.regions.structure import check_resolvable
from bilevel.methods.regions.walk import Walk
from bilevel.reductions.distant import farthest
from bilevel.reductions.merging import in_sequence

_FEW = 1000
"""So many regions are soon walked. Once more are seen, a bound is wanted before the walk ends."""

_PATIENCE = 200
"""For each parameter, the local search visits so many regions in vain before it ends."""

_ROUGH, _RELAXATION_STEPS = 1e-5, 100
"""The gap, and the most steps, for the problem without the follower's optimality."""


def solve(problem: Problem, settings: Settings) -> Answer:
    """Solve a problem that `refusal` lets through. Raises `Unsuited` if it gets nowhere."""
    for level in problem.followers:
        check_resolvable(level)
    if farthest(problem) > tolerances.DISTANT:
        raise Unsuited("a bound that is vast beside the model's other numbers may bind")
    problem = replace(problem, followers=in_sequence(problem.followers) or ())
    benders = Benders(problem, settings)
    obstacle, late = "the cuts stopped making progress", False
    try:
        _search(benders)
    except OutOfTime:
        late = True
    except Unsuited as reason:
        obstacle = str(reason)
    point = None if benders.incumbent is None else benders.incumbent.point
    answer = Answer(Status.OPTIMAL, "highs", point, benders.bound, cuts=benders.evidence())
    if point is not None:
        answer = replace(answer, responses=tuple(e.responses(point) for e in benders.expectations))
    if benders.closed:
        return replace(answer, status=Status.INFEASIBLE) if point is None else answer
    if late or settings.expired:
        # The search stops short of the deadline, to leave time for verification.
        notes = replace(settings, deadline=-math.inf).why_stopped
    elif point is None:
        raise Unsuited(obstacle)
    else:
        notes = (f"The search ended early: {obstacle}.",)
    status = Status.UNKNOWN if point is None else Status.FEASIBLE
    return replace(answer, status=status, notes=notes, final=late)


def _search(benders: Benders) -> None:
    """Go on until the search is closed, or an exception says why it cannot be."""
    if (start := first_trial(benders)) is None:
        benders.prove(math.inf, benders.master.priced_cuts())
        return
    benders.master.prime()
    if benders.master.problem.followers:
        _cover(benders, start)
    else:
        start = benders.offer(start)
        if polish(benders, outright=True) and benders.closed:
            return
        for _ in benders.relax(start, benders.settings.gap / 2):
            pass
    # A start that nothing bettered lies on no known face, and stays as it was given.
    if len(benders.faces) == len(benders.master.problem.followers) and not polish(benders):
        with ExitStack() as stack:
            for face in benders.faces:
                stack.enter_context(benders.master.restricted(face))
            bound = benders.sharpen()
        if not benders.master.problem.followers:
            benders.prove(bound, benders.master.priced_cuts())


def _cover(benders: Benders, start: Trial) -> None:
    """Solve or bound every face. At `start` the follower is feasible, if not optimal.

    A first walk ends the search if the regions are few, and is a local search if they are not.
    A second then spreads from the relaxation's optimum, and raises the bound as it goes.
    """
    master, solve_face = benders.master, solver_of_faces(benders, 0)
    parameters = master.problem.followers[0].parameters
    box = parameter_box(master, parameters)

    def follower_at(point: Floats, presolve: bool = False) -> ParametricFollower:
        inside = np.clip(point[parameters], *box)
        return ParametricFollower(
            master.problem, 0, box, inside, benders.settings, presolve=presolve
        )

    walk = Walk(follower_at(start.point), benders, solve_face)
    # In a chain, one region may take all the time that there is.
    if len(master.problem.followers) == 1 and _improve(benders, walk, most=_FEW):
        return
    _relax(benders, start)
    if benders.closed:
        return
    with benders.narrowed(Settings.gap) as was_wide:
        # A wide gap has stopped short of the best points and bound, and both are needed now.
        if was_wide:
            _relax(benders, start)
            walk = Walk(follower_at((benders.incumbent or start).point), benders, solve_face)
        if benders.closed or _improve(benders, walk, patience=_PATIENCE * len(parameters)):
            return
    # The relaxation has no one slope in a parameter at which the cuts have kinks.
    if (np.diff(master.first.spans(parameters), axis=0) == 1).all():
        follower = follower_at(master.first.point(master.solve().kept), presolve=True)
        walk = Walk(follower, benders, solve_face, Relaxation(benders, follower))
    _improve(benders, walk)


def _relax(benders: Benders, start: Trial) -> None:
    """Bound the problem without the follower's optimality."""
    steps = benders.relax(start, max(benders.gap / 2, _ROUGH), relaxation=True)
    for _ in islice(steps, _RELAXATION_STEPS):
        if benders.closed:
            return


def _improve(
    benders: Benders, walk: Walk, *, most: float = math.inf, patience: float = math.inf
) -> bool:
    """Walk on, and say whether that ended the search.

    It pauses once it has seen `most` regions, or visited `patience` in a row with no better point.
    """
    frontier = walk.frontier
    best, since = benders.value, frontier.visited
    for _ in walk.steps():
        benders.prove(walk.bound, benders.master.carried)
        if benders.closed:
            break
        if benders.value < best:
            best, since = benders.value, frontier.visited
        if frontier.seen > most or frontier.visited - since > patience:
            return frontier.ended
    return True


def first_trial(benders: Benders) -> Trial | None:
    """A point at which every recourse is feasible, so that every estimate has a cut.

    It is None if there is no such point. The middle of the parameters' box is tried before its
    corners, where many rows bind that never do near the optimum.
    """
    master, problem = benders.master, benders.master.problem
    first, simplex = master.first, master.simplex
    if (given := benders.settings.incumbent) is not None:
        start = benders.offer(benders.evaluate(given.point[first.elimination.kept]))
        if start.value < math.inf:
            return start
    linear = problem.objective.linear.copy()
    for stage in problem.stages:
        linear += stage.weight * stage.objective.linear[len(stage.variables) :][: len(linear)]
    # This cost leads to a sensible point, and cannot fall without end.
    ends = np.where(linear > 0, problem.variables.lower, problem.variables.upper)
    simplex.cost[:] = 0.0
    simplex.cost[: len(first.owner)] = (linear * np.isfinite(ends))[first.owner] / master.unit
    lower, upper = problem.variables.lower, problem.variables.upper
    narrow = np.zeros(len(lower), bool)
    for level in problem.followers[:1]:
        narrow[level.parameters] = (upper - lower)[level.parameters] <= ROOMY
    held, trial = np.flatnonzero(narrow[first.owner]), None
    if len(held):
        middle = first.filled((np.where(narrow, lower, 0.0) + np.where(narrow, upper, 0.0)) / 2)
        simplex.lower[held] = simplex.upper[held] = middle[held]
        trial = benders.feasible_trial()
        simplex.lower[held], simplex.upper[held] = first.lower[held], first.upper[held]
    trial = trial or benders.feasible_trial()
    simplex.cost[:] = master.cost
    return trial
