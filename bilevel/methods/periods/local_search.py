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
from bilevel.core.algebra import Floats, Mask, dense
from bilevel.core.evidence import Responses
from bilevel.core.program import Status
from bilevel.core.settings import Settings, relative_gap
from bilevel.methods.periods.followers import Followers, Reply
from bilevel.periods import LINKING, Periods, row_periods
from bilevel.sifting import Box, ExtensiveForm, Optimum

_GROWTH, _STEPS = 2.0, 24
"""The penalty's weight grows by this factor at each step, for at most so many steps."""

_STEP_GAP = 1e-4
"""A step need only point the way, so its program is solved no more closely than this."""

LIGHT = 0.25
"""A first weight at which the leader still goes much its own way."""

_LONGEST_WINDOW, _SPREADS = 3, (0.1, 0.3, 1.0, 2.0)
"""A shake moves so many periods, by these multiples of the distance to the relaxed optimum."""

_ALTERNATING = 0.06
"""The share of the shakes that go on to alternate, which takes ten times as long."""

_REPLY, _SMALL = 400, 1000
"""A reply takes as long as so many pivots on the first stage's rows, or at least on so many."""

_FOCUS = 8
"""A period in which a linking inequality binds is shaken so many times more often."""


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
        self._structure, self._rate, self._shakes = periods, math.nan, 0
        self._odds = np.full(len(periods), 1 / len(periods))
        self._reply_work = max(len(followers.relaxation.rows), _SMALL) * _REPLY
        self._seen: set[int] = set()
        self._random = np.random.default_rng(0)

    @property
    def is_closed(self) -> bool:
        return relative_gap(self.best.value, self.bound) <= self._settings.gap

    @property
    def work(self) -> int:
        """The effort so far, counted as the extensive form counts its own."""
        return self._form.work + self._shakes * self._reply_work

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
            found = self._form.minimise(box, weight * reply.gradient, gap=_STEP_GAP)
            if found.point is None or self._settings.expired:
                break
            point, weight = found.point, weight * _GROWTH
            terms = reply.gradient * (point - reply.point)
            if terms.sum() <= tolerances.OPTIMALITY * np.abs(reply.gradient) @ np.abs(point):
                break
        if reply is not None:
            self._solve_face(reply)

    def restart(self, end: int) -> None:
        """Shake one window after another, until the `work` has reached its `end`."""
        while self.best.point is not None and self.work < end and not self._settings.expired:
            self._shake(self.best.point.copy())
            self._shakes += 1

    def _shake(self, point: Floats) -> None:
        random, parameters, whole = self._random, self._followers.parameters, self._followers.whole
        length = random.integers(_LONGEST_WINDOW) + 1
        start = int(random.choice(len(self._odds), p=self._odds) - random.integers(length))
        window = (self._periods >= max(start, 0)) & (self._periods < start + length)
        shaken = parameters[window[parameters]]
        spread = np.abs(self.relaxed - point)[parameters].mean() * random.choice(_SPREADS)
        point[shaken] += random.normal(0, spread, len(shaken))
        point[shaken] = np.clip(point[shaken], whole.lower[shaken], whole.upper[shaken])
        if random.random() < _ALTERNATING:
            self.alternate(point, random.uniform(LIGHT, 1.0), window)
        else:
            self.visit(point)

    def _tied_odds(self) -> Floats:
        """The chance of each period to be shaken. Its own optimum misleads where links bind."""
        periods, tied = self._structure, np.zeros(len(self._structure), bool)
        blocks = zip(periods.problem.stages, periods.recourse, periods.of_stage_rows, strict=True)
        for (stage, own, of_rows), found in zip(blocks, self.responses, strict=True):
            rows, priced = stage.rows, np.asarray(dense(found.duals).any(axis=0))[: len(of_rows)]
            binding = priced & (of_rows == LINKING) & (rows.lower < rows.upper)
            columns = rows.matrix[binding].indices
            tied[own[columns[columns < len(own)]]] = True
        rows = self._followers.relaxation.rows
        linking = self._periods[len(self.relaxed) :] == LINKING
        binding = linking & (self._form.first_duals() != 0) & (rows.lower < rows.upper)
        tied[self._periods[rows.matrix[binding].indices]] = True
        odds = 1.0 + _FOCUS * tied
        return np.asarray(odds / odds.sum())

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
            self._odds = self._tied_odds()
            self.prove(self.bound)


def _opened(face: Box, whole: Box, window: Mask) -> Box:
    return Box(np.where(window, whole.lower, face.lower), np.where(window, whole.upper, face.upper))
