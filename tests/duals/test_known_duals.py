"""Duals that can be worked out by hand, and requests that make no sense."""

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

import bilevel
from bilevel.compiler import compile_model
from bilevel.duals import least_duals
from bilevel.verification import verify


def exactly(actual, expected):
    assert_allclose(actual, expected, rtol=1e-9, atol=1e-9)


def merit_order(demand, costs=(10, 30), unit=1.0):
    """Two sellers of 50 each, and a leader with nothing to decide."""
    m = pyo.ConcreteModel()
    f = m.market = bilevel.Follower()
    f.sold = pyo.Var(range(2), bounds=(0, None))
    f.limit = pyo.Constraint(range(2), rule=lambda _, i: f.sold[i] <= 50)
    f.balance = pyo.Constraint(expr=unit * (f.sold[0] + f.sold[1]) == unit * demand)
    f.cost = pyo.Objective(expr=costs[0] * f.sold[0] + costs[1] * f.sold[1])
    m.cost = pyo.Objective(expr=f.sold[0])
    return m


def newsvendor(demands, probabilities=None, cost=3.0):
    """Order at `cost` now, or at 10 once the demand is known."""
    m = pyo.ConcreteModel()
    m.order, m.stock = pyo.Var(bounds=(0, 100)), pyo.Var()
    m.delivery = pyo.Constraint(expr=m.order - m.stock == 0)
    r = m.later = bilevel.Recourse(probabilities=probabilities or [1 / len(demands)] * len(demands))
    r.demand = bilevel.Uncertain([0], values=np.array(demands, float)[:, None])
    r.rush = pyo.Var(bounds=(0, None))
    r.cover = pyo.Constraint(expr=r.rush + m.stock >= r.demand[0])
    r.cost = pyo.Objective(expr=10 * r.rush)
    m.cost = pyo.Objective(expr=cost * m.order + r.expectation())
    return m


@pytest.mark.parametrize("method", ["regions", "big-m", "sos1"])
@pytest.mark.parametrize(
    ("demand", "costs", "price", "ends"),
    [
        (70, (10, 30), 30, (30, 30)),
        (50, (10, 30), 10, (10, 30)),
        (50, (-10, 30), 0, (-10, 30)),
        (50, (-30, -10), -10, (-30, -10)),
        (100, (10, 30), 30, (30, np.inf)),
        (0, (10, 30), 0, (-np.inf, 10)),
    ],
)
def test_a_price_on_a_step_is_the_one_nearest_zero(method, demand, costs, price, ends):
    m = merit_order(demand, costs)
    duals = bilevel.solve(m, method).least_duals(m.market.balance)
    exactly(duals[m.market.balance], price)
    exactly(duals.range(m.market.balance), ends)
    exactly(duals[m.market.limit], np.minimum(np.array(costs) - price, 0))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("money", [1e-6, 1e6])
def test_units_only_scale_a_dual(unit, money):
    m = merit_order(50, (10 * money, 30 * money), unit)
    duals = bilevel.solve(m).least_duals(m.market.balance)
    exactly(duals[m.market.balance] * unit / money, 10)
    exactly(np.array(duals.range(m.market.balance)) * unit / money, (10, 30))


def test_with_no_time_the_duals_are_optimal_but_not_least():
    m = merit_order(50, (-30, -10))
    result = bilevel.solve(m)
    duals = result.least_duals(m.market.balance, time_limit=0)
    assert (duals.stopped, duals.certified) == (True, True)
    assert -30 - 1e-9 <= duals[m.market.balance] <= -10 + 1e-9
    assert not result.least_duals(m.market.balance, time_limit=60).stopped


def test_a_row_written_twice_shares_its_dual_equally():
    m = merit_order(70)
    m.market.again = pyo.Constraint(expr=m.market.sold[0] + m.market.sold[1] == 70)
    duals = bilevel.solve(m).least_duals(m.market.balance, m.market.again)
    exactly([duals[m.market.balance], duals[m.market.again]], [15, 15])
    exactly(duals.range(m.market.again), (-np.inf, np.inf))


