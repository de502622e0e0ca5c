"""Hold chosen duals to the certificates' test on the original rows: feasible, and with no gap."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bilevel.certificates.optimality import Conditions
from bilevel.core import tolerances
from bilevel.core.algebra import Floats, linear_function, row_lengths
from bilevel.duals.active_sets import ActiveSets


def certified(sets: Sequence[ActiveSets], duals: Sequence[Floats], joint: bool) -> bool:
    """Whether each owner's duals, by block and row, prove its optimum.

    If `joint`, the first owner is a first stage. Its costs then include the planes that the
    others' duals put under their minima, and its gap may be the default one of a solve.
    """
    slope, size = np.zeros(sets[0].gradient.shape[1] if joint else len(sets[0].optima.point)), 0.0
    for own, given in list(zip(sets, duals, strict=True))[joint:]:
        optima, stage = own.optima, own.optima.stage
        whole = _with_bounds(own, given, own.gradient)
        for part, values, parameters in optima.chunks():
            used, basis = np.unique(own.label[part], return_inverse=True)
            if (optima.conditions.miss(values, parameters, whole[used], basis) > 1).any():
                return False
        weights, linked, pull = (
            stage.weight * own.probability,
            stage.linked_columns,
            np.asarray(whole @ own.link),
        )
        slope[linked] += weights @ (own.link_gradient - pull)
        size += weights @ (np.abs(own.link_gradient) + np.abs(pull)) @ np.abs(optima.point[linked])
    costs = (each for own in sets for each in (own.gradient, own.link_gradient))
    dearest = max(np.abs(each).max(initial=0.0) for each in costs)
    return not joint or _first_stage(sets[0], duals[0], slope, size, dearest)


def _first_stage(
    own: ActiveSets, duals: Floats, slope: Floats, size: float, dearest: float
) -> bool:
    stage, point, gradient = own.optima.stage, own.optima.values[0], own.gradient + slope
    tangent = Conditions(stage.variables, linear_function(gradient[0]), stage.rows, dearest)
    plane = tangent.planes(_with_bounds(own, duals, gradient))
    gap, size = gradient[0] @ point - plane.level[0], size + np.abs(gradient[0]) @ np.abs(point)
    widths = stage.variables.upper - stage.variables.lower
    noise = tolerances.ROUNDING * dearest * widths.sum(where=np.isfinite(widths))
    return bool(plane.miss[0] <= 1 and gap <= tolerances.STATIONARITY * size + noise)


def _with_bounds(own: ActiveSets, duals: Floats, gradient: Floats) -> Floats:
    """Give a reduced cost that its column's bounds cannot take to a row that bounds the column."""
    duals, reduced = duals.copy(), gradient - duals @ own.matrix
    rows = np.flatnonzero(row_lengths(own.matrix) == 1)
    while len(rows):
        entry = own.matrix.indptr[rows]
        columns, first = np.unique(own.matrix.indices[entry], return_index=True)
        taking, left = rows[first], reduced[:, columns]
        more = left / own.matrix.data[entry[first]]
        takes = own.rows[:, taking].allow(more) & ~own.columns[:, columns].allow(left)
        duals[:, taking] += more * takes
        reduced[:, columns] *= ~takes
        rows = np.delete(rows, first)
    return duals
