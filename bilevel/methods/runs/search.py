"""Refine the shortest path over windows until it is a solution."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Mask
from bilevel.core.answer import Answer
from bilevel.core.errors import OutOfTime, Unsuited
from bilevel.core.problem import Problem
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings, relative_gap
from bilevel.methods.branching import Reformulation
from bilevel.methods.branching.floor import Floor
from bilevel.methods.runs.chains import Chains
from bilevel.methods.runs.frozen import frozen, lasting_links
from bilevel.methods.runs.incumbent import Incumbent
from bilevel.methods.runs.windows import Window, Windows
from bilevel.reductions.epigraph import with_floor

_FLOORS = 4
"""A window that rests on so many floors, each far below the last, is taken to have no bound."""


_FROZEN_SHARE, _SLIGHT = 0.7, 1e-3
"""The share of the time for frozen problems, and the gain below which no other is worth it."""


def solve(problem: Problem, settings: Settings) -> Answer:

    form = Reformulation(problem, settings)
    if settings.incumbent is not None and (links := lasting_links(problem)).any():
        return _without_proof(form, links, settings.incumbent.point, settings)
    search, notes = _Search(form, settings), form.notes
    try:
        search.prove(search.find())
    except OutOfTime:
        notes += settings.why_stopped
    if (best := search.best).point is None:
        return Answer(Status.UNKNOWN, "scip", notes=notes)
    status = Status.OPTIMAL if best.closes(search.bound) else Status.FEASIBLE
    bound = min(search.bound, best.value) / form.factor
    return Answer(status, "scip", form.restore(best.point), bound, notes)


def _without_proof(form: Reformulation, links: Mask, point: Floats, settings: Settings) -> Answer:
    """Solve with the links frozen, let the true follower respond, and repeat while that gains."""
    problem, best = form.kkt.problem, Incumbent(form, settings)
    inner, before = settings.silent.within(_FROZEN_SHARE), math.inf
    while not inner.expired:
        search = _Search(Reformulation(frozen(problem, links, point), inner), inner)
        with suppress(OutOfTime):
            search.find()
        if search.best.point is not None:
            start = np.zeros(len(form.program.variables))
            start[: len(point)] = search.best.point[: len(point)]
            best.descend(form.responses(start, settings))
        if best.point is None or relative_gap(before, best.value) <= _SLIGHT:
            break
        point, before = form.restore(best.point), best.value
    found = None if best.point is None else form.restore(best.point)
    return Answer(Status.FEASIBLE, "scip", found, notes=form.notes).unproved()


class _Search:
    def __init__(self, form: Reformulation, settings: Settings) -> None:
        self._form, self._windows, self._settings = form, Windows(form, settings), settings
        self._chains = Chains(self._windows)
        self._optima: dict[Window, Floats | None] = {}
        """The windows that are settled, with their points over all of the program's columns."""
        self.best, self.bound = Incumbent(form, settings), -math.inf

    def find(self) -> Floats:
        """Mend the path with no priced boundary until it is a solution, and return its point."""
        while self._join(path := self._unpriced_path()):
            pass
        return self._stitched(path)

    def prove(self, reference: Floats) -> None:
        self._windows.share_costs(reference)
        # Most of the gap is closed sooner with single periods, so they are joined again last.
        self._chains.separate()
        while True:
            length, path = self._chains.shortest()
            self.bound = max(self.bound, length + self._form.program.objective.constant)
            self.best.report(self.bound)
            if self.best.closes(self.bound):
                return
            if unsettled := [window for window in path if window not in self._optima]:
                self._tighten(unsettled, path)
            elif not (self._chains.lengthen(path) or self._join(path)):
                return

    def _unpriced_path(self) -> list[Window]:
        path = self._chains.unpriced()
        for window in (window for window in path if window not in self._optima):
            self._solve(window, math.inf)
            if self._optima[window] is None or self._chains.bound(window) == -math.inf:
                raise Unsuited("a period has no optimum by itself")
        return path

    def _tighten(self, unsettled: list[Window], path: list[Window]) -> None:
        """Solve the shortest window, or only show that it puts the path beyond the incumbent."""
        window = min(unsettled, key=lambda each: each.end - each.start)
        rest = self._length([each for each in path if each is not window])
        self._solve(window, self.best.value - rest)

    def _solve(self, window: Window, cutoff: float) -> None:
        program, columns = self._windows.program(window)
        found, point = self._minimise(program, cutoff), None
        self._chains.prove(window, found.bound)
        if found.point is not None:
            point = np.zeros(len(self._form.program.variables))
            point[columns] = found.point[: len(columns)]
        if found.bound < cutoff or cutoff == math.inf:
            self._optima[window] = point

    def _minimise(self, program: Program, cutoff: float) -> Solution:
        """A window may be unbounded through the multipliers on its edges, so it gets a floor."""
        # Imported here, so that `auto` can pass this method over without loading SCIP.
        from bilevel.solvers.scip import solve_restarting

        # The windows' gaps add up, and must leave room for the whole one.
        settings = replace(self._settings.silent, gap=self._settings.gap / 4)
        floor = Floor.under(-math.inf, self.best.value, 0.0)
        for _ in range(_FLOORS):
            floored = replace(with_floor(program, floor.level), cutoff=cutoff)
            found = solve_restarting(floored, settings, tolerances.RESOLUTION / 10)
            self._settings.check_time()
            if floor.trusted(found.bound) > -math.inf:
                return found
            floor = floor.lowered(self.best.value)
        return replace(found, bound=-math.inf)

    def _join(self, path: list[Window]) -> bool:
        """Take what solution a path leads to, and join the windows that do not fit together."""
        windows, copies = self._windows, [self._optima[window] for window in path]
        if any(copy is None for copy in copies):
            return False
        point = self._stitched(path)
        edges = np.isin(windows.boundaries, [window.start for window in path])
        broken = edges & (windows.slack_at(point) < -tolerances.FEASIBILITY)
        point[windows.multipliers[edges]], point[windows.slacks[edges]] = 0.0, 1.0
        if not self.best.descend(point):
            self.best.descend(self._form.responses(point, self._settings))
        if self.best.closes(self._length(path)):
            return False
        if not broken.any():
            largest = np.array(copies, float)[:, windows.multipliers].max(axis=0)
            broken = edges & (largest > tolerances.FEASIBILITY)
        return self._chains.join(windows.boundaries[broken].tolist())

    def _length(self, path: list[Window]) -> float:
        return sum(map(self._chains.bound, path)) + self._form.program.objective.constant

    def _stitched(self, path: list[Window]) -> Floats:
        point = np.zeros(len(self._form.program.variables))
        for window in path:
            if (own := self._optima[window]) is not None:
                point += own * self._windows.decides(window)
        return point
