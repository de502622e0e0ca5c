"""Benders decomposition on whatever the master problem is restricted to, with one incumbent.

The master's minimum is a lower bound. The recourse stages are then solved at its minimiser, which
gives an upper bound and new cuts, until the two meet (Benders, "Partitioning procedures for solving
mixed-variables programming problems", 1962). Cuts hold everywhere, so all faces share them.
"""

from __future__ import annotations

import bisect
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.core.errors import OutOfTime, Unsuited
from bilevel.core.evidence import Cuts
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.methods.regions.master import Face, Master
from bilevel.recourse import Evaluation, Expectation

_STEADY, _FEW_DIMENSIONS = 0.3, 15
"""In many dimensions, a trial goes this share of the way to the master's minimiser. In few, the
minimiser hardly jumps, and the share rises to all of the way."""

_SAFELY = 0.99
"""The share of the gap that is used: verification finds a value that differs in its last digits."""

_SHARPENING = 60
"""At most so many more steps are spent on the final point, once the gap is closed."""

_CONFIRM_EVERY = 8
"""Checking a point on all rows costs a few evaluations, so on the way only some are checked."""

_CERTIFYING = 5
"""Certifying a point, or the cuts at one, takes about as long as so many evaluations."""


@dataclass(frozen=True)
class Trial:
    """The objective at a point: infinite where a recourse is infeasible."""

    kept: Floats
    point: Floats
    value: float
    stages: tuple[Evaluation, ...]


