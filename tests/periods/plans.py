"""Random production plans over several periods, written by hand as a user would write them.

A buyer (the follower) covers each period's demand from plants with ramp limits, a warehouse, and a
free but uncertain supply that the planner (the leader) rations. Each scenario then corrects it.
"""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

import bilevel

SHORTAGE, HOLDING, KEPT, PREMIUM = 200.0, 0.5, 0.9, 3.0


@dataclass(frozen=True)
class Plan:
    cost: np.ndarray
    capacity: np.ndarray
    flexibility: np.ndarray
    ramp: np.ndarray
    demand: np.ndarray
    supply: np.ndarray
    probability: np.ndarray
    warehouse: float
    slope: float = 0.0

    @property
    def most(self):
        return 1.2 * self.supply.max()

    @property
    def mean(self):
        return self.probability @ self.supply


def random_plan(seed, periods, *, scenarios=5, ramps=True, warehouse=None, slope=0.0):
    """The last plant is dear and quick, so that every demand can be met. Some costs tie."""
    random, plants = np.random.default_rng(seed), 4
    stocked = random.random() < 0.4 if warehouse is None else warehouse
    probability = random.integers(0 if seed % 5 == 0 else 1, 6, scenarios) + np.eye(scenarios)[0]
    return Plan(
        cost=np.append(np.sort(random.integers(2, 9, plants - 1)) * 5.0, 70.0),
        capacity=np.append(random.integers(30, 70, plants - 1), 200.0),
        flexibility=np.append(random.choice([0.0, 10.0, 30.0], plants - 1), 5.0),
        ramp=np.append(random.integers(8, 40, plants - 1) if ramps else [np.inf] * 3, np.inf),
        demand=random.integers(70, 170, periods).astype(float),
        supply=random.uniform(0, 80, (scenarios, periods)).round(1),
        probability=probability / probability.sum(),
        warehouse=25.0 * stocked,
        slope=slope,
    )


def _operate(block, plan, made, brought):
    """Add the rows that both stages have, and return the cost."""
    periods, plants = range(len(plan.demand)), range(len(plan.cost))
    block.rules = pyo.ConstraintList()
    stocked = periods if plan.warehouse else ()
    block.stock, block.put, block.taken = (
        pyo.Var(stocked, bounds=(0, plan.warehouse)) for _ in "abc"
    )
    for t in periods:
        net = block.taken[t] - block.put[t] if stocked else 0
        block.rules.add(sum(made(i, t) for i in plants) + brought(t) + net == plan.demand[t])
        if stocked:
            before = block.stock[t - 1] if t else 0
            block.rules.add(block.stock[t] == before + KEPT * block.put[t] - block.taken[t])
        for i in plants:
            if t and plan.ramp[i] < np.inf:
                block.rules.add((-plan.ramp[i], made(i, t) - made(i, t - 1), plan.ramp[i]))
    cost = sum(plan.cost[i] * made(i, t) for i in plants for t in periods)
    if plan.slope:
        cost += sum(plan.slope / 2 * made(i, t) ** 2 for i in plants for t in periods)
    return cost + HOLDING * sum(block.taken[t] for t in stocked)


def model(plan, kind, risk=None):
    """`kind` is "joint" (no follower), "fixed" (rations at the mean supply) or "rationed"."""
    periods, plants = range(len(plan.demand)), range(len(plan.cost))
    m = pyo.ConcreteModel()
    if kind == "rationed":
        m.ration = pyo.Var(periods, bounds=(0, plan.most))
    first = m.first = pyo.Block(concrete=True) if kind == "joint" else bilevel.Follower()
    first.made = x = pyo.Var(plants, periods, bounds=lambda _, i, t: (0, plan.capacity[i]))
    first.free = pyo.Var(periods, bounds=(0, plan.most))
    cost = _operate(first, plan, lambda i, t: x[i, t], lambda t: first.free[t])
    if kind != "joint":
        limit = m.ration if kind == "rationed" else plan.mean
        first.limit = pyo.Constraint(periods, rule=lambda _, t: first.free[t] <= limit[t])
        first.cost = pyo.Objective(expr=cost)

    later = m.later = bilevel.Recourse(probabilities=plan.probability)
    later.supply = bilevel.Uncertain(list(periods), values=plan.supply)
    later.up, later.down = (
        pyo.Var(plants, periods, bounds=lambda _, i, t: (0, plan.flexibility[i])) for _ in "ud"
    )
    later.used, later.short = (pyo.Var(periods, bounds=(0, None)) for _ in "us")
    later.room = pyo.ConstraintList()
    for t in periods:
        later.room.add(later.used[t] <= later.supply[t])
        for i in plants:
            later.room.add(later.up[i, t] <= plan.capacity[i] - x[i, t])
            later.room.add(later.down[i, t] <= x[i, t])
    cost = _operate(
        later,
        plan,
        lambda i, t: x[i, t] + later.up[i, t] - later.down[i, t],
        lambda t: later.used[t] + later.short[t],
    )
    moves = sum(later.up.values()) + sum(later.down.values())
    later.cost = pyo.Objective(expr=cost + PREMIUM * moves + SHORTAGE * sum(later.short.values()))
    share, level = risk or (0.0, None)
    tail = share * later.cvar(level) if share else 0
    m.cost = pyo.Objective(expr=((1 - share) * later.expectation() if share < 1 else 0) + tail)
    return m
