"""Solve each period as a problem of its own."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from bilevel.core.algebra import Floats
from bilevel.core.answer import Answer
from bilevel.core.errors import Unsuited
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods import regions
from bilevel.methods.auto import run
from bilevel.methods.regions.search import solve as search_regions
from bilevel.periods import LINKING, Periods
from bilevel.reductions.distant import near_problem

_PARAMETERS, _COLUMNS = 8, 400
"""A period with more parameters, or more first-stage columns, has no quick proof."""

_PATIENCE, _ROUGH_GAP = 5.0, 1e-5
"""The most seconds, and the gap, for a period's optimum that is only to be a start."""


def are_small(periods: Periods) -> bool:
    """Whether each period can stand alone, and be expected to be proved."""
    if not all(stage.is_plain for stage in periods.problem.stages):
        return False
    parameters = np.bincount(periods.first[periods.problem.parameters])
    columns = np.bincount(periods.first)
    return bool(parameters.max(initial=0) <= _PARAMETERS and columns.max(initial=0) <= _COLUMNS)


def solve_apart(periods: Periods, settings: Settings) -> Answer:
    """The sum of the periods' certified answers, when nothing links them."""
    count, start = len(periods), settings.incumbent
    point = np.full(len(periods.first), np.nan) if start is None else start.point.copy()
    bound, statuses = 0.0, set()
    for period in range(count):
        part = periods.part(period)
        given = None if start is None else start.point[part.columns]
        # Gaps add up, and a period's cost may be far greater than the whole's.
        share = replace(_share(settings, count - period), gap=settings.gap / 8)
        verdict = run("auto", part.problem, share, given)
        answer = verdict.answer
        if answer.status == Status.INFEASIBLE:
            return Answer(Status.INFEASIBLE, answer.solver, bound=math.inf, confirmed=True)
        if verdict.solution is not None:
            point[part.columns] = verdict.solution.point
        bound += answer.bound
        statuses.add(answer.status)
        if settings.expired and period < count - 1:
            bound, statuses = -math.inf, statuses | {Status.UNKNOWN}
            break
    note = f"Nothing links the {count:,} periods, so each was solved alone."
    if Status.UNBOUNDED in statuses and not statuses & {Status.UNKNOWN}:
        return Answer(Status.UNBOUNDED, "highs", notes=(note,), confirmed=True)
    if np.isnan(point).any():
        return Answer(Status.UNKNOWN, "highs", bound=bound, final=True)
    status = Status.OPTIMAL if statuses == {Status.OPTIMAL} else Status.FEASIBLE
    return Answer(status, "highs", point, bound, (note,), final=True)


def period_optima(periods: Periods, held: Floats, settings: Settings) -> Floats:
    """Each period's optimum with the linking rows ignored, side by side: a start, and no more.

    Columns that equalities carry from period to period, such as a store's, stay as in `held`. So
    does any period that gives no optimum in time.
    """
    problem, point = periods.problem, held.copy()
    lower, upper = problem.variables.lower.copy(), problem.variables.upper.copy()
    for rows in problem.all_rows:
        carrying = (periods.of_rows(rows) == LINKING) & (rows.lower == rows.upper)
        carried = rows.matrix[carrying].indices
        lower[carried] = upper[carried] = held[carried]
    variables = replace(problem.variables, lower=lower, upper=upper)
    periods = replace(periods, problem=replace(problem, variables=variables))
    for period in range(len(periods)):
        if settings.expired:
            break
        part = periods.part(period)
        found = _rough_optimum(part.problem, _share(settings, len(periods) - period))
        if found is not None:
            point[part.columns] = found
    return point


def _share(settings: Settings, left: int) -> Settings:
    """A period may take twice its share of the time, since most take far less."""
    return settings.within(min(2 / left, 1.0)).silent


def _rough_optimum(problem: Problem, settings: Settings) -> Floats | None:
    settings = replace(settings, deadline=min(settings.deadline, time.perf_counter() + _PATIENCE))
    try:
        if regions.METHOD.refusal(problem):
            return None
        rough = replace(settings, gap=max(settings.gap, _ROUGH_GAP))
        return search_regions(near_problem(problem), rough).point
    except Unsuited:
        return None
