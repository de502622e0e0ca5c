"""The markets of a day as plain programs for SciPy and Clarabel. It shares no code with ours."""

from collections import defaultdict
from math import inf, isnan

import clarabel
import numpy as np
from scipy import optimize, sparse

DUAL_BOUND = 3000.0


class Program:
    """Rows are pairs of a map from column to coefficient, and a number that it is at most."""

    def __init__(self):
        self.size, self.at_most, self.equal, self.binary = 0, [], [], []

    def var(self, low=-inf, high=inf):
        self.size += 1
        self.between(low, {self.size - 1: 1}, high)
        return self.size - 1

    def between(self, low, terms, high):
        if low == high:
            self.equal.append((terms, low))
            return
        if high < inf:
            self.at_most.append((terms, high))
        if low > -inf:
            self.at_most.append(({j: -a for j, a in terms.items()}, -low))

    def dense(self, rows):
        matrix = np.zeros((len(rows), self.size))
        for i, (terms, _) in enumerate(rows):
            matrix[i, list(terms)] = list(terms.values())
        return matrix, np.array([side for _, side in rows], float)

    def minimise(self, cost):
        """The least cost and its point, or infinity and None."""
        (a, b), (e, f) = self.dense(self.at_most), self.dense(self.equal)
        c = self.dense([(cost.linear, 0)])[0][0]
        if any(cost.squares.values()):
            return self._quadratic(cost, c, np.vstack([e, a]), np.append(f, b), len(f))
        rows = [optimize.LinearConstraint(a, ub=b), optimize.LinearConstraint(e, f, f)]
        whole, free = np.isin(np.arange(self.size), self.binary), optimize.Bounds(-inf, inf)
        found = optimize.milp(
            c, constraints=rows, integrality=whole, bounds=free, options={"mip_rel_gap": 1e-9}
        )
        if found.status == 0 and whole.any():
            # A binary within the solver's tolerance of 0 would let a big-M row leak.
            ends = (np.where(whole, found.x.round(), side) for side in (-inf, inf))
            found = optimize.milp(c, constraints=rows, bounds=optimize.Bounds(*ends))
        assert found.status in (0, 2), found.message
        return (found.fun, found.x) if found.status == 0 else (inf, None)

    def _quadratic(self, cost, c, matrix, sides, equalities):
        hessian = sparse.csc_matrix(np.diag(self.dense([(cost.squares, 0)])[0][0]))
        cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(sides) - equalities)]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel = False, 1e-10, 1e-12
        solver = clarabel.DefaultSolver(
            hessian, c, sparse.csc_matrix(matrix), sides, cones, settings
        )
        found = solver.solve()
        solved = "Solved" in str(found.status)
        return (found.obj_val, np.array(found.x)) if solved else (inf, None)


class Cost:
    """Σ linear·x + ½·squares·x²."""

    def __init__(self):
        self.linear, self.squares = defaultdict(float), defaultdict(float)

    def add(self, column, weight, price, slope=0.0):
        self.linear[column] += weight * price
        self.squares[column] += weight * slope


def stage(p, day, cost, weight, *, wind, plan=None, scenario=None, network=True):
    """One market over the day. `wind[t]` is MW, or a column in a list. Gives its columns."""
    hours, own = day.tables["periods"]["hours"].tolist(), {}
    for t, h in enumerate(hours):
        into, happens = defaultdict(dict), {} if scenario is None else scenario[t]
        wanted = defaultdict(float)
        for g in day.rows("units"):
            _unit(p, day, g, t, own, cost, weight * h, plan, happens)
            into[g["bus"]][own[g["name"], t]] = 1
        for s in day.rows("storage"):
            _store(p, day, s, t, own, cost, weight * h, plan)
            into[s["bus"]] |= {own["out", t]: 1, own["in", t]: -1}
        for farm in day.rows("wind"):
            w = own["wind", t] = p.var(0, farm["capacity"])
            if isinstance(wind[t], list):
                p.between(-inf, {w: 1, wind[t][0]: -1}, 0)
            else:
                p.between(-inf, {w: 1}, wind[t])
            into[farm["bus"]][w] = 1
        for load in day.rows("loads"):
            demand = happens.get(load["name"], day.number(load, "demand", t))
            wanted[load["bus"]] += demand
            if scenario is not None:
                shed = p.var(0, demand)
                cost.add(shed, weight * h, load["shed_cost"])
                into[load["bus"]][shed] = 1
        if network:
            _network(p, day, t, into, wanted, cost, weight * h)
    _levels(p, day, own, hours)
    for quota in day.rows("quotas") if network else ():
        counted = {own[g, t]: h * quota[g] for t, h in enumerate(hours) for g in ("g0", "g1")}
        p.between(-inf, counted, quota["maximum"])
    return own


def _unit(p, day, g, t, own, cost, weight, plan, happens):
    name, h = g["name"], day.tables["periods"]["hours"][t]
    price, slope = day.number(g, "cost", t), day.number(g, "slope", t, 0)
    x = own[name, t] = p.var(0, happens.get(name, day.number(g, "capacity", t)))
    cost.add(x, weight, price, slope)
    rise, fall = (h * day.number(g, f"ramp_{way}", t, inf) for way in ("up", "down"))
    if t:
        p.between(-fall, {x: 1, own[name, t - 1]: -1}, rise)
    elif not isnan(initial := day.number(g, "initial", t)):
        p.between(initial - fall, {x: 1}, initial + rise)
    if plan is not None:
        up, down = (p.var(0, day.number(g, f"{way}_limit", t, 0)) for way in ("up", "down"))
        p.between(0, {x: 1, plan[name, t]: -1, up: -1, down: 1}, 0)
        cost.add(up, weight, day.number(g, "up_cost", t, price) - price)
        cost.add(down, weight, price - day.number(g, "down_cost", t, price))


