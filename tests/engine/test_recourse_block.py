"""A recourse is written once, and read back by scenario."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import bilevel
from tests.engine.models import every_way, newsvendor, solved


@every_way
def test_a_maximising_recourse(method, solver):
    m = newsvendor()
    result = bilevel.solve(m, method, solver)
    assert (result.status, result.objective) == ("optimal", approx(54))
    assert pyo.value(m.profit) == approx(54)
    assert result.by_scenario(m.day.revenue) == approx([40, 80, 120])


@every_way
def test_a_quadratic_recourse_after_a_follower(method, solver):
    """The follower copies x, and the mean of 1 and 5 is the best guess: 2 × 4 + 3."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(bounds=(0, 20))
    m.f.floor = pyo.Constraint(expr=m.f.y >= m.x)
    m.f.cost = pyo.Objective(expr=m.f.y)
    r = m.r = bilevel.Recourse(probabilities=[0.5, 0.5])
    r.target, r.actual = bilevel.Uncertain(values=[1, 5]), pyo.Var()
    r.met = pyo.Constraint(expr=r.actual == r.target)
    r.cost = pyo.Objective(expr=(r.actual - m.f.y) ** 2 + r.target / 2)
    m.cost = pyo.Objective(expr=2 * r.expectation())
    assert solved(m, method, solver) == approx(11)


def test_an_integer_first_stage():
    m = newsvendor()
    m.boxes = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.packed = pyo.Constraint(expr=m.stock == 7 * m.boxes)
    assert solved(m) == approx(4 * (2 + 10 + 0.3 * 28) - 28)


def test_components_by_scenario():
    m = newsvendor()
    day = m.day
    day.nothing = pyo.Var([])
    day.parts = pyo.Expression(
        ["left", "square", "constant"],
        initialize={"left": m.stock - day.sold, "square": day.sold * day.demand, "constant": 2},
    )
    result = bilevel.solve(m)
    m.stock.value = 0
    assert result.by_scenario(day.sold) == approx([10, 20, 30])
    assert result.by_scenario(day.demand) == approx([10, 20, 30])
    assert result.by_scenario(day.parts["left"]) == approx([20, 10, 0])
    assert result.by_scenario(day.parts) == approx(
        np.array([[20, 100, 2], [10, 400, 2], [0, 900, 2]])
    )
    assert result.by_scenario(day.nothing).shape == (3, 0)
    for other in (m.stock, day.wanted):
        with pytest.raises(bilevel.ModelError, match="not a variable, expression or objective"):
            result.by_scenario(other)
    with pytest.raises(bilevel.ModelError, match="not a component of the model"):
        result.by_scenario(newsvendor().day.sold)


@every_way
def test_a_scenario_that_cannot_be_met(method, solver):
    m = newsvendor()
    m.stock.setub(25)
    m.day.wanted.set_value(m.day.sold == m.day.demand)
    result = bilevel.solve(m, method, solver)
    assert (result.status, result.values) == ("infeasible", {})
    with pytest.raises(bilevel.ModelError, match="status is infeasible"):
        result.by_scenario(m.day.sold)


def test_a_model_and_its_result_can_be_sent_to_another_process():
    m = newsvendor()
    result = bilevel.solve(m)
    before = result.by_scenario(m.day.sold)
    m, result = pickle.loads(pickle.dumps((m, result)))
    assert result.by_scenario(m.day.sold) == approx(before)
    assert result.values == approx({"stock": 30})


def test_other_scenarios_are_for_the_next_solve():
    """Against a demand of 20, 40 or 60, stock 60: 4 × (4 + 20 + 18) − 60."""
    m = newsvendor()
    before = bilevel.solve(m)
    m.day.demand.set_scenarios([20, 40, 60])
    assert bilevel.solve(m).objective == approx(108)
    assert before.by_scenario(m.day.demand) == approx([10, 20, 30])
