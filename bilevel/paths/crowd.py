"""The scenarios that follow the links without pulling them, bunched by their piece."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bilevel.core.algebra import Floats, Indices
from bilevel.paths.pieces import Atlas, Piece

ABSENT = -1


class Crowd:
    """Scenario k is on `pieces[slot[k]]`, unless it is `ABSENT`.

    The scenarios of a bunch differ only by constants, so just the least of each guard is kept,
    and a ratio test does not grow with their number. `totals` are their weighted readings, as a
    function of the shared parameters.
    """

    def __init__(
        self, atlas: Atlas, values: Floats, weights: Floats, pieces: Sequence[Piece], label: Indices
    ) -> None:
        self.atlas, self.values, self.weights = atlas, values, weights
        self._shared = atlas.block.shared
        self.regroup(pieces, label)

    def regroup(self, pieces: Sequence[Piece], label: Indices) -> None:
        """Put each scenario on `pieces[label[k]]`."""
        shared, guards = self._shared, len(self.atlas.block.bounds[0])
        self.pieces: list[Piece] = []
        self._slots: dict[Piece, int] = {}
        self._vacant: list[int] = []
        self._slopes, self._floors = np.zeros((0, guards, shared)), np.zeros((0, guards))
        self.slot = np.full(len(label), ABSENT)
        self.totals = np.zeros((self.weights.shape[1], shared))
        for place, members in groups(label):
            if place != ABSENT:
                self.add(members, pieces[place])

    def add(self, members: Indices, piece: Piece) -> None:
        slot = self._slots[piece] if piece in self._slots else self._open(piece)
        self.slot[members] = slot
        least = (piece.guards[:, self._shared :] @ self.values[members].T).min(axis=1)
        self._floors[slot] = np.minimum(self._floors[slot], least + piece.exempt)
        self.totals += self._readings(members, piece)

    def remove(self, slot: int, guard: int) -> tuple[int, Piece]:
        """Take out the scenario of a bunch that is nearest to a guard."""
        piece, members = self.pieces[slot], np.flatnonzero(self.slot == slot)
        slopes, values = piece.guards[:, self._shared :], self.values.take(members, axis=0)
        nearest = int((values @ slopes[guard]).argmin())
        self.slot[members[nearest]] = ABSENT
        self.totals -= self._readings(members[[nearest]], piece)
        if len(members) == 1:
            self._floors[slot] = np.inf
            self._vacant.append(self._slots.pop(piece))
        else:
            varying = slopes.any(axis=1) & (piece.exempt == 0)
            levels = slopes[varying] @ values.T
            levels[:, nearest] = np.inf
            self._floors[slot, varying] = levels.min(axis=1)
        return int(members[nearest]), piece

    def guards(self, edge: Floats) -> Floats:
        """The least of each guard, and its rate, by slot and then by guard."""
        count = len(self.pieces)
        found = self._slopes[:count].reshape(-1, self._shared) @ edge[: self._shared]
        found[:, 0] += self._floors[:count].ravel()
        return found

    def _open(self, piece: Piece) -> int:
        if self._vacant:
            slot = self._vacant.pop()
            self.pieces[slot] = piece
        else:
            slot = len(self.pieces)
            self.pieces.append(piece)
        if slot == len(self._floors):
            self._slopes = np.pad(self._slopes, ((0, slot + 4), (0, 0), (0, 0)))
            self._floors = np.pad(self._floors, ((0, slot + 4), (0, 0)))
        self._slots[piece] = slot
        self._slopes[slot], self._floors[slot] = piece.guards[:, : self._shared], np.inf
        return slot

    def _readings(self, members: Indices, piece: Piece) -> Floats:
        weights, shared = self.weights[members], self._shared
        total = piece.readings[:, :shared] * weights.sum(axis=0)[:, None]
        total[:, 0] += (piece.readings[:, shared:] * (weights.T @ self.values[members])).sum(axis=1)
        return np.asarray(total)


def groups(label: Indices) -> Iterator[tuple[int, Indices]]:
    """Each distinct label, and where it stands."""
    order = np.argsort(label, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if len(label) else ():
        yield int(label[places[0]]), places
