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
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods.method import Method
from bilevel.methods.running import Runner
from bilevel.verification import verify

_BEFORE_DEFERRED = 0.85
"""A deferred method gets the rest of a time limit, in which it may still find a better point."""


def run(method: str, problem: Problem, settings: Settings, start: Floats | None = None) -> Verdict:
    """What can be certified about a problem. A `start` that fails its check earns only a note."""
    verdict, notes = Verdict(problem, settings.gap, verify), []
    if start is not None:
        try:
            verdict.offer(start)
        except Rejected as reason:
            notes.append(f"The start was not used: {reason}.")
    if verdict.solution is not None and settings.expired:
        verdict.weigh(Answer(Status.FEASIBLE, settings.solver or "highs", method=method))
        return verdict
    runner = Runner(problem, settings, verdict)
    for answer in _automatic(runner) if method == "auto" else _named(method, runner):
        verdict.weigh(replace(answer, notes=(*answer.notes, *notes)))
        if verdict.conclusive or answer.final or settings.expired:
            break
    return verdict


def _named(name: str, runner: Runner) -> Iterator[Answer]:
    method = registry.method(name)
    try:
        for answer in runner.answers(method, method.solve):
            yield replace(answer, method=name)
    except Unsuited as reason:
        cause = str(reason).rstrip(".")
        raise ModelError(f"The method {name} cannot solve this: {cause}. Use auto.") from None


def _automatic(runner: Runner) -> Iterator[Answer]:
    settings, answered = runner.settings, False
    passed: list[str] = []
    for name, method, share in _turns(runner.problem):
        try:
            if not method.automatic and (why := method.objection(settings.solver, settings.big_m)):
                raise Unsuited(f"it {why}")
            for answer in runner.answers(method, method.automatic or method.solve, share):
                chosen = answer if answer.method else answer.chosen(name, method.why)
                answered = True
                yield replace(chosen, notes=(*chosen.notes, *passed))
            passed.append(f"The method {name} was tried first, and proved nothing.")
        except Unsuited as reason:
            passed.append(f"The method {name} was not used: {str(reason).rstrip('.')}.")
    if not answered:
        raise ModelError(" ".join(["No method can solve this.", *passed]))


def _turns(problem: Problem) -> Iterator[tuple[str, Method, float]]:
    """The methods that suit, each with the share of the remaining time that it may take."""
    deferred = []
    for name in registry.turns():
        if not (method := registry.method(name)).suits(problem):
            continue
        if method.defers(problem) and method.refusal(problem) is None:
            deferred.append((name, method, 1.0))
        else:
            yield name, method, _BEFORE_DEFERRED if deferred else 1.0
    yield from deferred
