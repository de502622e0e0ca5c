"""Sweeps over the periods of a convex problem, each period a sifted problem of its own.

A pivot costs in proportion to the whole program, so T periods apart are about T times quicker than
together. A *held* sweep solves each period with the others where they are, which keeps the point
feasible (block coordinate descent). A *priced* sweep has the linking rows in its objective, and
gives a bound (Lagrangian relaxation).
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bilevel.certificates.cuts import check_cuts
from bilevel.core.algebra import Floats
from bilevel.core.errors import Rejected, Unsuited
from bilevel.core.problem import Problem, Stage
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods.periods.followers import Followers
from bilevel.methods.periods.lagrangian import Prices, charged
from bilevel.methods.periods.two_stage import extensive_form, mean_optimum
from bilevel.periods import Part, Periods
from bilevel.reductions.scenarios import mean_scenario
from bilevel.reductions.tails import without_tails
from bilevel.sifting import (
    Box,
    ExtensiveForm,
    Optimum,
    always_binding,
    mean_prices,
    solve_staircase,
)

_LARGE = 60_000
"""With stores, and more rows in its extensive form, a sweep saves more pivots than it takes."""

_SWEPT = 0.1
"""How much nearer than the mean scenario's optimum a held sweep ends to the true one."""


def opened(
    periods: Periods,
    problem: Problem,
    followers: Followers,
    box: Box,
    point: Floats,
    settings: Settings,
) -> ExtensiveForm:
    """The extensive form of `problem`, the periods' without tails, started from a point in a box.

    Stores tie all periods of all scenarios together, so that each pivot is dear. The way toward
    the optimum is then gone period by period.
    """
    stages, reach = problem.stages, 1.0
    if box is followers.whole and _is_worth_sweeping(periods, followers, problem.stages):
        both = zip(stages, periods.recourse, strict=True)
        paid = tuple(mean_prices(stage, own, point, settings) for stage, own in both)
        relaxed = relaxed_periods(periods, followers, box)
        relaxed = charged(relaxed, Prices(np.zeros(len(relaxed.problem.rows)), paid))
        point, reach = held_sweep(relaxed, point, settings), _SWEPT
    return extensive_form(followers, stages, box, point, settings, reach)


def mean_start(periods: Periods, followers: Followers, settings: Settings) -> Optimum:
    """As `mean_optimum`, but by a sweep and by sifting if even that problem is large."""
    stages = without_tails(periods.problem).stages
    large = _is_worth_sweeping(periods, followers, tuple(map(mean_scenario, stages)))
    if large and (form := mean_form(periods, followers, settings)) is not None:
        if (found := form.minimise()).status == Status.OPTIMAL:
            return found
        if found.status == Status.INFEASIBLE:
            return Optimum(found.status)
    return mean_optimum(followers, stages, settings)


def mean_form(periods: Periods, followers: Followers, settings: Settings) -> ExtensiveForm | None:
    """The relaxation with only the mean scenario, from the incumbent if there is one.

    Without one, it starts where the first stage would be if the stages had nothing to decide.
    """
    first, means = followers.relaxation, tuple(map(mean_scenario, periods.problem.stages))
    if settings.incumbent is not None:
        return extensive_form(
            followers, means, followers.whole, settings.incumbent.point, settings, _SWEPT
        )
    linear = first.objective.linear.copy()
    for stage in means:
        linear += stage.weight * stage.objective.linear[len(stage.variables) :][: len(linear)]
    alone = replace(first, objective=replace(first.objective, linear=linear))
    if (point := solve_staircase(alone, settings).point) is None:
        return None
    problem = replace(periods.problem, stages=means)
    return opened(
        replace(periods, problem=problem), problem, followers, followers.whole, point, settings
    )


def can_sweep(periods: Periods, followers: Followers) -> bool:
    stages = periods.problem.stages
    simple = all(stage.is_plain and stage.objective.is_linear for stage in stages)
    return bool(stages) and simple and followers.are_linear


def _is_worth_sweeping(periods: Periods, followers: Followers, stages: tuple[Stage, ...]) -> bool:
    height = sum(len(stage.rows) * len(stage.scenarios) for stage in stages)
    if height <= _LARGE or not can_sweep(periods, followers):
        return False
    rows = followers.relaxation.rows, *(stage.rows for stage in stages)
    return any(map(np.any, map(always_binding, rows, (periods.first, *periods.recourse))))


def relaxed_periods(periods: Periods, followers: Followers, box: Box) -> Periods:
    """The periods of the problem in which linear followers need only be within a box."""
    first = box.around(followers.relaxation)
    problem = replace(periods.problem, variables=first.variables, rows=first.rows, followers=())
    return replace(periods, problem=problem)


def priced_sweep(periods: Periods, start: Floats, settings: Settings) -> float:
    """The sum of the periods' bounds, whose cuts have been checked."""
    total, point = 0.0, start.copy()
    for period in range(len(periods)):
        if settings.expired:
            return -math.inf
        total += _move(periods.part(period), point, settings, certified=True)
    return total


def held_sweep(periods: Periods, start: Floats, settings: Settings) -> Floats:
    """The point after each period has moved to its optimum, if it has one."""
    rows, point = periods.problem.rows, start.copy()
    for period in range(len(periods)):
        if settings.expired:
            break
        inside = periods.first == period
        touched = rows.take(np.flatnonzero(rows.involving(inside)))
        held = replace(periods.problem, rows=touched.holding(~inside, point))
        _move(replace(periods, problem=held).part(period), point, settings)
    return point


def _move(part: Part, point: Floats, settings: Settings, *, certified: bool = False) -> float:
    """Put a period's optimum in its place in the point, and return its bound."""
    problem, followers = part.problem, Followers(part.problem, settings)
    with suppress(Unsuited, Rejected):
        if all(len(stage.scenarios) == 1 for stage in problem.stages):
            found = mean_optimum(followers, problem.stages, settings)
        else:
            start = point[part.columns]
            form = extensive_form(followers, problem.stages, followers.whole, start, settings)
            found = form.minimise()
            check_cuts(problem, form.cuts() if certified else ())
        if found.status == Status.OPTIMAL:
            point[part.columns] = found.point
            return found.bound
    return -math.inf
