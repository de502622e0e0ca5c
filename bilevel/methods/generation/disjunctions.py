"""What one response of a follower says about every decision of the leader.

Let ŷ(x) keep the response's integers, and move its continuous variables with the leader's x along
the rows and bounds that bind. With f the follower's cost, any solution (x, y) has

    ŷ(x) is infeasible,  or  f(x, y) ≤ f(x, ŷ(x)),

and, for each harm h(x, y) ≤ θ of a pessimistic follower,

    ŷ(x) is infeasible,  or  f(x, y) < f(x, ŷ(x)),  or  h(x, ŷ(x)) ≤ θ.

There are finitely many such ŷ. The first also holds for a step, ŷ = y + Δ, and a ray along which
the cost or a harm has no limit gives the like.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    Products,
    Rows,
    Variables,
    entry_rows,
    largest_entries,
    matrix_of,
    stacked_rows,
    times,
)
from bilevel.methods.lattice import last_below, steps_of
from bilevel.methods.responses import sizes
from bilevel.reductions.builder import RowBuilder
from bilevel.scales import centred_rows, scaled_rows

THINNEST = tolerances.MIXED_INTEGER / tolerances.STRICT
"""A strict inequality that holds by a smaller share of its margin is an equality to a solver."""

_EQUALITY_FIRST = 1e3
"""In the choice of a basis an equality counts this many times more, so that none is left out."""


@dataclass(frozen=True)
class Disjunction:
    """At least one of the `rows` is at most its upper bound, and less if it has a margin."""

    rows: Rows
    margins: Floats
    """By how much a strict inequality must hold, for solvers and certificates to see it."""

    @classmethod
    def of(cls, strict: list[Rows], weak: Rows, variables: Variables, point: Floats) -> Disjunction:
        """From rows `terms < upper` and `terms ≤ upper`. Margins suit the sizes at `point`."""
        rows = centred_rows(stacked_rows(*strict, weak))
        is_strict = np.arange(len(rows)) < len(rows) - len(weak)
        steps = steps_of(rows.matrix, variables.integer) * is_strict
        steps[rows.products.row] = 0.0
        size = sizes(variables, point)
        terms = scaled_rows(rows, np.ones(len(rows)), size).magnitude(np.zeros(len(point)))
        margins = tolerances.STRICT * np.where(terms > 0, terms, 1.0) * is_strict
        margins[steps > 0] = 0.0
        rows = replace(rows, upper=last_below(rows.upper, steps))
        room = np.where(margins > 0, -THINNEST * margins, tolerances.SOLVER)
        possible = np.flatnonzero(rows.extremes(variables)[0] <= rows.upper + room)
        return cls(rows.take(possible), margins[possible])


@dataclass(frozen=True)
class Substitution:
    """The affine map z → `matrix`·z + `offset`, which puts a response in the follower's columns."""

    matrix: Matrix
    offset: Floats

    @classmethod
    def constant(cls, columns: Indices, values: Floats, width: int) -> Substitution:
        others, offset = np.setdiff1d(np.arange(width), columns), np.zeros(width)
        offset[columns] = values
        return cls(matrix_of(others, others, np.ones(len(others)), (width, width)), offset)

    @classmethod
    def along_basis(cls, sides: Rows, own: Indices, integer: Mask, point: Floats) -> Substitution:
        """The response in `point`, moving so that a basis of its binding `sides` stays binding."""
        fixed, free = cls.constant(own, point[own], len(point)), own[~integer[own]]
        slack = sides.activity(point) - sides.lower
        binding = np.flatnonzero(slack <= tolerances.SOLVER * np.maximum(sides.magnitude(point), 1))
        slopes = sides.jacobian(point)[binding]
        others = np.setdiff1d(slopes.indices, own).astype(np.intp)
        by_own, by_others = slopes[:, free].toarray(), slopes[:, others].toarray()
        if not (by_own.any() and by_others.any()):
            return fixed
        first = np.where(sides.lower == sides.upper, _EQUALITY_FIRST, 1.0)[binding]
        weights = first / largest_entries(slopes[:, free], empty=1.0)
        triangle, order = linalg.qr((weights[:, None] * by_own).T, mode="r", pivoting=True)
        basis = order[: np.count_nonzero(np.abs(triangle.diagonal()) > tolerances.PIVOT)]
        rates = np.linalg.lstsq(by_own[basis], -by_others[basis], rcond=None)[0].astype(float)
        rates[np.abs(rates) <= tolerances.ROUNDING * np.abs(rates).max(axis=0)] = 0.0
        row, column = np.nonzero(rates)
        moving = matrix_of(free[row], others[column], rates[row, column], fixed.matrix.shape)
        return cls(fixed.matrix + moving, fixed.offset - times(moving, point))

    def into(self, rows: Rows) -> Rows:
        """The rows, with the map's image in place of z."""
        width, terms, result = len(self.offset), rows.products, RowBuilder()
        slopes, constant = rows.jacobian(self.offset), rows.activity(self.offset)
        linear = _without_noise(slopes @ self.matrix, abs(slopes) @ abs(self.matrix))
        result.extend(Rows(linear, rows.lower - constant, rows.upper - constant, rows.names))
        for row in np.unique(terms.row).tolist():
            own: Products = terms.take(terms.row == row)
            form = matrix_of(own.left, own.right, own.coefficient, (width, width))
            image = sparse.csr_array(self.matrix.T @ form @ self.matrix)
            left, right = entry_rows(image), image.indices.astype(np.intp)
            result.put_products(np.full(len(left), row), left, right, image.data)
        return result.build(width)


def _without_noise(matrix: Matrix, sizes: Matrix) -> Matrix:
    """Terms that cancel in a binding row leave rounding errors, which scaling would blow up."""
    return sparse.csr_array(matrix.multiply(abs(matrix) > tolerances.PIVOT * sizes))
