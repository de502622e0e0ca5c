"""Pessimistic ties, on published problems and on those that can be solved on paper."""

import pyomo.environ as pyo
import pytest
from pytest import approx

import bilevel
from tests.integer.models import from_json, levels, minimising, shared_supply

ATTAINED = ["bard_1991_01", "coupling_all_responses", "integer_ties", "lmp_1987_01", "zeng_2020_01"]


def load(shared, name, ties="pessimistic"):
    return from_json(shared / "problems" / "pessimistic" / f"{name}.json", ties)


@pytest.mark.parametrize("name", ATTAINED)
def test_published_values_and_points(shared, name):
    m, data = load(shared, name)
    result, expected = bilevel.solve(m), data["expected_pessimistic"]
    assert (result.status, result.objective) == ("optimal", approx(expected["leader_objective"]))
    assert {key: result.values[key] for key in expected["point"]} == approx(expected["point"])
    optimist = bilevel.solve(m, ties="optimistic")
    assert optimist.objective == approx(data["expected"]["leader_objective"])


def test_an_offer_stays_below_its_rival(shared):
    m, _ = load(shared, "offer_not_attained")
    result = bilevel.solve(m)
    assert 29.999 < m.offer.value < 30
    assert (result.objective, result.bound) == approx((80 * (m.offer.value - 10), 1600))
    assert any("not attained" in note for note in result.notes)


def test_a_worst_case_with_no_limit_is_infeasible(shared):
    assert bilevel.solve(load(shared, "worst_case_infinite")[0]).status == "infeasible"


@pytest.mark.parametrize("whole", ["", "y", "xy"])
def test_a_harmful_ray_is_infeasible(whole):
    m, x, y = levels(whole=whole, ties="pessimistic")
    z = m.f.z = pyo.Var(bounds=(0, None))
    m.f.rows.add(y >= x)
    assert bilevel.solve(minimising(m, x + z, y)).status == "infeasible"


def test_a_price_keeps_the_follower_off_a_harmful_ray():
    m, x, y = levels((0, 1), (0, None), whole="", ties="pessimistic")
    result = bilevel.solve(minimising(m, x + y, x * y))
    assert (result.bound, y.value) == (approx(0), 0)
    assert 0 < x.value < 1e-4


@pytest.mark.parametrize("whole", ["", "y", "xy"])
def test_the_argument_stands_in_for_the_declaration(whole):
    assert bilevel.solve(shared_supply("optimistic", whole)).objective == approx(-20)
    assert bilevel.solve(shared_supply("optimistic", whole), ties="pessimistic").objective == 0
    assert bilevel.solve(shared_supply("pessimistic", whole)).objective == 0


@pytest.mark.parametrize("whole", ["", "xy"])
def test_each_row_meets_its_own_worst_response(whole):
    m = shared_supply(whole=whole)
    m.objective.set_value(-m.x)
    m.rows.add(m.f.y <= 6)
    m.rows.add((-4, m.f.y - m.f.z, 9))
    assert bilevel.solve(m).objective == approx(-4)


def test_an_optimist_beside_a_pessimist():
    m = shared_supply()
    m.g = bilevel.Follower()
    m.g.a, m.g.b = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, 3))
    m.g.row = pyo.Constraint(expr=m.g.a + m.g.b <= m.x)
    m.g.objective = pyo.Objective(expr=-m.g.a - m.g.b)
    m.objective.set_value(m.objective.expr - 5 * m.g.a)
    assert (bilevel.solve(m).objective, m.x.value, m.f.z.value) == approx((-12, 3, 3))


def test_a_quadratic_follower_ties_where_it_is_flat():
    """Only y + z is settled, at x."""
    m = shared_supply()
    m.f.rows.deactivate()
    m.w = pyo.Var(bounds=(0, 4))
    m.f.gap = pyo.Var()
    m.f.defined = pyo.Constraint(expr=m.f.gap == m.f.y + m.f.z - m.w)
    m.f.objective.set_value(m.f.gap**2)
    m.objective.set_value(-3 * m.w - m.f.y + 2 * m.f.z)
    result = bilevel.solve(m)
    assert (result.status, result.objective, m.f.z.value) == ("optimal", approx(-4), approx(4))


def test_a_convex_objective_is_worst_at_a_vertex():
    m = shared_supply()
    m.x.fix(4)
    m.objective.set_value((m.f.y - 1) ** 2)
    result = bilevel.solve(m)
    assert (result.status, result.objective, m.f.y.value) == ("optimal", approx(9), approx(4))


def test_a_convex_objective_is_cut_by_its_tangents():
    """The worst case is max(1, (x - 1)²) - 2x, which is least at x = 2."""
    m = shared_supply()
    m.objective.set_value((m.f.y - 1) ** 2 - 2 * m.x)
    result = bilevel.solve(m, gap=1e-3)
    assert result.status == "optimal"
    assert result.bound <= -3 + 1e-9
    assert result.objective == approx(-3, abs=1e-2)
    assert result.objective == approx(max(1, (m.x.value - 1) ** 2) - 2 * m.x.value)
