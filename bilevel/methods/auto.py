"""Run a method by name or, for `auto`, each that suits in its turn, until one gives a proof.

Every answer is certified as it comes, and the best point so far is the next method's incumbent.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from bilevel import registry
from bilevel.certificates import Rejected, Verdict
from bilevel.core.algebra import Floats
from bilevel.core.answer import Answer
from bilevel.core.errors import ModelError, Unsuited
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.methods.method import Solve
from bilevel.verification import verify


def run(method: str, problem: Problem, settings: Settings, start: Floats | None = None) -> Verdict:
    """What can be certified about a problem. A `start` that fails its check earns only a note."""
    verdict = Verdict(problem, settings, verify)
    if start is not None:
        try:
            verdict.offer(start)
        except Rejected as reason:
            verdict.note(f"The start was not used: {reason}.")
    for answer in _automatic(verdict) if method == "auto" else _named(method, verdict):
        verdict.weigh(answer)
        if verdict.conclusive or answer.final or settings.expired:
            break
    return verdict


def _named(name: str, verdict: Verdict) -> Iterator[Answer]:
    method = registry.method(name)
    try:
        if reason := method.refusal(verdict.problem):
            raise Unsuited(reason)
        for answer in _answers(method.solve, verdict):
            yield replace(answer, method=name)
    except Unsuited as reason:
        cause = str(reason).rstrip(".")
        raise ModelError(f"The method {name} cannot solve this: {cause}. Use auto.") from None


def _automatic(verdict: Verdict) -> Iterator[Answer]:
    problem, settings = verdict.problem, verdict.settings
    passed: list[str] = []
    answered = False
    for name in registry.turns():
        method = registry.method(name)
        if not method.suits(problem):
            continue
        objection = None if method.automatic else method.objection(settings.solver, settings.big_m)
        try:
            if reason := f"it {objection}" if objection else method.refusal(problem):
                raise Unsuited(reason)
            for answer in _answers(method.automatic or method.solve, verdict):
                chosen = answer if answer.method else answer.chosen(name, method.why)
                answered = True
                yield replace(chosen, notes=(*chosen.notes, *passed))
            passed.append(f"The method {name} was tried first, and proved nothing.")
        except Unsuited as reason:
            passed.append(f"The method {name} was not used: {str(reason).rstrip('.')}.")
    if not answered:
        raise ModelError(" ".join(["No method can solve this.", *passed]))


def _answers(solve: Solve, verdict: Verdict) -> Iterator[Answer]:
    found = solve(verdict.problem, replace(verdict.settings, incumbent=verdict.incumbent))
    yield from [found] if isinstance(found, Answer) else found
