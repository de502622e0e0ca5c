"""Compile a model, run a method, verify its answer, and load it into the model."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from bilevel import registry
from bilevel.certificates import Rejected, Verified
from bilevel.compiler import Compiled, compile_model
from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.core.answer import Answer
from bilevel.core.errors import ModelError
from bilevel.core.problem import Problem
from bilevel.core.program import Status
from bilevel.core.settings import Progress, Settings, relative_gap
from bilevel.core.threads import one_thread
from bilevel.methods.auto import run
from bilevel.registry import METHODS, SOLVERS
from bilevel.result import Result
from bilevel.start import starting_point
from bilevel.suffixes import serve_suffixes
from bilevel.verification import verify

_VERIFYING_SHARE = 0.04
"""The share of a time limit that is kept for verification, beside twice what compiling took."""

_REPORT_EVERY = 0.1


def solve(
    model: Any,
    method: str = "auto",
    solver: str | None = None,
    *,
    gap: float = 1e-6,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
    big_m: float | Mapping[str, float] | None = None,
    start: Mapping[Any, float] | None = None,
    ties: str | None = None,
) -> Result:
    """Solve a Pyomo model with any followers and recourses, and load the solution into it.

    `method` is one of `METHODS`, and `solver` one of `SOLVERS`. The search stops at the relative
    `gap`, after `time_limit` seconds or at Ctrl-C, with the best verified answer and its bound.
    `progress` is called a few times a second, and at the end.

    `big_m` bounds the slack and the dual wherever no bound can be proved: one number, or one for
    each name of a follower's constraint or variable.

    `start` maps variables, or their names as in `Result.values`, to values. Followers that it
    leaves out respond to the rest. If that is a solution, the result is no worse; if not, a note
    says why.

    `ties`, "optimistic" or "pessimistic", holds for every follower in place of what it was declared
    with. Raises `ModelError` for what it refuses.
    """
    started = time.perf_counter()
    check_choices(method, solver, big_m)
    gap = max(_number(gap, "gap"), tolerances.LEAST_GAP)
    limit = _seconds(time_limit)
    with limited(None) as base:
        compiled = compile_model(model, ties)
        problem, compiling = compiled.problem, time.perf_counter() - started
        reporter = _Reporter(progress, problem.sign, started)
        deadline = started + limit * (1 - _VERIFYING_SHARE) - min(2 * compiling, limit / 4)
        settings = Settings(gap, solver, deadline, base.interrupted, reporter.report, _big_m(big_m))
        first = None if start is None else starting_point(compiled, start, settings)
        answer, solution = _decide(method, problem, settings, first)
        if solution is not None:
            compiled.load(solution.point, solution.duals, [s.costs for s in solution.stages])
    if answer.status in (Status.FEASIBLE, Status.UNKNOWN):
        answer = replace(answer, notes=tuple(dict.fromkeys(answer.notes + settings.why_stopped)))
    last = reporter.state(math.inf if solution is None else solution.objective, answer.bound)
    answer = replace(answer, notes=(*answer.notes, *serve_suffixes(compiled, solution, last.gap)))
    if progress is not None:
        progress(last)
    return _result(compiled, answer, solution, last, settings.interrupted.is_set())


def _decide(
    method: str, problem: Problem, settings: Settings, start: Floats | None
) -> tuple[Answer, Verified | None]:
    """With no first stage there is one point, so verifying it is the whole solve.

    The methods still take such a problem if it has a time limit, or to prove that it has no answer.
    """
    as_we_like = method == "auto" and settings.solver != "scip" and settings.remaining == math.inf
    if as_we_like and problem.stages and not (len(problem.variables) or problem.followers):
        with suppress(Rejected):
            only = verify(problem, np.zeros(0))
            note = "Chose direct, since nothing is decided before the scenario is known."
            return Answer(
                Status.OPTIMAL, "highs", only.point, only.objective, (note,), method="direct"
            ), only
    verdict = run(method, problem, settings, start)
    return verdict.answer, verdict.solution


def _result(
    compiled: Compiled,
    answer: Answer,
    solution: Verified | None,
    last: Progress,
    interrupted: bool,
) -> Result:
    return Result(
        status=answer.status,
        objective=last.incumbent,
        bound=last.bound,
        gap=last.gap,
        method=answer.method,
        solver=answer.solver,
        seconds=last.seconds,
        notes=answer.notes,
        assumed=answer.assumed,
        interrupted=interrupted,
        _compiled=compiled,
        _solution=solution,
        _fixed=compiled.fixed_variables(),
    )


class _Reporter:
    """Turns a method's minimisation into the user's sense, and spaces the reports out."""

    def __init__(self, progress: Callable[[Progress], None] | None, sign: int, started: float):
        self._progress, self._sign, self._started = progress, sign, started
        self._due = started

    def report(self, incumbent: float, bound: float) -> None:
        if self._progress is not None and (now := time.perf_counter()) >= self._due:
            self._due = now + _REPORT_EVERY
            self._progress(self.state(incumbent, bound))

    def state(self, incumbent: float, bound: float) -> Progress:
        best, proved = (
            float(self._sign * value) + 0.0 if math.isfinite(value) else None
            for value in (incumbent, bound)
        )
        gap = None if best is None or proved is None else float(relative_gap(incumbent, bound))
        return Progress(time.perf_counter() - self._started, best, proved, gap)


@contextmanager
def limited(time_limit: float | None) -> Iterator[Settings]:
    """Settings that expire after so many seconds from now, or at the first Ctrl-C.

    The second raises as usual. A handler that the application has set is left alone.
    """
    settings = Settings(deadline=time.perf_counter() + _seconds(time_limit))
    main = threading.current_thread() is threading.main_thread()
    ours = main and signal.getsignal(signal.SIGINT) is signal.default_int_handler

    def handle(number: int, frame: object) -> None:
        settings.interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    if ours:
        signal.signal(signal.SIGINT, handle)
    try:
        with one_thread():
            yield settings
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def check_choices(method: str, solver: str | None, given: object = None) -> None:
    if method not in METHODS:
        raise ModelError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    if solver is not None and solver not in SOLVERS:
        raise ModelError(f"There is no solver {solver!r}. Choose from {', '.join(SOLVERS)}.")
    if method != "auto" and (objection := registry.method(method).objection(solver, given)):
        raise ModelError(f"The method {method} {objection}. Leave that out, or use auto.")


def _seconds(time_limit: float | None) -> float:
    return math.inf if time_limit is None else _number(time_limit, "time_limit")


def _number(value: object, name: str) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not float(value) >= 0:
        raise ModelError(f"{name} must be a number that is 0 or more, not {value!r}.")
    return float(value)


def _big_m(given: float | Mapping[str, float] | None) -> float | dict[str, float] | None:
    if isinstance(given, Mapping):
        return {str(name): _number(value, f"big_m of {name}") for name, value in given.items()}
    return None if given is None else _number(given, "big_m")
