"""How a design's models are solved: within one time limit, and from the conventional schedule."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Any

import pyomo.core as pyo
from pyomo.common.collections import ComponentMap

import bilevel
from bilevel import Status
from formulations.clock import GRACE, Clock
from formulations.forecasts.reports import wind_caps
from formulations.outcomes.position import within
from networks import Case

STILL_CONVENTIONAL = "Nothing better than the conventional schedule was found."

_PRICING_SHARE, _PRICING_SECONDS = 0.1, 1.0
"""A large case's search leaves this share of its time limit for pricing, up to so many seconds."""

_FEW_ROWS, _CELLS_A_SECOND = 500, 1e7
"""On a grid with so few buses and lines, a conventional clearing gets through about so many of them
a second, counted over all scenarios. With quadratic costs it is ten times slower."""


@dataclass(frozen=True)
class Solver:
    """Solves models of a case with the engine's `settings`. All solves share the `deadline`."""

    case: Case
    settings: Mapping[str, Any]
    deadline: float
    progress: Callable[[bilevel.Progress], None] | None
    started: float = field(default_factory=time.perf_counter)
    _interrupted: Event = field(default_factory=Event)
    """Ctrl-C in one solve leaves no time for the others, or for those of a copy."""

    @property
    def clock(self) -> Clock:
        return Clock(self.deadline, self._interrupted.is_set())

    def __call__(self, m: pyo.ConcreteModel, **options: Any) -> bilevel.Result:
        """Where the operator chooses caps, the result is never dearer than conventional dispatch.

        That is solved first, unless it is so quick that it can wait until the search is cut short.
        Another design may name `usual` values of the operator's choices, to start a long search.
        """
        if "start" in options:
            return self._solve(m, **options)
        if self._is_quick and not Clock(self.deadline - GRACE).expired:
            result = self._solve(m, **options)
            stopped = chooses_caps(m) and result.status in (Status.FEASIBLE, Status.UNKNOWN)
            return self._at_least_conventional(m, result, options) if stopped else result
        search = replace(self, deadline=self.deadline - self._pricing)
        if chooses_caps(m):
            return self._from_conventional(m, search, options)
        if not hasattr(m, "usual"):
            return search._solve(m, **options)
        result = search._solve(m, **options, start=m.usual)
        # That start is ours, and its failure is nothing to the user.
        return replace(result, notes=tuple(n for n in result.notes if "The start " not in n))

    def within(self, share: float) -> Solver:
        """The same, for solves that may take only this share of the time that is left."""
        return replace(self, deadline=Clock(self.deadline).share(share).deadline)

    @property
    def _is_quick(self) -> bool:
        """Whether a conventional clearing would fit in the time that is kept for pricing."""
        case, rows = self.case, len(self.case.grid.buses) + len(self.case.lines)
        as_we_like = self.settings["method"] == "auto" and self.settings["solver"] is None
        if rows > _FEW_ROWS or len(case.periods) or not as_we_like:
            return False
        pace = _CELLS_A_SECOND / (10 if case.by_period("units", "slope").any() else 1)
        return rows * len(case.scenarios) / pace <= self._pricing

    @property
    def _pricing(self) -> float:
        return min(_PRICING_SHARE * (self.deadline - self.started), _PRICING_SECONDS)

    def _solve(self, m: pyo.ConcreteModel, **options: Any) -> bilevel.Result:
        usual = {**self.settings, "time_limit": self.clock.left, "progress": self.progress}
        result = bilevel.solve(m, **usual | options)
        if result.interrupted:
            self._interrupted.set()
        return replace(result, interrupted=True) if self.clock.interrupted else result

    def _from_conventional(
        self, m: pyo.ConcreteModel, search: Solver, options: Mapping[str, Any]
    ) -> bilevel.Result:
        first, start = self._conventional(m, options)
        # A search begins by verifying its start again, which is most of what the first solve did.
        no_time = Clock(search.deadline - first.seconds, first.interrupted)
        if first.verified and no_time.expired:
            notes = (STILL_CONVENTIONAL, *no_time.why_stopped)
            return replace(first, status=Status.FEASIBLE, bound=None, gap=None, notes=notes)
        return search._solve(m, **options, start=start)

    def _conventional(
        self, m: pyo.ConcreteModel, options: Mapping[str, Any]
    ) -> tuple[bilevel.Result, ComponentMap | None]:
        """The result with each cap at its expectation, and that schedule as a start for `m`."""
        expected = wind_caps(self.case)
        free = {farm: cap for farm, cap in m.cap.items() if not cap.fixed}
        rows = [m.cap_used[farm] for farm in free if m.cap_used[farm].active]
        for farm, cap in free.items():
            cap.fix(min(max(expected[farm], cap.lb), cap.ub))
        for row in rows:
            row.deactivate()
        try:
            result = self._solve(m, **{**options, "progress": None})
        finally:
            for cap in free.values():
                cap.unfix()
            for row in rows:
                row.activate()
        if not result.verified:
            return result, None
        start = decisions(m)
        start.update((cap, m.day_ahead.wind[farm].value) for farm, cap in free.items())
        return result, start

    def _at_least_conventional(
        self, m: pyo.ConcreteModel, stopped: bilevel.Result, options: Mapping[str, Any]
    ) -> bilevel.Result:
        found = decisions(m)
        first, _ = Solver(self.case, self.settings, math.inf, None)._conventional(m, options)
        if cost_of(first) < cost_of(stopped):
            return replace(
                with_proof_of(stopped, first), notes=(STILL_CONVENTIONAL, *stopped.notes)
            )
        for variable, value in found.items():
            variable.set_value(value, skip_validation=True)
        return stopped


def chooses_caps(m: pyo.ConcreteModel) -> bool:
    """Whether this is the improved design, or one that was built on it."""
    objectives = m.component_data_objects(pyo.Objective, active=True, descend_into=False)
    parts = ("cap", "cap_used", "day_ahead", "balancing")
    return all(hasattr(m, part) for part in parts) and all(o.is_minimizing() for o in objectives)


def decisions(m: pyo.ConcreteModel) -> ComponentMap:
    decided = (v for v in m.component_data_objects(pyo.Var) if not within(v, m.balancing))
    return ComponentMap((v, v.value) for v in decided if v.value is not None)


def cost_of(result: bilevel.Result) -> float:
    return math.inf if result.objective is None else result.objective


def with_proof_of(stopped: bilevel.Result, better: bilevel.Result) -> bilevel.Result:
    cost = cost_of(better)
    bound = None if stopped.bound is None else min(stopped.bound, cost)
    return replace(
        better,
        status=Status.FEASIBLE,
        bound=bound,
        gap=None if bound is None else (cost - bound) / max(abs(cost), 1.0),
        notes=stopped.notes,
        interrupted=stopped.interrupted,
    )
