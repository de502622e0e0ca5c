"""Verify a point: the parametric core proposes the scenarios' optima, and certificates check."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from bilevel.certificates import Proposers, Verified, certify
from bilevel.core.algebra import Floats
from bilevel.core.evidence import Responses
from bilevel.core.problem import Problem
from bilevel.reductions.scaling import scale
from bilevel.sifting import propose, solve_staircase


def verify(
    problem: Problem, point: Floats, responses: Sequence[Iterable[Responses]] = ()
) -> Verified:
    """Raises `Rejected` unless `point` is a solution. A method may have `responses` at hand."""

    def proposals(index: int, at: Floats) -> Iterator[Responses]:
        if responses:
            yield from responses[index]
        scaled = scale(problem)
        for part in propose(scaled.problem.stages[index], at / scaled.leader.units):
            yield scaled.stages[index].restore(part)

    return certify(problem, point, Proposers(proposals, solve_staircase))
