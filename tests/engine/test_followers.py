"""The kinds of follower and leader that a model may have."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import bilevel
from tests.engine.models import every_way, price_offer, solved, tracking


@every_way
def test_a_follower_takes_anothers_decision(method, solver):
    m = tracking()
    m.g = bilevel.Follower()
    m.g.z = pyo.Var(bounds=(0, 20))
    m.g.cost = pyo.Objective(expr=(m.g.z - 2 * m.f.y) ** 2)
    m.gain.set_value(m.g.z - m.x)
    assert solved(m, method, solver) == approx(3)
    assert m.g.z.value == approx(6, abs=1e-12)


@every_way
def test_followers_that_take_each_others_decisions_are_in_equilibrium(method, solver):
    """Two Cournot firms with a cost of 1 and a tax t sell (9 − t)/3 each; tax is best at 4.5."""
    m = pyo.ConcreteModel()
    m.tax = pyo.Var(bounds=(0, 9))
    m.q = pyo.Var([0, 1], bounds=(0, 10))
    m.firm = bilevel.Follower([0, 1], decides=lambda m, i: m.q[i])
    for i, firm in m.firm.items():
        margin = 10 - m.q[0] - m.q[1] - 1 - m.tax
        firm.profit = pyo.Objective(expr=margin * m.q[i], sense=pyo.maximize)
    m.revenue = pyo.Objective(expr=m.tax * (m.q[0] + m.q[1]), sense=pyo.maximize)
    assert solved(m, method, solver) == approx(13.5)
    assert m.tax.value == approx(4.5, abs=1e-9)


@every_way
def test_a_follower_takes_anothers_price(method, solver):
    m = price_offer()
    m.buyer = bilevel.Follower()
    m.buyer.amount = pyo.Var(bounds=(0, 100))
    price = m.market.dual(m.market.balance)
    m.buyer.loss = pyo.Objective(expr=m.buyer.amount**2 - (40 - price) * m.buyer.amount)
    assert solved(m, method, solver) == approx(1600)
    assert m.buyer.amount.value == approx(5)


def test_hundreds_of_followers():
    """Each customer buys a unit if the price is at most its value."""
    values = np.random.default_rng(0).uniform(1, 100, 200).round(2)

    def customer(f, i):
        f.buys = pyo.Var(bounds=(0, 1))
        f.surplus = pyo.Objective(expr=(values[i] - m.price) * f.buys, sense=pyo.maximize)

    m = pyo.ConcreteModel()
    m.price = pyo.Var(bounds=(0, 100))
    m.f = bilevel.Follower(range(len(values)), rule=customer)
    m.revenue = pyo.Objective(expr=m.price * sum(f.buys for f in m.f.values()), sense=pyo.maximize)
    assert solved(m) == approx(max(price * (values >= price).sum() for price in values))


@pytest.mark.parametrize("method", ["auto", "big-m", "sos1"])
@pytest.mark.parametrize(("domain", "best"), [(pyo.Reals, 2 * 6**0.5), (pyo.Integers, 5)])
def test_the_leader_in_the_followers_matrix(domain, best, method):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 5), domain=domain)
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(bounds=(0, 10))
    m.f.row = pyo.Constraint(expr=m.x * m.f.y <= 6)
    m.f.gain = pyo.Objective(expr=m.f.y, sense=pyo.maximize)
    m.cost = pyo.Objective(expr=m.x + m.f.y)
    assert solved(m, method) == approx(best, rel=1e-12)
    assert m.f.dual(m.f.row).value == approx(1 / m.x.value)
    assert m.x.value == approx(6**0.5, abs=1e-9) or domain is pyo.Integers


@pytest.mark.parametrize("method", ["auto", "big-m", "sos1"])
def test_a_nonconvex_leader_is_solved_globally(method):
    m = tracking()
    m.gain.set_value((m.f.y - 1.4) ** 2 + m.x * m.f.y / 100)
    result = bilevel.solve(m, method)
    assert (result.status, result.objective) == ("optimal", approx(1.6**2 + 0.09))
    assert result.solver == "scip"
    assert any("globally" in note for note in result.notes)


@pytest.mark.parametrize("term", [lambda m: m.w**2, lambda m: m.w * m.f.y, lambda m: m.n])
def test_leaders_that_gain_without_limit(term):
    m = tracking()
    m.w, m.n = pyo.Var(), pyo.Var(domain=pyo.Integers)
    m.gain.set_value(term(m))
    assert bilevel.solve(m).status == "unbounded"


def test_parameters_and_fixed_variables_are_read_at_each_solve():
    m = tracking()
    m.p = pyo.Param(initialize=1, mutable=True)
    m.f.k = pyo.Var(domain=pyo.Integers)
    m.f.k.fix(1)
    m.f.floor.set_value(m.f.k * m.f.y >= m.p * m.x)
    assert solved(m) == approx(3)
    m.p = 3
    assert solved(m) == approx(15)
    m.f.k.fix(2)
    result = bilevel.solve(m)
    assert result.values == approx({"x": 3, "f.y": 4.5, "f.k": 2})


@every_way
def test_a_follower_with_nothing_left_to_decide(method, solver):
    m = tracking()
    m.f.y.fix(2)
    m.gain.set_value(m.x - m.f.dual(m.f.floor))
    assert solved(m, method, solver) == approx(2)


def test_inactive_components_count_for_nothing():
    m = tracking()
    m.f.sub = pyo.Block()
    m.f.sub.ceiling = pyo.Constraint(expr=m.f.y <= 1)
    assert solved(m) == approx(1)
    m.f.sub.deactivate()
    assert solved(m) == approx(3)
    m.f.deactivate()
    assert solved(m) == approx(20)


def test_a_reference_moves_no_variable_or_constraint():
    m = tracking()
    m.f.seen = pyo.Reference(m.x)
    m.floor = pyo.Reference(m.f.floor)
    assert solved(m) == approx(3)


def test_a_fixed_dual_constrains_the_leader():
    m = price_offer()
    m.market.dual(m.market.balance).fix(25)
    assert solved(m) == approx(15 * 80)


def test_duals_of_an_indexed_constraint():
    m = tracking()
    m.f.rows = pyo.Constraint([1, 2], rule=lambda f, i: f.y >= 2 * i)
    duals = m.f.dual(m.f.rows)
    solved(m)
    assert {i: dual.value for i, dual in duals.items()} == approx({1: 0, 2: 1})


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_is_a_model_of_its_own(copy):
    m = price_offer()
    solved(m)
    other = copy(m)
    other.offer.setub(20)
    other.market.sold.setub(90)
    assert solved(other) == approx(800)
    assert other.market.dual(other.market.balance).value == approx(20)
    assert m.market.dual(m.market.balance).value == approx(30)


def test_an_instance_of_an_abstract_model():
    def follower(f):
        f.floor = pyo.Constraint(expr=f.model().y >= f.model().x)
        f.cost = pyo.Objective(expr=f.model().y)

    m = pyo.AbstractModel()
    m.x, m.y = pyo.Var(bounds=(0, 3)), pyo.Var()
    m.f = bilevel.Follower(decides=[m.y], rule=follower)
    m.gain = pyo.Objective(rule=lambda m: m.y, sense=pyo.maximize)
    with pytest.raises(bilevel.ModelError, match="create_instance"):
        bilevel.solve(m)
    assert solved(m.create_instance()) == approx(3)


@pytest.mark.parametrize(
    ("objective", "domain", "best", "solver"),
    [
        (lambda x: x, pyo.Reals, 0.5, "highs"),
        (lambda x: x, pyo.Integers, 1, "highs"),
        (lambda x: (x - 1.2) ** 2, pyo.Reals, 0, "clarabel"),
        (lambda x: (x - 1.2) ** 2, pyo.Integers, 0.04, "scip"),
        (lambda x: -(x**2), pyo.Reals, -9, "scip"),
        (lambda x: 7, pyo.Reals, 7, "highs"),
    ],
)
def test_a_model_with_no_follower(objective, domain, best, solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.5, 3), domain=domain)
    m.cost = pyo.Objective(expr=objective(m.x))
    result = bilevel.solve(m)
    assert (result.status, result.method, result.solver) == ("optimal", "direct", solver)
    assert result.objective == approx(best, abs=1e-12)


def test_a_solver_that_was_asked_for_and_not_needed_is_named_in_the_notes():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.5, 3))
    m.cost = pyo.Objective(expr=m.x)
    result = bilevel.solve(m, solver="scip")
    assert (result.objective, result.solver) == (0.5, "highs")
    assert "highs ran in place of scip" in result.notes[-1]
    assert "in place of" not in bilevel.solve(m, solver="highs").notes[-1]


def test_a_model_with_no_variables():
    m = pyo.ConcreteModel()
    m.cost = pyo.Objective(expr=4)
    assert solved(m) == 4


def test_independent_followers_in_any_units_take_the_fast_method():
    m = tracking()
    m.g = bilevel.Follower()
    m.g.z = pyo.Var(bounds=(0, 10))
    m.g.ceiling = pyo.Constraint(expr=m.g.z <= 5 - m.x)
    m.g.gain = pyo.Objective(expr=1e-9 * m.g.z, sense=pyo.maximize)
    m.gain.set_value(m.f.y - m.g.z)
    result = bilevel.solve(m)
    assert (result.method, result.objective) == ("regions", approx(3 - 2))
    m.g.ceiling.set_value(m.g.z <= 5 - m.f.y)
    assert bilevel.solve(m, "regions").objective == approx(3 - 2)
    assert solved(m) == approx(3 - 2)
    m.f.cycle = pyo.Constraint(expr=m.f.y <= 9 + m.g.z)
    with pytest.raises(bilevel.ModelError, match=r"regions cannot .* several followers"):
        bilevel.solve(m, "regions")


def test_an_integer_times_an_unbounded_decision():
    """The follower has an optimum only if x is 1 or 2, and its y is then 6 / x."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-1, 2), domain=pyo.Integers)
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(bounds=(0, None))
    m.f.row = pyo.Constraint(expr=m.x * m.f.y <= 6)
    m.f.gain = pyo.Objective(expr=m.f.y, sense=pyo.maximize)
    m.gain = pyo.Objective(expr=m.f.y, sense=pyo.maximize)
    assert solved(m, time_limit=60) == approx(6)


@every_way
def test_the_leader_only_breaks_the_ties_of_a_follower_that_it_cannot_affect(method, solver):
    """The two cheap units share what the must-run one leaves, and the dear one stays off."""
    m = pyo.ConcreteModel()
    m.f = bilevel.Follower()
    y = m.f.y = pyo.Var(["a", "b", "dear", "must"], bounds=(0, 6))
    y["must"].setlb(1)
    m.f.demand = pyo.Constraint(expr=(9, sum(y.values()), 12))
    m.f.cost = pyo.Objective(expr=y["a"] + y["b"] + 1.001 * y["dear"] + y["must"] ** 2)
    m.gain = pyo.Objective(expr=y["a"] + 5 * y["dear"] + 3 * y["must"], sense=pyo.maximize)
    assert solved(m, method, solver) == approx(6 + 3)
    assert y["b"].value == approx(2)
