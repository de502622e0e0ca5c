"""The markets written out in full from a case's tables, with no Pyomo and none of our engine.

Linear programs go to scipy, and quadratic ones straight to Clarabel.
"""

import math

import clarabel
import numpy as np
from scipy import optimize, sparse


class Program:
    """Minimise Σ linear·v + ½ Σ square·v² over bounded variables, subject to ranged rows."""

    def __init__(self):
        self.bounds, self.linear, self.square, self.rows = [], [], [], []
        self.constant = 0.0

    def variable(self, low=-math.inf, high=math.inf, linear=0.0, square=0.0):
        self.bounds.append((low, high))
        self.linear.append(linear)
        self.square.append(square)
        return len(self.bounds) - 1

    def row(self, terms, low, high=None):
        self.rows.append((terms, low, low if high is None else high))

    def solve(self):
        """The minimum and where it is, or infinity and None."""
        count = len(self.bounds)
        matrix = np.vstack([np.zeros((len(self.rows), count)), np.eye(count)])
        for i, (terms, _, _) in enumerate(self.rows):
            for column, coefficient in terms:
                matrix[i, column] += coefficient
        low, high = np.array([row[1:] for row in self.rows] + self.bounds).T
        equal = low == high
        above, below = ~equal & np.isfinite(low), ~equal & np.isfinite(high)
        equalities = matrix[equal], low[equal]
        limits = np.vstack([matrix[below], -matrix[above]]), np.r_[high[below], -low[above]]
        if any(self.square):
            return self._solve_quadratic(equalities, limits)
        # HiGHS's presolve can call a program infeasible for a range as thin as 1e-9.
        options = {"bounds": (None, None), "options": {"presolve": False}}
        found = optimize.linprog(self.linear, *limits, *equalities, **options)
        assert found.status in (0, 2), found.message
        return (found.fun + self.constant, found.x) if found.status == 0 else (math.inf, None)

    def _solve_quadratic(self, equalities, limits):
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
        found = clarabel.DefaultSolver(
            sparse.diags(self.square, format="csc"),
            np.array(self.linear),
            sparse.csc_matrix(np.vstack([equalities[0], limits[0]])),
            np.r_[equalities[1], limits[1]],
            [clarabel.ZeroConeT(len(equalities[1])), clarabel.NonnegativeConeT(len(limits[1]))],
            settings,
        ).solve()
        if "PrimalInfeasible" in str(found.status):
            return math.inf, None
        assert "Solved" in str(found.status), found.status
        return found.obj_val + self.constant, np.array(found.x)


def day_ahead_cost(case, caps):
    """The least cost of the day-ahead market alone."""
    program = Program()
    _day_ahead(program, case, caps, weight=1.0)
    return program.solve()[0]


def conventional_cost(case, caps=None):
    """The least expected cost among the schedules that are optimal a day ahead."""
    caps = case.scenarios.expected_wind if caps is None else caps
    alone = Program()
    x = _day_ahead(alone, case, caps, weight=1.0)
    _, point = alone.solve()
    if point is None:
        return math.inf
    program = Program()
    _day_ahead(program, case, caps, weight=0.0)
    # An offer with a slope has one optimal output. The rest may trade places at no cost.
    flat = [column for column in x.values() if not alone.square[column]]
    for column in set(x.values()) - set(flat):
        program.bounds[column] = (point[column] - 1e-7, point[column] + 1e-7)
    spent = sum(alone.linear[column] * point[column] for column in flat)
    # On a stiff grid, any slack here can buy 200,000 times as much in balancing.
    spent += 1e-7 if any(alone.square) else 1e-9
    program.row([(column, alone.linear[column]) for column in flat], -math.inf, spent)
    return _with_balancing(program, case, lambda: x)


def movable(case, caps):
    """The offers of a linear market whose day-ahead output is not unique."""
    program = Program()
    x = _day_ahead(program, case, caps, weight=1.0)
    _, point = program.solve()
    program.row(list(enumerate(program.linear)), -math.inf, program.linear @ point + 1e-8)

    def least(column, sign):
        program.linear = sign * np.eye(len(point))[column]
        return program.solve()[1][column]

    return {name for name, column in x.items() if least(column, -1) - least(column, 1) > 1e-3}


