"""Coefficients far from 1 give the right answer, or no proof: never a wrong one."""

import pyomo.environ as pyo
import pytest
from pytest import approx

import bilevel
from bilevel.compiler import compile_model
from bilevel.reductions.distant import farthest
from bilevel.reductions.scaling import scale
from tests.engine.models import every_way, newsvendor, solved


def shadowing():
    """The follower sets y = x, so the leader's x + y is greatest, 20, at x = 10."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(bounds=(0, 20))
    m.f.floor = pyo.Constraint(expr=m.f.y >= m.x)
    m.f.cost = pyo.Objective(expr=m.f.y)
    m.gain = pyo.Objective(expr=m.x + m.f.y, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("switch", [lambda z: z, lambda z: 1 - z])
@pytest.mark.parametrize(
    ("big", "wanted", "best"), [(1e12, 10, 0), (1e9, 0.01, 0), (1e12, 80, 60), (1e15, 80, 60)]
)
def test_a_huge_coefficient_lets_nothing_through(big, wanted, best, switch):
    """Building costs 100, and each unit that is used gains 2."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.z = pyo.Var(domain=pyo.Binary)
    m.built = pyo.Constraint(expr=m.x <= big * switch(m.z))
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(bounds=(0, None))
    m.f.room = pyo.Constraint(expr=m.f.y <= m.x)
    m.f.want = pyo.Constraint(expr=m.f.y <= wanted)
    m.f.use = pyo.Objective(expr=-m.f.y)
    m.gain = pyo.Objective(expr=3 * m.f.y - m.x - 100 * switch(m.z), sense=pyo.maximize)
    result = bilevel.solve(m)
    assert result.objective == approx(best, abs=1e-9)
    assert result.status == "optimal" or "vast" in " ".join(result.notes)
    start = {"x": wanted, "z": switch(0)}
    assert "built is violated" in " ".join(bilevel.solve(m, start=start).notes)


@pytest.mark.parametrize("domain", [pyo.Binary, pyo.NonNegativeReals])
@pytest.mark.parametrize("penalty", [1e13, 1e18, 1e20, 1e30])
def test_a_huge_penalty_hides_no_other_cost(penalty, domain):
    m = shadowing()
    m.z = pyo.Var(domain=domain)
    m.gain.expr -= penalty * m.z
    assert solved(m) == approx(20)


@pytest.mark.parametrize("domain", [pyo.Binary, pyo.UnitInterval])
@pytest.mark.parametrize("penalty", [1e10, 1e18, 1e30])
def test_a_huge_penalty_that_cancels_against_the_constant(penalty, domain):
    m = shadowing()
    m.z = pyo.Var(domain=domain)
    m.gain.expr -= penalty * (1 - m.z)
    assert solved(m) == approx(20)
    assert bilevel.solve(m, time_limit=0, start={"x": 1, "z": 1}).objective == approx(2)


def test_many_huge_coefficients():
    """Each of six sites gains 2 a unit for a fixed 100, so those that sell over 50 are built."""
    m, wanted = pyo.ConcreteModel(), [10, 80, 30, 60, 45, 70]
    m.x, m.idle = pyo.Var(wanted, bounds=(0, None)), pyo.Var(wanted, domain=pyo.Binary)
    m.built = pyo.Constraint(wanted, rule=lambda m, i: m.x[i] <= 1e9 * (1 - m.idle[i]))
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(wanted, bounds=lambda f, i: (0, i))
    m.f.room = pyo.Constraint(wanted, rule=lambda f, i: f.y[i] <= m.x[i])
    m.f.use = pyo.Objective(expr=-sum(m.f.y.values()))
    gain = sum(3 * m.f.y[i] - m.x[i] - 100 * (1 - m.idle[i]) for i in wanted)
    m.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    assert solved(m) == approx(120)


def test_a_huge_penalty_that_must_be_paid():
    m = shadowing()
    m.z = pyo.Var(domain=pyo.Binary)
    m.forced = pyo.Constraint(expr=m.z >= 0.5)
    m.gain.expr -= 1e18 * m.z
    assert solved(m) == approx(-1e18)


@pytest.mark.parametrize("method", ["auto", "sos1", "big-m"])
def test_a_huge_penalty_in_a_recourse(method):
    m = newsvendor()
    m.day.magic = pyo.Var(bounds=(0, None))
    m.day.stocked.set_value(m.day.sold <= m.stock + m.day.magic)
    m.day.revenue.expr -= 1e18 * m.day.magic
    assert solved(m, method) == approx(54)


@every_way
@pytest.mark.parametrize("tiny", [1e-10, 1e-16])
def test_a_tiny_coefficient_is_a_matter_of_units(tiny, method, solver):
    m = shadowing()
    m.z = pyo.Var(bounds=(0, None))
    m.cap = pyo.Constraint(expr=m.x <= 4 + tiny * m.z)
    assert solved(m, method, solver) == approx(20)
    m.z.setub(1)
    assert solved(m, method, solver) == approx(8)


@every_way
def test_a_tiny_coefficient_that_no_units_cure_allows_no_false_bound(method, solver):
    m = shadowing()
    m.z = pyo.Var(bounds=(0, None))
    m.cap = pyo.Constraint(expr=m.x <= 4 + 1e-24 * m.z)
    m.other = pyo.Constraint(expr=m.z >= m.x)
    result = bilevel.solve(m, method, solver)
    assert (result.status, result.bound) == ("feasible", None)
    assert "coefficient in cap is too small" in " ".join(result.notes)


