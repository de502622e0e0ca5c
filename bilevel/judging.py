"""Hold the methods' claims against verification, and keep only those that it bears out."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.answer import Answer
from bilevel.core.names import listed
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.verification import Rejected, Verified, verify


def judge(
    problem: Problem, attempts: Iterable[Answer], settings: Settings
) -> tuple[Answer, Verified | None]:
    """Take answers until one is conclusive, and return the last with the best solution of all."""
    best, bound = None, -math.inf
    for answer in attempts:
        if answer.status == Status.UNBOUNDED:
            return answer, None
        if answer.point is not None:
            try:
                solution = verify(problem, answer.point)
                best = solution if best is None or solution.objective < best.objective else best
            except Rejected as reason:
                note = f"The method's answer failed verification, and was dropped: {reason}."
                answer = _demoted(answer, Status.UNKNOWN, note)
        answer = replace(answer, bound=max(answer.bound, bound))
        if best is not None:
            answer = _reconciled(answer, best.objective, _rounding(problem, best), settings.gap)
        bound = answer.bound
        if answer.status in (Status.OPTIMAL, Status.INFEASIBLE) or settings.expired:
            break
    if answer.status in (Status.OPTIMAL, Status.INFEASIBLE) and (blurred := _unresolved(problem)):
        note = (
            f"The costs of {listed(blurred)} span more orders of magnitude than solvers resolve, "
            "so the smallest may have been taken for zero."
        )
        if answer.status == Status.INFEASIBLE:
            return replace(_demoted(answer, Status.UNKNOWN, note), bound=-math.inf), None
        answer = _demoted(answer, Status.FEASIBLE, note)
    return answer, best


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
        total += stage.weight * stage.probabilities @ np.abs(own.costs)
    return tolerances.PIVOT * float(total)
