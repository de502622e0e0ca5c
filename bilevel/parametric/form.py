"""The standard form that the batched solvers share, and what they give back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, Matrix

Sides: TypeAlias = NDArray[np.int8]
"""Active sets, one a row: -1 for a column at its lower bound, 1 at its upper, 0 if free."""

_DEAR = 100
"""A cost more than this many times a usual one is a penalty."""

_STRICTEST = 0.02
"""A smaller share of the allowance would be lost in the rounding of a dense inverse."""


@dataclass(frozen=True)
class Form:
    """Minimise `cost·y + ½ y·hessian·y` with `matrix·y = 0` and `lower ≤ y ≤ upper`.

    The last columns are the rows' activities, so `matrix` ends in minus the identity, and all
    that varies from one scenario ξ to the next is bounds: those of the `moving` columns rise by
    `ξ @ lower_slope` and `ξ @ upper_slope`. Every column has a finite bound on some side.
    """

    matrix: Floats
    hessian: Matrix
    cost: Floats
    lower: Floats
    upper: Floats
    moving: Indices
    lower_slope: Floats
    upper_slope: Floats

    @property
    def height(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def width(self) -> int:
        return int(self.matrix.shape[1])

    @property
    def slack_basis(self) -> Indices:
        return np.arange(self.width - self.height, self.width)

    def bounds(self, scenarios: Floats) -> tuple[Floats, Floats]:
        """Every column's bounds, one row a scenario."""
        lower, upper = self.planes
        return lower[0] + scenarios @ lower[1:], upper[0] + scenarios @ upper[1:]

    @cached_property
    def planes(self) -> tuple[Floats, Floats]:
        """Every column's lower and upper bound, as planes over `[1 | ξ]`."""
        lower, upper = np.zeros((2, 1 + len(self.lower_slope), self.width))
        lower[0], lower[1:, self.moving] = self.lower, self.lower_slope
        upper[0], upper[1:, self.moving] = self.upper, self.upper_slope
        return lower, upper

    def slope(self, duals: Floats, at_upper: Mask) -> Floats:
        """How `duals·y` grows with ξ while each column stays at the bound named."""
        duals, at_upper = duals[:, self.moving], at_upper[:, self.moving]
        return (duals * ~at_upper) @ self.lower_slope.T + (duals * at_upper) @ self.upper_slope.T

    def curve(self, values: Floats) -> Floats:
        """The Hessian times each vector along the last axis."""
        if self._diagonal is not None:
            return values * self._diagonal
        flat = values.reshape(-1, self.width)
        return np.asarray(self.hessian @ flat.T).T.reshape(values.shape)

    def curvature(self, columns: Indices) -> Floats:
        """The Hessian's dense block for each row of `columns`."""
        if self._diagonal is not None:
            return self._diagonal[columns][:, :, None] * np.eye(columns.shape[1])
        used, place = np.unique(columns, return_inverse=True)
        place = place.reshape(columns.shape)
        return self.hessian[used][:, used].toarray()[place[:, :, None], place[:, None, :]]

    @cached_property
    def _diagonal(self) -> Floats | None:
        """The Hessian, if it is diagonal, as it nearly always is."""
        diagonal = self.hessian.diagonal()
        return diagonal if np.count_nonzero(diagonal) == self.hessian.nnz else None

    @cached_property
    def movable(self) -> Mask:
        """The columns whose two bounds are not always the same."""
        movable = self.upper > self.lower
        movable[self.moving] |= (self.lower_slope != self.upper_slope).any(axis=0)
        return movable

    @cached_property
    def cost_scale(self) -> float:
        """The size of a small cost, by which reduced costs are judged."""
        if not len(costs := self._cost_sizes):
            return 1.0
        median = (costs[len(costs) // 2] + costs[(len(costs) - 1) // 2]) / 2
        return float(max(costs[0], median / 100))

    @cached_property
    def strictness(self) -> float:
        """The share of its `allowance` that a value may use, if another active set would do.

        Passing a bound saves its price. Where a penalty dwarfs the other costs, that would show in
        the minimum, and a search on a curved cost creeps to just where it does.
        """
        if not len(costs := self._cost_sizes):
            return 1.0
        return float(np.clip(_DEAR * costs[len(costs) // 4] / costs[-1], _STRICTEST, 1.0))

    @cached_property
    def _cost_sizes(self) -> Floats:
        """The sizes of the costs that are not zero, in rising order."""
        return np.sort(np.abs(self.cost[self.cost != 0]))


@dataclass(frozen=True)
class Solved:
    """Minima by scenario. Scenario k has the reduced costs `duals[label[k]]`.

    A positive reduced cost prices a column's lower bound and a negative one its upper. Where a
    scenario is not `feasible` they are a Farkas ray instead, and its cost is the violation that
    the ray proves. Scenarios of one `piece` have the same active set, `sides[piece]`, if it is
    known. A cost is NaN where a solver gave up, and minus infinity where there is no minimum.
    """

    costs: Floats
    feasible: Mask
    label: Indices
    duals: Floats
    piece: Indices
    sides: Sides
    primal: Callable[[Indices], Floats]


def allowance(values: Floats) -> Floats:
    """How far each of `values` may pass a bound."""
    return tolerances.BASIC + tolerances.ROUNDING * np.abs(values)


def finite(values: Floats) -> Floats:
    """`values`, with zeros for those that are not finite."""
    return np.where(np.isfinite(values), values, 0.0)


def spread(indices: Indices, most: int) -> Indices:
    """At most `most` of `indices`, evenly spaced."""
    return indices[:: -(-len(indices) // most) or 1]


def totals(group: Indices, values: Floats, count: int = 0) -> Floats:
    """The sum of the values in each group."""
    return np.asarray(np.bincount(group, values, count), float)


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix of a stack times its own vector."""
    return np.asarray(np.einsum("kij,kj->ki", matrices, vectors))
