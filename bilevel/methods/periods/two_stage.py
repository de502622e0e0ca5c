"""The convex problem that is left once the followers are on a face, or need only be feasible."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from bilevel.core.algebra import Floats
from bilevel.core.errors import Unsuited
from bilevel.core.problem import Stage
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods.periods.followers import Followers
from bilevel.periods import stage_periods
from bilevel.reductions.scenarios import mean_scenario, write_scenarios
from bilevel.sifting import (
    Box,
    ExtensiveForm,
    Optimum,
    guess_apart,
    mean_prices,
    solve_staircase,
)
from bilevel.solvers import solve_convex

_MANY, _SAMPLED = 250, 8
"""With more scenarios than the first, the start is the optimum for one in each so many."""

_SAMPLE_GAP, NEAR = 1e-4, 0.25
"""How closely a sample is solved, and how much nearer than the mean scenario its optimum lies."""


def mean_optimum(followers: Followers, stages: tuple[Stage, ...], settings: Settings) -> Optimum:
    """The relaxation with only the mean scenario. By Jensen's inequality it gives a bound."""
    first, means = followers.relaxation, tuple(map(mean_scenario, stages))
    mean = (solve_convex if stages else solve_staircase)(write_scenarios(first, means), settings)
    if mean.status == Status.UNBOUNDED:
        raise Unsuited("it is unbounded unless the followers' optimality bounds it")
    if mean.point is None:
        return Optimum(mean.status)
    return Optimum(mean.status, mean.point[: len(first.variables)], mean.bound, mean.bound)


def extensive_form(
    followers: Followers,
    stages: tuple[Stage, ...],
    box: Box,
    point: Floats,
    settings: Settings,
    reach: float = 1.0,
) -> ExtensiveForm:
    """The extensive form within a box, after its first rounds from a point in it.

    Its own settings end early enough for a point to be verified with no help from it.
    """
    if reach > NEAR and any(len(stage.scenarios) > _MANY for stage in stages):
        sample = extensive_form(followers, tuple(map(_sample, stages)), box, point, settings)
        if (found := sample.minimise(gap=_SAMPLE_GAP).point) is not None:
            point, reach = found, NEAR
    point, guesses = np.clip(point, box.lower[: len(point)], box.upper[: len(point)]), []
    started = time.perf_counter()
    for stage in stages:
        periods = stage_periods(stage)
        own = point[: len(stage.objective.linear) - len(periods) - stage.scenarios.shape[1]]
        prices = mean_prices(stage, periods, own, settings)
        guesses.append(guess_apart(stage, periods, own, prices, settings))
    settings = replace(settings, deadline=settings.deadline - 2 * (time.perf_counter() - started))
    form = ExtensiveForm(followers.relaxation, box, followers.steered, guesses, settings)
    form.approach(point, reach)
    return form


def _sample(stage: Stage) -> Stage:
    """Scenarios at even steps of probability, in the order of their totals."""
    if len(stage.scenarios) <= _MANY:
        return stage
    count, order = len(stage.scenarios) // _SAMPLED, np.argsort(stage.scenarios.sum(axis=1))
    reached = np.cumsum(stage.probabilities[order])
    taken = order[np.searchsorted(reached, reached[-1] * (np.arange(count) + 0.5) / count)]
    probabilities = np.full(count, reached[-1] / count)
    return replace(stage, scenarios=stage.scenarios[taken], probabilities=probabilities)
