"""The course of a region search, and what it may claim at the end."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bilevel.core.algebra import Indices
from bilevel.core.answer import Answer
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods.regions.descent import relax, sharpen
from bilevel.methods.regions.exploration import explore
from bilevel.methods.regions.master import Master
from bilevel.methods.regions.polish import polish
from bilevel.methods.regions.record import Record
from bilevel.methods.regions.relaxation import Relaxation
from bilevel.methods.regions.response import Response, parameters_of
from bilevel.methods.regions.start import first_point, ranges_of
from bilevel.methods.regions.structure import check_resolvable
from bilevel.methods.regions.units import in_like_units
from bilevel.parametric.far import near_problem
from bilevel.parametric.stops import OutOfTime, Unsuited


def solve(problem: Problem, settings: Settings) -> Answer:
    """Solve a problem that `refusal` lets through. Raises `Unsuited` if it gets nowhere."""
    problem, units = in_like_units(problem)
    parameters = np.zeros(0, np.intp)
    for level in problem.followers:
        check_resolvable(level)
        parameters = parameters_of(level)
    master = Master(near_problem(problem), parameters, settings)
    record, obstacle, late = Record(master, settings), "the cuts stopped making progress", False
    try:
        _search(master, record, parameters)
    except OutOfTime:
        late = True
    except (Unsuited, OverflowError, np.linalg.LinAlgError) as reason:
        obstacle = str(reason)
    point = None if record.best is None else record.best.point * units
    if record.closed:
        status = Status.INFEASIBLE if point is None else Status.OPTIMAL
        return Answer(status, "highs", point, record.bound)
    if late or settings.expired:
        # The record stops short of the deadline, to leave time for verification.
        notes = replace(settings, deadline=-math.inf).why_stopped
    elif point is None:
        raise Unsuited(obstacle)
    else:
        notes = (f"The search ended early: {obstacle}.",)
    status = Status.UNKNOWN if point is None else Status.FEASIBLE
    return Answer(status, "highs", point, record.bound, notes, final=late)


def _search(master: Master, record: Record, parameters: Indices) -> None:
    """Fill the record, until it is closed or an exception says why it cannot be."""
    relaxation = Relaxation(master, record.settings)
    if (start := first_point(relaxation, record, parameters)) is None:
        record.prove(math.inf)
        return
    # Verification solves the stages afresh, which takes about as long as it first did here.
    record.reserve = master.slowest
    ranges = ranges_of(relaxation, parameters)
    relaxation.lp.set_costs(master.cost)
    relaxation.prime()
    if master.problem.followers:
        explore(relaxation, record, Response(master.problem, *ranges, record.settings), start)
        return
    start = record.offer(start)
    if polish(master, record, None, outright=True) and record.closed:
        return
    for bound in relax(relaxation, record, start):
        record.prove(bound)
    if not polish(master, record, None):
        record.prove(sharpen(relaxation, record))
