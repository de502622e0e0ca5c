"""Make many scenarios' pivots at once, for as long as the links go on in a straight line."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices
from bilevel.paths.core import Core
from bilevel.paths.crowd import ABSENT, Crowd, groups
from bilevel.paths.pieces import Piece

_ROUNDS = 100
"""A scenario that changes piece more often may be cycling, and is left to single pivots."""


def glide(
    core: Core, crowd: Crowd, edge: Floats, about: int, allowance: float
) -> tuple[float, Floats]:
    """Move `about` so many scenarios along an `edge` in time. Gives the time taken, and vertices.

    Their changes of piece alter the gradient that the core must cancel. If its duals can take that
    up with no link moving, the changes stand until one of those duals would change sign.
    """
    shared, compliance = crowd.totals.shape[1], core.compliance()
    if np.abs(compliance[:shared]).max(initial=0.0) > tolerances.ROUNDING:
        return 0.0, np.zeros((0, shared - 2 + len(core.readings)))
    slack, rate = core.guards(edge).T
    slack += core.exempt
    falling = rate < -tolerances.ROUNDING
    horizon = (slack[falling] / -rate[falling]).min(initial=1 - edge[shared - 1, 0])
    events = _Scenarios(crowd, edge[:shared], horizon, allowance).events(about)

    # Two vertices for each event, just before it and just after.
    time = np.repeat(events.time, 2)[:, None]
    level, slope = (
        np.repeat(np.cumsum(np.pad(part, ((1, 0), (0, 0))), axis=0), 2, axis=0)[1:-1]
        for part in (events.level, events.slope)
    )
    change, response = level + slope * time, core.guards(compliance)
    felt = np.isfinite(slack) & (np.abs(response) > tolerances.ROUNDING).any(axis=1)
    sound = (slack[felt] + rate[felt] * time + change @ response[felt].T >= -allowance).all(axis=1)
    count = int(np.append(sound, False).argmin()) // 2

    time, change = time[: 2 * count], change[: 2 * count]
    points = edge[:, 0] + time * edge[:, 1] + change @ compliance.T
    readings = points @ core.readings.T
    readings[:, len(core.readings) - change.shape[1] :] += change
    if count:
        last = count - 1 - np.unique(events.member[:count][::-1], return_index=True)[1]
        label = crowd.slot.copy()
        label[events.member[last]] = len(crowd.pieces) + events.label[last]
        crowd.regroup(crowd.pieces + events.pieces, label)
    return float(time.max(initial=0.0)), np.hstack([points[:, 1 : shared - 1], readings])


@dataclass(frozen=True)
class _Events:
    """In order of `time`, a `member` moves to `pieces[label]`.

    From then on the crowd's readings are higher by `level + slope · time`.
    """

    time: Floats
    member: Indices
    label: Indices
    level: Floats
    slope: Floats
    pieces: list[Piece]


class _Scenarios:
    """The shared parameters are `line[:, 0] + time · line[:, 1]`, from time 0 to `horizon`."""

    def __init__(self, crowd: Crowd, line: Floats, horizon: float, allowance: float) -> None:
        self._crowd, self._line, self._horizon, self._allowance = crowd, line, horizon, allowance
        self._now = np.zeros(len(crowd.slot))

    def events(self, about: int) -> _Events:
        """The changes of piece until `about` scenarios have had one, or one cannot go on alone."""
        crowd = self._crowd
        moving = {crowd.pieces[s]: members for s, members in groups(crowd.slot) if s != ABSENT}
        exits = {piece: self._exits(piece, members) for piece, members in moving.items()}
        times = np.concatenate([np.zeros(0), *(time for _, _, time in exits.values())])
        if len(times) > about:
            self._horizon = float(np.partition(times, about)[about])
        labels: dict[Piece, int] = {}
        none, width = np.zeros(0, np.intp), crowd.weights.shape[1]
        found = [(np.zeros(0), none, none, np.zeros((0, width)), np.zeros((0, width)))]
        for _ in range(_ROUNDS):
            if not exits:
                break
            arrivals: dict[Piece, list[Indices]] = defaultdict(list)
            for piece, (members, guard, time) in exits.items():
                due = time <= self._horizon
                self._now[members[due]] = time[due]
                for target, who in self._cross(piece, members[due], guard[due]):
                    arrivals[target].append(who)
                    label = np.full(len(who), labels.setdefault(target, len(labels)))
                    found.append((self._now[who], who, label, *self._change(piece, target, who)))
            exits = {to: self._exits(to, np.concatenate(who)) for to, who in arrivals.items()}
        for _, _, time in exits.values():
            self._stop(time)
        time, member, label, level, slope = (np.concatenate(p) for p in zip(*found, strict=True))
        order = np.argsort(time, kind="stable")[: np.count_nonzero(time <= self._horizon)]
        return _Events(
            time[order], member[order], label[order], level[order], slope[order], [*labels]
        )

    def _exits(self, piece: Piece, members: Indices) -> tuple[Indices, Indices, Floats]:
        """Those who leave a piece before the horizon, by which guard, and when."""
        shared = len(self._line)
        level, rate = (piece.guards[:, :shared] @ self._line).T
        falling = np.flatnonzero((rate < -tolerances.ROUNDING) & (piece.exempt == 0))
        if not len(falling):
            return members[:0], members[:0], np.zeros(0)
        slack = self._crowd.values[members] @ piece.guards[falling, shared:].T + level[falling]
        first, latest = _first(slack, -rate[falling], self._allowance)
        leaving = np.flatnonzero(latest < self._horizon)
        guard, members = falling[first[leaving]], members[leaving]
        time = slack[leaving, first[leaving]] / -rate[guard]
        return members, guard, np.maximum(time, self._now[members])

    def _cross(
        self, piece: Piece, members: Indices, guards: Indices
    ) -> Iterator[tuple[Piece, Indices]]:
        """The pieces that members come to, once a second pivot has taken in any loose row."""
        atlas = self._crowd.atlas
        for guard, places in groups(guards):
            who, middle = members[places], atlas.beyond(piece, guard)
            if not len(middle.loose):
                yield middle, who
                continue
            rate = middle.guards[:, -1] / middle.guards[guard, -1]
            falling = np.flatnonzero((rate < 0) & (middle.exempt == 0))
            if not len(falling):
                self._stop(self._now[who])
                continue
            shared = self._line[:, 0] + self._now[who, None] * self._line[:, 1]
            slack = np.hstack([shared, self._crowd.values[who]]) @ middle.guards[:, :-1].T
            slack = slack[:, falling] - slack[:, [guard]] * rate[falling]
            for second, some in groups(falling[_first(slack, -rate[falling], self._allowance)[0]]):
                target = atlas.beyond(middle, second)
                if len(target.loose):
                    self._stop(self._now[who[some]])
                else:
                    yield target, who[some]

    def _change(self, old: Piece, new: Piece, members: Indices) -> tuple[Floats, Floats]:
        shared, change = len(self._line), new.readings - old.readings
        level, slope = (change[:, :shared] @ self._line).T
        weights = self._crowd.weights[members]
        own = self._crowd.values[members] @ change[:, shared:].T
        return weights * (level + own), weights * slope

    def _stop(self, times: Floats) -> None:
        self._horizon = float(times.min(initial=self._horizon))


def _first(slack: Floats, fall: Floats, allowance: float) -> tuple[Indices, Floats]:
    """By row, the guard that first passes its allowance, and when. Ties go to the steepest."""
    times = (np.maximum(slack, 0.0) + allowance) / fall
    first = times.argmin(axis=1)
    return first, times[np.arange(len(first)), first]
