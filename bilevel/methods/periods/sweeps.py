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
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods.periods.followers import Followers
from bilevel.methods.periods.lagrangian import Prices, charged
from bilevel.methods.periods.two_stage import extensive_form, mean_optimum
from bilevel.periods import Periods
from bilevel.sifting import Box, ExtensiveForm, Optimum, mean_prices
from bilevel.sifting.substitution import folded

_SEVERAL = 30
"""With stores and more scenarios than this, a sweep saves more pivots than it takes."""

SWEPT = 0.1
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

    Stores tie all periods of all scenarios to the first stage, so that each pivot is dear. The
    way toward the optimum is then gone period by period.
    """
    stages, reach = problem.stages, 1.0
    plain = problem is periods.problem and all(stage.is_plain for stage in stages)
    linear = followers.are_linear and all(stage.objective.is_linear for stage in stages)
    if (
        plain
        and linear
        and box is followers.whole
        and any(len(stage.scenarios) > _SEVERAL for stage in stages)
    ):
        both = zip(stages, periods.recourse, strict=True)
        paid = tuple(mean_prices(stage, own, point, settings) for stage, own in both)
        if any(prices.any() for prices in paid):
            relaxed = relaxed_periods(periods, followers, box)
            relaxed = charged(relaxed, Prices(np.zeros(len(relaxed.problem.rows)), paid))
            point, reach = held_sweep(relaxed, point, settings)[1], SWEPT
    return extensive_form(followers, stages, box, point, settings, reach)


def relaxed_periods(periods: Periods, followers: Followers, box: Box) -> Periods:
    """The periods of the problem in which linear followers need only be within a box."""
    first = box.around(followers.relaxation)
    problem = replace(periods.problem, variables=first.variables, rows=first.rows, followers=())
    return replace(periods, problem=problem)


def held_sweep(periods: Periods, point: Floats, settings: Settings) -> tuple[float, Floats]:
    """The sum of the periods' minima, or infinity if one has none, and the point after them."""
    rows, total, point = periods.problem.rows, 0.0, point.copy()
    for period in range(len(periods)):
        if settings.expired:
            return math.inf, point
        inside = periods.first == period
        others, touched = np.flatnonzero(~inside), np.flatnonzero(abs(rows.matrix) @ inside)
        held = replace(periods.problem, rows=folded(rows.take(touched), others, point[others]))
        part = replace(periods, problem=held).part(period)
        found = _optimum(part.problem, settings)
        total += found.value
        if found.point is not None:
            point[part.columns] = found.point
    return total, point


def priced_sweep(periods: Periods, settings: Settings) -> float:
    """The sum of the periods' bounds, whose cuts have been checked."""
    total = 0.0
    for period in range(len(periods)):
        if settings.expired:
            return -math.inf
        total += _optimum(periods.part(period).problem, settings, certified=True).bound
    return total


def _optimum(problem: Problem, settings: Settings, *, certified: bool = False) -> Optimum:
    followers = Followers(problem, settings)
    with suppress(Unsuited, Rejected):
        mean = mean_optimum(followers, problem.stages, settings)
        if mean.point is None or all(len(stage.scenarios) == 1 for stage in problem.stages):
            return mean
        form = extensive_form(followers, problem.stages, followers.whole, mean.point, settings)
        if (found := form.minimise()).status == Status.OPTIMAL:
            check_cuts(problem, form.cuts() if certified else ())
            return found
    return Optimum(Status.UNKNOWN)
