r"""The big-M form of complementarity (Fortuny-Amat and McCarl 1981).

With a binary $b$, the rows $s \le M_s (1 - b)$ and $\lambda \le M_\lambda b$ say that a slack $s$
or its multiplier $\lambda$ is zero. They lose no solution if the two bounds hold at an optimum.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bilevel.core.algebra import Floats, Mask
from bilevel.core.names import picked
from bilevel.core.program import Program
from bilevel.reductions.builder import Builder


def missing_limits(limits: Floats) -> Mask:
    """The limits that are infinite and needed, which none is in a pair that a zero settles."""
    return np.asarray(np.isinf(limits) & (limits != 0).all(axis=1, keepdims=True))


def with_big_m(program: Program, limits: Floats) -> Program:
    """Replace each pair whose two `limits` are finite. A limit of zero settles its pair."""
    pairs, names, upper = program.pairs, program.variables.names, program.variables.upper.copy()
    upper[pairs[limits == 0]] = 0.0
    undecided = (upper[pairs] != 0).all(axis=1)
    bounded = np.isfinite(limits).all(axis=1)
    (first, second), (first_limit, second_limit) = (
        a[undecided & bounded].T for a in (pairs, limits)
    )

    builder = Builder(replace(program.variables, upper=upper), program.rows)
    switch = builder.add_columns(picked(names, second, "switch[{}]"), 0, 1, integer=True)
    rows = builder.rows.add(picked(names, first, "big_m[{}]"), -np.inf, first_limit)
    builder.rows.put(rows, first, 1.0)
    builder.rows.put(rows, switch, first_limit)
    rows = builder.rows.add(picked(names, second, "big_m[{}]"), -np.inf, 0.0)
    builder.rows.put(rows, second, 1.0)
    builder.rows.put(rows, switch, -second_limit)
    return builder.program(program.objective, pairs[undecided & ~bounded])
