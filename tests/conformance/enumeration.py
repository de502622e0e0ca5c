"""The optimum of a sketch, by trying every complementarity pattern. It uses none of the engine.

Every row and bound of a follower has one multiplier, and is at its lower side (multiplier ≥ 0),
at its upper side (≤ 0), or slack (= 0). A pattern picks one case for each and leaves a polyhedron.
"""

import itertools

import clarabel
import highspy
import numpy as np
from scipy import sparse

INF = np.inf


def optimum(sketch):
    """The least objective: inf if the problem is infeasible, and -inf if it is unbounded."""
    ranges = [range(int(sketch.lower[j]), int(sketch.upper[j]) + 1) for j in sketch.integers]
    return min(_System(sketch, whole).minimum() for whole in itertools.product(*ranges))


class _System:
    """All conditions but complementarity, as rows over free columns, at given integer values."""

    def __init__(self, sketch, whole):
        self.size = len(sketch.lower)
        multipliers = sum(len(f.columns) + len(f.part.lower) for f in sketch.followers)
        later = sketch.recourse
        copies = len(later.lower) * len(later.scenarios) if later else 0
        self.unit = np.eye(self.size + multipliers + copies)
        self.unclaimed = iter(self.unit[self.size :])
        self.rows, self.lower, self.upper, self.pairs = [], [], [], []
        z = self.unit[: self.size]
        lower, upper = sketch.lower.copy(), sketch.upper.copy()
        lower[sketch.integers] = upper[sketch.integers] = whole
        bounds = self.add(z, lower, upper)
        self.add(sketch.leader.matrix @ z, sketch.leader.lower, sketch.leader.upper)
        self.cost, self.constant = sketch.leader.cost @ z, 0.0
        self.hessian = z.T @ sketch.leader.hessian @ z
        for follower in sketch.followers:
            self.add_follower(follower, bounds, whole[0] if whole else 0)
        if later:
            self.add_recourse(later)

    def add(self, rows, lower, upper):
        start = len(self.rows)
        self.rows.extend(rows)
        self.lower.extend(np.broadcast_to(lower, len(rows)))
        self.upper.extend(np.broadcast_to(upper, len(rows)))
        return list(range(start, len(self.rows)))

    def claim(self, count):
        return np.array(list(itertools.islice(self.unclaimed, count)))

    def add_follower(self, follower, bounds, first):
        part, own, z = follower.part, follower.columns, self.unit[: self.size]
        primal = self.add((part.matrix + first * part.shear) @ z, part.lower, part.upper)
        primal += [bounds[j] for j in own]
        multipliers = self.claim(len(primal))
        self.pairs += zip(primal, self.add(multipliers, -INF, INF), strict=True)
        normals = np.array([self.rows[i][own] for i in primal])
        self.add(normals.T @ multipliers - part.hessian[own] @ z, part.cost[own], part.cost[own])
        for row, column in follower.priced.items():
            self.add([z[column] - multipliers[row]], 0, 0)

    def add_recourse(self, later):
        part = later.part
        for (shock,), probability in zip(later.scenarios, later.probabilities, strict=True):
            own = self.claim(len(later.lower))
            self.add(own, later.lower, later.upper)
            columns = np.vstack([self.unit[: self.size], own])
            shift = part.matrix[:, -1] * shock
            self.add(part.matrix[:, :-1] @ columns, part.lower - shift, part.upper - shift)
            self.cost += probability * part.cost[:-1] @ columns
            self.constant += probability * part.cost[-1] * shock
            self.hessian += probability * columns.T @ part.hessian[:-1, :-1] @ columns

    def minimum(self):
        matrix = np.array(self.rows)
        region = _Polyhedron(matrix)
        pieces = self.pieces(region, np.array([self.lower, self.upper], float), self.pairs)
        minima = (_minimise(self.cost, self.hessian, region, sides) for sides in pieces)
        return self.constant + min(minima, default=INF)

    def pieces(self, region, sides, pairs):
        """The row bounds of every pattern that has a point."""
        if region.minimise(0 * self.cost, sides) == INF:
            return
        if not pairs:
            yield sides
            return
        (row, multiplier), *rest = pairs
        low, high = sides[:, row]
        cases = [(low, low, 0, INF), (high, high, -INF, 0), (low, high, 0, 0)]
        for case in [(low, high, -INF, INF)] if low == high else cases:
            if case[0] < INF and case[1] > -INF:
                narrowed = sides.copy()
                narrowed[:, row], narrowed[:, multiplier] = case[:2], case[2:]
                yield from self.pieces(region, narrowed, rest)


class _Polyhedron:
    def __init__(self, matrix):
        self.matrix = matrix
        height, width = matrix.shape
        rows = sparse.csr_array(matrix)
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("presolve", "off")
        self.highs.addVars(width, np.full(width, -INF), np.full(width, INF))
        free = np.full(height, INF)
        self.highs.addRows(height, -free, free, rows.nnz, rows.indptr, rows.indices, rows.data)

    def minimise(self, cost, sides):
        """The least of a cost that is known to be bounded, or inf if there is no point."""
        height, width = self.matrix.shape
        self.highs.changeColsCost(width, np.arange(width), cost)
        self.highs.changeRowsBounds(height, np.arange(height), *sides)
        self.highs.clearSolver()
        self.highs.run()
        status = self.highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return INF
        assert status == highspy.HighsModelStatus.kOptimal, status
        return self.highs.getObjectiveValue()


def _minimise(cost, hessian, region, sides):
    if np.linalg.eigvalsh(hessian)[0] < -1e-9:
        return _nonconvex_minimum(cost, hessian, region.matrix, sides)
    if _has_descent_ray(cost, hessian, region.matrix, sides):
        return -INF
    if hessian.any():
        return _convex_minimum(cost, hessian, region.matrix, sides)
    return region.minimise(cost, sides)


def _has_descent_ray(cost, hessian, matrix, sides):
    """A convex quadratic is unbounded just if it falls along a ray on which it is linear."""
    cone = np.where(np.isfinite(sides), 0, sides)
    rays = _Polyhedron(np.vstack([matrix, hessian, cost]))
    return rays.minimise(cost, np.hstack([cone, np.zeros((2, len(cost))), [[-1], [0]]])) < -0.5


def _convex_minimum(cost, hessian, matrix, sides):
    lower, upper = sides
    equal = lower == upper
    below, above = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(hessian)),
        cost,
        sparse.csc_matrix(np.vstack([matrix[equal], matrix[below], -matrix[above]])),
        np.concatenate([upper[equal], upper[below], -lower[above]]),
        [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())],
        settings,
    ).solve()
    assert solution.status == clarabel.SolverStatus.Solved, solution.status
    return solution.obj_val


def _nonconvex_minimum(cost, hessian, matrix, sides):
    """The global minimum of a bounded piece, from a solver that the engine does not use."""
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
        model.Params.Threads, model.Params.MIPGap, model.Params.FeasibilityTol = 1, 1e-8, 1e-9
        z = model.addMVar(len(cost), lb=-INF)
        model.addMConstr(matrix, z, ">", sides[0])
        model.addMConstr(matrix, z, "<", sides[1])
        model.setMObjective(hessian / 2, cost, 0.0)
        model.optimize()
        assert model.Status == gurobipy.GRB.OPTIMAL, model.Status
        return model.ObjVal
