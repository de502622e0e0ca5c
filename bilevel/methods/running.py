"""Give a method the problem in the form that it can be trusted with, and bring its answers back.

Huge numbers are kept from it where that gives a relaxation: first vast penalties are lowered, and
distant bounds left out. Only if that settles nothing does it get the problem as it is.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from bilevel.bounds.reach import are_unfelt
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
from bilevel.reductions.distant import (
    farthest,
    near_problem,
    unresolved_costs,
    with_capped_penalties,
)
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
        settings = self.settings.within(share) if share < 1 else self.settings
        answered, reason = False, None
        for given, relaxed in self._forms(method):
            try:
                for answer in self._answers(method, solve, given, settings):
                    answered = True
                    yield (
                        answer.unproved()
                        if relaxed and answer.status == Status.UNBOUNDED
                        else answer
                    )
            except Unsuited as obstacle:
                reason = reason or str(obstacle)
        if not answered:
            raise Unsuited(reason)

    def _forms(self, method: Method) -> Iterator[tuple[Problem, bool]]:
        """The problems to try in turn, each with whether it is only a relaxation."""
        whole = self._scaled.problem if method.scaled else self.problem
        for given in (
            (near_problem(whole), whole) if method.scaled and self._are_unfelt else (whole,)
        ):
            if len(hidden := unresolved_costs(given)[0]):
                yield with_capped_penalties(given, hidden.min()), True
            yield given, given is not whole

    def _answers(
        self, method: Method, solve: Solve, given: Problem, settings: Settings
    ) -> Iterator[Answer]:
        units = self._scaled.leader.units if method.scaled else 1.0
        best = self.verdict.solution
        incumbent = None if best is None else Incumbent(best.point / units, best.objective)
        found = solve(given, replace(settings, incumbent=incumbent))
        for answer in [found] if isinstance(found, Answer) else found:
            restored = self._scaled.restore(answer) if method.scaled else answer
            yield self._checked(_allowing_for_hidden_costs(given, restored), method, given)

    def _checked(self, answer: Answer, method: Method, given: Problem) -> Answer:
        if (
            answer.bound > -math.inf
            and not method.delegates
            and farthest(given) > tolerances.FARTHEST
        ):
            return answer.unproved().noting(
                "A bound that is vast beside the model's other numbers may bind, and no solver's "
                "proof holds among numbers so large. Remove such bounds, or tighten them."
            )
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

    @cached_property
    def _are_unfelt(self) -> bool:
        """Whether the scaled problem has distant bounds, and they may be left out."""
        problem = self._scaled.problem
        return farthest(problem) > tolerances.DISTANT and are_unfelt(problem, self.settings)

    def _obstacle_to_proof(self, method: Method) -> str | None:
        if not method.scaled:
            return unresolved(self.problem.with_rows(centred_rows))
        try:
            check_scaling(self.problem, self._scaled)
        except Rejected as reason:
            return f"The method's bound was dropped: {reason}."
        return unresolved(self._scaled.problem)


def _allowing_for_hidden_costs(problem: Problem, answer: Answer) -> Answer:
    """The answer with its bound lowered by the most that costs which no solver saw can do."""
    hidden, effect = unresolved_costs(problem)
    if not (len(hidden) and math.isfinite(answer.bound)):
        return answer
    return replace(answer, bound=answer.bound - effect).noting(
        "The leader's costs span more orders of magnitude than solvers resolve, so the bound "
        "allows for the smallest having been taken for zero."
    )