class Benders:
    """The `incumbent` holds on every row of every scenario, and `bound` for the whole problem."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.settings, self.gap = settings, settings.gap
        self.expectations = [Expectation(s, problem.variables, settings) for s in problem.stages]
        self.master = Master(problem, self.expectations, settings)
        self.incumbent: Trial | None = None
        self.faces: tuple[Face, ...] = ()
        """Those on which the incumbent was found."""
        self.value, self.bound = math.inf, -math.inf
        self.evaluations = 0
        self._sources: list[tuple[int, int, Evaluation]] = []
        self._proof: list[int] = []
        self._seconds = 0.0

    @property
    def cutoff(self) -> float:
        """A bound this high proves that nothing is better by more than the `gap`."""
        return self.within(self.value, _SAFELY * self.gap)

    @property
    def closed(self) -> bool:
        """Whether the incumbent is proved optimal or, with none, the problem infeasible."""
        return self.bound >= self.within(self.value, _SAFELY * self.settings.gap)

    @contextmanager
    def narrowed(self, gap: float) -> Iterator[bool]:
        """Solve faces to within this gap for a while. Says whether the settings' is wider."""
        self.gap = min(gap, self.settings.gap)
        try:
            yield gap < self.settings.gap
        finally:
            self.gap = self.settings.gap

    def within(self, value: float, gap: float) -> float:
        """`value` less a share of its size, or of one unit of the objective if that is more."""
        if math.isinf(value):
            return value
        return value - gap * max(abs(value), min(self.master.unit, 1.0))

    def prove(self, bound: float = -math.inf, cuts: Iterable[int] = ()) -> None:
        """Take a lower bound on the whole problem that rests on `cuts`, and report the progress."""
        if bound > self.bound:
            self._proof = self._sources_of(cuts)
        self.bound = min(max(self.bound, bound), self.value)
        self.settings.report(self.value, self.bound)

    def check_time(self) -> None:
        """Raise `OutOfTime` at the deadline, or earlier if there are claims to certify."""
        claims = len(self._proof) + (self.incumbent is not None)
        if self.settings.remaining <= _CERTIFYING * claims * self._seconds / (
            self.evaluations or 1
        ):
            raise OutOfTime

    def evaluate(self, kept: Floats) -> Trial:
        """Solve every recourse at a point, and put the cuts there into the pool."""
        started, master = time.perf_counter(), self.master
        point = master.first.point(kept)
        stages = tuple(each.evaluate(point) for each in self.expectations)
        for index, (each, found) in enumerate(zip(self.expectations, stages, strict=True)):
            self._sources.append((master.pool.issued, index, each.archived(found)))
            master.add_cuts(index, found)
        self.evaluations += 1
        self._seconds += time.perf_counter() - started
        value = master.problem.objective.value(point) + sum(found.value for found in stages)
        return Trial(kept, point, value, stages)

    def confirm(self, trial: Trial) -> Trial:
        """The trial once every scenario has been checked on all rows. Its value can only rise."""
        while not all(map(Expectation.holds, self.expectations, trial.stages)):
            trial = self.evaluate(trial.kept)
        return trial

    def offer(self, trial: Trial, slack: float = 0.0) -> Trial:
        """Make a trial the incumbent if it is better, or worse by less than the share `slack`."""
        if self.within(trial.value, slack) < self.value:
            trial = self.confirm(trial)
        if self.within(trial.value, slack) < self.value:
            self.incumbent, self.value = trial, trial.value
            self.prove()
        return trial

    def feasible_trial(self) -> Trial | None:
        """A point of the master at which every recourse is feasible, or None if it has none."""
        last = None
        while (relaxed := self.master.solve()).bound < math.inf:
            if last is not None and np.array_equal(last, relaxed.kept):
                raise Unsuited("the cuts stopped making progress")
            self.check_time()
            if (trial := self.evaluate(last := relaxed.kept)).value < math.inf:
                return trial
        return None

    def descend(
        self, gap: float, start: Trial | None = None, *, relaxation: bool = False
    ) -> Iterator[float]:
        """Yield rising bounds, until one is within `gap` of the best trial or of the incumbent.

        The master's minimiser jumps about while cuts are few. So from a `start`, each trial goes
        only part of the way to it from the best point, unless the last did not move the master
        (Ben-Ameur and Neto's in-out separation, 2007). A `relaxation` gives no incumbents.
        """
        best, last, whole = start, None, False
        accept = self.confirm if relaxation else self.offer
        while True:
            value = math.inf if best is None else best.value
            cutoff = self.within(min(value, self.value), gap)
            relaxed = self.master.solve(cutoff)
            yield relaxed.bound
            unmoved = last is not None and np.array_equal(last, relaxed.kept)
            ended = relaxed.bound >= cutoff or (unmoved and whole)
            due = ended or self.incumbent is None or self.evaluations % _CONFIRM_EVERY == 0
            if best is not None and due and (best := accept(best)).value > value:
                continue
            if ended:
                return
            self.check_time()
            last = trial = relaxed.kept
            if start is not None and best is not None and best.value < math.inf and not unmoved:
                share = max(_STEADY, _FEW_DIMENSIONS / max(len(trial), 1))
                trial = trial if share >= 1 else best.kept + share * (trial - best.kept)
            whole = trial is relaxed.kept
            if (found := self.evaluate(trial)).value < value:
                best = found

    def solve_face(self, face: Face) -> float:
        """A lower bound on a face. Its best point becomes the incumbent if it is better."""
        before = self.incumbent
        try:
            with self.master.restricted(face):
                *_, bound = self.descend(self.gap / 2)
                self.master.rely_on()
        finally:
            if self.incumbent is not before:
                self.faces = (face,)
        return bound

    def relax(self, start: Trial, gap: float, *, relaxation: bool = False) -> Iterator[None]:
        """Descend on no face, step by step. Each bound then holds for the whole problem."""
        for bound in self.descend(gap, start, relaxation=relaxation):
            self.prove(bound, self.master.priced_cuts())
            yield

    def sharpen(self) -> float:
        """Go on past the gap to a vertex where the cuts are exact. Only there do prices exist."""
        bound, trial = -math.inf, self.incumbent
        for _ in range(_SHARPENING):
            relaxed = self.master.solve(noise=tolerances.EXACT)
            if trial is None or relaxed.bound == math.inf:
                break
            bound = relaxed.bound
            if moved := not np.allclose(
                trial.kept, relaxed.kept, tolerances.ROUNDING, tolerances.MASTER
            ):
                self.check_time()
                trial = self.evaluate(relaxed.kept)
            if not moved or self.within(trial.value, tolerances.EXACT) <= bound:
                if self.offer(trial, tolerances.MASTER).value <= trial.value:
                    return bound
                trial = self.incumbent
        if trial is not None:
            self.offer(trial)
        return bound

    def evidence(self, cuts: Iterable[int] | None = None) -> Iterator[Cuts]:
        """The cuts on which the bound rests, or the ones named, with their duals."""
        for source in self._proof if cuts is None else self._sources_of(cuts):
            _, index, archived = self._sources[source]
            yield from self.expectations[index].evidence(archived, index)

    def _sources_of(self, cuts: Iterable[int]) -> list[int]:
        firsts = [first for first, _, _ in self._sources]
        return sorted({bisect.bisect(firsts, cut) - 1 for cut in cuts})
