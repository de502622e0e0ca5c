"""The plans' optima from one textbook MILP on SciPy, which shares nothing with the engine."""

import numpy as np
from scipy import optimize, sparse

from tests.periods.plans import HOLDING, KEPT, PREMIUM, SHORTAGE

DUAL, SLACK = 2000.0, 500.0


class Milp:
    """Expressions are dictionaries from a column to its coefficient."""

    def __init__(self):
        self.columns, self.rows = [], []

    def column(self, lower=0.0, upper=np.inf, integer=False):
        self.columns.append((lower, upper, integer))
        return {len(self.columns) - 1: 1.0}

    def minimise(self, cost):
        entries = [(i, j, a) for i, (row, _, _) in enumerate(self.rows) for j, a in row.items()]
        i, j, a = zip(*entries, strict=True)
        matrix = sparse.csr_array((a, (i, j)), (len(self.rows), len(self.columns)))
        lower, upper, integer = zip(*self.columns, strict=True)
        found = optimize.milp(
            [cost.get(j, 0.0) for j in range(len(lower))],
            constraints=(matrix, [row[1] for row in self.rows], [row[2] for row in self.rows]),
            bounds=(lower, upper),
            integrality=integer,
            options={"mip_rel_gap": 1e-8, "presolve": False},
        )
        assert found.success, found.message
        return found.fun


def total(*terms):
    """The sum of expressions, each after its factor."""
    result = {}
    for factor, expression in zip(terms[::2], terms[1::2], strict=True):
        for j, a in expression.items():
            result[j] = result.get(j, 0.0) + factor * a
    return result


def operate(milp, plan, made, brought):
    """Returns the cost."""
    cost, before = {}, {}
    for t, demand in enumerate(plan.demand):
        stock, put, taken = (milp.column(0, plan.warehouse) for _ in range(3))
        milp.rows.append((total(1, stock, -1, before, -KEPT, put, 1, taken), 0, 0))
        served, before = total(1, brought[t], 1, taken, -1, put), stock
        cost = total(1, cost, HOLDING, taken)
        for i, output in enumerate(made[t]):
            served, cost = total(1, served, 1, output), total(1, cost, plan.cost[i], output)
            if t and plan.ramp[i] < np.inf:
                milp.rows.append(
                    (total(1, output, -1, made[t - 1][i]), -plan.ramp[i], plan.ramp[i])
                )
        milp.rows.append((served, demand, demand))
    return cost


def make_optimal(milp, own, cost):
    """The KKT conditions of all rows so far, over the columns `own`, with big-Ms."""
    sides = milp.rows + [({j: 1.0}, *milp.columns[j][:2]) for j in own]
    stationarity = {j: {} for j in own}
    for row, lower, upper in sides:
        duals = [(1, milp.column(-DUAL, DUAL))] if lower == upper else []
        for sign, end in ((1, lower), (-1, upper)):
            if lower < upper and np.isfinite(end):
                dual, tight = milp.column(), milp.column(0, 1, integer=True)
                milp.rows.append((total(1, dual, -DUAL, tight), -np.inf, 0))
                milp.rows.append((total(sign, row, SLACK, tight), -np.inf, SLACK + sign * end))
                duals.append((sign, dual))
        for j in row.keys() & own:
            for sign, dual in duals:
                stationarity[j] = total(1, stationarity[j], sign * row[j], dual)
    milp.rows += [(stationarity[j], cost.get(j, 0.0), cost.get(j, 0.0)) for j in own]


def correct(milp, plan, planned, supply):
    made, brought, cost = [], [], {}
    for t, outputs in enumerate(planned):
        used, short = milp.column(0, supply[t]), milp.column()
        made.append([])
        brought.append(total(1, used, 1, short))
        cost = total(1, cost, SHORTAGE, short)
        for i, output in enumerate(outputs):
            up, down = (milp.column(0, plan.flexibility[i]) for _ in range(2))
            milp.rows.append((total(1, output, 1, up), 0, plan.capacity[i]))
            milp.rows.append((total(1, output, -1, down), 0, np.inf))
            made[t].append(total(1, output, 1, up, -1, down))
            cost = total(1, cost, PREMIUM, up, PREMIUM, down)
    return total(1, cost, 1, operate(milp, plan, made, brought))


def optimum(plan, kind, risk=None):
    milp = Milp()
    ends = [(mean, mean) if kind == "fixed" else (0, plan.most) for mean in plan.mean]
    rations = [milp.column(*end) for end in ends]
    free = [milp.column(0, plan.most) for _ in rations]
    made = [[milp.column(0, most) for most in plan.capacity] for _ in rations]
    milp.rows += [(total(1, w, -1, r), -np.inf, 0) for w, r in zip(free, rations, strict=True)]
    cost = operate(milp, plan, made, free)
    if kind == "fixed":
        milp.rows.append((cost, -np.inf, milp.minimise(cost) + 1e-8))
    if kind == "rationed":
        make_optimal(milp, set(range(len(rations), len(milp.columns))), cost)
    share, level = risk or (0.0, 0.0)
    threshold = milp.column(0, 1e6)
    objective = total(share, threshold)
    for probability, supply in zip(plan.probability, plan.supply, strict=True):
        cost, excess = correct(milp, plan, made, supply), milp.column()
        milp.rows.append((total(1, excess, 1, threshold, -1, cost), 0, np.inf))
        tail = share * probability / (1 - level)
        objective = total(1, objective, (1 - share) * probability, cost, tail, excess)
    return milp.minimise(objective)
