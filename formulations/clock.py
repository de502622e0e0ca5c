"""One time limit, and Ctrl-C, over all the solves of a search."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

GRACE = 0.5
"""Seconds that a step may take however little time is left, so that a small case has an answer."""


_HURRIED = ContextVar("hurried", default=False)


@contextmanager
def hurried() -> Iterator[None]:
    """After Ctrl-C: what is still to be read from outcomes gets no more than `GRACE`."""
    token = _HURRIED.set(True)
    try:
        yield
    finally:
        _HURRIED.reset(token)


def is_hurried() -> bool:
    return _HURRIED.get()


class Stopped(Exception):
    """The time limit or Ctrl-C has ended a search."""


@dataclass
class Clock:
    """`deadline` is a reading of `time.perf_counter`."""

    deadline: float = math.inf
    interrupted: bool = False

    @property
    def left(self) -> float | None:
        """Seconds, as a `time_limit`."""
        if self.interrupted:
            return 0.0
        return None if self.deadline == math.inf else max(self.deadline - time.perf_counter(), 0.0)

    @property
    def with_grace(self) -> float | None:
        """The `time_limit` for a last step, without which there would be no answer."""
        return None if self.left is None else self.left + GRACE

    @property
    def expired(self) -> bool:
        return self.left == 0

    @property
    def why_stopped(self) -> tuple[str, ...]:
        if self.interrupted:
            return ("The search was interrupted.",)
        return ("The search reached the time limit.",) if self.expired else ()

    def share(self, share: float) -> Clock:
        """A clock for a step that may take only this share of the time that is left."""
        left = math.inf if self.left is None else self.left
        return Clock(time.perf_counter() + share * left, self.interrupted)

    @contextmanager
    def turn(self, waiting: int) -> Iterator[Clock]:
        """An equal share for the first of so many steps. Ctrl-C in it stops the others too."""
        own = self.share(1 / waiting)
        yield own
        self.interrupted |= own.interrupted

    def check(self, interrupted: bool = False) -> None:
        """Raises `Stopped` if time is up, or the last solve was `interrupted`."""
        self.interrupted |= interrupted
        if self.expired:
            raise Stopped
