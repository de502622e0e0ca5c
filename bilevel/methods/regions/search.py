"""The course of a region search."""

from __future__ import annotations

import math

import numpy as np

from bilevel.algebra import Indices
from bilevel.methods.answer import Answer
from bilevel.methods.regions.descent import relax, sharpen
from bilevel.methods.regions.exploration import STATS, explore
from bilevel.methods.regions.master import Master
from bilevel.methods.regions.polish import polish
from bilevel.methods.regions.record import Record
from bilevel.methods.regions.relaxation import OutOfTime, Relaxation
from bilevel.methods.regions.response import Response, parameters_of
from bilevel.methods.regions.start import first_point, ranges_of
from bilevel.parametric.family import Unsuited
from bilevel.parametric.far import near_problem
from bilevel.problem import Problem
from bilevel.program import Status
from bilevel.settings import Settings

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
    if (start := first_point(relaxation, record, parameters)) is None:
        record.prove(math.inf)
        return
    ranges = ranges_of(relaxation, parameters)
    relaxation.lp.set_costs(master.cost)
    relaxation.prime()
    if master.problem.followers:
        explore(relaxation, record, Response(master.problem, *ranges), start)
        return
    relax(relaxation, record, record.offer(start), record)
    record.prove(sharpen(relaxation, record))
    polish(master, record, None)
