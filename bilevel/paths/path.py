"""What `trace` returns: a piecewise linear solution, with its duals and its objective."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bilevel.compiler import Compiled
from bilevel.core.algebra import Floats, Indices
from bilevel.core.errors import ModelError


@dataclass(frozen=True)
class Piece:
    """Connected vertices, one a row, in the user's units and with the parameter never falling."""

    parameter: Floats
    values: Floats
    duals: Floats
    objective: Floats
    bend: Floats
    """The objective's second derivative along each edge, times the square of its length."""

    def reversed(self) -> Piece:
        return Piece(*(table[::-1] for table in vars(self).values()))


@dataclass(frozen=True, eq=False, kw_only=True)
class Path:
    """A model's solution at each feasible value of a parameter, as edges between breakpoints.

    Every array has a row for each edge, with the values at its start, its middle and its end. All
    are linear along an edge, except `objective`, which is at most quadratic. An edge on which the
    parameter stands still is a jump in the duals, and a gap between two edges is infeasible.
    """

    complete: bool
    """Whether the whole range was traced. If not, a gap may be feasible, and `notes` say why."""
    interrupted: bool
    notes: tuple[str, ...]
    _compiled: Compiled = field(repr=False)
    _columns: Indices = field(repr=False)
    _names: Sequence[str] = field(repr=False)
    _pieces: Sequence[Piece] = field(repr=False)

    def __len__(self) -> int:
        return sum(max(len(piece.bend), 1) for piece in self._pieces)

    def __getitem__(self, variable: Any) -> Floats:
        """A single first-stage variable that has a bound or a cost."""
        places = np.flatnonzero(np.isin(self._columns, self._compiled.columns(variable)))
        if len(places) != 1:
            raise ModelError(f"{variable} is not one variable that the path follows.")
        return _edges([piece.values[:, places[0]] for piece in self._pieces])

    @property
    def parameter(self) -> Floats:
        return _edges([piece.parameter for piece in self._pieces])

    @property
    def duals(self) -> Mapping[str, Floats]:
        """The duals that were asked for, by the names given them."""
        return {
            name: _edges([piece.duals[:, place] for piece in self._pieces])
            for place, name in enumerate(self._names)
        }

    @property
    def objective(self) -> Floats:
        table = _edges([piece.objective for piece in self._pieces])
        bends = (piece.bend if len(piece.bend) else np.zeros(1) for piece in self._pieces)
        table[:, 1] -= np.concatenate([np.zeros(0), *bends]) / 8
        return table

    def values(self, at: float) -> dict[str, float]:
        """The first stage by name, where the parameter is nearest to `at`. It can be a `start`."""
        if not self._pieces:
            raise ModelError("The path has no point.")
        ends = np.array([piece.parameter[[0, -1]] for piece in self._pieces])
        piece = self._pieces[np.abs(np.clip(at, ends[:, 0], ends[:, 1]) - at).argmin()]
        names = self._compiled.problem.variables.names
        point = interpolated(piece.parameter, piece.values, np.array([at]))[0]
        return {names[j]: value for j, value in zip(self._columns, point.tolist(), strict=True)}


def interpolated(along: Floats, table: Floats, at: Floats) -> Floats:
    """The rows of a table where `along`, which does not fall, takes these values."""
    along = np.maximum.accumulate(along)
    after = np.minimum(np.searchsorted(along, at), len(along) - 1)
    before = np.maximum(after - 1, 0)
    length = along[after] - along[before]
    share = np.clip((at - along[before]) / np.where(length > 0, length, 1.0), 0.0, 1.0)
    return np.asarray(table[before] + share[:, None] * (table[after] - table[before]))


def _edges(vertices: Sequence[Floats]) -> Floats:
    """A lone vertex is an edge from itself to itself."""
    starts = np.concatenate([np.zeros(0), *(v[: max(len(v) - 1, 1)] for v in vertices)])
    ends = np.concatenate([np.zeros(0), *(v[min(len(v) - 1, 1) :] for v in vertices)])
    return np.column_stack([starts, (starts + ends) / 2, ends]) + 0.0
