"""The affine pieces of a block's solution, one for each active set, built as they are met."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask
from bilevel.paths.block import Block, Limits

Sides: TypeAlias = NDArray[np.int8]
"""By row: -1 at its lower bound, 1 at its upper, and 0 if it is not held at either."""

_FACTORS = 256
"""Keep the factors of this many bases: a piece with loose rows has the base of its neighbour."""

_CELLS = 1 << 25
"""Forget the known pieces once they hold this many numbers."""


class PathError(ArithmeticError):
    """Rounding made a path impossible to follow."""


@dataclass(frozen=True, eq=False)
class Piece:
    """A block's solution under the active set `sides`, as matrices over [p | θ].

    The rows of `base` determine the solution by themselves. Where `sides` differs from them, the
    block leans on the links: each row of `loose` adds an unknown θ and one of the `equations`. The
    unknown is the dual of a row that is held outside the base, or the value of one let go inside.
    """

    base: Mask
    sides: Sides
    loose: Indices
    equations: Floats
    guards: Floats
    """By finite bound: its dual if the row is held there, else its slack. None may be negative."""
    exempt: Floats
    """Infinite for the guards that do not apply, and zero for the rest."""
    readings: Floats
    """The gradient of the minimum in the links, and then the watched duals."""
    activity: Floats


class Atlas:
    """The pieces of one block, and which lies beyond each guard of another."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self._size = size = block.matrix.shape[1]
        parts: list[list[Any]] = [[block.hessian[:size], -block.matrix.T], [block.matrix, None]]
        kkt = sparse.block_array(parts, format="csc") if size else None
        self._solver = lru_cache(_FACTORS)(partial(_factorise, size, kkt))
        self._transpose = block.matrix.T.tocsr()
        self._forget()

    def moving(self, start: Limits, end: Limits) -> Atlas:
        """An empty atlas of the same block under other limits."""
        other = copy(self)
        other.block = replace(self.block, start=start, end=end)
        other._forget()
        return other

    def piece(self, base: Mask, sides: Sides) -> Piece:
        """The piece of `sides`, with as few loose rows as pivots on `base` can leave."""
        key = base.tobytes() + sides.tobytes()
        if key not in self._pieces:
            if self._cells > _CELLS:
                self._forget()
            piece = self._build(base, sides)
            if len(absorbed := _pivot(piece)):
                base = base.copy()
                base[absorbed] ^= True
                piece = self.piece(base, sides)
            self._pieces[key] = piece
            self._cells += 2 * piece.guards.size
        return self._pieces[key]

    def beyond(self, piece: Piece, guard: int) -> Piece:
        """The piece on the other side of a guard. The same guard leads back from it."""
        if (piece, guard) not in self._beyond:
            row, side, _ = self.block.bounds
            sides = piece.sides.copy()
            sides[row[guard]] = 0 if sides[row[guard]] else side[guard]
            found = self.piece(piece.base, sides)
            self._beyond[piece, guard] = found
        return self._beyond[piece, guard]

    def _forget(self) -> None:
        self._pieces: dict[bytes, Piece] = {}
        self._beyond: dict[tuple[Piece, int], Piece] = {}
        self._cells = 0

    def _build(self, base: Mask, sides: Sides) -> Piece:
        block, loose = self.block, np.flatnonzero(base != (sides != 0))
        row, side, values = block.bounds
        count, width = block.coupling.shape
        coupling, pull, bounds = (
            np.hstack([part, np.zeros((len(part), len(loose)))])
            for part in (block.coupling, block.pull, values)
        )
        held = sides[row] == side
        targets, duals = np.zeros((2, count, width + len(loose)))
        targets[row[held]] = bounds[held]
        unknown, let_go = width + np.arange(len(loose)), base[loose]
        targets[loose[let_go], unknown[let_go]] = 1.0
        duals[loose[~let_go], unknown[~let_go]] = 1.0

        y = np.zeros((self._size, targets.shape[1]))
        if self._size:
            push = self._transpose @ duals - pull[: self._size]
            solution = self._solver(base.tobytes())(np.vstack([push, (targets - coupling)[base]]))
            y, duals[base] = solution[: self._size], solution[self._size :]
        activity = block.matrix @ y + coupling
        gradient = pull[self._size :] + (block.hessian @ y)[self._size :]
        gradient -= coupling[:, 1 : 1 + block.links].T @ duals
        slack = _cleaned(side[:, None] * (bounds - activity[row]))
        duals, miss = _cleaned(duals), _cleaned(activity - targets)
        return Piece(
            base,
            sides,
            loose,
            equations=np.where(let_go[:, None], duals[loose], miss[loose]),
            guards=np.where(held[:, None], -side[:, None] * duals[row], slack),
            exempt=np.where((sides[row] != 0) & (block.fixed[row] | ~held), np.inf, 0.0),
            readings=np.vstack([_cleaned(gradient), duals[block.watched]]),
            activity=activity,
        )


def _factorise(size: int, kkt: Any, base: bytes) -> Callable[[Floats], Floats]:
    """What solves the optimality conditions under a base, with one step of refinement."""
    kept = np.append(np.arange(size), size + np.flatnonzero(np.frombuffer(base, bool)))
    system = kkt[:, kept][kept]
    try:
        factor = splu(system)
    except RuntimeError as error:
        raise PathError("An active set is singular.") from error

    def solve(right: Floats) -> Floats:
        solution = factor.solve(right)
        return np.asarray(solution + factor.solve(right - system @ solution))

    return solve


def _pivot(piece: Piece) -> Indices:
    """One or two loose rows that the base can take in. A convex program needs no larger pivot."""
    count = len(piece.loose)
    response = np.abs(piece.equations[:, piece.equations.shape[1] - count :])
    if not count or response.max() <= tolerances.ABSORB:
        return piece.loose[:0]
    if response.diagonal().max() > tolerances.ABSORB:
        return piece.loose[[response.diagonal().argmax()]]
    return piece.loose[list(divmod(int(response.argmax()), count))]


def _cleaned(maps: Floats) -> Floats:
    """Without rounding noise, which a ratio test would take for a slow drift."""
    size = np.abs(maps)
    noise = tolerances.ROUNDING * np.minimum(size.max(axis=0, initial=1.0), 10.0)
    return np.where(size > noise, maps, 0.0)
