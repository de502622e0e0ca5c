"""Products of duals and decisions become linear or convex wherever they can."""

import pyomo.environ as pyo
import pytest
from pytest import approx

import bilevel
from tests.engine.models import every_way, price_offer, solved


def withholding(slope):
    """Rivals' marginal cost is 20 + slope·MW. The leader, at a cost of 10, offers up to 60 MW."""
    m = pyo.ConcreteModel()
    m.offered = pyo.Var(bounds=(0, 60))
    f = m.market = bilevel.Follower()
    f.own = pyo.Var(bounds=(0, None))
    f.cheap, f.dear = pyo.Var(bounds=(0, 70)), pyo.Var(bounds=(0, 200))
    f.limit = pyo.Constraint(expr=f.own <= m.offered)
    f.balance = pyo.Constraint(expr=f.own + f.cheap + f.dear == 100)
    f.cost = pyo.Objective(expr=10 * f.own + 20 * f.cheap + slope / 2 * f.cheap**2 + 95 * f.dear)
    return m, f.dual(f.balance)


@every_way
@pytest.mark.parametrize(("slope", "offered", "profit"), [(0, 30, 85 * 30), (1, 55, 55 * 55)])
def test_withholding(slope, offered, profit, method, solver):
    m, price = withholding(slope)
    m.profit = pyo.Objective(expr=(price - 10) * m.market.own, sense=pyo.maximize)
    result = bilevel.solve(m, method, solver)
    assert (result.status, result.objective) == ("optimal", approx(profit, rel=1e-12))
    assert m.market.own.value == approx(offered, abs=1e-9)
    assert not any("globally" in note for note in result.notes)


def test_a_price_and_a_quantity_under_other_names():
    m = price_offer()
    m.price, m.quantity = pyo.Var(), pyo.Var()
    m.is_price = pyo.Constraint(expr=m.price == m.market.dual(m.market.balance))
    m.is_quantity = pyo.Constraint(expr=2 * m.quantity == m.market.sold)
    m.profit.set_value(2 * (m.price - 10) * m.quantity)
    assert solved(m, "big-m", "highs") == approx(1600)


def test_revenue_in_a_constraint():
    m = price_offer()
    revenue = m.market.dual(m.market.balance) * m.market.sold
    m.regulated = pyo.Constraint(expr=revenue <= 2000)
    assert solved(m, "big-m", "highs") == approx((30 - 10) * 2000 / 30)


def test_a_product_with_no_exact_form_is_solved_globally_and_said_to_be():
    m, price = withholding(0)
    m.hedge = pyo.Var(bounds=(0, 5))
    m.profit = pyo.Objective(
        expr=(price - 10) * m.market.own + (price - 50) * m.hedge, sense=pyo.maximize
    )
    result = bilevel.solve(m)
    assert (result.status, result.objective) == ("optimal", approx(85 * 30 + 45 * 5))
    assert any("the leader's objective" in note and "globally" in note for note in result.notes)
    with pytest.raises(bilevel.ModelError, match=r"HiGHS cannot solve .* the leader's objective"):
        bilevel.solve(m, solver="highs")
