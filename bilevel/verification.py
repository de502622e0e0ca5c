"""Verify a point: the parametric core proposes the scenarios' optima, and certificates check."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from bilevel.certificates import Proposers, Verified, certify
from bilevel.core.algebra import Floats, Quadratic, Rows, Variables
from bilevel.core.evidence import Responses
from bilevel.core.problem import Problem
from bilevel.core.program import Program, Solution
from bilevel.core.remembering import remembered
from bilevel.reductions.scaling import scale
from bilevel.sifting import propose, solve_staircase

_FEW_ROWS = 300

Limits = TypeVar("Limits", Variables, Rows)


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

    return certify(problem, point, Proposers(proposals, _best_step))


def _best_step(step: Program) -> Solution:
    """If no step gains, the duals that show it depend only on which limits leave no room at all.

    So a small follower is first tried without the others, in a form that recurs in a study.
    """
    if len(step.rows) <= _FEW_ROWS:
        found = _best_direction(_tight(step.variables), step.objective, _tight(step.rows))
        if found.duals is not None:
            return found
    return solve_staircase(step)


def _tight(limits: Limits) -> Limits:
    lower, upper = (
        np.where(limits.lower == 0, 0.0, -np.inf),
        np.where(limits.upper == 0, 0.0, np.inf),
    )
    return replace(limits, lower=lower, upper=upper)


@remembered
def _best_direction(variables: Variables, objective: Quadratic, rows: Rows) -> Solution:
    return solve_staircase(Program(variables, objective, rows))
