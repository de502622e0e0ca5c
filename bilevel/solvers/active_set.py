"""Make a nearly optimal point exact, by Newton's method on the constraints that bind there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Mask, Matrix, entry_rows, hessian_of, matrix_of
from bilevel.core.program import Program

_ROUNDS = 12
"""How often the guess at the active set may be corrected."""

_STEPS = 8


def polish(program: Program, point: Floats, duals: Floats) -> tuple[Floats, Floats] | None:
    """A point and duals that meet the optimality conditions, or None if none is found nearby.

    Duals, given and returned, are those of the rows and then of the bounds. A constraint is
    first taken to bind if its dual outweighs its slack.
    """
    variables, rows, (lower, upper) = program.variables, program.rows, program.limits
    equal, level = lower == upper, program.levels(point)
    at_lower = equal | (level - lower < np.maximum(duals, 0))
    at_upper = ~at_lower & (upper - level < np.maximum(-duals, 0))
    for _ in range(_ROUNDS):
        active = at_lower | at_upper
        found = _newton(program, point, duals * active, active, np.where(at_lower, lower, upper))
        if found is None:
            return None
        moved, prices = found
        level = program.levels(moved)
        size = np.concatenate([rows.magnitude(moved), np.abs(moved)])
        room = tolerances.PIVOT * np.maximum(size, 1.0)
        below, above = level < lower - room, level > upper + room
        noise = tolerances.PIVOT * max(np.abs(program.objective.gradient(moved)).max(), 1.0)
        wrong = ~equal & ((at_lower & (prices < -noise)) | (at_upper & (prices > noise)))
        if not (below | above | wrong).any():
            stationary = np.abs(_residual(program, moved, prices)).max() <= noise
            return (
                (np.clip(moved, variables.lower, variables.upper), prices) if stationary else None
            )
        at_lower, at_upper = (at_lower & ~wrong) | (below & ~active), at_upper & ~wrong
        at_upper |= above & ~active
    return None


def _residual(program: Program, point: Floats, duals: Floats) -> Floats:
    """The gradient of the Lagrangian."""
    count, jacobian = len(program.rows), program.rows.jacobian(point)
    pull = np.bincount(jacobian.indices, jacobian.data * duals[entry_rows(jacobian)], len(point))
    return np.asarray(program.objective.gradient(point) - pull - duals[count:])


def _newton(
    program: Program, point: Floats, duals: Floats, active: Mask, target: Floats
) -> tuple[Floats, Floats] | None:
    """Hold the `active` constraints at `target`. What they leave open stays near its start."""
    count = len(program.rows)
    held, free = active[:count], ~active[count:]
    point, duals = np.where(free, point, target[count:]), duals.copy()
    duals[count:] = 0.0
    factors = None
    for _ in range(_STEPS if free.any() else 0):
        if factors is None or len(program.rows.products):
            try:
                factors = linalg.splu(_system(program, point, duals, held, free).tocsc())
            except RuntimeError:
                return None
        missed = (target[:count] - program.rows.activity(point))[held]
        step = factors.solve(np.concatenate([-_residual(program, point, duals)[free], missed]))
        if not np.isfinite(step).all():
            return None
        point[free] += step[: free.sum()]
        duals[:count][held] -= step[free.sum() :]
        if np.abs(step).max() <= tolerances.ROUNDING:
            break
    duals[count:] = np.where(free, 0.0, _residual(program, point, duals))
    return point, duals


def _system(program: Program, point: Floats, duals: Floats, held: Mask, free: Mask) -> Matrix:
    """The regularised matrix [[H, Jᵀ], [J, 0]] over the free columns and the held rows."""
    hessian, terms = program.objective.hessian, program.rows.products
    if len(terms):
        weighted = replace(terms, coefficient=-terms.coefficient * duals[terms.row])
        hessian = hessian + hessian_of(weighted, len(point))
    jacobian = sparse.csr_array(program.rows.jacobian(point))
    row, column = entry_rows(jacobian) + len(point), jacobian.indices
    kept = np.concatenate([free, held])
    each = np.arange(len(kept))
    shift = np.where(each < len(point), 1.0, -1.0) * tolerances.NEWTON_SHIFT
    rows = np.concatenate([entry_rows(hessian), row, column, each])
    columns = np.concatenate([hessian.indices, column, row, each])
    values = np.concatenate([hessian.data, jacobian.data, jacobian.data, shift])
    place, inside = np.cumsum(kept) - 1, kept[rows] & kept[columns]
    size = int(kept.sum())
    return matrix_of(place[rows[inside]], place[columns[inside]], values[inside], (size, size))