def _store(p, day, s, t, own, cost, weight, plan):
    out = own["out", t] = p.var(0, s["capacity"])
    charge = own["in", t] = p.var(0, day.number(s, "charge_capacity", t, s["capacity"]))
    cost.add(out, weight, day.number(s, "cost", t, 0))
    if plan is not None:
        up, down = (p.var(0, day.number(s, f"{way}_limit", t, 0)) for way in ("up", "down"))
        moved = {out: 1, charge: -1, plan["out", t]: -1, plan["in", t]: 1, up: -1, down: 1}
        p.between(0, moved, 0)
        for way in (up, down):
            cost.add(way, weight, day.number(s, "regulation_cost", t, 0))


def _levels(p, day, own, hours):
    for s in day.rows("storage"):
        level = first = p.var(0, s["energy"])
        for t, h in enumerate(hours):
            before, level = level, p.var(0, s["energy"])
            change = {
                level: 1,
                before: -((1 - day.number(s, "standing_loss", t, 0)) ** h),
                own["in", t]: -h * day.number(s, "charge_efficiency", t, 1),
                own["out", t]: h / day.number(s, "discharge_efficiency", t, 1),
                p.var(0, day.number(s, "inflow", t, 0)): -h,
            }
            p.between(0, change, 0)
        p.between(0, {level: 1, first: -1}, 0 if isnan(s["initial"]) else inf)
        if not isnan(s["initial"]):
            p.between(s["initial"], {first: 1}, s["initial"])


def _network(p, day, t, into, wanted, cost, weight):
    """Kirchhoff's voltage law round the one loop, with no angles."""
    loop = {}
    for line in day.rows("lines"):
        flow = p.var(-line["capacity"], line["capacity"])
        into[line["from_bus"]][flow], into[line["to_bus"]][flow] = -1, 1
        loop[flow] = line["reactance"]
    p.between(0, loop, 0)
    for link in day.rows("links"):
        ends = link["from_bus"], link["to_bus"]
        for most, (start, end) in (
            (link["capacity"], ends),
            (link["reverse_capacity"], ends[::-1]),
        ):
            sent = p.var(0, most)
            into[start][sent], into[end][sent] = -1, day.number(link, "efficiency", t, 1)
            cost.add(sent, weight, day.number(link, "cost", t, 0))
    for bus, terms in into.items():
        p.between(wanted[bus], terms, wanted[bus])


def _scenarios(day):
    for _, rows in day.tables["scenarios"].groupby("name"):
        yield rows["probability"].iloc[0], rows["w"].tolist(), rows.to_dict("records")


def _expected_cost(p, day, plan):
    cost = Cost()
    for probability, wind, rows in _scenarios(day):
        stage(p, day, cost, probability, wind=wind, plan=plan, scenario=rows)
    return p.minimise(cost)[0]


def _capacity(day):
    return [day.rows("wind")[0]["capacity"]] * len(day.tables["periods"])


def perfect_information(day):
    return _expected_cost(Program(), day, None)


def stochastic(day, network=True):
    p = Program()
    return _expected_cost(p, day, stage(p, day, Cost(), 1, wind=_capacity(day), network=network))


def setpoint(day):
    return stochastic(day, network=False)


def conventional(day, caps=None):
    """The least expected cost among the day-ahead market's optima."""
    expected = sum(probability * np.array(wind) for probability, wind, _ in _scenarios(day))
    p, offers = Program(), Cost()
    plan = stage(p, day, offers, 1, wind=list(expected if caps is None else caps))
    least, point = p.minimise(offers)
    # The optima of a convex quadratic program agree in whatever is squared, and in the rest's cost.
    curved = [j for j, slope in offers.squares.items() if slope]
    for j in curved:
        p.between(point[j] - 1e-7, {j: 1}, point[j] + 1e-7)
    rest = {j: price for j, price in offers.linear.items() if j not in curved}
    spent = sum(price * point[j] for j, price in rest.items())
    p.between(-inf, rest, spent + 1e-10 * abs(least) + 1e-5 * bool(curved))
    return _expected_cost(p, day, plan)


def improved(day):
    """The textbook MILP: the follower's KKT conditions, with a binary for each inequality."""
    p, offers = Program(), Cost()
    caps = [[p.var(0, most)] for most in _capacity(day)]
    first_column, first_row = p.size, len(p.at_most)
    plan = stage(p, day, offers, 1, wind=caps)
    inequalities, equalities = p.at_most[first_row:], list(p.equal)
    gradient = {j: {} for j in range(first_column, p.size)}
    for terms, side in inequalities + equalities:
        dual = p.var()
        for j in gradient.keys() & terms.keys():
            gradient[j][dual] = terms[j]
        if any(terms is row for row, _ in inequalities):
            binds, slack = p.var(0, 1), 500.0
            p.binary.append(binds)
            p.between(0, {dual: 1}, inf)
            p.between(-inf, {dual: 1, binds: -DUAL_BOUND}, 0)
            p.between(side - slack, {**terms, binds: -slack}, inf)
    for j, duals in gradient.items():
        p.between(-offers.linear[j], duals, -offers.linear[j])
    return _expected_cost(p, day, plan)
