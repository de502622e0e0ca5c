"""The course of a region search."""

from __future__ import annotations

import math
from contextlib import closing
from itertools import islice

import numpy as np

from bilevel import tolerances
from bilevel.algebra import Floats, Indices
from bilevel.methods.answer import Answer
from bilevel.methods.regions.descent import SHARPENING, descend, relax
from bilevel.methods.regions.exploration import STATS, explore
from bilevel.methods.regions.master import Evaluation, Master
from bilevel.methods.regions.polish import polish
from bilevel.methods.regions.record import Record
from bilevel.methods.regions.relaxation import OutOfTime, Relaxation
from bilevel.methods.regions.response import Response, parameters_of
from bilevel.parametric.family import Unsuited
from bilevel.parametric.far import near_problem
from bilevel.problem import Problem
from bilevel.program import Status
from bilevel.settings import Settings

_ROOMY = 1e5
"""A parameter's bound beyond this is worth an LP to tighten it."""

_WRITTEN_OUT = 500_000
"""With more entries over all scenarios, no other method would find as good a point."""


def solve(problem: Problem, settings: Settings) -> Answer:
    """Solve a problem that `refusal` lets through. Raises `Unsuited` if others would do better."""
    parameters = parameters_of(problem.followers[0]) if problem.followers else np.zeros(0, np.intp)
    master = Master(near_problem(problem), parameters)
    record, obstacle = Record(master, settings), "the cuts stopped making progress"
    try:
        _search(master, record, parameters)
    except OutOfTime:
        pass
    except (Unsuited, OverflowError, np.linalg.LinAlgError) as reason:
        obstacle = str(reason)
    STATS["evals"] = master.work
    point = None if record.best is None else record.best.point
    if record.closed:
        return Answer(
            Status.INFEASIBLE if point is None else Status.OPTIMAL, "highs", point, record.bound
        )
    if settings.expired:
        return Answer(
            Status.UNKNOWN if point is None else Status.FEASIBLE, "highs", point, record.bound
        )
    if (
        point is None
        or sum(len(s.scenarios) * s.rows.matrix.nnz for s in problem.stages) < _WRITTEN_OUT
    ):
        raise Unsuited(obstacle)
    return Answer(
        Status.FEASIBLE, "highs", point, record.bound, (f"The search ended early: {obstacle}.",)
    )


def _search(master: Master, record: Record, parameters: Indices) -> None:
    relaxation = Relaxation(master, record.settings)
    if (start := _first_point(relaxation, record)) is None:
        record.prove(math.inf)
        return
    ranges = _ranges(relaxation, parameters)
    relaxation.lp.set_costs(master.cost)
    relaxation.prime()
    if master.problem.followers:
        explore(relaxation, record, Response(master.problem, *ranges), start)
        return
    relax(relaxation, record, record.offer(start), record)
    with closing(descend(relaxation, record, tolerances.EXACT, start=record.best)) as bounds:
        record.prove(max(islice(bounds, SHARPENING)))
    polish(master, record, None)


def _first_point(relaxation: Relaxation, record: Record) -> Evaluation | None:
    """A point at which every recourse is feasible, so that every estimate has a cut."""
    master = relaxation.master
    relaxation.lp.set_costs(master.guide)
    last = None
    while (relaxed := relaxation.solve()).bound < math.inf:
        if last is not None and np.array_equal(last, relaxed.kept):
            raise Unsuited("the cuts stopped making progress")
        record.check_time()
        if (found := master.evaluate(last := relaxed.kept)).value < math.inf:
            return found
    return None


def _ranges(relaxation: Relaxation, parameters: Indices) -> tuple[Floats, Floats]:
    """The parameters' bounds. Those that say little are found from the rows."""
    master = relaxation.master
    columns = master.first.place(parameters)
    ends = np.array([master.first.lower[columns], master.first.upper[columns]])
    for side, j in np.argwhere(np.abs(ends) > _ROOMY):
        cost = np.zeros(master.width)
        cost[columns[j]] = -1.0 if side else 1.0
        relaxation.lp.set_costs(cost)
        if (relaxed := relaxation.solve()).bound == math.inf:
            raise Unsuited("the first stage is feasible on too thin a set")
        ends[side, j] = relaxed.kept[columns[j]]
    return ends.min(axis=0), ends.max(axis=0)
