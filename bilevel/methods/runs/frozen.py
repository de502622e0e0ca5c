"""A problem without the links that runs cannot take, as a source of good points.

Equalities between periods, such as a store's balance, are priced at every boundary. Their variables
are therefore held where a known solution has them. Rows over many periods are left out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core.algebra import Floats, Mask, entry_rows
from bilevel.core.problem import Problem
from bilevel.methods.runs.windows import follower_periods, spans_of


def lasting_links(problem: Problem) -> Mask:
    """The follower's rows that are equalities between periods, or reach beyond a neighbour."""
    (level,), periods = problem.followers, follower_periods(problem)
    first, last = spans_of(level.rows.matrix[:, level.columns], np.array([periods, periods]))
    return np.asarray(last > first + (level.rows.lower < level.rows.upper))


def frozen(problem: Problem, links: Mask, point: Floats) -> Problem:
    (level,), variables = problem.followers, problem.variables
    rows, held = level.rows, np.zeros(len(variables), bool)
    equal = links & (rows.lower == rows.upper)
    held[rows.matrix.indices[equal[entry_rows(rows.matrix)]]] = True
    free = replace(
        rows, lower=np.where(links, -np.inf, rows.lower), upper=np.where(links, np.inf, rows.upper)
    )
    return replace(
        problem,
        variables=variables.holding(held, point),
        followers=(replace(level, rows=free),),
    )
