"""Verify a point: the parametric core proposes the scenarios' optima, and certificates check."""

from __future__ import annotations

from bilevel.certificates import Rejected, Verified, certify
from bilevel.core.algebra import Floats
from bilevel.core.problem import Problem, follower_program

__all__ = ["Rejected", "Verified", "follower_program", "verify"]


def verify(problem: Problem, point: Floats) -> Verified:
    """Raises `Rejected` unless `point` is a solution."""
    return certify(problem, point)
