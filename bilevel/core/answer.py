"""What a method gives back, before it is verified."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from bilevel.core.algebra import Floats
from bilevel.core.evidence import Cuts, Responses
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
    final: bool = False
    """Whether no other method should be tried: time is nearly up, or none would do better."""
    confirmed: bool = False
    """Whether `infeasible` or `unbounded` rests on a checked ray, or on two solvers' word."""
    responses: tuple[Iterable[Responses], ...] = ()
    """For each stage, its scenarios' optima at `point`, if the method has them at hand."""
    cuts: Iterable[Cuts] = ()
    """The Benders cuts on which `bound` rests."""

    def noting(self, note: str) -> Answer:
        return replace(self, notes=(*self.notes, note))

    def chosen(self, method: str, why: str) -> Answer:
        """The same, with a note on why `auto` chose its method."""
        return replace(self, method=method, notes=(f"Chose {method}, since {why}.", *self.notes))

    def unproved(self) -> Answer:
        """The point alone, with no claim about it."""
        status = Status.UNKNOWN if self.point is None else Status.FEASIBLE
        return replace(self, status=status, bound=-math.inf, cuts=(), confirmed=False)
