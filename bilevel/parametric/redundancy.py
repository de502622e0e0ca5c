"""Presolve: find the rows that no point of a multiparametric program can bring to a bound.

Most of a network's line limits are implied by the others and the units' capacities (Ardakani and
Bouffard, "Identification of umbrella constraints in DC-based security-constrained optimal power
flow", 2013). One LP for each side of a row shows which.
"""

from __future__ import annotations

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices
from bilevel.parametric.kernel.simplex import Outcome, Simplex
from bilevel.parametric.program import ParametricProgram


def reachable_rows(program: ParametricProgram, box: Floats) -> Indices:
    """Those ignored rows that may bind, for a program with no first stage and ξ in the `box`."""
    simplex, rows = program.simplex, program.ignored
    width, moved = simplex.width, program.moving < simplex.width
    program.move_to(np.zeros(0))
    lower, upper = (
        np.append(simplex.lower[:width], box[0]),
        np.append(simplex.upper[:width], box[1]),
    )
    shifts = program.slopes[moved, :, None] * box
    lower[program.moving[moved]] += shifts[:, 0].min(axis=1).sum(axis=1)
    upper[program.moving[moved]] += shifts[:, 1].max(axis=1).sum(axis=1)
    lp = Simplex(np.zeros((0, len(lower))), None, np.zeros(len(lower)), lower, upper)
    lp.check = simplex.check
    matrix, ends, _ = program.elimination.normalised(program.monitored, width)
    lp.add_rows(matrix, *ends)

    matrix, ends, _ = program.elimination.normalised(rows, width)
    room = 10 * tolerances.WIDENING + tolerances.MASTER * np.abs(ends)
    reachable = np.zeros(len(rows), bool)
    # Those that are likely to bind go first, since they imply others.
    reach = np.abs(matrix) @ np.minimum(upper - lower, tolerances.LARGE)
    for row in np.argsort((ends[1] - ends[0]) / (reach + 1.0), kind="stable").tolist():
        for side, way in enumerate((1.0, -1.0)):
            if reachable[row] or np.isinf(ends[side, row]):
                continue
            lp.cost[:], lp.cutoff = way * matrix[row], way * ends[side, row] + room[side, row]
            # From the slack basis every step is a dual one, so most LPs are cut off after a few.
            lp.adopt(np.repeat(np.array([-1, 0], np.int8), [lp.width, lp.height]))
            if lp.solve() not in (Outcome.OPTIMAL, Outcome.CUT_OFF) or lp.objective < lp.cutoff:
                reachable[row] = True
                lp.add_rows(matrix[row : row + 1], *ends[:, row : row + 1])
    return rows[reachable]
