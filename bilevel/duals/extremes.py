"""How far linear functions can fall and rise over a polyhedron, from a point within it."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Matrix,
    Variables,
    components,
    distinct_rows,
    row_lengths,
)
from bilevel.core.errors import ModelError
from bilevel.core.program import Program, Status
from bilevel.core.settings import Settings
from bilevel.duals.polyhedron import Polyhedron
from bilevel.solvers.highs import LinearProgram


def extremes(limits: Polyhedron, point: Floats, functions: Matrix) -> tuple[Floats, Floats]:
    """The least and greatest change in each row of `functions`, infinite where there is none."""
    rows, low, high = limits.admitting(point).shifted(-limits.levels(point)).with_bounds()
    zero = np.zeros(functions.shape[0])
    fixed, corner = (rows & Polyhedron(functions, zero, zero)).dominated(low, high, 0 * point)
    rows, low, high = rows.section(~fixed, corner), low[~fixed], high[~fixed]
    rows, by_column = rows & Polyhedron.box(low, high), sparse.csc_array(functions)[:, ~fixed]
    row_part, column_part = components(rows.matrix)
    alone = np.bincount(column_part)[column_part] == 1

    terms, (_, low, high) = sparse.coo_array(by_column[:, alone]), rows.with_bounds()
    changes = np.sort(np.stack([low, high])[:, alone][:, terms.col] * terms.data, axis=0)
    fall, rise = (np.bincount(terms.row, side, len(zero)).astype(float) for side in changes)
    for part in np.unique(column_part[(np.diff(by_column.indptr) > 0) & ~alone]):
        columns = column_part == part
        costs = sparse.csr_array(by_column[:, columns])
        moved = np.flatnonzero(row_lengths(costs))
        own = rows[row_part == part].section(columns, np.zeros(len(columns)))
        least, greatest = _by_simplex(own, costs[moved])
        fall[moved] += least
        rise[moved] += greatest
    return fall, rise


def _by_simplex(limits: Polyhedron, functions: Matrix) -> tuple[Floats, Floats]:
    """Two linear programs for each way in which `functions` look at the polyhedron.

    It is flat in most directions, so that many functions are constant on it, or proportional.
    """
    used = np.unique(functions.indices).astype(np.intp)
    dense = functions[:, used].toarray()
    sizes = np.abs(dense).max(axis=1)
    dense /= sizes[:, None]
    seen = dense @ _extent(_Simplex(limits, used, 1.0), linalg.orth(dense.T))
    moving = np.flatnonzero(np.abs(seen).max(axis=1, initial=0.0) > tolerances.SOLVER)
    ends = np.zeros((2, len(dense)))
    if len(moving):
        scale = seen[moving, np.abs(seen[moving]).argmax(axis=1)]
        directions = seen[moving] / scale[:, None]
        first, kind = distinct_rows(np.rint(directions / tolerances.SOLVER).astype(np.int64))
        solver, costs = _Simplex(limits, used, np.inf), dense[moving[first]]
        found = np.array([[sign * solver.lowest(sign * c)[0] for c in costs] for sign in (1, -1)])
        ends[:, moving] = found[:, kind] * scale / scale[first][kind]
    least, greatest = np.sort(ends * sizes, axis=0)
    return least, greatest


def _extent(boxed: _Simplex, untried: Floats) -> Floats:
    """Orthonormal columns for the directions among `untried` in which a polyhedron is not flat."""
    extent = np.zeros((len(untried), 0))
    while untried.shape[1]:
        probe = untried[:, 0]
        across = boxed.lowest(-probe)[1] - boxed.lowest(probe)[1]
        if probe @ across <= tolerances.BINDING:
            untried = untried[:, 1:]
            continue
        within = untried.T @ across
        extent = np.column_stack([extent, across])
        untried = untried @ linalg.null_space(within[None])
    return np.asarray(linalg.orth(extent)) if extent.size else extent


class _Simplex:
    """Minimises costs on the `used` columns, each within `box` of the origin, which is feasible."""

    def __init__(self, limits: Polyhedron, used: Indices, box: float) -> None:
        width = limits.matrix.shape[1]
        reach = np.full(width, np.inf)
        reach[used] = box
        self._used, self._width = used, width
        self._program = Program.feasibility(Variables.continuous(-reach, reach), limits.rows)
        self._solver = LinearProgram(self._program, Settings())

    def lowest(self, cost: Floats) -> tuple[float, Floats]:
        """The minimum, and where it is if it is finite."""
        whole = np.zeros(self._width)
        whole[self._used] = cost
        for _ in range(2):
            found = self._solver.minimise(whole)
            if found.point is not None:
                return min(found.bound, 0.0), found.point[self._used]
            if found.status == Status.UNBOUNDED:
                return -np.inf, np.full(len(cost), np.nan)
            # HiGHS can stall on a basis that an unbounded run has left behind.
            self._solver = LinearProgram(self._program, Settings())
        raise ModelError(
            "The range of the duals could not be found, for numerical reasons. "
            "Scale the model so that its coefficients are nearer to each other."
        )
