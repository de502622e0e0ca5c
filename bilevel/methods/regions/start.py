"""What a search needs before it can begin: a point with cuts, and a box of parameters."""

from __future__ import annotations

import math

import numpy as np

from bilevel.core.algebra import Floats, Indices
from bilevel.methods.regions.master import Evaluation
from bilevel.methods.regions.record import Record
from bilevel.methods.regions.relaxation import Relaxation
from bilevel.parametric.stops import Unsuited

_ROOMY = 1e5
"""A parameter's bound beyond this is worth an LP to tighten it."""


def first_point(relaxation: Relaxation, record: Record, parameters: Indices) -> Evaluation | None:
    """A point at which every recourse is feasible, so that every estimate has a cut.

    It is None if there is no such point. The middle of the box is tried first: at its corners
    many rows bind that never do near the optimum, and all would be monitored from then on.
    """
    master = relaxation.master
    relaxation.lp.set_costs(master.guide)
    columns = master.first.place(parameters)
    lower, upper = master.first.lower[columns], master.first.upper[columns]
    if len(columns) and (upper - lower <= _ROOMY).all():
        relaxation.lp.set_bounds(columns, middle := (lower + upper) / 2, middle)
        found = _feasible_point(relaxation, record)
        relaxation.lp.set_bounds(columns, lower, upper)
        if found is not None:
            return found
    return _feasible_point(relaxation, record)


def ranges_of(relaxation: Relaxation, parameters: Indices) -> tuple[Floats, Floats]:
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


def _feasible_point(relaxation: Relaxation, record: Record) -> Evaluation | None:
    last = None
    while (relaxed := relaxation.solve()).bound < math.inf:
        if last is not None and np.array_equal(last, relaxed.kept):
            raise Unsuited("the cuts stopped making progress")
        record.check_time()
        if (found := relaxation.master.evaluate(last := relaxed.kept)).value < math.inf:
            return found
    return None
