"""Models written with what Pyomo offers beyond plain variables and constraints."""

from itertools import product

import pyomo.environ as pyo
import pytest
from pyomo import dae, network
from pytest import approx

import bilevel
from tests.engine.models import newsvendor, solved, tracking

FIRMS = {"a": (12, 1, 2), "b": (9, 0.5, 1), "c": (15, 2, 3)}
"""A firm earns price·y − slope·y² from an output y, and emits rate·y."""


def permits():
    """Whole quotas and a whole tax for the most welfare, with a limit on a permit's worth."""
    m = pyo.ConcreteModel()
    m.limit = pyo.Param(mutable=True, initialize=0)
    m.quota = pyo.Var(list(FIRMS), domain=pyo.PositiveIntegers, bounds=(1, 12))
    m.tax = pyo.Var(domain=pyo.RangeSet(0, 3))

    def firm(f, name):
        price, slope, rate = FIRMS[name]
        f.y = pyo.Var(domain=pyo.NonNegativeReals)
        f.earned = pyo.Expression(expr=price * f.y - slope * f.y**2)
        f.emitted = pyo.Expression(expr=rate * f.y)
        f.allowed = pyo.Constraint(expr=f.emitted <= m.quota[name])
        f.profit = pyo.Objective(expr=f.earned - m.tax * f.emitted, sense=pyo.maximize)

    m.firm = bilevel.Follower(list(FIRMS), rule=firm)
    m.calm = pyo.ConstraintList()
    for f in m.firm.values():
        m.calm.add(f.dual(f.allowed) <= m.limit)
    m.total = pyo.Constraint(expr=pyo.inequality(6, sum(m.quota.values()), 16))
    welfare = sum(f.earned - 4 * f.emitted - m.tax / 2 for f in m.firm.values())
    m.welfare = pyo.Objective(expr=welfare, sense=pyo.maximize)
    return m


def enumerated_welfare(limit):
    def welfare(tax, quota, price, slope, rate):
        y = max(0, min((price - tax * rate) / (2 * slope), quota / rate))
        worth = (price - tax * rate - 2 * slope * y) / rate
        return price * y - slope * y**2 - 4 * rate * y - tax / 2 if worth <= limit else -1e9

    return max(
        sum(welfare(tax, quota, *firm) for quota, firm in zip(quotas, FIRMS.values(), strict=True))
        for tax, *quotas in product(range(4), *[range(1, 13)] * 3)
        if 6 <= sum(quotas) <= 16
    )


def test_an_integer_leader_limits_the_duals_of_maximising_followers_twice():
    m = permits()
    for limit in (2.5, 0.5):
        m.limit = limit
        assert solved(m) == approx(enumerated_welfare(limit))


@pytest.mark.parametrize("indexed", [False, True])
def test_a_deactivated_block_does_not_give_its_variables_to_the_leader(indexed):
    m = tracking()
    m.f.extra = pyo.Block([1]) if indexed else pyo.Block()
    (extra,) = m.f.extra.values()
    extra.waste = pyo.Var(bounds=(0, 5))
    extra.unused = pyo.Var(bounds=(1, 0))
    extra.least = pyo.Constraint(expr=extra.waste >= 1)
    m.f.cost.expr += extra.waste
    m.gain.expr += extra.waste
    extra.deactivate()
    assert solved(m) == approx(3)


def test_a_deactivated_block_does_not_move_its_variables_to_the_first_stage():
    m = newsvendor()
    m.day.extra = pyo.Block()
    m.day.extra.left = pyo.Var()
    m.day.stocked.set_value(m.day.sold + m.day.extra.left == m.stock)
    m.day.some = pyo.Constraint(expr=m.day.extra.left >= 0)
    m.day.extra.deactivate()
    assert solved(m) == approx(54)


def test_ports_and_time_sets_are_taken_once_their_arcs_and_derivatives_are_written_out():
    m = tracking()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t)
    m.rate = dae.DerivativeVar(m.level)
    m.fill = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] <= 2)
    m.level[0].fix(0)
    m.tank, m.leader = network.Port(initialize={"x": m.level[1]}), network.Port(initialize=[m.x])
    m.pipe = network.Arc(source=m.tank, destination=m.leader)
    for name, transformation in [
        ("rate", "dae.finite_difference"),
        ("pipe", "network.expand_arcs"),
    ]:
        with pytest.raises(bilevel.ModelError, match=f"{name} is a"):
            bilevel.solve(m)
        pyo.TransformationFactory(transformation).apply_to(m)
    assert solved(m) == approx(2)


def test_a_big_m_for_an_indexed_constraint_of_an_indexed_follower():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.f = bilevel.Follower([1])
    y = m.f[1].y = pyo.Var()
    m.f[1].floor = pyo.Constraint([1, 2], rule=lambda _, k: y >= k * m.x - k**2)
    m.f[1].cost = pyo.Objective(expr=y)
    m.cost = pyo.Objective(expr=(m.x - 20) ** 2 + y)
    result = bilevel.solve(m, big_m={"f[1].floor": 100})
    assert (result.objective, result.assumed) == (approx(35), ("f[1].floor[1]", "f[1].floor[2]"))
