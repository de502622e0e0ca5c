"""Verify a point: the parametric core proposes the scenarios' optima, and certificates check."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from bilevel.certificates import Rejected, Verified, certify
from bilevel.core.algebra import Floats
from bilevel.core.evidence import Responses
from bilevel.core.problem import Problem, follower_program
from bilevel.recourse import propose

__all__ = ["Rejected", "Verified", "follower_program", "verify"]


def verify(
    problem: Problem, point: Floats, responses: Sequence[Iterable[Responses]] = ()
) -> Verified:
    """Raises `Rejected` unless `point` is a solution. A method may have `responses` at hand."""
    return certify(problem, point, responses or [propose(s, point) for s in problem.stages])
