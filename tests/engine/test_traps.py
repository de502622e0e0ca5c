"""Problems on which a fixed big-M, or a solver taken at its word, gives a wrong answer."""

import pyomo.environ as pyo
import pytest
from pytest import approx

import bilevel
from tests.engine.models import every_way, price_offer, solved


def steep(cost, slope, row=1.0, gain=1.0):
    """The follower sets y = slope·(x − 1) beyond x = 1, so x + y is greatest at x = 2."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 2))
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(bounds=(0, None))
    m.f.row = pyo.Constraint(expr=row * m.x - row / slope * m.f.y <= row)
    m.f.cost = pyo.Objective(expr=cost * m.f.y)
    m.gain = pyo.Objective(expr=gain * (m.x + m.f.y), sense=pyo.maximize)
    return m


@every_way
@pytest.mark.parametrize(
    ("cost", "slope", "row"),
    [(2000, 100, 1), (1, 200000, 200000), (1e9, 100, 1e-4), (1e-4, 1e7, 1e6), (1e6, 1e-3, 1)],
)
def test_large_duals_and_slacks_are_proved(cost, slope, row, method, solver):
    result = bilevel.solve(steep(cost, slope, row), method, solver)
    assert (result.status, result.objective) == ("optimal", approx(2 + slope, rel=1e-12))


@every_way
@pytest.mark.parametrize("gain", [1e-7, 1e-4, 1e6])
def test_the_leaders_units_do_not_matter(gain, method, solver):
    assert solved(steep(2000, 100, gain=gain), method, solver) / gain == approx(102, rel=1e-12)


@every_way
@pytest.mark.parametrize("count", [2, 5])
def test_every_follower_responds(count, method, solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.f = bilevel.Follower(range(count))
    for f in m.f.values():
        f.a = pyo.Var()
        f.floor = pyo.Constraint(expr=f.a >= m.x)
        f.cost = pyo.Objective(expr=f.a)
    m.room = pyo.Constraint(expr=m.x + sum(f.a for f in m.f.values()) <= 6)
    m.gain = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert solved(m, method, solver) == approx(6 / (count + 1))


ROWS = {
    "at least": (lambda y, x: y >= x, 1, 1),
    "at least, with a constant": (lambda y, x: y - x >= 0, 1, 1),
    "negated": (lambda y, x: x - y <= 0, 1, -1),
    "equal to a scalar variable": (lambda y, x: y == x, -1, 1),
    "at most": (lambda y, x: y <= x, -1, 1),
    "equal": (lambda y, x: y - x == 0, 1, 1),
    "equal, turned round": (lambda y, x: 2 * x == 2 * y, 1, -0.5),
    "range, at its foot": (lambda y, x: (0, y - x, 1), 1, 1),
    "range, at its head": (lambda y, x: (-1, y - x, 0), -1, 1),
    "doubled": (lambda y, x: 2 * y >= 2 * x, 1, 0.5),
}


@pytest.mark.parametrize("leader_uses_it", [True, False])
@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("row", ROWS)
def test_maximising_flips_the_dual_and_nothing_else(row, sense, leader_uses_it):
    """The follower's cost is 3·pull·y, and a unit more on the right moves y by `moves`."""
    relation, pull, moves = ROWS[row]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 2))
    m.f = bilevel.Follower()
    m.f.y = pyo.Var([0])
    m.f.row = pyo.Constraint(expr=relation(m.f.y[0], m.x))
    m.f.goal = pyo.Objective(expr=sense * 3 * pull * m.f.y[0], sense=sense)
    m.cost = pyo.Objective(expr=m.f.y[0] + (m.f.dual(m.f.row) if leader_uses_it else 0))
    solved(m)
    assert m.f.y[0].value == approx(1)
    assert m.f.dual(m.f.row).value == approx(sense * 3 * pull * moves)


@every_way
@pytest.mark.parametrize(
    ("objective", "response"),
    [
        (lambda y, x: y, -1),
        (lambda y, x: -y, 4),
        (lambda y, x: x * y, -1),
        (lambda y, x: (y - x) ** 2, 2),
    ],
)
def test_a_follower_with_no_rows_still_optimises(objective, response, method, solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 2))
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(bounds=(-1, 4))
    m.f.cost = pyo.Objective(expr=objective(m.f.y, m.x))
    m.cost = pyo.Objective(expr=(m.f.y - 3) ** 2)
    assert solved(m, method, solver) == approx((response - 3) ** 2)


def scarce():
    """The leader can withhold until demand takes all that is left, and then any price clears."""
    m = pyo.ConcreteModel()
    m.offered = pyo.Var(bounds=(0, 50))
    m.f = bilevel.Follower()
    m.f.own = pyo.Var(bounds=(0, None))
    m.f.rival = pyo.Var(bounds=(0, 60))
    m.f.limit = pyo.Constraint(expr=m.f.own <= m.offered)
    m.f.balance = pyo.Constraint(expr=m.f.own + m.f.rival == 80)
    m.f.cost = pyo.Objective(expr=10 * m.f.own + 30 * m.f.rival)
    return m, m.f.dual(m.f.balance)


