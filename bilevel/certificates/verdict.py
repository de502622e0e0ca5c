"""Hold the methods' claims against the certificates, and keep only those that they bear out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from bilevel.certificates.cuts import check_cuts
from bilevel.certificates.feasibility import is_exact
from bilevel.certificates.point import Verified
from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.core.answer import Answer
from bilevel.core.errors import Rejected
from bilevel.core.evidence import Responses
from bilevel.core.problem import Problem
from bilevel.core.program import Status

_EXACT_TERMS = 1e3
"""Integers and variables at a bound have no error, so their terms excuse only so much."""

Verify = Callable[[Problem, Floats, Sequence[Iterable[Responses]]], Verified]


class Verdict:
    """The best verified `solution` so far, and the claims about it that still stand."""

    def __init__(self, problem: Problem, gap: float, verify: Verify) -> None:
        self._problem, self._gap, self._verify = problem, gap, verify
        self.solution: Verified | None = None
        self.answer = Answer(Status.UNKNOWN, "")
        """The last method's answer, with the status and the bound that can be believed."""

    @property
    def conclusive(self) -> bool:
        return self.answer.status not in (Status.FEASIBLE, Status.UNKNOWN)

    def offer(self, point: Floats, responses: Sequence[Iterable[Responses]] = ()) -> None:
        """Keep a point if it is the best so far. Raises `Rejected` if it is no solution."""
        if self.solution is not None and np.array_equal(point, self.solution.point):
            return
        solution = self._verify(self._problem, point, responses)
        if self.solution is None or solution.objective < self.solution.objective:
            self.solution = solution

    def weigh(self, answer: Answer) -> None:
        """Take a method's answer, as far as the certificates bear it out."""
        if answer.status in (Status.INFEASIBLE, Status.UNBOUNDED) and not answer.confirmed:
            note = (
                f"The method found it {answer.status}, but no ray or second solver confirms that."
            )
            answer = answer.unproved().noting(note)
        if answer.status == Status.UNBOUNDED:
            self.answer, self.solution = answer, None
            return
        try:
            if answer.bound > self.answer.bound and not answer.confirmed:
                check_cuts(self._problem, answer.cuts)
        except Rejected as reason:
            answer = answer.unproved().noting(f"The method's bound was dropped: {reason}.")
        try:
            if answer.point is not None:
                self.offer(answer.point, answer.responses)
        except Rejected as reason:
            note = f"The method's answer failed verification, and was dropped: {reason}."
            answer = replace(answer.noting(note), status=Status.UNKNOWN)
        answer = replace(answer, bound=max(answer.bound, self.answer.bound), responses=(), cuts=())
        if (best := self.solution) is not None:
            answer = _reconciled(answer, best.objective, _rounding(self._problem, best), self._gap)
        elif answer.status != Status.INFEASIBLE:
            answer = replace(answer, status=Status.UNKNOWN)
        self.answer = answer


def _reconciled(answer: Answer, value: float, rounding: float, gap: float) -> Answer:
    """The answer as it stands beside a verified objective `value`."""
    size = max(abs(value), 1.0)
    beaten = answer.bound > value + max(gap, tolerances.FEASIBILITY) * size + rounding
    if beaten or answer.status == Status.INFEASIBLE:
        note = "The method's bound was dropped, since the verified objective is better than it."
        return replace(answer.noting(note), status=Status.FEASIBLE, bound=-math.inf)
    # A method that sees the gap as open may know that 1 is no small objective in this model.
    claimed = answer.status == Status.OPTIMAL
    is_open = value - answer.bound > gap * (size if claimed else abs(value)) + rounding
    if claimed and is_open:
        answer = answer.noting(
            "The verified objective is not within the gap of the method's bound."
        )
    if is_open or answer.assumed:
        return replace(answer, status=Status.FEASIBLE, bound=min(answer.bound, value))
    # The point and the bound may well have come from different methods.
    bound = value if value - answer.bound <= rounding else answer.bound
    return replace(answer, status=Status.OPTIMAL, bound=bound)


def _rounding(problem: Problem, solution: Verified) -> float:
    """The objective's rounding error, from the size of the terms that add up to it."""
    size, objective = np.abs(solution.point), problem.objective
    terms, exact = np.abs(objective.linear) * size, is_exact(problem.variables, solution.point)
    total = terms[~exact].sum() + min(terms[exact].sum(), _EXACT_TERMS) + abs(solution.objective)
    if not objective.is_linear:
        total += size @ (abs(objective.hessian) @ size)
    for stage, own in zip(problem.stages, solution.stages, strict=True):
        total += stage.scenario_weights(own.costs) @ np.abs(own.costs)
    return tolerances.PIVOT * float(total)