@every_way
def test_rounding_noise_in_a_row_spoils_no_proof(method, solver):
    m = shadowing()
    m.z = pyo.Var(bounds=(0, 100))
    m.cap = pyo.Constraint(expr=m.x <= 4 + 1e-17 * m.z)
    m.other = pyo.Constraint(expr=m.z >= m.x)
    m.gain.expr += 1e-17 * m.z
    assert solved(m, method, solver) == approx(8)


@pytest.mark.parametrize("method", ["regions", "sos1", "big-m"])
@pytest.mark.parametrize("money", [1e-6, 1e6])
@pytest.mark.parametrize("unit", [1e-9, 1e-4, 1e6, 1e10])
def test_no_units_change_the_answer(unit, money, method):
    """A follower delivers the stock, up to 25, so 25 are ordered at 1 and 19.5 sold at 4."""
    m = pyo.ConcreteModel()
    m.order = pyo.Var(bounds=(0, 100 * unit))
    m.f = bilevel.Follower()
    m.f.stock = pyo.Var(bounds=(0, 25 * unit))
    m.f.ordered = pyo.Constraint(expr=m.f.stock <= m.order)
    m.f.gain = pyo.Objective(expr=money / unit * m.f.stock, sense=pyo.maximize)
    day = m.day = bilevel.Recourse(probabilities=[0.2, 0.5, 0.3])
    day.demand = bilevel.Uncertain(values=[10 * unit, 20 * unit, 30 * unit])
    day.sold = pyo.Var(bounds=(0, None))
    day.stocked = pyo.Constraint(expr=day.sold <= m.f.stock)
    day.wanted = pyo.Constraint(expr=day.sold <= day.demand)
    day.revenue = pyo.Objective(expr=4 * money / unit * day.sold, sense=pyo.maximize)
    m.profit = pyo.Objective(expr=day.expectation() - money / unit * m.order, sense=pyo.maximize)
    assert solved(m, method) / money == approx(53, rel=1e-9)
    assert m.order.value / unit == approx(25, rel=1e-9)


def test_vast_terms_that_cancel_hide_no_overloaded_line():
    """Over a weak line the angles are 30, and a stiff one that may carry 20 then carries 20.01."""
    m = pyo.ConcreteModel()
    m.angle, m.sent = pyo.Var([1, 2]), pyo.Var(bounds=(0, 50))
    stiff = 1e6 * (m.angle[2] - m.angle[1])
    m.balance = pyo.Constraint(expr=m.sent == stiff)
    m.weak = pyo.Constraint(expr=m.angle[1] == 30)
    m.limit = pyo.Constraint(expr=stiff <= 20)
    m.gain = pyo.Objective(expr=m.sent, sense=pyo.maximize)
    result = bilevel.solve(m, start={"sent": 20.01, "angle[1]": 30, "angle[2]": 30 + 20.01e-6})
    assert result.objective == approx(20, abs=1e-6)
    assert "limit is violated by 0.01" in result.notes[-1]


@pytest.mark.parametrize(("cap", "best", "reached"), [(1e6, -2.6e6, True), (1e9, 0, False)])
def test_a_distant_bound_is_left_out_only_if_the_follower_cannot_reach_it(cap, best, reached):
    """The follower sets y = min(100x + Σw, cap). The leader's y − 90x falls only beyond the cap."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4e4))
    m.w = pyo.Var(range(4), bounds=lambda m, i: (0, i + 1))
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(bounds=(0, cap))
    m.f.room = pyo.Constraint(expr=m.f.y <= 100 * m.x + sum(m.w.values()))
    m.f.gain = pyo.Objective(expr=m.f.y, sense=pyo.maximize)
    m.cost = pyo.Objective(expr=m.f.y - 90 * m.x)
    result = bilevel.solve(m)
    assert (result.status, result.objective) == ("optimal", approx(best))
    assert (result.method != "regions") == reached


def test_the_potentials_of_empty_nodes_do_not_set_the_scale():
    """Ten units go down a chain of stiff lines. Their limits must not make the supply's vast."""
    m = pyo.ConcreteModel()
    m.f = f = bilevel.Follower()
    f.supply, f.angle = pyo.Var(bounds=(0, 9000)), pyo.Var(range(20))
    f.angle[19].fix(0)
    flows = [1e5 * (f.angle[n] - f.angle[n + 1]) for n in range(19)]
    f.balance = pyo.Constraint(range(19), rule=lambda _, n: [f.supply, *flows][n] == flows[n])
    f.limit = pyo.Constraint(range(19), rule=lambda _, n: (-50 - n, flows[n], 50 + n))
    f.delivery = pyo.Var()  # Free and costless like the angles, but counted like the supply.
    f.metered = pyo.Constraint(expr=f.delivery == flows[-1])
    f.demand = pyo.Constraint(expr=(10, f.delivery, 5000))
    f.cost = pyo.Objective(expr=f.supply)
    m.cost = pyo.Objective(expr=f.supply)
    assert farthest(scale(compile_model(m).problem).problem) == 9000
    assert bilevel.solve(m).objective == approx(10)
