"""Minimise the true objective over an LP's feasible set, by cutting planes."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from bilevel.algebra import Floats
from bilevel.methods.regions.master import Evaluation
from bilevel.methods.regions.record import Record
from bilevel.methods.regions.relaxation import Relaxation

import os

_STEADY = float(os.environ.get("STEP", 0.3))
"""The step for a descent in many dimensions."""

SHARPENING = 40
"""So many more steps are spent on the final point, once the gap is closed."""

_OFFER_EVERY = 8
"""Confirming a point costs as much as a few evaluations, so not every better one is offered."""


def descend(
    relaxation: Relaxation,
    record: Record,
    gap: float,
    *,
    step: float = 1.0,
    start: Evaluation | None = None,
) -> Generator[float, None, None]:
    """Yield rising bounds until one is within `gap` of the record, which gets the best point.

    The LP's minimiser jumps about while cuts are few. So each trial goes only `step` of the way
    to it from the best point, unless the last such trial did not move the LP.
    """
    master, best = relaxation.master, start
    last: Floats | None = None
    whole = False
    try:
        while True:
            value = math.inf if best is None else best.value
            cutoff = record.within(min(value, record.value), gap)
            relaxed = relaxation.solve(cutoff)
            yield relaxed.bound
            unmoved = last is not None and np.array_equal(last, relaxed.columns)
            ended = relaxed.bound >= cutoff or (unmoved and whole)
            if best is not None and (ended or master.work % _OFFER_EVERY == 0):
                best = record.offer(best)
                ended = ended and best.value <= value
            if ended:
                return
            if relaxed.bound >= cutoff:
                continue
            record.check_time()
            last, trial = relaxed.columns, relaxed.kept
            if best is not None and best.value < math.inf and step < 1 and not unmoved:
                trial = best.kept + step * (trial - best.kept)
            whole = trial is relaxed.kept
            if (found := master.evaluate(trial)).value < value:
                best = found
    finally:
        if best is not None:
            record.offer(best)


def relax(relaxation: Relaxation, free: Record, start: Evaluation, bounded: Record) -> None:
    """Solve the problem in which the follower need only be feasible, and so bound the true one."""
    for bound in descend(relaxation, free, free.settings.gap / 2, step=_STEADY, start=start):
        bounded.prove(bound)
