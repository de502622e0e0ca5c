"""Scaled uncertain values, risk measures and a recourse's duals, on problems solved by hand."""

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel

METHODS = ["auto", "big-m", "sos1"]


def stall(objective, yields=None):
    """Stock costs 1 and sells for 4, to a demand of 10, 20 or 30. Only `yields` of it is fit."""
    m = pyo.ConcreteModel()
    m.stock = pyo.Var(bounds=(0, 100))
    day = m.day = bilevel.Recourse(probabilities=[0.2, 0.5, 0.3], names=["low", "mid", "high"])
    day.demand = bilevel.Uncertain(values=[10, 20, 30])
    day.fit = bilevel.Uncertain(values=yields or [1, 1, 1])
    day.sold = pyo.Var(bounds=(0, None))
    day.stocked = pyo.Constraint(expr=day.sold <= (day.fit * m.stock if yields else m.stock))
    day.wanted = pyo.Constraint(expr=day.sold <= day.demand)
    day.revenue = pyo.Objective(expr=4 * day.sold, sense=pyo.maximize)
    m.profit = pyo.Objective(expr=objective(day) - m.stock, sense=pyo.maximize)
    return m


def solve_single_level(m):
    flat = bilevel.single_level(m)
    flat.del_component("complementarity")
    return bilevel.solve(flat).objective


@pytest.mark.parametrize("method", METHODS)
def test_a_variable_scales_an_uncertain_value(method):
    # A unit more earns 4·(0.5·0.8 + 0.3·0.5) up to 25, and only 4·0.3·0.5 beyond.
    m = stall(lambda day: day.expectation(), yields=[1.0, 0.8, 0.5])
    result = bilevel.solve(m, method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(38))
    assert result.by_scenario(m.day.sold) == pytest.approx([10, 20, 12.5])
    assert result.by_scenario(m.day.fit) == pytest.approx([1.0, 0.8, 0.5])
    assert solve_single_level(m) == pytest.approx(38)


@pytest.mark.parametrize("method", METHODS)
def test_a_scaled_value_in_the_objective(method):
    m = stall(lambda day: day.expectation())
    m.day.revenue.set_value(4 * m.day.sold - 0.05 * m.day.demand * m.stock)
    result = bilevel.solve(m, method)
    assert (m.stock.value, result.objective) == pytest.approx((20, 72 - 20 - 0.05 * 21 * 20))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("weight", "level", "stock", "profit"),
    [(1, 0.8, 10, 30), (1, 0.6, 20, 40), (0.5, 0.6, 20, 46), (0.1, 0.9, 30, 49.6), (1, 0, 30, 54)],
)
def test_cvar_is_the_mean_of_the_worst(method, weight, level, stock, profit):
    m = stall(lambda day: (1 - weight) * day.expectation() + weight * day.cvar(level))
    result = bilevel.solve(m, method)
    assert result.status == "optimal"
    assert (m.stock.value, result.objective) == pytest.approx((stock, profit))
    assert pyo.value(m.profit) == pytest.approx(profit)
    # A scenario outside the tail has no weight, and is at its own optimum all the same.
    assert result.by_scenario(m.day.sold) == pytest.approx(np.minimum([10, 20, 30], stock))
    assert solve_single_level(m) == pytest.approx(profit)


@pytest.mark.parametrize("method", METHODS)
def test_cvar_of_a_quadratic_cost(method):
    # The worse of (x − 1)² and (x − 5)² is least at 3, whatever their probabilities.
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    r = m.r = bilevel.Recourse(probabilities=[0.7, 0.3])
    r.target, r.miss = bilevel.Uncertain(values=[1, 5]), pyo.Var()
    r.define = pyo.Constraint(expr=r.miss == m.x - r.target)
    r.cost = pyo.Objective(expr=r.miss**2)
    m.cost = pyo.Objective(expr=r.cvar(0.75))
    result = bilevel.solve(m, method, gap=1e-5)
    assert (result.objective, m.x.value) == pytest.approx((4, 3), abs=1e-3)


