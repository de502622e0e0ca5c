"""Local search over the followers' faces. Every point that it keeps is bilevel feasible.

Its step is the penalty alternating direction method (Kleinert and Schmidt 2021): solve the follower
at the leader's values, add its duality gap under those duals to the leader's objective with a
rising weight, and repeat until that gap is zero. Restarts shake a window of periods, while the rest
stay on their face, so that each takes few pivots.
"""

from __future__ import annotations

import math

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Mask
from bilevel.core.evidence import Responses
from bilevel.core.program import Status
from bilevel.core.settings import Settings, relative_gap
from bilevel.methods.periods.followers import Followers, Reply
from bilevel.periods import Periods, row_periods
from bilevel.sifting import Box, ExtensiveForm, Optimum

_GROWTH, _STEPS = 2.0, 24
"""The penalty's weight grows by this factor at each step, for at most so many steps."""

_LONGEST_WINDOW = 3


class LocalSearch:
    """Keeps the `best` optimum on any face so far, and the scenarios' `responses` there."""

    def __init__(
        self,
        form: ExtensiveForm,
        followers: Followers,
        relaxed: Optimum,
        periods: Periods,
        settings: Settings,
    ) -> None:
        self._form, self._followers, self._settings = form, followers, settings
        assert relaxed.point is not None
        self.relaxed, self.bound = relaxed.point, relaxed.bound
        self.best = Optimum(Status.UNKNOWN)
        self.responses: list[Responses] = []
        first = np.pad(periods.first, (0, len(self.relaxed) - len(periods.first)))
        self._periods = np.append(first, row_periods(followers.relaxation.rows.matrix, first))
        self._count, self._turn, self._rate = len(periods), 0, math.nan
        self._seen: set[int] = set()
        self._random = np.random.default_rng(0)

    @property
    def is_closed(self) -> bool:
        return relative_gap(self.best.value, self.bound) <= self._settings.gap

    def prove(self, bound: float) -> None:
        """Take a lower bound, and report the progress."""
        self.bound = max(self.bound, bound)
        self._settings.report(self.best.value, self.bound)

    def visit(self, point: Floats) -> None:
        """Solve on the face of the followers' reply to a point."""
        if reply := self._followers.reply(np.pad(point, (0, len(self.relaxed) - len(point)))):
            self._solve_face(reply)

    def alternate(self, point: Floats, weight: float, window: Mask | None = None) -> None:
        """Alternate from a point, at first with this share of the `weight` that would just do."""
        followers, whole = self._followers, self._followers.whole
        if not followers.are_linear:
            self.visit(point)
            return
        weight *= self._exchange_rate()
        for _ in range(_STEPS):
            if (reply := followers.reply(point)) is None:
                return
            box = whole if window is None else _opened(reply.face, whole, window)
            found = self._form.minimise(box, weight * reply.gradient, gap=tolerances.ROUGH)
            if found.point is None or self._settings.expired:
                break
            point, weight = found.point, weight * _GROWTH
            terms = reply.gradient * (point - reply.point)
            if terms.sum() <= tolerances.OPTIMALITY * np.abs(reply.gradient) @ np.abs(point):
                break
        self._solve_face(reply)

    def restart(self, work: int, hint: Floats | None) -> None:
        """Shake one window after another, for so much of the extensive form's `work`."""
        end = self._form.work + work
        while self.best.point is not None and self._form.work < end and not self._settings.expired:
            self._shake(self.best.point.copy(), self._turn % self._count)
            self._turn, end = self._turn + 1, end - 1000

    def _shake(self, point: Floats, period: int) -> None:
        random, parameters, whole = self._random, self._followers.parameters, self._followers.whole
        length = random.integers(1, _LONGEST_WINDOW + 1)
        window = (self._periods >= period) & (self._periods < period + length)
        shaken = parameters[window[parameters]]
        spread = np.abs(self.relaxed - point)[parameters].mean()
        point[shaken] += random.normal(0, spread, len(shaken)) * random.uniform(0, 1.5)
        point[shaken] = np.clip(point[shaken], whole.lower[shaken], whole.upper[shaken])
        if mode := int(random.integers(3)):
            self.alternate(point, (0.25, 1.0)[mode - 1], window)
        else:
            self.visit(point)

    def _exchange_rate(self) -> float:
        """What the relaxed optimum saves the leader, for each unit that it costs the followers."""
        if math.isnan(self._rate) and self.best.point is not None:
            reply = self._followers.reply(self.relaxed)
            loss = 0.0 if reply is None else float(reply.gradient @ (self.relaxed - reply.point))
            self._rate = (self.best.value - self.bound) / loss if loss > 0 else 1.0
        return 1.0 if math.isnan(self._rate) else self._rate

    def _solve_face(self, reply: Reply) -> None:
        key = hash(reply.face.lower.tobytes() + reply.face.upper.tobytes())
        if key in self._seen:
            return
        self._seen.add(key)
        value = self.best.value
        cutoff = value - tolerances.ROUNDING * abs(value) if value < math.inf else value
        found = self._form.minimise(reply.face, cutoff=cutoff)
        if found.value < cutoff:
            self.best, self.responses = found, self._form.responses()
            self.prove(self.bound)


def _opened(face: Box, whole: Box, window: Mask) -> Box:
    return Box(np.where(window, whole.lower, face.lower), np.where(window, whole.upper, face.upper))
