"""Powers of two that bring coefficients near 1, and so rescale with no rounding."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bilevel.core.algebra import (
    Floats,
    Indices,
    Quadratic,
    Rows,
    entry_rows,
    largest_by,
    least_by,
    scaled_matrix,
)

_SPREAD = 1e8
"""A coefficient this many times below the largest of its group has no more say in the scale."""


def group_scales(group: Indices, values: Floats, count: int, spread: float = _SPREAD) -> Floats:
    """For each group, the factor that centres its values' sizes on 1; 1 if it has none."""
    size = np.abs(values)
    largest, least = largest_by(group, size, count), least_by(group, size, count, spread=spread)
    return np.asarray(_centring(*(np.where(end > 0, end, 1.0) for end in (largest, least))))


def scale_of(*values: Floats, spread: float = _SPREAD) -> float:
    """The factor that centres all of these on 1."""
    sizes = np.abs(np.concatenate(values))
    if not len(sizes := sizes[sizes > 0]):
        return 1.0
    largest = sizes.max()
    return float(_centring(largest, max(sizes.min(), largest / spread)))


def _centring(largest: Any, least: Any) -> Any:
    return np.exp2(-np.rint((np.log2(largest) + np.log2(least)) / 2))


def row_scales(rows: Rows) -> Floats:
    group = np.concatenate([entry_rows(rows.matrix), rows.products.row])
    values = np.concatenate([rows.matrix.data, rows.products.coefficient])
    return group_scales(group, values, len(rows))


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


def scaled_rows(rows: Rows, factors: Floats, units: Floats | None = None) -> Rows:
    """Each row times its factor, over columns that count in `units`."""
    if (factors == 1).all() and (units is None or (units == 1).all()):
        return rows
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


def centred_rows(rows: Rows) -> Rows:
    return scaled_rows(rows, row_scales(rows))


def scaled_function(function: Quadratic, factor: float, units: Floats | None = None) -> Quadratic:
    """The function times `factor`, over columns that count in `units`."""
    factors = factor * (np.ones(len(function.linear)) if units is None else units)
    hessian = (
        function.hessian if function.is_linear else scaled_matrix(function.hessian, factors, units)
    )
    return Quadratic(function.constant * factor, function.linear * factors, hessian)
