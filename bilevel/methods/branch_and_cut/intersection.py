"""Intersection cuts (Balas 1971) from a vertex of the relaxation and a free set around it.

The nonbasic constraints have slacks s ≥ 0, and z = vertex + rays·s. A solution lies outside the set
{z : G z > t}, so for some facet i it has G_i·z ≤ t_i. That gives the cut

    Σ_j s_j · max_i (−G_i·ray_j) / (G_i·vertex − t_i) ≥ 1.
"""

from __future__ import annotations

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Mask, Matrix
from bilevel.methods.branch_and_cut.free_sets import INSIDE
from bilevel.solvers.scip_tree import Basis, Cut, Node

_CONDITION = 1e9
"""A worse basis gives rays with too few correct digits to cut by."""

_RANGE = 1e6
"""A coefficient this many times below a cut's largest is given up, against its column's bound."""


class Cone:
    """The cone of a basis, which holds all of the node's relaxation."""

    @classmethod
    def at(cls, node: Node) -> Cone | None:
        """None if the node's basis cannot be read, or is too near singular."""
        basis = node.basis()
        try:
            return None if basis is None else cls(basis, node.lower, node.upper)
        except np.linalg.LinAlgError:
            return None

    def __init__(self, basis: Basis, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower, upper
        self._basic = basic = basis.side == 0
        sizes = np.abs(basis.rows).max(axis=1, initial=tolerances.ROUNDING)
        self._rows, self._levels = basis.rows / sizes[:, None], basis.levels / sizes
        self._inverse = np.linalg.inv(self._rows[:, basic])
        if np.abs(self._inverse).max(initial=0.0) > _CONDITION:
            raise np.linalg.LinAlgError
        self._bounds = np.where(basic, 0.0, np.where(basis.side > 0, lower, upper))
        self._side, self._loose = np.where(lower < upper, basis.side, 0.0), ~basis.is_equality
        self._vertex = self._bounds.copy()
        self._vertex[basic] = self._inverse @ (self._levels - self._rows @ self._bounds)

    def cuts(self, forms: Matrix, sets: Floats, exits: Mask) -> list[Cut]:
        """A cut from each of the `sets` of thresholds on `forms`, through its `exits`."""
        used = np.flatnonzero(exits.any(axis=0))
        dense = forms[used].toarray()
        rates, rooms = self._rates(dense), dense @ self._vertex - sets[:, used]
        found = (
            self._cut(rates[facets], room[facets])
            for room, facets in zip(rooms, exits[:, used], strict=True)
            if (room[facets] > INSIDE / 2).all()
        )
        return [cut for cut in found if cut is not None]

    def _rates(self, forms: Floats) -> Floats:
        """How fast each form falls with the slack of each row, and then of each column."""
        by_row = forms[:, self._basic] @ self._inverse
        return -np.hstack([by_row * self._loose, (forms - by_row @ self._rows) * self._side])

    def _cut(self, rates: Floats, room: Floats) -> Cut | None:
        """The cut from facets with these `rates`, which the vertex is inside by `room`."""
        weights = (rates / room[:, None]).max(axis=0)
        by_row, by_column = weights[: len(self._rows)], weights[len(self._rows) :] * self._side
        coefficients = by_row @ self._rows + by_column
        size = np.abs(weights[: len(self._rows)]) @ np.abs(self._rows) + np.abs(by_column)
        coefficients[np.abs(coefficients) <= tolerances.ROUNDING * size] = 0.0
        level = 1.0 + by_row @ self._levels + by_column @ self._bounds
        return self._tidied(coefficients, float(level))

    def _tidied(self, coefficients: Floats, level: float) -> Cut | None:
        """Without fixed columns and tiny coefficients, and eased by more than its rounding."""
        fixed = self._lower == self._upper
        largest = np.abs(coefficients[~fixed]).max(initial=0.0)
        dropped = (fixed | (np.abs(coefficients) < largest / _RANGE)) & (coefficients != 0)
        most = np.where(coefficients > 0, self._upper, self._lower)[dropped]
        ease = tolerances.PIVOT * (np.abs(coefficients) @ np.abs(self._vertex))
        level -= float(coefficients[dropped] @ most + ease)
        if not np.isfinite(level):
            return None
        unit = largest or 1.0
        return Cut(np.where(dropped, 0.0, coefficients) / unit, level / unit)
