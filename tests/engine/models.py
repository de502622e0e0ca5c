"""Small models whose answers can be worked out by hand."""

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel

WAYS = [("auto", None), ("big-m", "highs"), ("big-m", "scip"), ("sos1", "scip")]
every_way = pytest.mark.parametrize(("method", "solver"), WAYS)


def price_offer():
    """A seller with a cost of 10 undercuts a rival at 30, and earns 20 × 80 = 1600."""
    m = pyo.ConcreteModel()
    m.offer = pyo.Var(bounds=(0, 50))
    m.market = bilevel.Follower()
    m.market.sold = pyo.Var(bounds=(0, 80))
    m.market.rival = pyo.Var(bounds=(0, 100))
    m.market.balance = pyo.Constraint(expr=m.market.sold + m.market.rival == 80)
    m.market.cost = pyo.Objective(expr=m.offer * m.market.sold + 30 * m.market.rival)
    price = m.market.dual(m.market.balance)
    m.profit = pyo.Objective(expr=(price - 10) * m.market.sold, sense=pyo.maximize)
    return m


def tracking():
    """The follower sets y = x, so the leader's 2y − x is greatest, 3, at x = 3."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 3))
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(bounds=(0, 10))
    m.f.floor = pyo.Constraint(expr=m.f.y >= m.x)
    m.f.cost = pyo.Objective(expr=m.f.y)
    m.gain = pyo.Objective(expr=2 * m.f.y - m.x, sense=pyo.maximize)
    return m


def newsvendor():
    """Stock at 1 and sell at 4 against a demand of 10, 20 or 30: stock 30, and earn 54."""
    m = pyo.ConcreteModel()
    m.stock = pyo.Var(bounds=(0, 100))
    day = m.day = bilevel.Recourse(probabilities=[0.2, 0.5, 0.3], names=["low", "mid", "high"])
    day.demand = bilevel.Uncertain(values=[10, 20, 30])
    day.sold = pyo.Var(bounds=(0, None))
    day.stocked = pyo.Constraint(expr=day.sold <= m.stock)
    day.wanted = pyo.Constraint(expr=day.sold <= day.demand)
    day.revenue = pyo.Objective(expr=4 * day.sold, sense=pyo.maximize)
    m.profit = pyo.Objective(expr=day.expectation() - m.stock, sense=pyo.maximize)
    return m


def market_split(rows=5, columns=40):
    """Followers measure how far binary choices miss some targets: easy to start, hard to prove."""
    weights = np.random.default_rng(0).integers(1, 100, (rows, columns))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(columns), domain=pyo.Binary)
    m.f = bilevel.Follower(range(rows))
    for f, row in zip(m.f.values(), weights.tolist(), strict=True):
        miss = sum(w * x for w, x in zip(row, m.x.values(), strict=True)) - sum(row) // 2
        f.size = pyo.Var(bounds=(0, 5000))
        f.above = pyo.Constraint(expr=f.size >= miss)
        f.below = pyo.Constraint(expr=f.size >= -miss)
        f.cost = pyo.Objective(expr=f.size)
    m.cost = pyo.Objective(expr=1 + sum(f.size for f in m.f.values()))
    return m


def solved(m, method="auto", solver=None, **options):
    """The objective, which must be proved unless big-m says which bounds it assumed."""
    result = bilevel.solve(m, method, solver, **options)
    assert result.status == ("feasible" if result.assumed else "optimal"), result
    assert result.verified
    assert not result.assumed or result.method == "big-m"
    return result.objective
