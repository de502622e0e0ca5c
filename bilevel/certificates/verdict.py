"""Hold the methods' claims against verification, and keep only those that it bears out."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bilevel.certificates.point import Verified
from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.core.answer import Answer
from bilevel.core.errors import Rejected
from bilevel.core.names import listed
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Incumbent, Settings


class Verdict:
    """The best verified `solution` so far, and the claims about it that still stand."""

    def __init__(
        self, problem: Problem, settings: Settings, verify: Callable[[Problem, Floats], Verified]
    ) -> None:
        self.problem, self.settings, self._verify = problem, settings, verify
        self.solution: Verified | None = None
        self._answer = Answer(Status.UNKNOWN, "")
        self._notes: tuple[str, ...] = ()

    @property
    def incumbent(self) -> Incumbent | None:
        best = self.solution
        return None if best is None else Incumbent(best.point, best.objective)

    @property
    def conclusive(self) -> bool:
        return self._answer.status not in (Status.FEASIBLE, Status.UNKNOWN)

    @property
    def answer(self) -> Answer:
        """The last method's answer, with the status and the bound that can be believed."""
        answer = replace(self._answer, notes=(*self._answer.notes, *self._notes))
        proved = answer.status in (Status.OPTIMAL, Status.INFEASIBLE)
        if not (proved and (blurred := _unresolved(self.problem))):
            return answer
        note = (
            f"The costs of {listed(blurred)} span more orders of magnitude than solvers resolve, "
            "so the smallest may have been taken for zero."
        )
        if answer.status == Status.INFEASIBLE:
            return replace(_demoted(answer, Status.UNKNOWN, note), bound=-math.inf)
        return _demoted(answer, Status.FEASIBLE, note)

    def note(self, text: str) -> None:
        self._notes += (text,)

    def offer(self, point: Floats) -> None:
        """Keep a point if it is the best so far. Raises `Rejected` if it is no solution."""
        solution = self._verify(self.problem, point)
        if self.solution is None or solution.objective < self.solution.objective:
            self.solution = solution

    def weigh(self, answer: Answer) -> None:
        """Take a method's answer, as far as the certificates bear it out."""
        if answer.status == Status.UNBOUNDED:
            self._answer, self.solution = answer, None
            return
        if answer.point is not None:
            try:
                self.offer(answer.point)
            except Rejected as reason:
                note = f"The method's answer failed verification, and was dropped: {reason}."
                answer = _demoted(answer, Status.UNKNOWN, note)
        answer = replace(answer, bound=max(answer.bound, self._answer.bound))
        if (best := self.solution) is not None:
            rounding = _rounding(self.problem, best)
            answer = _reconciled(answer, best.objective, rounding, self.settings.gap)
        self._answer = answer


def _unresolved(problem: Problem) -> list[str]:
    """The followers with a cost too small to be seen beside their largest, yet no mere noise."""
    names = []
    for level in problem.followers:
        costs = np.abs(level.objective.linear[level.columns])
        spread = tolerances.COST_SPREAD if level.objective.is_linear else 1 / tolerances.PIVOT
        largest = costs.max(initial=0.0)
        if ((costs < largest / spread) & (costs > np.spacing(largest))).any():
            names.append(level.name)
    return names


def _reconciled(answer: Answer, value: float, rounding: float, gap: float) -> Answer:
    """The answer as it stands beside a verified objective `value`."""
    size = max(abs(value), 1.0)
    beaten = answer.bound > value + max(gap, tolerances.FEASIBILITY) * size + rounding
    if beaten or answer.status == Status.INFEASIBLE:
        note = "The method's bound was dropped, since the verified objective is better than it."
        return replace(_demoted(answer, Status.FEASIBLE, note), bound=-math.inf)
    if answer.status != Status.OPTIMAL:
        return replace(answer, status=Status.FEASIBLE, bound=min(answer.bound, value))
    if value - answer.bound > gap * size + rounding:
        note = "The verified objective is not within the gap of the method's bound."
        return _demoted(answer, Status.FEASIBLE, note)
    return replace(answer, bound=value if value - answer.bound <= rounding else answer.bound)


def _demoted(answer: Answer, status: Status, note: str) -> Answer:
    return replace(answer, status=status, notes=(*answer.notes, note))


def _rounding(problem: Problem, solution: Verified) -> float:
    """The objective's rounding error, from the size of the terms that add up to it."""
    size, objective = np.abs(solution.point), problem.objective
    total = np.abs(objective.linear) @ size
    if not objective.is_linear:
        total += size @ (abs(objective.hessian) @ size)
    for stage, own in zip(problem.stages, solution.stages, strict=True):
        total += stage.scenario_weights(own.costs) @ np.abs(own.costs)
    return tolerances.PIVOT * float(total)