def test_an_inactive_row_has_no_price():
    m = merit_order(70)
    m.market.limit[0].deactivate()
    duals = bilevel.solve(m).least_duals(m.market.limit, m.market.balance)
    exactly(duals[m.market.limit], [0, 0])
    exactly(duals.range(m.market.limit), [[0, 0], [0, 0]])
    exactly(duals[m.market.balance], 10)


def test_the_leaders_decision_is_a_coefficient_and_a_cost_of_the_follower():
    m = pyo.ConcreteModel()
    m.rate, m.offer = pyo.Var(bounds=(1, 2)), pyo.Var(bounds=(0, 6))
    f = m.market = bilevel.Follower()
    f.bought = pyo.Var(bounds=(0, 20))
    f.need = pyo.Constraint(expr=m.rate * f.bought >= 8)
    f.cost = pyo.Objective(expr=m.offer * f.bought)
    m.gain = pyo.Objective(expr=m.rate + m.offer, sense=pyo.maximize)
    assert_allclose(bilevel.solve(m).least_duals(f.need)[f.need], 6 / 2, rtol=1e-6)


def test_the_scenario_on_the_kink_makes_up_the_first_stages_cost():
    # The order is 30, where 3 = 10 × ¼ + price × ¼. Alone, that scenario's price would be 0.
    m = newsvendor([10, 20, 30, 40])
    duals = bilevel.solve(m).least_duals(m.later.cover)
    exactly(duals[m.later.cover], [0, 0, 2, 10])
    exactly(duals.range(m.later.cover), [[0, 0, 2, 10]] * 2)
    exactly(duals.gradient(m.stock), [0, 0, -2, -10])
    exactly(duals.gradient(m.order), [0, 0, 0, 0])
    exactly([duals[m.delivery], duals.residual], [3, 0])


def test_like_scenarios_share_a_price_but_each_could_bear_it_all():
    m = newsvendor([10, 30, 30, 40])
    duals = bilevel.solve(m).least_duals(m.later.cover)
    exactly(duals[m.later.cover], [0, 1, 1, 10])
    exactly(duals.range(m.later.cover), [[0, 0, 0, 10], [0, 2, 2, 10]])


def test_a_rare_scenario_is_priced_exactly_and_an_impossible_one_alone():
    m = newsvendor([10, 30, 30, 40, 30, 50], [0.5 - 1e-9, 0.25, 1e-9, 0.25, 0, 0])
    duals = bilevel.solve(m).least_duals(m.later.cover)
    shared = 0.5 / (0.25 + 1e-9)
    exactly(duals[m.later.cover], [0, shared, shared, 10, 0, 10])
    exactly(np.array(duals.range(m.later.cover))[:, 4], [0, 10])


@pytest.mark.parametrize("hold", ["fixed", "bounds", "integer"])
def test_scenarios_are_priced_alone_when_the_first_stage_cannot_move(hold):
    m = newsvendor([10, 20, 30, 40])
    if hold == "fixed":
        m.stock.fix(30)
    elif hold == "bounds":
        m.stock.bounds = (30, 30)
    else:
        m.stock.domain = pyo.NonNegativeIntegers
    duals = bilevel.solve(m).least_duals(m.later.cover)
    exactly(duals[m.later.cover], [0, 0, 0, 10])
    exactly(duals.range(m.later.cover), [[0, 0, 0, 10], [0, 0, 10, 10]])


def test_a_first_stage_within_a_gap_reports_what_its_duals_miss():
    # At an order of 25 the gradient is 3 − 5. It falls equally on the order and the stock.
    m = newsvendor([10, 20, 30, 40])
    compiled = compile_model(m)
    verified = verify(compiled.problem, np.array([25.0, 25.0]))
    duals = least_duals(compiled, verified, [m.later.cover])
    exactly(duals[m.later.cover], [0, 0, 10, 10])
    exactly([duals[m.delivery], duals.residual], [4, 1])
    assert not duals.certified


