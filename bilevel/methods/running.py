"""Give a method the problem in the form that it can be trusted with, and bring its answers back."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

from bilevel.certificates import Rejected, Verdict
from bilevel.certificates.resolution import unresolved
from bilevel.certificates.scaling import check_scaling
from bilevel.core import tolerances
from bilevel.core.answer import Answer
from bilevel.core.errors import Unsuited
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Incumbent, Settings
from bilevel.methods.method import Method, Solve
from bilevel.reductions.distant import farthest, unresolved_costs, with_capped_penalties
from bilevel.reductions.scaling import Scaled, scale
from bilevel.scales import centred_rows


@dataclass(frozen=True)
class Runner:
    """One solve. The best solution in its `verdict` is each method's incumbent."""

    problem: Problem
    settings: Settings
    verdict: Verdict

    def answers(self, method: Method, solve: Solve, share: float = 1.0) -> Iterator[Answer]:
        """A method's answers to the problem as written, in this share of the time that is left."""
        if reason := method.refusal(self.problem):
            raise Unsuited(reason)
        solve = partial(_until, self.settings.within(share).deadline, solve) if share < 1 else solve
        given = self._scaled.problem if method.scaled else self.problem
        hidden, effect = unresolved_costs(given)
        if len(hidden):
            for answer in self._answers(method, solve, with_capped_penalties(given, hidden.min())):
                yield answer.unproved() if answer.status == Status.UNBOUNDED else answer
        for answer in self._answers(method, solve, given):
            yield _allowing_for(effect, answer) if len(hidden) else answer

    def _answers(self, method: Method, solve: Solve, given: Problem) -> Iterator[Answer]:
        units = self._scaled.leader.units if method.scaled else 1.0
        best = self.verdict.solution
        incumbent = None if best is None else Incumbent(best.point / units, best.objective)
        found = solve(given, replace(self.settings, incumbent=incumbent))
        for answer in [found] if isinstance(found, Answer) else found:
            yield self._checked(self._scaled.restore(answer) if method.scaled else answer, method)

    def _checked(self, answer: Answer, method: Method) -> Answer:
        claims = answer.bound > -math.inf or answer.status == Status.UNBOUNDED
        if claims and (obstacle := self._obstacle_to_proof(method)):
            return answer.unproved().noting(obstacle)
        if answer.status == Status.INFEASIBLE and not answer.confirmed:
            from bilevel.methods.second_opinion import second_opinion

            return second_opinion(self.problem, answer, self.settings)
        return answer

    @cached_property
    def _scaled(self) -> Scaled:
        return scale(self.problem)

    def _obstacle_to_proof(self, method: Method) -> str | None:
        given = self._scaled.problem if method.scaled else self.problem
        if not method.handles_vast_bounds and farthest(given) > tolerances.FARTHEST:
            return "A bound is too vast for the solver's proof to be trusted. Remove or tighten it."
        if not method.scaled:
            return unresolved(self.problem.with_rows(centred_rows))
        try:
            check_scaling(self.problem, self._scaled)
        except Rejected as reason:
            return f"The method's bound was dropped: {reason}."
        return unresolved(self._scaled.problem)


def _until(
    deadline: float, solve: Solve, problem: Problem, settings: Settings
) -> Answer | Iterator[Answer]:
    return solve(problem, replace(settings, deadline=deadline))


def _allowing_for(effect: float, answer: Answer) -> Answer:
    """The answer with its bound lowered by the most that costs which no solver saw can do."""
    if not math.isfinite(answer.bound):
        return answer
    return replace(answer, bound=answer.bound - effect).noting(
        "The leader's costs span more orders of magnitude than solvers resolve, so the bound "
        "allows for the smallest having been taken for zero."
    )
