"""Local search over the followers' faces. Every point that it keeps is bilevel feasible.

Its step is the penalty alternating direction method (Kleinert and Schmidt 2021): solve the follower
at the leader's values, add its duality gap under those duals to the leader's objective with a
rising weight, and repeat until that gap is zero. Restarts shake a window of periods, while the rest
stay on their face, so that each is a few pivots.
"""

from __future__ import annotations

import math

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask
from bilevel.core.evidence import Responses
from bilevel.core.program import Status
from bilevel.core.settings import Settings
from bilevel.methods.periods.followers import Followers, Reply
from bilevel.sifting import Box, ExtensiveForm, Optimum

_GROWTH, _STEPS = 2.0, 24
"""The penalty's weight grows by this factor at each step, for at most so many steps."""

_LONGEST_WINDOW = 3


class LocalSearch:
    """Keeps the `best` optimum on any face so far, and the scenarios' `responses` there."""

    def __init__(
        self, form: ExtensiveForm, followers: Followers, relaxed: Optimum, settings: Settings
    ) -> None:
        self._form, self._followers, self._settings = form, followers, settings
        assert relaxed.point is not None
        self._relaxed, self.bound = relaxed.point, relaxed.bound
        self.best = Optimum(Status.UNKNOWN)
        self.responses: list[Responses | None] = []
        self._seen: set[int] = set()
        self._random = np.random.default_rng(0)

    def visit(self, point: Floats) -> bool:
        """Solve on the face of the followers' reply to a point. Says whether that was better."""
        reply = self._followers.reply(point)
        return reply is not None and self._solve_face(reply)

    def alternate(self, point: Floats, weight: float, window: Mask | None = None) -> bool:
        """Alternate from a point, at first with this share of the `weight` that would just do."""
        followers = self._followers
        if not followers.are_linear:
            return self.visit(point)
        weight *= self._exchange_rate()
        for _ in range(_STEPS):
            if (reply := followers.reply(point)) is None:
                return False
            box = (
                followers.whole if window is None else _opened(reply.face, followers.whole, window)
            )
            found = self._form.minimise(box, weight * reply.gradient, gap=tolerances.ROUGH)
            if found.point is None or self._settings.expired:
                break
            point, weight = found.point, weight * _GROWTH
            terms = reply.gradient * (point - reply.point)
            if terms.sum() <= tolerances.OPTIMALITY * np.abs(reply.gradient) @ np.abs(point):
                break
        return self._solve_face(reply)

    def restart(self, periods: Indices, period: int) -> bool:
        """Shake the leader's values from one period on. `periods` are those of a box's entries."""
        if self.best.point is None:
            return False
        random, parameters, point = self._random, self._followers.parameters, self.best.point.copy()
        window = (periods >= period) & (periods < period + random.integers(1, _LONGEST_WINDOW + 1))
        shaken = parameters[window[parameters]]
        whole = self._followers.whole
        spread = np.abs(self._relaxed - point)[parameters].mean()
        point[shaken] += random.normal(0, spread, len(shaken)) * random.uniform(0, 1.5)
        point[shaken] = np.clip(point[shaken], whole.lower[shaken], whole.upper[shaken])
        mode = int(random.integers(3))
        return (
            self.visit(point) if mode == 0 else self.alternate(point, (0.25, 1.0)[mode - 1], window)
        )

    def _exchange_rate(self) -> float:
        """What the relaxed optimum saves the leader, for each unit that it costs the followers."""
        if self.best.point is None or (reply := self._followers.reply(self._relaxed)) is None:
            return 1.0
        loss = float(reply.gradient @ (self._relaxed - reply.point))
        return (self.best.value - self.bound) / loss if loss > 0 and self.bound > -math.inf else 1.0

    def _solve_face(self, reply: Reply) -> bool:
        key = hash(reply.face.lower.tobytes() + reply.face.upper.tobytes())
        if key in self._seen:
            return False
        self._seen.add(key)
        value = self.best.value
        cutoff = value - tolerances.ROUNDING * abs(value) if value < math.inf else value
        found = self._form.minimise(reply.face, cutoff=cutoff)
        if not found.value < cutoff:
            return False
        self.best, self.responses = found, self._form.responses()
        self._settings.report(found.value, self.bound)
        return True


def _opened(face: Box, whole: Box, window: Mask) -> Box:
    return Box(np.where(window, whole.lower, face.lower), np.where(window, whole.upper, face.upper))
