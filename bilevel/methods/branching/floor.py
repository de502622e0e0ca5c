"""A floor under the objective, for solvers that misjudge a program with an unbounded relaxation.

Minimise the greater of the objective and the floor. An optimum above the floor is the true one.
A point on the floor either lies on an unbounded piece, or shows how much lower to try.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

_FIRST = 1e3
"""A guessed floor starts at least this far below zero."""

_STEP = 30.0
"""Each guess is this many times as deep as the last, or as the best objective."""

_VAST = 1e8
"""A proved floor that is deeper would swallow the objective's digits, so one is guessed."""

_MARGIN = 1e-3
"""A bound within this share of the floor rests on it."""


@dataclass(frozen=True)
class Floor:
    """The `level` in use, which is a guess unless it is the `proved` one."""

    level: float = -math.inf
    proved: float = -math.inf
    """A level that no feasible point reaches."""

    @classmethod
    def under(cls, relaxed: float, incumbent: float, constant: float) -> Floor:
        """The first floor. A relaxation that is vastly low is as bad as an unbounded one."""
        proved = relaxed - _MARGIN * abs(relaxed) - 1.0 if math.isfinite(relaxed) else -math.inf
        if proved > -_VAST:
            return cls(proved, proved)
        typical = incumbent if math.isfinite(incumbent) else constant
        return cls(-_FIRST / _STEP, proved).lowered(typical)

    @property
    def is_proved(self) -> bool:
        return self.level == self.proved

    def lowered(self, incumbent: float) -> Floor:
        size = max(abs(self.level), abs(incumbent) if math.isfinite(incumbent) else 0.0)
        return Floor(max(-_STEP * size, self.proved), self.proved)

    def trusted(self, bound: float) -> float:
        """A solver's bound, unless it rests on a floor that was guessed."""
        clear = self.is_proved or bound > self.level + _MARGIN * abs(self.level)
        return bound if clear else -math.inf
