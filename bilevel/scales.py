"""Powers of two that bring coefficients near 1, and so rescale with no rounding."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Quadratic, Rows, entry_rows, scaled_matrix

_SPREAD = 1e8
"""A coefficient this many times below the largest of its group has no more say in the scale."""


def group_scales(group: Indices, values: Floats, count: int, spread: float = _SPREAD) -> Floats:
    """For each group, the factor that centres its values' sizes on 1; 1 if it has none."""
    size = np.abs(values)
    largest, least = np.zeros(count), np.full(count, np.inf)
    np.maximum.at(largest, group, size)
    np.minimum.at(least, group, np.where(size > 0, size, np.inf))
    largest[largest == 0] = 1.0
    middle = np.log2(largest) + np.log2(np.clip(least, largest / spread, largest))
    return np.asarray(np.exp2(-np.round(middle / 2)))


def scale_of(*values: Floats, spread: float = _SPREAD) -> float:
    """The factor that centres all of these on 1."""
    together = np.concatenate(values)
    return float(group_scales(np.zeros(len(together), np.intp), together, 1, spread)[0])


def row_scales(rows: Rows) -> Floats:
    group = np.concatenate([entry_rows(rows.matrix), rows.products.row])
    values = np.concatenate([rows.matrix.data, rows.products.coefficient])
    return group_scales(group, values, len(rows))


def column_units(rows: Rows) -> Floats:
    """Units that bring each column's coefficients near those of the others in its rows.

    A network's potentials, say, have coefficients thousands of times those of its flows. The
    columns with the least coefficients keep their units.
    """
    row, size = entry_rows(rows.matrix), np.abs(rows.matrix.data)
    least = np.full(len(rows), np.inf)
    np.minimum.at(least, row, np.where(size > 0, size, np.inf))
    ratios = np.minimum(size / least[row], _SPREAD)
    return group_scales(rows.matrix.indices.astype(np.intp), ratios, rows.matrix.shape[1])


def objective_scale(objective: Quadratic) -> float:
    """The factor for a leader's objective, whose gap is absolute where its value is small.

    Large penalties would shrink the other costs below what solvers resolve, so the objective is
    not scaled down further than brings its least coefficient to 1.
    """
    sizes = np.abs(np.concatenate([objective.linear, objective.hessian.data]))
    sizes = sizes[sizes > 0]
    if not len(sizes):
        return 1.0
    gentle = min(1.0, 1 / sizes.min(), _SPREAD / sizes.max())
    return max(scale_of(sizes), float(np.exp2(np.round(np.log2(gentle)))))


def near_bounds(lower: Floats, upper: Floats, scales: Floats | float) -> tuple[Floats, Floats]:
    """The bounds without those that, times `scales`, are so distant that they may mean none."""
    limit = np.where(lower < upper, tolerances.DISTANT / scales, np.inf)
    return np.where(lower < -limit, -np.inf, lower), np.where(upper > limit, np.inf, upper)


def scaled_rows(rows: Rows, factors: Floats, units: Floats | None = None) -> Rows:
    """Each row times its factor, over columns that count in `units`."""
    terms = rows.products
    coefficient = terms.coefficient * factors[terms.row]
    if units is not None:
        coefficient = coefficient * units[terms.left] * units[terms.right]
    return Rows(
        scaled_matrix(rows.matrix, factors, units),
        rows.lower * factors,
        rows.upper * factors,
        rows.names,
        replace(terms, coefficient=coefficient),
    )


def scaled_function(function: Quadratic, factor: float, units: Floats | None = None) -> Quadratic:
    """The function times `factor`, over columns that count in `units`."""
    factors = factor * (np.ones(len(function.linear)) if units is None else units)
    hessian = (
        function.hessian if function.is_linear else scaled_matrix(function.hessian, factors, units)
    )
    return Quadratic(function.constant * factor, function.linear * factors, hessian)
