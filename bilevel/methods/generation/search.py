"""Solve the master problem and let the followers respond, until no response refutes it."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import count

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.core.answer import Answer
from bilevel.core.errors import Rejected, Stopped
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings, relative_gap
from bilevel.methods.generation.master import Master
from bilevel.methods.generation.relaxation import relax
from bilevel.verification import verify

_WIDEST_MARGINS = 1e3
"""Margins that a solver overlooks are widened tenfold, but to no more than this many times."""

_BOXES = (1e2, 1e4, 1e6)
"""While the master problem is unbounded, its point is sought in a box of each size in turn."""

_MOST_UNBOUNDED = 50
"""After this many iterations, a master problem that is still unbounded is likely to stay so."""

_UNATTAINED = (
    "The best value is approached but not attained: at the limit, a follower responds differently. "
    "The bound is that limit, and the solution is a verified point near it."
)


class _Unbounded(Exception):
    """The objective has no limit, even with all that the followers see held still."""


def search(problem: Problem, settings: Settings) -> Answer:
    run = _Search(problem, settings)
    try:
        run.finish()
    except Stopped as reason:
        run.notes.append(str(reason))
    except _Unbounded:
        return Answer(Status.UNBOUNDED, "scip", final=True, confirmed=True)
    if run.point is None:
        status = Status.INFEASIBLE if run.bound == math.inf else Status.UNKNOWN
    else:
        status = Status.OPTIMAL if run.is_within_gap(run.bound) else Status.FEASIBLE
    answer = Answer(status, "scip", run.point, run.bound, tuple(run.notes), final=True)
    if status == Status.INFEASIBLE:
        return replace(answer, confirmed=run.master.is_infeasible_on_highs(settings.silent))
    return answer


class _Search:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        self._inner = replace(settings.silent, gap=tolerances.LEAST_GAP, report=self._report)
        self._relaxed, self._separators = relax(problem, settings)
        self.master = Master(self._relaxed, settings)
        self._margins, self._boxes = 1.0, list(_BOXES)
        self._met: set[bytes] = set()
        start = settings.incumbent
        self.point: Floats | None = None if start is None else start.point
        self.value = math.inf if start is None else start.objective
        self.bound = -math.inf
        self.notes: list[str] = []

    def is_within_gap(self, bound: float) -> bool:
        return relative_gap(self.value, bound) <= self._settings.gap

    def finish(self) -> None:
        for iteration in count(1):
            answer = self.master.solve(self._margins, self._inner)
            if answer.status == Status.UNBOUNDED:
                if iteration > _MOST_UNBOUNDED or not self._boxes:
                    raise Stopped("The objective keeps improving, and may well be unbounded.")
                self._look_in_box()
                continue
            if self.master.is_closed:
                self.bound = max(self.bound, answer.bound)
            self._stop_if_unfinished(answer)
            refuted = answer.point is not None and self._respond(answer.point)
            if not refuted or self.is_within_gap(answer.bound):
                break
            # A search that is stopped must have a bound, and that costs more than an iteration.
            if iteration.bit_count() == 1 and not self.master.is_closed:
                self.bound = max(self.bound, self.master.limit(self._inner).bound)
        if not self.master.is_closed:
            self._find_limit(answer.bound)

    def _stop_if_unfinished(self, answer: Answer) -> None:
        if answer.status == Status.FEASIBLE and answer.point is not None and self._settings.expired:
            self._offer(answer.point)
        elif answer.status != Status.UNKNOWN:
            return
        failed = "SCIP could not solve the master problem."
        raise Stopped(*(self._settings.why_stopped or [failed]))

    def _respond(self, point: Floats) -> bool:
        """Whether a point is refuted. Either way the followers' responses may give a solution."""
        responded, found, key = point, [], point.tobytes()
        for separator in self._separators:
            disjunctions, responded = separator.separate(responded)
            found += disjunctions
        if self._offer(responded) and not found:
            return False
        if found and key not in self._met:
            self._met.add(key)
            self.master.add(found)
        else:
            # Either SCIP or the certificate has overlooked a margin.
            self._widen_margins()
        return True

    def _widen_margins(self) -> None:
        self._margins *= 10
        if self._margins > _WIDEST_MARGINS or self.master.is_closed:
            if not self.master.is_closed:
                self.bound = max(self.bound, self.master.limit(self._inner).bound)
            raise Stopped("The solver's tolerances are too coarse to close the gap.")

    def _offer(self, point: Floats) -> bool:
        """Whether a point is a solution. It is kept if it is the best so far."""
        try:
            solution = verify(self._problem, point[: len(self._problem.variables)])
        except Rejected:
            return False
        if solution.objective < self.value:
            self.point, self.value = solution.point, solution.objective
            self._report()
        return True

    def _find_limit(self, clear: float) -> None:
        """Bound what lies inside the margins. No point that clears them is better than `clear`."""
        limit, near = self.master.limit(self._inner), self.value
        self.bound = max(self.bound, limit.bound)
        if limit.point is None:
            return
        self._offer(limit.point)
        noise = tolerances.ROUNDING * max(abs(near), 1.0)
        settled = (
            limit.status == Status.OPTIMAL and relative_gap(near, clear) <= tolerances.FEASIBILITY
        )
        if settled and limit.bound < min(self.value, clear) - noise:
            self.notes.append(_UNATTAINED)

    def _look_in_box(self) -> None:
        """Refute a point of an unbounded master problem, or learn that the problem is unbounded."""
        columns = np.arange(len(self._relaxed.variables))
        size = np.where(columns < len(self._problem.variables), self._boxes[0], np.inf)
        centre = np.clip(0.0, self._relaxed.variables.lower, self._relaxed.variables.upper)
        answer = self.master.solve(self._margins, self._inner, (centre - size, centre + size))
        if self._settings.expired:
            raise Stopped(*self._settings.why_stopped)
        if answer.point is not None and self._respond(answer.point):
            return
        if answer.point is not None:
            held = np.isin(columns, [j for each in self._separators for j in each.columns])
            box = np.where(held, answer.point, -np.inf), np.where(held, answer.point, np.inf)
            if self.master.solve(self._margins, self._inner, box).status == Status.UNBOUNDED:
                raise _Unbounded
        self._boxes.pop(0)

    def _report(self, *inner: float) -> None:
        self._settings.report(self.value, min(self.bound, self.value))
