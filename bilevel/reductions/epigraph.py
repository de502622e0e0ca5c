"""Move the objective into a row, under a new column that has a floor."""

from __future__ import annotations

import numpy as np

from bilevel.core.algebra import linear_function, products_of
from bilevel.core.program import Program
from bilevel.reductions.builder import Builder

_HEIGHT = 1e6
"""SCIP meets a quadratic row to an absolute tolerance, which among greater terms takes for ever."""


def with_floor(program: Program, floor: float) -> Program:
    """Minimise the greater of the objective and `floor`, so that no relaxation is unbounded."""
    objective, terms = program.objective, products_of(program.objective.hessian)
    least = floor - objective.constant
    unit = max(abs(least) / _HEIGHT, 1.0)
    builder = Builder(program.variables, program.rows)
    level = builder.add_columns(["objective"], least / unit, np.inf)
    row = builder.rows.add(["objective"], -np.inf, 0.0)
    builder.rows.put(row, np.arange(len(objective.linear)), objective.linear / unit)
    builder.rows.put(row, level, -1.0)
    builder.rows.put_products(terms.row + row, terms.left, terms.right, terms.coefficient / unit)
    variables, rows = builder.build()
    cost = np.append(np.zeros(len(objective.linear)), unit)
    return Program(variables, linear_function(cost, objective.constant), rows, program.pairs)
