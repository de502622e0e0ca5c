"""The course of a region search."""

from __future__ import annotations

import math

import numpy as np

from bilevel import tolerances
from bilevel.algebra import Floats, Indices
from bilevel.methods.answer import Answer
from bilevel.methods.regions.descent import STEADY, descend
from bilevel.methods.regions.faces import Faces
from bilevel.methods.regions.master import Evaluation, Master
from bilevel.methods.regions.record import Record
from bilevel.methods.regions.relaxation import OutOfTime, Relaxation
from bilevel.methods.regions.response import Response, parameters_of
from bilevel.methods.regions.tree import Tree
from bilevel.parametric.family import Unsuited
from bilevel.problem import Problem
from bilevel.program import Status
from bilevel.settings import Settings

STATS = {}


def solve(problem: Problem, settings: Settings) -> Answer:
    """Solve a problem that `refusal` lets through. Raises `Unsuited` if it must give up."""
    parameters = parameters_of(problem.followers[0]) if problem.followers else np.zeros(0, np.intp)
    master = Master(problem, parameters)
    record = Record(master, settings)
    try:
        _search(master, record, parameters)
    except OutOfTime:
        pass
    STATS["evals"] = master.work
    if record.best is not None:
        status = Status.OPTIMAL if record.closed else Status.FEASIBLE
        return Answer(status, "highs", record.best.point, record.bound)
    if record.bound == math.inf:
        return Answer(Status.INFEASIBLE, "highs", bound=math.inf)
    if not settings.expired:
        raise Unsuited("the cuts stopped making progress")
    return Answer(Status.UNKNOWN, "highs", bound=record.bound)


def _search(master: Master, record: Record, parameters: Indices) -> None:
    relaxation = Relaxation(master, record.settings)
    start = _first_point(relaxation, record)
    if start is None:
        record.prove(math.inf)
        return
    if not master.problem.followers:
        relaxation.lp.set_costs(master.cost)
        relaxation.prime()
        for bound in descend(relaxation, record, tolerances.EXACT, step=STEADY, start=start):
            record.prove(bound)
        return
    response = Response(master.problem, *_ranges(relaxation, parameters))
    faces = Faces(master, record)
    tree = Tree(master, response, faces, record)
    try:
        while not tree.finished:
            record.check_time()
            tree.step()
            record.prove(tree.bound)
    finally:
        STATS.update(nodes=tree.nodes, faces=len(faces))
    record.prove(tree.bound)
    if faces.best is not None:
        faces.refine(faces.best, tolerances.EXACT)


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
    """The parameters' bounds. Those that are not stated are found from the rows."""
    master = relaxation.master
    columns = master.first.place(parameters)
    ends = np.array([master.first.lower[columns], master.first.upper[columns]])
    for side, j in np.argwhere(np.isinf(ends)):
        cost = np.zeros(master.width)
        cost[columns[j]] = -1.0 if side else 1.0
        relaxation.lp.set_costs(cost)
        ends[side, j] = relaxation.solve().kept[columns[j]]
    return ends[0], ends[1]
