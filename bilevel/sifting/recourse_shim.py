import numpy as np

from bilevel.core.evidence import Responses
from bilevel.core.problem import scenario_program
from bilevel.core.settings import Settings
from bilevel.solvers import solve_convex
from bilevel.solvers.highs import LinearProgram


def propose(stage, point):
    xi = stage.uncertain_at(point)
    program = scenario_program(stage, point, xi[0])
    lp = LinearProgram(program, Settings())
    shift = (xi - xi[0]) @ stage.rows.matrix[:, len(stage.variables) + len(point) :].T
    rows = np.flatnonzero(shift.any(axis=0))
    done = []
    for k in range(len(xi)):
        if stage.objective.is_linear:
            lower, upper = program.rows.lower - shift[k], program.rows.upper - shift[k]
            lp.set_row_bounds(rows, lower[rows], upper[rows])
            found = lp.solve()
        else:
            found = solve_convex(scenario_program(stage, point, xi[k]))
        if found.point is not None:
            done.append((k, found.point, found.duals))
    if done:
        which, values, duals = map(np.array, zip(*done, strict=True))
        yield Responses(which, values, duals, np.arange(len(which)))