@pytest.mark.parametrize(
    ("short", "gap", "cover", "residual"),
    [
        (5e-6, 0.0, [0, 0, 2, 10], 0),
        (5e-4, 0.0, [0, 0, 2, 10], 0),
        (5e-2, 0.0, [0, 0, 10, 10], 1),
        (5e-6, 1e-6, [0, 0, 10, 10], 1),
        (5e-6, None, [0, 0, 10, 10], 1),
    ],
)
def test_only_a_proved_optimum_just_off_a_kink_is_priced_at_the_kink(short, gap, cover, residual):
    # At the optimal order of 30, the expected dual must equal the cost of 3.
    m = newsvendor([10, 20, 30, 40])
    compiled = compile_model(m)
    verified = verify(compiled.problem, np.full(2, 30 - short))
    duals = least_duals(compiled, verified, [m.later.cover], gap=gap)
    exactly(duals[m.later.cover], cover)
    exactly(duals.residual, residual)


def test_a_follower_that_is_only_nearly_optimal_is_solved_again():
    m = merit_order(70)
    compiled = compile_model(m)
    verified = verify(compiled.problem, np.array([50 - 5e-6, 20 + 5e-6]))
    exactly(least_duals(compiled, verified, [m.market.balance])[m.market.balance], 30)


def test_two_recourses_share_one_first_stage():
    m = newsvendor([10, 30], cost=4)
    r = m.other = bilevel.Recourse(probabilities=[1.0])
    r.demand = bilevel.Uncertain([0], values=np.array([[30.0]]))
    r.rush = pyo.Var(bounds=(0, None))
    r.cover = pyo.Constraint(expr=r.rush + m.stock >= r.demand[0])
    r.cost = pyo.Objective(expr=10 * r.rush)
    m.cost.expr += 2 * r.expectation()
    # ½a + 2b = 4, and ½a² + b² is least at b = 2a.
    duals = bilevel.solve(m).least_duals(m.later.cover, r.cover)
    exactly(duals[m.later.cover], [0, 8 / 9])
    exactly(duals[r.cover], [16 / 9])
    with pytest.raises(bilevel.ModelError, match="one recourse"):
        duals.gradient(m.stock)


def test_a_model_with_one_stage_has_duals():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2))
    m.total = pyo.Constraint(expr=m.x[0] + m.x[1] <= 2)
    m.gain = pyo.Objective(expr=-((m.x[0] - 3) ** 2) - (m.x[1] - 2) ** 2, sense=pyo.maximize)
    duals = bilevel.solve(m).least_duals(m.total)
    exactly(duals[m.total], 3)
    assert duals.certified


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda r, m: r.least_duals(), "Pass least_duals the constraints"),
        (lambda r, m: r.least_duals(m.order), "not a constraint"),
        (lambda r, m: r.least_duals(merit_order(1).market.balance), "not a component"),
        (lambda r, m: r.least_duals(m.later.cover, differenced=True), "one first-stage"),
        (lambda r, m: r.least_duals(m.pair, m.later.cover, differenced=True), "same indices"),
        (lambda r, m: r.least_duals(m.later.cover).gradient(m.later.rush), "differs by scenario"),
        (lambda r, m: r.least_duals(m.later.cover).gradient(m.delivery), "not a variable"),
        (lambda r, m: r.least_duals(m.later.cover).gradient(m.given), "given is fixed"),
    ],
)
def test_senseless_requests_are_refused(request_, message):
    m = newsvendor([10, 20])
    m.pair = pyo.Constraint([0, 1], rule=lambda m, i: m.order <= 90 + i)
    m.given = pyo.Var()
    m.given.fix(1)
    with pytest.raises(bilevel.ModelError, match=message):
        request_(bilevel.solve(m), m)


def test_only_what_was_priced_has_duals():
    m = merit_order(70)
    m.own = pyo.Constraint(expr=m.market.sold[0] <= 60)
    m.other = bilevel.Follower()
    m.other.y = pyo.Var()
    m.other.floor = pyo.Constraint(expr=m.other.y >= 1)
    m.other.cost = pyo.Objective(expr=m.other.y)
    result = bilevel.solve(m)
    with pytest.raises(bilevel.ModelError, match="own is the leader's"):
        result.least_duals(m.own)
    with pytest.raises(bilevel.ModelError, match=r"other\.floor was not priced"):
        result.least_duals(m.market.balance)[m.other.floor]
    exactly(result.least_duals(m.market.balance, m.other.floor)[m.other.floor], 1)
