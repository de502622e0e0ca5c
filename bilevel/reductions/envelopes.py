"""Relax products of columns to their envelopes (McCormick 1976).

If $a$ bounds $u$ and $b$ bounds $v$, the sign of $(u - a)(v - b)$ is known. With a new column in
place of $u v$, that is a linear row.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from bilevel.core.algebra import Products, Rows, Variables
from bilevel.core.names import Names
from bilevel.core.program import Program
from bilevel.reductions.builder import Builder


def linear_relaxation(variables: Variables, rows: Rows) -> Program:
    """A linear program, with no objective, that holds every point of `rows`."""
    terms, width = rows.products, len(variables)
    builder = Builder(variables, replace(rows, products=Products()))
    keys = np.minimum(terms.left, terms.right) * width + np.maximum(terms.left, terms.right)
    keys, place = np.unique(keys, return_inverse=True)
    left, right = np.divmod(keys, max(width, 1))
    value = builder.add_columns(Names(len(keys), str), np.where(left == right, 0, -np.inf), np.inf)
    builder.rows.put(terms.row, value[place], terms.coefficient)

    # With a bound a of u and b of v, the sign of (u − a)(v − b) is known.
    ends = ((1.0, variables.lower), (-1.0, variables.upper))
    for (left_side, left_end), (right_side, right_end) in product(ends, ends):
        known = np.isfinite(left_end[left]) & np.isfinite(right_end[right])
        a, b, sign = left_end[left[known]], right_end[right[known]], left_side * right_side
        new = builder.rows.add(Names(len(a), str), -sign * a * b, np.inf)
        builder.rows.put(new, value[known], sign)
        builder.rows.put(new, left[known], -sign * b)
        builder.rows.put(new, right[known], -sign * a)
    return Program.feasibility(*builder.build())
