"""Follow the solution of a two-stage program as its limits move, by complementary pivoting.

Each edge of the path has one active set in every block. It ends where a slack or a dual reaches
zero, and that row then changes state. Time is an unknown like any other, as in Lemke's method, so
a jump in the duals is an edge in which no time passes, and an equilibrium's path may turn back.
"""

from __future__ import annotations

from copy import copy

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices
from bilevel.core.settings import Settings
from bilevel.paths.block import Limits
from bilevel.paths.core import FIRST_STAGE, Core, Member
from bilevel.paths.crowd import ABSENT, Crowd
from bilevel.paths.gliding import glide
from bilevel.paths.path import Ending, Path, TwoStage
from bilevel.paths.pieces import Atlas, PathError, Piece

_BATCH = 16
"""Fewer changes of piece than this are quicker made one by one."""

_PRECEDENCE = 1e6
"""A scenario's guard wins a tie with the first stage's only if it falls this many times faster."""

_REACH = 300.0
"""In a leg, a bound recedes by at most this many times the largest link or right-hand side."""

_LEGS = 10
"""A solution that follows a receding bound for this many legs is unbounded."""

_STALL = 200
"""Pivots that a walk may take, for each row and scenario, without time reaching a new height."""


class Walk:
    """A solution at the first stage's present `limits`. It is spent once a move falls short."""

    def __init__(self, program: TwoStage, first: Atlas, piece: Piece, crowd: Crowd) -> None:
        self.program, self.crowd, self._first = program, crowd, first
        self._members = [self._member(FIRST_STAGE, piece)]
        self._random = np.random.default_rng(0)
        self._batch, self._wait, self._patience = 4 * _BATCH, 0, 0
        self._time = 0.0

    @property
    def limits(self) -> Limits:
        return self._first.block.end

    def here(self) -> Path:
        """The present solution, as a path of one vertex."""
        core = self._core()
        point = core.at_time(self._time)[:, :1]
        return self._path([np.vstack([point[1 : self._links + 1], core.readings @ point]).T])

    def typical(self) -> Piece:
        """The piece that most scenarios are on."""
        slots = self.crowd.slot[self.crowd.slot != ABSENT]
        return (
            self.crowd.pieces[np.bincount(slots).argmax()] if len(slots) else self._members[1].piece
        )

    def copy(self) -> Walk:
        twin, crowd = copy(self), self.crowd
        twin._members = list(self._members)
        twin.crowd = Crowd(crowd.atlas, crowd.values, crowd.weights, crowd.pieces, crowd.slot)
        return twin

    def move(self, limits: Limits, settings: Settings) -> Path:
        """Take the first stage's limits to new ones. Rows held at a value go in a straight line."""
        legs: list[Path] = []
        for _ in range(_LEGS):
            start, end = self._leg(limits)
            self._rebound(start, end)
            legs.append(self._follow(settings))
            if legs[-1].ending is not Ending.REACHED:
                return Path.joined(legs)
            if self.crowd.atlas is not self.program.recourse:
                self._restore()
            sides = self._members[0].piece.sides
            low, high = end.lower != limits.lower, end.upper != limits.upper
            if not (low & (sides < 0) | high & (sides > 0)).any():
                if (low | high).any():
                    self._rebound(limits, limits)
                return Path.joined(legs)
        raise PathError("The solution follows a bound that is being removed.")

    def _restore(self) -> None:
        """A first leg undoes the distortion of the recourse. Go on with the program's own."""
        crowd, atlas = self.crowd, self.program.recourse
        pieces = [atlas.piece(piece.base, piece.sides) for piece in crowd.pieces]
        self.crowd = Crowd(atlas, crowd.values, crowd.weights, pieces, crowd.slot)
        self._members[1:] = [
            self._member(member.scenario, atlas.piece(member.piece.base, member.piece.sides))
            for member in self._members[1:]
        ]

    @property
    def _links(self) -> int:
        return len(self.program.columns)

    def _core(self) -> Core:
        return Core(self._members, self.crowd.totals, self.program.response)

    def _member(self, scenario: int, piece: Piece) -> Member:
        if scenario == FIRST_STAGE:
            return Member.of(scenario, piece, np.zeros(0), np.ones(len(piece.readings)))
        return Member.of(scenario, piece, self.crowd.values[scenario], self.crowd.weights[scenario])

    def _leg(self, limits: Limits) -> tuple[Limits, Limits]:
        """The ends of a leg. Bounds that are far off move only part of the way, to keep precision.

        A slack bound can start nearer, and one that recedes need only leave the solution behind.
        """
        now, piece = self.limits, self._members[0].piece
        point = self._core().at_time(self._time)[: piece.activity.shape[1], 0]
        value, own = piece.activity @ point, self.program.first
        reach = _REACH * np.abs(np.concatenate([point, own.end.lower[own.fixed]])).max(
            initial=_REACH
        )
        lower = np.maximum(now.lower, np.minimum(limits.lower, value - 1))
        upper = np.minimum(now.upper, np.maximum(limits.upper, value + 1))
        return Limits(lower, upper), Limits(
            np.maximum(limits.lower, np.minimum(lower - reach, limits.upper)),
            np.minimum(limits.upper, np.maximum(upper + reach, limits.lower)),
        )

    def _rebound(self, start: Limits, end: Limits) -> None:
        """Start a leg. An equality that opens keeps the bound that its dual presses against."""
        old, member = self._first.block, self._members[0]
        sides, (row, side, _) = member.piece.sides.copy(), old.bounds
        core = self._core()
        pressure = core.guards(core.at_time(self._time))[: len(row), 0]
        closed = (old.end.lower == old.end.upper)[row]
        sides[row[closed & (sides[row] == side) & (pressure < 0)]] *= -1
        self._first, self._time = self._first.moving(start, end), 0.0
        self._members[0] = self._member(FIRST_STAGE, self._first.piece(member.piece.base, sides))

    def _follow(self, settings: Settings) -> Path:
        vertices: list[Floats] = []
        entering: tuple[int, int] | None = None
        furthest, stalled, clock = 0.0, 0, self._links + 1
        most = _STALL * (len(self.crowd.slot) + len(self.limits.lower))
        while not settings.expired:
            core = self._core()
            edge = core.at_time(self._time) if entering is None else core.leaving(*entering)
            line = np.vstack([edge[1:clock], core.readings @ edge])
            vertices.append(line[:, :1].T)
            self._time, pace = edge[clock]
            if pace > 0 and self._wait <= 0 and len(self.crowd.slot) >= _BATCH:
                vertices.append(self._glide())
                entering = None
                continue
            self._wait -= 1
            blocker = self._blocker(core, edge, erratic=stalled > most // _STALL)
            if isinstance(blocker, Ending):
                if blocker is Ending.REACHED:
                    vertices.append(line[:, :1].T + line[:, 1:].T * (1 - self._time) / pace)
                    self._time = 1.0
                    self._dismiss()
                return self._path(vertices, blocker)
            entering = self._pivot(blocker)
            furthest, stalled = (
                (self._time, 0) if self._time > furthest else (furthest, stalled + 1)
            )
            if stalled > most:
                raise PathError("The pivots cycle.")
        return self._path(vertices or [self._nowhere()], Ending.STOPPED)

    def _blocker(self, core: Core, edge: Floats, erratic: bool) -> int | Ending:
        """The guard that ends an edge: the steepest of those that do so within the allowance."""
        guards = core.guards(edge)
        guards[:, 0] += core.exempt
        if edge[: self._links + 2, 1].any():
            guards = np.concatenate([guards, self.crowd.guards(edge)])
        allowance = self._allowance(edge)
        if not guards[:, 0].min(initial=0.0) >= -allowance * tolerances.STRAYED / tolerances.PATH:
            raise PathError("Rounding has led to a point that is not a solution.")
        falling = np.flatnonzero((guards[:, 1] < -tolerances.ROUNDING) & (guards[:, 0] < np.inf))
        slack, fall = np.maximum(guards[falling, 0], 0.0), -guards[falling, 1]
        reach = ((slack + allowance) / fall).min(initial=np.inf)
        time, pace = edge[self._links + 1]
        if pace > 0 and 1 - time <= reach * pace:
            return Ending.REACHED
        if not len(falling):
            return Ending.BLOCKED
        merit = np.where(slack <= reach * fall, fall, 0.0)
        if erratic:
            merit *= self._random.uniform(0.001, 1.0, len(merit)) ** 2
        # Scenarios often imply a first-stage bound, which only the first stage can enforce.
        merit[falling < len(self._members[0].guards)] *= _PRECEDENCE
        return int(falling[merit.argmax()])

    def _allowance(self, edge: Floats) -> float:
        size = np.abs(edge[1 : self._links + 1, 0]).max(initial=0.0)
        return tolerances.PATH * max(float(size) / 1000, 1.0)

    def _pivot(self, blocker: int) -> tuple[int, int]:
        """Cross a guard, and say where its member now stands and which guard it is."""
        own, members = len(self._members[0].guards), self._members
        place, guard = divmod(blocker - own, len(self.crowd.atlas.block.bounds[0]) or 1)
        if blocker < own:
            self._dismiss()
            piece = self._first.beyond(members[0].piece, blocker)
            self._members[0] = self._member(FIRST_STAGE, piece)
            return 0, blocker
        if place + 1 < len(members):
            member = members.pop(place + 1)
            scenario, piece = member.scenario, member.piece
        else:
            scenario, piece = self.crowd.remove(place + 1 - len(members), guard)
        self._dismiss()
        self._members.append(self._member(scenario, self.crowd.atlas.beyond(piece, guard)))
        return len(self._members) - 1, guard

    def _dismiss(self) -> None:
        """Send back to the crowd the scenarios that no longer lean on the links."""
        for member in self._members[1:]:
            if not len(member.piece.loose):
                self._members.remove(member)
                self.crowd.add(np.array([member.scenario]), member.piece)

    def _glide(self) -> Floats:
        """The vertices of a glide, which is tried more rarely the less it achieves."""
        self._dismiss()
        core = self._core()
        edge = core.at_time(self._time)
        elapsed, vertices = glide(core, self.crowd, edge, self._batch, self._allowance(edge))
        self._time += elapsed
        passed = len(vertices) // 2
        self._batch = max(4 * passed, 4 * _BATCH)
        self._patience = 1 if passed >= _BATCH else min(2 * self._patience + 2, 32 * _BATCH)
        self._wait = self._patience
        return vertices

    def _nowhere(self) -> Floats:
        width = self._links + len(self._members[0].readings) + len(self.crowd.totals)
        return np.zeros((0, width))

    def _path(self, vertices: list[Floats], ending: Ending = Ending.REACHED) -> Path:
        links, own = self._links, len(self._members[0].readings)
        ends: Indices = np.cumsum([links, links, own - links, links])
        point, _, duals, gradient, readings = np.split(np.concatenate(vertices), ends, axis=1)
        return Path(point, duals, gradient, readings, ending)
