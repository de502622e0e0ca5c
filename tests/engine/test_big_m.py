"""A big-M is proved, or else the result says that it was assumed."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import bilevel
from bilevel.bounds.vertices import basic_dual_bounds
from bilevel.compiler import compile_model
from bilevel.core.problem import follower_program
from bilevel.solvers import solve_convex
from tests.engine.models import price_offer


def unprovable():
    """The follower sets y = |x|. The leader has 1 at x = 0, and 2 at x = 500, but no limit on x."""
    m = pyo.ConcreteModel()
    m.x, m.far = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Binary)
    m.f = bilevel.Follower()
    m.f.y = pyo.Var()
    m.f.up = pyo.Constraint(expr=m.f.y >= m.x)
    m.f.down = pyo.Constraint(expr=m.f.y >= -m.x)
    m.f.cost = pyo.Objective(expr=m.f.y)
    m.reach = pyo.Constraint(expr=m.f.y >= 500 * m.far)
    m.near = pyo.Constraint(expr=m.f.dual(m.f.down) >= 0.5 - m.far)
    m.gain = pyo.Objective(expr=1 + m.far + (m.f.y - m.x) / 1000, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("solver", bilevel.SOLVERS)
def test_an_assumed_bound_is_never_optimal(solver):
    result = bilevel.solve(unprovable(), "big-m", solver)
    assert (result.status, result.objective) == ("feasible", 2)
    assert result.assumed == ("f.up", "f.down")
    assert "f.down" in result.notes[-1]
    assert result.bound is None


@pytest.mark.parametrize("given", [10, {"f.down": 10}])
def test_a_users_bound_that_is_slack_at_the_answer_proves_nothing(given):
    result = bilevel.solve(unprovable(), big_m=given)
    assert (result.status, result.objective, result.method) == ("feasible", 1, "big-m")
    assert bilevel.solve(unprovable(), big_m=2000).objective == 2


def test_a_users_bound_that_leaves_nothing_does_not_prove_infeasibility():
    m = unprovable()
    m.half = pyo.Var(domain=pyo.Integers)
    m.odd = pyo.Constraint(expr=m.far + 1 == 2 * m.half)
    assert bilevel.solve(m, big_m=10).status == "unknown"


def test_a_guess_that_leaves_nothing_is_raised():
    m = unprovable()
    m.half = pyo.Var(domain=pyo.Integers)
    m.odd = pyo.Constraint(expr=m.far + 1 == 2 * m.half)
    m.reach.set_value(m.f.y >= 1e5 * m.far)
    result = bilevel.solve(m, "big-m")
    assert (result.status, result.objective) == ("feasible", approx(2))


def test_proved_bounds_come_before_the_users():
    result = bilevel.solve(price_offer(), big_m=1)
    assert (result.status, result.objective, result.assumed) == ("optimal", 1600, ())


def test_auto_uses_sos1_for_what_it_cannot_bound():
    result = bilevel.solve(unprovable())
    assert (result.status, result.objective, result.method) == ("optimal", 2, "sos1")
    assert "2 of 2" in result.notes[0]


def test_a_bound_for_an_unknown_name_is_refused():
    with pytest.raises(bilevel.ModelError, match=r"f\.dwon.*f\.down"):
        bilevel.solve(unprovable(), big_m={"f.dwon": 10})


@pytest.mark.parametrize("network", [True, False])
def test_basic_duals_stay_within_their_bounds(network):
    rng = np.random.default_rng(1)
    for _ in range(10):
        matrix = rng.integers(-5, 6, (3, 6))
        if network:
            matrix = np.array([rng.permutation([1, -1, 0]) for _ in range(6)]).T * [[1], [2], [4]]
        m = pyo.ConcreteModel()
        m.f = bilevel.Follower()
        m.f.y = pyo.Var(range(6), bounds=(-3, 3))
        m.f.rows = pyo.ConstraintList()
        for row in matrix.tolist():
            m.f.rows.add(pyo.sum_product(row, m.f.y, index=range(6)) <= rng.uniform(0, 2))
        costs = rng.integers(-9, 10, 6).tolist()
        m.f.cost = pyo.Objective(expr=pyo.sum_product(costs, m.f.y, index=range(6)))
        m.cost = pyo.Objective(expr=0)
        problem = compile_model(m).problem
        (level,) = problem.followers
        duals = solve_convex(follower_program(level, problem.variables, np.zeros(6))).duals
        bounds = basic_dual_bounds(level, problem.variables)[:3]
        assert np.isfinite(bounds).all()
        assert (np.abs(duals) <= bounds + 1e-9).all()
