"""Minimise the true objective over an LP's feasible set, by cutting planes."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.methods.regions.master import Evaluation
from bilevel.methods.regions.record import Record
from bilevel.methods.regions.relaxation import Relaxation

_STEADY = 0.3
"""The step for a descent in many dimensions."""

_SHARPENING = 60
"""At most so many more steps are spent on the final point, once the gap is closed."""

_OFFER_EVERY = 8
"""Confirming a point costs a few evaluations, so after the first only some are offered."""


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
            due = ended or record.best is None or master.work % _OFFER_EVERY == 0
            if best is not None and due:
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


def relax(
    relaxation: Relaxation, record: Record, start: Evaluation
) -> Generator[float, None, None]:
    """Descend with no face to hold the follower, which then need only be feasible."""
    return descend(relaxation, record, record.settings.gap / 2, step=_STEADY, start=start)


def sharpen(relaxation: Relaxation, record: Record) -> float:
    """Go on past the gap to a vertex at which the cuts are exact. Only there do prices exist."""
    bound, found = -math.inf, record.best
    for _ in range(_SHARPENING):
        if (relaxed := relaxation.solve(noise=tolerances.EXACT)).bound == math.inf or found is None:
            break
        bound = relaxed.bound
        if moved := not np.allclose(
            found.kept, relaxed.kept, tolerances.ROUNDING, tolerances.MASTER
        ):
            record.check_time()
            found = relaxation.master.evaluate(relaxed.kept)
        if not moved or record.within(found.value, tolerances.EXACT) <= bound:
            if found is record.best or record.replace(found).value <= found.value:
                return bound
            found = record.best
    if found is not None:
        record.offer(found)
    return bound