def stochastic_cost(case):
    program = Program()
    x = _day_ahead(program, case, case.wind["capacity"], weight=0.0)
    return _with_balancing(program, case, lambda: x)


def setpoint_cost(case):
    program = Program()
    x = _setpoints(program, case, weight=0.0)
    return _with_balancing(program, case, lambda: x)


def perfect_information_cost(case):
    program = Program()
    return _with_balancing(program, case, lambda: _setpoints(program, case, weight=0.0))


def schedule_cost(case, schedule):
    """The expected cost of a schedule in which loads count what they consume."""
    program = Program()
    signed = {name: -mw if name in case.loads.index else mw for name, mw in schedule.items()}
    x = {name: program.variable(mw, mw) for name, mw in signed.items()}
    return _with_balancing(program, case, lambda: x)


def _offers(case):
    """Each unit and elastic load: its row, least and greatest output, and cost of the first MW."""
    units = [(u, u.minimum, u.capacity, u.cost) for u in case.units.itertuples()]
    elastic = [load for load in case.loads.itertuples() if not math.isnan(load.value)]
    return units + [(load, -load.demand, 0.0, load.value) for load in elastic]


def _inelastic(case):
    return [load for load in case.loads.itertuples() if math.isnan(load.value)]


def _setpoints(program, case, weight):
    return {
        offer.Index: program.variable(low, high, weight * cost, weight * offer.slope)
        for offer, low, high, cost in _offers(case)
    }


def _day_ahead(program, case, caps, weight):
    x = _setpoints(program, case, weight)
    supply = [(offer.bus, x[offer.Index]) for offer, *_ in _offers(case)]
    for farm in case.wind.itertuples():
        x[farm.Index] = program.variable(0.0, caps[farm.Index], weight * farm.cost)
        supply.append((farm.bus, x[farm.Index]))
    program.constant += weight * case.units["fixed_cost"].sum()
    _network(program, case, supply, [(load.bus, load.demand) for load in _inelastic(case)])
    return x


def _with_balancing(program, case, schedule):
    program.constant += case.units["fixed_cost"].sum()
    for k, p in enumerate(case.scenarios.probability):
        x, supply, demand = schedule(), [], []
        for offer, low, high, cost in _offers(case):
            output = program.variable(low, high, p * cost, p * offer.slope)
            up_costs = p * (offer.up_cost - cost), p * (offer.up_slope - offer.slope)
            down_costs = p * (cost - offer.down_cost), p * (offer.down_slope - offer.slope)
            up = program.variable(0.0, offer.up_limit, *up_costs)
            down = program.variable(0.0, offer.down_limit, *down_costs)
            program.row([(x[offer.Index], 1), (up, 1), (down, -1), (output, -1)], 0.0)
            supply.append((offer.bus, output))
        for farm in case.wind.itertuples():
            available = case.scenarios.wind[farm.Index].iloc[k]
            supply.append((farm.bus, program.variable(0.0, available, p * farm.cost)))
        for load in _inelastic(case):
            uncertain = case.scenarios.demand
            wanted = uncertain[load.Index].iloc[k] if load.Index in uncertain else load.demand
            demand.append((load.bus, wanted))
            if not math.isnan(load.shed_cost):
                supply.append((load.bus, program.variable(0.0, max(wanted, 0), p * load.shed_cost)))
        _network(program, case, supply, demand)
    return program.solve()[0]


def _network(program, case, supply, demand):
    """Angles are in radians times `base_mva`, so reactance × flow is their difference."""
    angle = {bus: program.variable() for bus in case.grid.buses}
    terms = {bus: [(column, 1) for at, column in supply if at == bus] for bus in angle}
    for line in case.lines.itertuples():
        flow = program.variable(-line.capacity, line.capacity)
        ends = [(angle[line.from_bus], 1), (angle[line.to_bus], -1)]
        program.row([*ends, (flow, -line.reactance)], math.radians(line.shift) * case.base_mva)
        terms[line.from_bus].append((flow, -1))
        terms[line.to_bus].append((flow, 1))
    for bus in angle:
        program.row(terms[bus], sum(mw for at, mw in demand if at == bus))
