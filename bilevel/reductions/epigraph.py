"""Move the objective into a row, under a new column that has a floor."""

from __future__ import annotations

import numpy as np

from bilevel.core.algebra import linear_function, single_row
from bilevel.core.program import Program
from bilevel.reductions.builder import Builder
from bilevel.scales import scaled_function

_HEIGHT = 1e6
"""SCIP meets a quadratic row to an absolute tolerance, which among greater terms takes for ever."""


def with_floor(program: Program, floor: float) -> Program:
    """Minimise the greater of the objective and `floor`, so that no relaxation is unbounded."""
    objective = program.objective
    least = floor - objective.constant
    unit = max(abs(least) / _HEIGHT, 1.0)
    builder = Builder(program.variables, program.rows)
    level = builder.add_columns(["objective"], least / unit, np.inf)
    row = builder.rows.extend(
        single_row("objective", scaled_function(objective, 1 / unit), upper=0)
    )
    builder.rows.put(row, level, -1.0)
    cost = np.append(np.zeros(len(objective.linear)), unit)
    return builder.program(linear_function(cost, objective.constant), program.pairs)
