"""Run a solver in another thread, so that this one hears Ctrl-C and can keep to a time limit."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from bilevel.core.settings import Settings

_Outcome = TypeVar("_Outcome")

_POLL = 0.02
"""Seconds between looks at the clock, at Ctrl-C and at the solver's progress."""

_IDLE: dict[int, list[ThreadPoolExecutor]] = {}
"""Threads are reused, as SCIP crashes once some dozens have run it. A forked process has none."""


def run_watched(
    work: Callable[[], _Outcome],
    stop: Callable[[], object],
    settings: Settings,
    grace: float,
    report: Callable[[], None] = lambda: None,
) -> _Outcome | None:
    """What `work` returns, which is asked to `stop` once the settings expire.

    Presolve and factorisation are deaf to that. So after `grace` seconds more this gives None, and
    leaves the work to end by itself: whatever it uses must then not be touched again.
    """
    running = _submit(work)
    try:
        while not wait([running], _POLL).done and not settings.expired:
            report()
    finally:
        # A solver forgets a request to stop that comes before it has started.
        patience = time.perf_counter() + grace
        while not running.done() and time.perf_counter() < patience:
            stop()
            wait([running], _POLL)
    return running.result() if running.done() else None


def _submit(work: Callable[[], _Outcome]) -> Future[_Outcome]:
    idle = _IDLE.setdefault(os.getpid(), [])
    try:
        worker = idle.pop()
    except IndexError:
        worker = ThreadPoolExecutor(1, "solver")

    def then_idle() -> _Outcome:
        try:
            return work()
        finally:
            idle.append(worker)

    return worker.submit(then_idle)
