"""The course of a region search, and what it may claim at the end."""

from __future__ import annotations

import math

import numpy as np

from bilevel.algebra import Indices
from bilevel.methods.answer import Answer
from bilevel.methods.regions.descent import relax, sharpen
from bilevel.methods.regions.exploration import explore
from bilevel.methods.regions.master import Master
from bilevel.methods.regions.polish import polish
from bilevel.methods.regions.record import Record
from bilevel.methods.regions.relaxation import OutOfTime, Relaxation
from bilevel.methods.regions.response import Response, parameters_of
from bilevel.methods.regions.start import first_point, ranges_of
from bilevel.methods.regions.structure import check_resolvable
from bilevel.methods.regions.units import in_like_units
from bilevel.parametric.family import Unsuited
from bilevel.parametric.far import near_problem
from bilevel.problem import Problem
from bilevel.program import Status
from bilevel.settings import Settings


def solve(problem: Problem, settings: Settings) -> Answer:
    """Solve a problem that `refusal` lets through. Raises `Unsuited` if it gets nowhere."""
    problem, units = in_like_units(problem)
    parameters = np.zeros(0, np.intp)
    for level in problem.followers:
        check_resolvable(level)
        parameters = parameters_of(level)
    master = Master(near_problem(problem), parameters)
    record, obstacle = Record(master, settings), "the cuts stopped making progress"
    try:
        _search(master, record, parameters)
    except OutOfTime:
        pass
    except (Unsuited, OverflowError, np.linalg.LinAlgError) as reason:
        obstacle = str(reason)
    if record.best is None:
        if not (record.closed or settings.expired):
            raise Unsuited(obstacle)
        status = Status.INFEASIBLE if record.closed else Status.UNKNOWN
        return Answer(status, "highs", bound=record.bound)
    status = Status.OPTIMAL if record.closed else Status.FEASIBLE
    notes = () if record.closed or settings.expired else (f"The search ended early: {obstacle}.",)
    return Answer(status, "highs", record.best.point * units, record.bound, notes)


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
    start = record.offer(start)
    if polish(master, record, None, outright=True) and record.closed:
        return
    for bound in relax(relaxation, record, start):
        record.prove(bound)
    if not polish(master, record, None):
        record.prove(sharpen(relaxation, record))
