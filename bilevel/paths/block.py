"""One convex program whose data are affine in parameters, with every limit written as a row."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, Matrix, Quadratic, Rows, Variables


@dataclass(frozen=True)
class Limits:
    """The bounds of a block's rows, which are infinite where there is none."""

    lower: Floats
    upper: Floats

    def holding(self, rows: Indices | Mask | int, values: Floats | float) -> Limits:
        """The same, but with both bounds of `rows` at `values`."""
        return self.between(rows, values, values)

    def between(
        self, rows: Indices | Mask | int, lower: Floats | float, upper: Floats | float
    ) -> Limits:
        limits = Limits(self.lower.copy(), self.upper.copy())
        limits.lower[rows], limits.upper[rows] = lower, upper
        return limits


@dataclass(frozen=True, eq=False)
class Block:
    """Minimise a quadratic over y, with `matrix·y + coupling·p` within limits.

    The parameters are p = [1 | z | t | ξ]: the `links` that all blocks share, the time along a leg
    of the path, and a scenario's values. As t goes from 0 to 1 the limits go from `start` to `end`.
    The objective's gradient in [y | z] is `hessian·y + pull·p`. The program's own rows come
    first, in their order, and then one for each column that has a bound.
    """

    matrix: Matrix
    coupling: Floats
    hessian: Matrix
    pull: Floats
    start: Limits
    end: Limits
    links: int
    watched: Indices
    """The rows whose duals are reported."""

    @classmethod
    def of(
        cls,
        variables: Variables,
        objective: Quadratic,
        rows: Rows,
        *,
        own: Indices,
        links: Indices,
        uncertain: Indices,
        watched: Indices,
    ) -> Block:
        """The block that decides the columns `own`. `variables` bound the leading columns."""
        lower, upper = _pointed(variables, rows.matrix, objective, own)
        bounded = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        unit = sparse.eye_array(rows.matrix.shape[1], format="csr")[bounded]
        matrix = sparse.csr_array(sparse.vstack([rows.matrix, unit]))
        moving = np.concatenate([own, links])

        def by_parameter(constant: Floats, whole: Matrix) -> Floats:
            parts = [whole[:, links].toarray(), 0 * constant, whole[:, uncertain].toarray()]
            return np.column_stack([constant, *parts])

        limits = Limits(
            np.append(rows.lower, lower[bounded]), np.append(rows.upper, upper[bounded])
        )
        return cls(
            matrix=matrix[:, own],
            coupling=by_parameter(np.zeros(matrix.shape[0]), matrix),
            hessian=objective.hessian[moving][:, own],
            pull=by_parameter(objective.linear[moving], objective.hessian[moving]),
            start=limits,
            end=limits,
            links=len(links),
            watched=watched,
        )

    @property
    def shared(self) -> int:
        """How many parameters come before ξ. The last of them is t."""
        return self.links + 2

    @cached_property
    def fixed(self) -> Mask:
        """The rows that are equalities all along the leg, whose duals may have either sign."""
        return np.asarray(
            (self.start.lower == self.start.upper) & (self.end.lower == self.end.upper)
        )

    @cached_property
    def bounds(self) -> tuple[Indices, Indices, Floats]:
        """Each finite bound's row, its side (-1 is lower), and its value as a function of p."""
        start = np.stack([self.start.lower, self.start.upper])
        end = np.stack([self.end.lower, self.end.upper])
        high, row = finite = np.nonzero(np.isfinite(start))
        values = np.zeros((len(row), self.coupling.shape[1]))
        values[:, 0], values[:, self.shared - 1] = start[finite], end[finite] - start[finite]
        return row, 2 * high - 1, values

    @cached_property
    def vertex(self) -> Mask:
        """Rows that just determine y: a column's own bounds, or else equalities where they can."""
        bounded = np.isfinite(self.start.lower) | np.isfinite(self.start.upper)
        alone = (np.diff(self.matrix.indptr) == 1) & ~self.coupling[:, 1 : self.shared].any(axis=1)
        simple = np.flatnonzero(bounded & alone & ~self.fixed)
        columns, place = np.unique(self.matrix[simple].indices, return_index=True)
        chosen = np.zeros(len(bounded), bool)
        chosen[simple[place]] = True
        rest = self.matrix[:, np.delete(np.arange(self.matrix.shape[1]), columns)]
        if rest.shape[1]:
            others = np.flatnonzero(bounded & (np.diff(rest.indptr) > 0))
            rows = rest[others].toarray()
            scaled = rows.T / np.linalg.norm(rows, axis=1) * np.where(self.fixed[others], 1e6, 1.0)
            chosen[others[linalg.qr(scaled, mode="r", pivoting=True)[1][: len(scaled)]]] = True
        return chosen


def _pointed(
    variables: Variables, matrix: Matrix, objective: Quadratic, own: Indices
) -> tuple[Floats, Floats]:
    """The columns' bounds, with any costless free column that no row determines held at zero."""
    lower, upper = variables.lower.copy(), variables.upper.copy()
    free = own[np.isinf(lower[own]) & np.isinf(upper[own])]
    if len(free):
        on_free = matrix[:, free]
        parts = on_free[np.diff(on_free.indptr) > 0], objective.hessian[free][:, free]
        columns = np.vstack(
            [*(part.toarray() for part in parts if part.nnz), objective.linear[free]]
        )
        columns /= np.maximum(np.linalg.norm(columns, axis=0), tolerances.ROUNDING)
        triangle, order = linalg.qr(columns, mode="r", pivoting=True)
        rank = int((np.abs(np.diag(triangle)) > tolerances.ROUNDING).sum())
        lower[free[order[rank:]]] = upper[free[order[rank:]]] = 0.0
    return lower, upper
