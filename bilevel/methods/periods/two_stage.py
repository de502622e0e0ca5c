"""The convex problem that is left once the followers are on a face, or need only be feasible."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from bilevel.core.algebra import Floats, Indices
from bilevel.core.errors import Unsuited
from bilevel.core.problem import Stage
from bilevel.core.program import Program, Status
from bilevel.core.settings import Settings
from bilevel.periods import stage_periods
from bilevel.reductions.scenarios import mean_scenario, write_scenarios
from bilevel.sifting import Box, ExtensiveForm, Optimum, guess_apart, linking_prices
from bilevel.solvers import solve_convex

_MANY, _SAMPLED = 250, 8
"""With more scenarios than the first, the start is the optimum for one in each so many."""

_SAMPLE_GAP, _SAMPLE_REACH = 1e-4, 0.25
"""How closely a sample is solved, and how much nearer than the mean scenario its optimum lies."""


@dataclass(frozen=True)
class Start:
    """The mean scenario's optimum, and for each stage the prices of the rows that link periods."""

    point: Floats
    prices: tuple[Floats, ...]


class TwoStage:
    """A first stage and its recourses, solved first within one box and then within any."""

    def __init__(self, first: Program, stages: tuple[Stage, ...], settings: Settings) -> None:
        self._first, self._stages, self._settings = first, stages, settings
        self._periods: list[Indices] = [stage_periods(stage) for stage in stages]
        self.form: ExtensiveForm | None = None
        self.start: Start | None = None

    def open(self, box: Box) -> Optimum:
        """Start from the mean scenario. By convexity, if it is infeasible then so is the whole."""
        first, stages, width = self._first, self._stages, len(self._first.variables)
        within = Program(
            replace(first.variables, lower=box.lower[:width], upper=box.upper[:width]),
            first.objective,
            replace(first.rows, lower=box.lower[width:], upper=box.upper[width:]),
        )
        mean = solve_convex(write_scenarios(within, [*map(mean_scenario, stages)]), self._settings)
        if mean.status == Status.UNBOUNDED:
            raise Unsuited("it is unbounded unless the followers' optimality bounds it")
        if mean.point is None or mean.duals is None:
            return Optimum(
                mean.status, bound=math.inf if mean.status == Status.INFEASIBLE else -math.inf
            )
        ends = np.cumsum([len(first.rows), *(len(stage.rows) for stage in stages)])
        parts = zip(stages, self._periods, np.split(mean.duals, ends)[1:], strict=False)
        prices = (linking_prices(stage, own, duals / stage.weight) for stage, own, duals in parts)
        self.start = Start(mean.point[:width], tuple(prices))
        self.form = self._approached(stages, box, self.start)
        found = self.form.minimise(box)
        point = self.start.point if found.point is None else found.point
        return replace(found, point=point, bound=max(found.bound, mean.bound))

    def _approached(self, stages: tuple[Stage, ...], box: Box, start: Start) -> ExtensiveForm:
        point, reach = start.point, 1.0
        if any(len(stage.scenarios) > _MANY for stage in stages):
            sample = self._approached(tuple(map(_sample, stages)), box, start)
            if (found := sample.minimise(box, gap=_SAMPLE_GAP).point) is not None:
                point, reach = found, _SAMPLE_REACH
        guessed = []
        for stage, periods, prices in zip(stages, self._periods, start.prices, strict=True):
            width = len(stage.objective.linear) - len(periods) - stage.scenarios.shape[1]
            guess = guess_apart(stage, periods, point[:width], prices, self._settings)
            guessed.append((stage, periods, guess))
        form = ExtensiveForm(self._first, guessed, self._settings)
        form.approach(point, box, reach)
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
