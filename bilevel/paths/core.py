"""The few blocks that hold the links in place, and the small dense system that couples them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.paths.pieces import PathError, Piece

FIRST_STAGE = -1


@dataclass(frozen=True, eq=False)
class Member:
    """A scenario, or the `FIRST_STAGE`, on a piece. Its matrices span [1 | z | t | θ]."""

    scenario: int
    piece: Piece
    equations: Floats
    guards: Floats
    readings: Floats

    @classmethod
    def of(cls, scenario: int, piece: Piece, values: Floats, weights: Floats) -> Member:
        """Loose duals are counted with the scenario's weight, so that all have one scale."""
        loose = len(piece.loose)
        shared = piece.guards.shape[1] - len(values) - loose
        fold = np.zeros((piece.guards.shape[1], shared + loose))
        scale = np.where(piece.base[piece.loose], 1.0, 1 / weights[0])
        fold[:shared, :shared] = np.eye(shared)
        fold[shared : shared + len(values), 0] = values
        fold[shared + len(values) :, shared:] = np.diag(scale)
        readings = weights[:, None] * piece.readings @ fold
        return cls(scenario, piece, piece.equations @ fold, piece.guards @ fold, readings)


class Core:
    """The optimality conditions that are left, over w = [1 | z | t | every member's θ].

    They leave one degree of freedom, which is an edge of the path. The first of the `members` is
    the first stage, whose gradient the scenarios' readings must cancel through `response`.
    """

    def __init__(self, members: Sequence[Member], totals: Floats, response: Floats) -> None:
        self._members, self._response = members, response
        self._shared = shared = totals.shape[1]
        self._spans, width = [], shared
        for member in members:
            self._spans.append(slice(width, width := width + len(member.piece.loose)))
        own, links = len(members[0].readings), len(response)
        self.readings = np.zeros((own + len(totals), width))
        """The first stage's readings, and then the weighted sum of the scenarios'."""
        self.readings[own:, :shared] = totals
        self._system = np.zeros((width, width))
        for member, span in zip(members, self._spans, strict=True):
            part = self.readings[:own] if member is members[0] else self.readings[own:]
            part[:, :shared] += member.readings[:, :shared]
            part[:, span] = member.readings[:, shared:]
            self._system[span, :shared] = member.equations[:, :shared]
            self._system[span, span] = member.equations[:, shared:]
        self._system[0, 0] = 1.0
        self._system[1 : 1 + links] = self.readings[:links] + response @ self.readings[own:]

    @property
    def exempt(self) -> Floats:
        """What to add to `guards`, so that those which do not apply are infinite."""
        return np.concatenate([member.piece.exempt for member in self._members])

    def at_time(self, time: float) -> Floats:
        """Two columns: w at this time, and its rate in time."""
        self._system[self._shared - 1] = 0.0
        self._system[self._shared - 1, [0, self._shared - 1]] = -time, 1.0
        return self._edge()

    def leaving(self, place: int, guard: int) -> Floats:
        """Two columns: w where a guard of `members[place]` is zero, and the way that it grows."""
        row, values = self._system[self._shared - 1], self._members[place].guards[guard]
        row[:] = 0.0
        row[: self._shared], row[self._spans[place]] = np.split(values, [self._shared])
        edge = self._edge()
        edge[:, 1] /= np.abs(edge[:, 1]).max()
        return edge

    def compliance(self) -> Floats:
        """How w changes, at the last time asked for, per unit more of each scenario reading."""
        push = np.zeros((len(self._system), self._response.shape[1]))
        push[1 : self._shared - 1] = -self._response
        return self._solve(push)

    def guards(self, columns: Floats) -> Floats:
        """Every member's guards at each column of w, one member after another."""
        shared = columns[: self._shared]
        pairs = zip(self._members, self._spans, strict=True)
        return np.concatenate([m.guards @ np.concatenate([shared, columns[s]]) for m, s in pairs])

    def _edge(self) -> Floats:
        right = np.zeros((len(self._system), 2))
        right[0, 0] = right[self._shared - 1, 1] = 1.0
        edge = self._solve(right)
        rate = np.abs(edge[:, 1])
        edge[rate < tolerances.ROUNDING * rate.max() / 100, 1] = 0.0
        edge[0] = 1.0, 0.0
        return edge

    def _solve(self, right: Floats) -> Floats:
        # The leading 1 is known, and its column holds constants too large to pivot among.
        known = right[1:] - np.outer(self._system[1:, 0], right[0])
        try:
            return np.vstack([right[:1], np.linalg.solve(self._system[1:, 1:], known)])
        except np.linalg.LinAlgError as error:
            raise PathError("The conditions that couple the scenarios are singular.") from error