def bidder():
    """A farm of 10 or 50 MW sells a day ahead against offers of 60 MW at 20 and the rest at 30.

    Balancing buys at 45, and sells back 15 MW at 18 and the rest at 5.
    """
    m = pyo.ConcreteModel()
    m.bid = pyo.Var(bounds=(0, 50))
    ahead = m.ahead = bilevel.Follower()
    ahead.cheap, ahead.dear = pyo.Var(bounds=(0, 60)), pyo.Var(bounds=(0, 100))
    ahead.balance = pyo.Constraint(expr=ahead.cheap + ahead.dear + m.bid == 90)
    ahead.cost = pyo.Objective(expr=20 * ahead.cheap + 30 * ahead.dear)
    real = m.real = bilevel.Recourse(probabilities=[0.4, 0.6], names=["calm", "windy"])
    real.wind = bilevel.Uncertain(values=[10, 50])
    real.up = pyo.Var(bounds=(0, 100))
    real.down = pyo.Var([18, 5], bounds=lambda _, price: (0, 15 if price == 18 else 100))
    real.balance = pyo.Constraint(expr=real.up - sum(real.down.values()) == m.bid - real.wind)
    real.cost = pyo.Objective(expr=45 * real.up - sum(p * real.down[p] for p in real.down))
    settled = real.expectation(real.dual(real.balance) * (real.wind - m.bid))
    m.profit = pyo.Objective(expr=ahead.dual(ahead.balance) * m.bid + settled, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("method", ["auto", "sos1"])
def test_a_bidder_is_paid_in_both_markets(method):
    # At 30 MW: 900 − 0.4·45·20 + 0.6·5·20 = 600. At 35: 700 − 450 + 0.6·18·15 = 412.
    m = bidder()
    result = bilevel.solve(m, method)
    assert result.status == "optimal"
    assert (m.bid.value, result.objective, pyo.value(m.profit)) == pytest.approx((30, 600, 600))
    assert result.by_scenario(m.real.dual(m.real.balance)) == pytest.approx([45, 5])
    assert result.by_scenario(m.real.down) == pytest.approx(np.array([[0, 0], [15, 5]]))
    assert result.by_scenario(m.real.cost) == pytest.approx([900, -295])
    assert m.real.expectation().value == pytest.approx(183)


def test_a_follower_has_a_second_stage():
    # The stall buys 30 at a price up to 1.2, 20 up to 3.2 and 10 up to 4. Stock is worth 4 to it
    # where it runs out, and the supplier gets a tenth of that, in expectation, as a bonus.
    m = pyo.ConcreteModel()
    m.price = pyo.Var(bounds=(0, 5))
    buyer = m.buyer = bilevel.Follower()
    buyer.stock = pyo.Var(bounds=(0, 100))
    day = buyer.day = bilevel.Recourse(probabilities=[0.2, 0.5, 0.3])
    day.demand, day.sold = bilevel.Uncertain(values=[10, 20, 30]), pyo.Var(bounds=(0, None))
    day.stocked = pyo.Constraint(expr=day.sold <= buyer.stock)
    day.wanted = pyo.Constraint(expr=day.sold <= day.demand)
    day.revenue = pyo.Objective(expr=4 * day.sold, sense=pyo.maximize)
    buyer.profit = pyo.Objective(expr=day.expectation() - m.price * buyer.stock, sense=pyo.maximize)
    bonus = 0.1 * day.expectation(day.dual(day.stocked))
    m.revenue = pyo.Objective(expr=m.price * buyer.stock + bonus, sense=pyo.maximize)
    result = bilevel.solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx(64.32))
    assert result.by_scenario(day.dual(day.stocked)) == pytest.approx([0, 4, 4])


def cvar_beside_a_price(m):
    m.profit.set_value(m.profit.expr + m.real.cvar(0.5))


REFUSED = {
    r"real\.cvar\(0\.5\), which is only for": cvar_beside_a_price,
    r"level of 0 or more and below 1": lambda m: m.real.cvar(1),
    r"takes one Pyomo expression": lambda m: m.real.expectation(m.real.down),
    r"not a constraint of the recourse real": lambda m: m.real.dual(m.ahead.balance),
    r"dual\(real\.balance\) differs by scenario": lambda m: m.profit.set_value(
        m.real.dual(m.real.balance) - m.real.expectation()
    ),
    r"pulls real\.cvar\(0\.5\) the opposite way": lambda m: m.profit.set_value(m.real.cvar(0.5)),
    r"real\.balance has a nonlinear term": lambda m: (
        m.profit.set_value(-m.real.expectation()),
        m.real.balance.set_value(m.real.up * m.real.wind == m.bid),
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_has_no_meaning_is_refused_by_name(message):
    m = bidder()
    with pytest.raises(bilevel.ModelError, match=message):
        REFUSED[message](m)
        bilevel.solve(m)
