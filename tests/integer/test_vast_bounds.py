import pyomo.environ as pyo
import pytest

import bilevel


@pytest.mark.parametrize(("most", "status"), [(10, "optimal"), (1e14, "feasible")])
def test_no_proof_is_claimed_beside_a_vast_bound(most, status):
    """Moore and Bard's example, whose optimum is -22."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.Integers, bounds=(0, 10))
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(domain=pyo.Integers, bounds=(0, most))
    x, y = m.x, m.f.y
    rows = [-25 * x + 20 * y <= 30, x + 2 * y <= 10, 2 * x - y <= 15, 2 * x + 10 * y >= 15]
    m.f.rows = pyo.Constraint(range(4), rule=lambda _, i: rows[i])
    m.f.cost = pyo.Objective(expr=y)
    m.cost = pyo.Objective(expr=-x - 10 * y)
    result = bilevel.solve(m)
    assert (result.status, result.objective) == (status, pytest.approx(-22))
