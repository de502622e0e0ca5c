"""The command that is running, for a report to record."""

import time
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Invocation:
    """The `command` as it was typed, and the `warnings` that it has given so far."""

    command: str
    warnings: list[str] = field(default_factory=list)
    started: float = field(default_factory=time.perf_counter)


CURRENT: ContextVar[Invocation] = ContextVar("invocation")
