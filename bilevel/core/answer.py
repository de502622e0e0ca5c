"""What a method gives back, before it is verified."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from bilevel.core.algebra import Floats
from bilevel.core.program import Status


@dataclass(frozen=True)
class Answer:
    """A method's claim: a `point` over the problem's columns, and a proved lower `bound`."""

    status: Status
    solver: str
    point: Floats | None = None
    bound: float = -math.inf
    notes: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    """The constraints whose big-M was assumed."""
    method: str = ""
    """The method's name, which whoever chose it fills in."""
    late: bool = False
    """Whether it stopped for the time limit, leaving only what verification needs."""

    def unproved(self) -> Answer:
        """The point alone, with no claim about it."""
        status = Status.UNKNOWN if self.point is None else Status.FEASIBLE
        return replace(self, status=status, bound=-math.inf)
