r"""Bound tightening by interval arithmetic on each row (Savelsbergh 1994).

From $\sum_j a_j z_j \le b$, each $a_k z_k$ is at most $b$ less the least that the others can be.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Rows, Variables, entry_rows

_ROUNDS = 30


def propagate(variables: Variables, rows: Rows, pairs: Indices) -> Variables | None:
    """Bounds that linear `rows` imply, where a positive column's partner is zero; None if none."""
    row, column, value = entry_rows(rows.matrix), rows.matrix.indices, rows.matrix.data
    lower, upper, rising = variables.lower, variables.upper, value > 0
    for _ in range(_ROUNDS):
        ends = value * lower[column], value * upper[column]
        most = (rows.upper[row] - _least_of_others(np.minimum(*ends), row, len(rows))) / value
        least = (rows.lower[row] + _least_of_others(-np.maximum(*ends), row, len(rows))) / value
        low, high = lower.copy(), upper.copy()
        np.maximum.at(low, column, -loosened(-np.where(rising, least, most)))
        np.minimum.at(high, column, loosened(np.where(rising, most, least)))
        high[pairs[:, ::-1][low[pairs] > tolerances.FEASIBILITY]] = 0.0
        if (low > high).any():
            return None
        settled = np.allclose(low, lower, rtol=1e-3) and np.allclose(high, upper, rtol=1e-3)
        lower, upper = low, high
        if settled:
            break
    return replace(variables, lower=lower, upper=upper)


def loosened(upper: Floats) -> Floats:
    """Computed upper bounds, raised past their rounding errors. Vast ones are given up."""
    raised = np.maximum(upper, -tolerances.LARGEST_BOUND)
    raised = raised + tolerances.FEASIBILITY * (np.abs(raised) + 1.0)
    return np.where(raised <= tolerances.LARGEST_BOUND, raised, np.inf)


def _least_of_others(terms: Floats, row: Indices, count: int) -> Floats:
    """For each term, a lower bound on the sum of the other terms of its row."""
    infinite = np.isinf(terms)
    finite = np.where(infinite, 0.0, terms)
    rounding = tolerances.ROUNDING * np.bincount(row, np.abs(finite), count)
    others = (np.bincount(row, finite, count) - rounding)[row] - finite
    return np.where(np.bincount(row, infinite, count)[row] > infinite, -np.inf, others)
