"""Seeded recourse stages, and their scenarios solved one at a time by another solver."""

import clarabel
import numpy as np
from scipy import optimize, sparse

from bilevel.core.algebra import Quadratic, Rows, Variables
from bilevel.core.problem import Stage

OWN, FIRST, UNCERTAIN = 7, 3, 2


def random_stage(seed, *, quadratic=False, scenarios=30):
    """A stage with every kind of row and column that the reduction treats apart.

    Column 0 is free and costless, 1 is free with a cost, 2 has a bound that follows the first
    stage, and 3 one that follows ξ. Whole coefficients make ties and degeneracy common.
    """
    random = np.random.default_rng(seed)
    width = OWN + FIRST + UNCERTAIN
    matrix = random.integers(-2, 3, (5, width)) * (random.random((5, width)) < 0.6)
    matrix[0, 0] = 1
    singles = np.zeros((3, width))
    singles[0, [2, OWN]] = 1, 1
    singles[1, [3, OWN + FIRST]] = -2, 2
    singles[2, [1, OWN + 1]] = 1, -1
    lower = np.r_[0, -6, -np.inf, -5, -8, -np.inf, 0, -9]
    upper = np.r_[0, 6, 4, np.inf, 8, 4, np.inf, 9]
    cost = np.r_[0, random.integers(-3, 4, width - 1)].astype(float)
    root = np.zeros((3, width))
    if quadratic:
        root[:, 1 : OWN + FIRST] = random.integers(-1, 2, (3, OWN + FIRST - 1))
    variables = Variables(
        np.r_[-np.inf, -np.inf, np.zeros(OWN - 2)],
        np.r_[np.inf, np.inf, 3, np.inf, random.integers(1, 5, OWN - 4)],
        np.zeros(OWN, bool),
        [f"y{j}" for j in range(OWN)],
    )
    return Stage(
        name="stage",
        variables=variables,
        objective=Quadratic(1.5, cost, sparse.csr_array(root.T @ root)),
        rows=Rows(sparse.csr_array(np.vstack([matrix, singles])), lower, upper, [""] * 8),
        scenarios=random.uniform(0, 6, (scenarios, UNCERTAIN)).round(1),
        probabilities=np.full(scenarios, 1 / scenarios),
        scenario_names=[str(k) for k in range(scenarios)],
        sign=1,
        weight=1.0,
    )


def costs_alone(stage, point):
    return np.array([_cost(stage, np.r_[np.zeros(OWN), point, xi]) for xi in stage.scenarios])


def _cost(stage, start):
    rows, variables, objective = stage.rows, stage.variables, stage.objective
    both = np.vstack([rows.matrix.toarray()[:, :OWN], np.eye(OWN)])
    shift = np.r_[rows.matrix @ start, np.zeros(OWN)]
    upper = np.r_[rows.upper, variables.upper] - shift
    lower = np.r_[rows.lower, variables.lower] - shift
    sides = np.r_[upper, -lower]
    matrix, sides = np.vstack([both, -both])[np.isfinite(sides)], sides[np.isfinite(sides)]
    gradient = objective.gradient(start)[:OWN]
    linear = optimize.linprog(gradient, matrix, sides, bounds=(None, None))
    if linear.status == 2:
        return np.inf
    if objective.is_linear:
        return objective.value(start) + linear.fun
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    hessian = sparse.triu(objective.hessian[:OWN, :OWN], format="csc")
    cone = [clarabel.NonnegativeConeT(len(sides))]
    solver = clarabel.DefaultSolver(
        hessian, gradient, sparse.csc_array(matrix), sides, cone, settings
    )
    return objective.value(start) + solver.solve().obj_val