@every_way
@pytest.mark.parametrize("revenue", [False, True])
def test_a_price_that_nothing_bounds_is_unbounded(revenue, method, solver):
    m, price = scarce()
    m.gain = pyo.Objective(expr=price * (m.f.own if revenue else 1), sense=pyo.maximize)
    result = bilevel.solve(m, method, solver)
    assert (result.status, result.objective, result.bound) == ("unbounded", None, None)
    assert not result.verified
    assert m.offered.value is None


@every_way
def test_a_cap_on_the_dual_bounds_it(method, solver):
    m, price = scarce()
    price.setub(500)
    m.gain = pyo.Objective(expr=price * m.f.own, sense=pyo.maximize)
    assert solved(m, method, solver) == approx(500 * 20)


@pytest.mark.parametrize("method", ["auto", "sos1"])
@pytest.mark.parametrize("depth", [1.0, 1e5, 1e8])
def test_an_unbounded_relaxation_hides_no_optimum(depth, method):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, depth))
    m.f = bilevel.Follower()
    m.f.y = pyo.Var()
    m.f.floor = pyo.Constraint(expr=m.f.y >= m.x)
    m.f.other = pyo.Constraint(expr=m.f.y >= -m.x)
    m.f.cost = pyo.Objective(expr=m.f.y)
    m.cost = pyo.Objective(expr=m.f.dual(m.f.floor) - m.f.y)
    assert solved(m, method) == approx(1 - depth if depth > 1 else 0, abs=1e-6)


@every_way
@pytest.mark.parametrize("fault", ["leader", "follower", "no optimum", "bounds", "constant"])
def test_infeasible_problems_are_called_so(fault, method, solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(2 if fault == "bounds" else 0, 1))
    m.free = pyo.Var()
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(bounds=(None, 5))
    if fault != "no optimum":
        m.f.floor = pyo.Constraint(expr=m.f.y >= m.x + (6 if fault == "follower" else 0))
    m.f.cost = pyo.Objective(expr=m.f.y)
    if fault == "leader":
        m.wish = pyo.Constraint(expr=m.f.y >= 2)
    if fault == "constant":
        m.f.never = pyo.Constraint(expr=pyo.Constraint.Infeasible)
    m.cost = pyo.Objective(expr=m.free)
    assert bilevel.solve(m, method, solver).status == "infeasible"


@every_way
def test_the_price_offer_is_proved_on_both_solvers(method, solver):
    m = price_offer()
    result = bilevel.solve(m, method, solver)
    assert (result.status, result.objective, result.solver) == ("optimal", 1600, solver or "highs")
    assert (m.market.sold.value, pyo.value(m.profit)) == (80, 1600)


@every_way
@pytest.mark.parametrize("far", [1e8, 1e15, 1e30])
@pytest.mark.parametrize("as_rows", [False, True])
def test_vast_bounds_that_stand_for_none(far, as_rows, method, solver):
    m = steep(2000, 100)
    if as_rows:
        m.f.box = pyo.Constraint(expr=(-far, m.f.y - m.x, far))
    else:
        m.f.y.setub(far)
    assert solved(m, method, solver) == approx(102, rel=1e-9)


@every_way
def test_a_vast_bound_that_binds(method, solver):
    m = steep(-1, 100)
    m.f.y.setub(1e8)
    assert solved(m, method, solver) == approx(1e8 + 2, rel=1e-6)


def test_nothing_is_proved_beside_a_bound_too_vast_for_the_solvers():
    m = steep(-1, 100)
    m.f.y.setub(1e15)
    result = bilevel.solve(m, "sos1")
    assert result.status in ("feasible", "unknown")
    assert any("bound that is vast" in note for note in result.notes)


def penalised(large, small):
    """The follower keeps both as low as it may: a = 1 and b = 3 at x = 3."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 3))
    m.f = bilevel.Follower()
    m.f.a, m.f.b = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.f.first = pyo.Constraint(expr=m.f.a >= m.x - 2)
    m.f.second = pyo.Constraint(expr=m.f.b >= m.x)
    m.f.cost = pyo.Objective(expr=large * m.f.a + small * m.f.b)
    m.gain = pyo.Objective(expr=m.f.a + m.f.b, sense=pyo.maximize)
    return m


@every_way
@pytest.mark.parametrize(("large", "small"), [(1e6, 1e-4), (1e9, 1e-3), (1, 1e-11)])
def test_a_small_cost_beside_a_large_penalty_is_no_tie(large, small, method, solver):
    assert solved(penalised(large, small), method, solver) == approx(4)


def test_costs_too_far_apart_are_never_optimal():
    assert bilevel.solve(penalised(1e9, 1e-6)).status in ("feasible", "unknown")
    result = bilevel.solve(penalised(1e9, 2e-4))
    assert result.status == "feasible"
    assert "orders of magnitude" in result.notes[-1]


@every_way
def test_a_large_penalty_of_the_leader_hides_no_small_gain(method, solver):
    m = steep(1, 0.01)
    m.unmet = pyo.Var(bounds=(0, 1))
    m.gain.set_value(m.f.y - 0.009 * m.x - 1e7 * m.unmet)
    m.x.setlb(1)
    assert solved(m, method, solver) == approx(0.01 - 0.018, abs=1e-9)
