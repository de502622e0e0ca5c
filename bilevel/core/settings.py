"""What a method is asked for, how long it has, and how it tells of its progress."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from bilevel.core.algebra import Floats
from bilevel.core.errors import OutOfTime


@dataclass(frozen=True)
class Progress:
    """The best objective so far and its proved bound, in the sense that the user wrote."""

    seconds: float
    incumbent: float | None
    bound: float | None
    gap: float | None


def relative_gap(objective: float, bound: float) -> float:
    """How far a minimum may lie below `objective`, as a share of it, or of 1 if it is smaller."""
    if math.isinf(objective):
        return 0.0 if objective == bound else math.inf
    return max(objective - bound, 0.0) / max(abs(objective), 1.0)


@dataclass(frozen=True)
class Incumbent:
    """A verified solution that a method may start from, and need only improve on."""

    point: Floats
    objective: float


@dataclass(frozen=True)
class Settings:
    """One solve's settings. A method stops when `expired`, and returns the best that it has."""

    gap: float = 1e-6
    solver: str | None = None
    deadline: float = math.inf
    interrupted: threading.Event = field(default_factory=threading.Event)
    report: Callable[[float, float], None] = lambda incumbent, bound: None
    """Takes the incumbent and the bound of the minimisation, infinite while there is none."""
    big_m: float | Mapping[str, float] | None = None
    """The user's bounds, for the complementarity pairs that have no proved ones."""
    incumbent: Incumbent | None = None

    @property
    def silent(self) -> Settings:
        """The same, for an inner problem whose points and objective are not the whole's."""
        return replace(self, report=lambda incumbent, bound: None, incumbent=None)

    def within(self, share: float) -> Settings:
        """The same, for a step that may take only this share of the time that is left."""
        return replace(self, deadline=time.perf_counter() + share * self.remaining)

    @property
    def remaining(self) -> float:
        """Seconds until the deadline, which is a reading of `time.perf_counter`."""
        if self.interrupted.is_set():
            return 0.0
        return max(self.deadline - time.perf_counter(), 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def check_time(self) -> None:
        """Raise `OutOfTime` once the settings have expired."""
        if self.expired:
            raise OutOfTime

    @property
    def why_stopped(self) -> tuple[str, ...]:
        """A note for the result, if time is up."""
        if self.interrupted.is_set():
            return ("The search was interrupted.",)
        return ("The search reached the time limit.",) if self.expired else ()
