"""Integer followers: known optima, awkward numbers, limits that are not attained, and stopping."""

import csv
import itertools
import math
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, milp

import bilevel
from tests.integer.models import knapsack_interdiction, levels, minimising, moore_bard

BOTH = pytest.mark.parametrize("method", ["branch-and-cut", "constraint-generation"])
QUICK = [
    *("moore90", "moore90_2", "linderoth", "knapsack", "milp_4_20_10_0110", "K5010W07.KNP"),
    *("2AP05-4", "miblp_20_15_50_0110_10_1", "bmilplib_10_3", "p0033-0.900000"),
]


def unattained(result):
    return any("not attained" in note for note in result.notes)


@BOTH
def test_moore_and_bard(method):
    result = bilevel.solve(moore_bard(), method)
    assert (result.status, result.objective, result.bound) == ("optimal", -22, -22)
    assert result.values == {"x": 2, "f.y": 2}


@pytest.mark.parametrize("name", QUICK)
def test_public_instances(shared, name):
    folder = shared / "problems" / "integer"
    with (folder / "optima.csv").open(encoding="utf-8") as file:
        optima = {row["name"]: row["objective"] for row in csv.DictReader(file)}
    result = bilevel.solve(bilevel.read_mps(folder / f"{name}.mps"))
    assert (result.status, result.objective) == ("optimal", approx(float(optima[name])))


def test_a_model_written_for_pao(monkeypatch):
    monkeypatch.setattr(np, "NINF", -np.inf, raising=False)
    monkeypatch.setattr(np, "PINF", np.inf, raising=False)
    pao, m = pytest.importorskip("pao.pyomo"), pyo.ConcreteModel()
    m.x, m.y, m.z = (pyo.Var(bounds=(0, 3), domain=pyo.Integers) for _ in range(3))
    m.objective = pyo.Objective(expr=-m.x - m.y + 2 * m.z)
    m.lower = pao.SubModel(fixed=m.x)
    m.lower.objective = pyo.Objective(expr=m.y + m.z, sense=pyo.maximize)
    m.lower.row = pyo.Constraint(expr=2 * m.y + 2 * m.z <= m.x)
    assert bilevel.solve(m).objective == -4
    assert bilevel.solve(m, ties="pessimistic").objective == -1


def test_knapsack_interdiction_agrees_with_enumeration():
    m, (profit, weight, cost) = knapsack_interdiction(9)
    sets = np.array(list(itertools.product((0, 1), repeat=9)))
    attacks, packs = sets[sets @ cost <= cost.sum() // 4], sets[sets @ weight <= weight.sum() // 2]
    best = ((attacks @ packs.T == 0) * (packs @ profit)).max(axis=1).min()
    assert bilevel.solve(m).objective == best


@pytest.mark.parametrize("steepness", [1, 1e3, 1e7])
def test_a_ceiling_is_approached_and_never_reached(steepness):
    """y = ⌈x⌉. If x is dear enough, no point near the limit is better than x = 0."""
    m, x, y = levels((0, 1), (0, 1), whole="y")
    m.f.rows.add(y >= x)
    result = bilevel.solve(minimising(m, steepness * x - y, y))
    assert (result.status, result.bound, unattained(result)) == ("feasible", approx(-1), True)
    assert y.value == math.ceil(x.value)
    assert result.objective == approx(min(2e-6 * steepness - 1, 0))


def test_the_status_of_a_limit_follows_the_gap():
    m, x, y = levels((0, 1), (0, 1), whole="y")
    m.f.rows.add(y >= x)
    result = bilevel.solve(minimising(m, x - y, y), gap=1e-4)
    assert (result.status, result.bound, unattained(result)) == ("optimal", approx(-1), True)
    assert -1 < result.objective < -1 + 1e-4


def test_a_continuous_leader_may_attain_its_optimum():
    m, x, y = levels((0, 2.5), whole="y")
    m.f.rows.add(y >= x)
    result = bilevel.solve(minimising(m, 1.1 * y - 2 * x, y))
    assert (result.status, x.value, y.value, unattained(result)) == ("optimal", 2, 2, False)


@BOTH
@pytest.mark.parametrize("big", [1e4, 1e7, 1e9])
def test_a_big_m_lets_nothing_through(method, big):
    """The follower can take its 5 only by paying 6.25 - x to open, which is worth it from x = 2."""
    m, x, y = levels((0, 3), (0, 1))
    taken = m.f.taken = pyo.Var(bounds=(0, 5))
    paid = m.f.paid = pyo.Var(bounds=(0, None))
    m.f.rows.add(taken <= big * y)
    m.f.rows.add(paid >= 6.25 * y - x)
    result = bilevel.solve(minimising(m, x - taken, paid - taken), method)
    assert (result.status, result.objective, x.value) == ("optimal", approx(-3), 2)


@BOTH
def test_large_weights_that_differ_by_one(method):
    """Both items fit only if x = 1."""
    m, x, y = levels((0, 1), (0, 1))
    z = m.f.z = pyo.Var(domain=pyo.Binary)
    m.f.rows.add(30_000_001 * y + 30_000_000 * z <= 60_000_000 + x)
    result = bilevel.solve(minimising(m, x - 5 * z, -2 * y - z), method)
    assert (result.status, result.objective, x.value) == ("optimal", -4, 1)


def test_a_row_of_the_leaders_variables_alone_may_be_the_followers():
    m = moore_bard()
    m.w = pyo.Var(bounds=(0, 5), domain=pyo.Integers)
    m.f.rows.add(m.w >= 1)
    assert bilevel.solve(m).objective == -22


def test_a_relaxation_with_no_bound():
    m, x, y = levels((0, 4), (0, None))
    m.f.rows.add(2 * y >= 3 * x)
    result = bilevel.solve(minimising(m, x - y, y))
    assert (result.status, result.objective) == ("optimal", -2)


@BOTH
def test_a_follower_with_no_optimum(method):
    m, x, y = levels(y=(0, None))
    m.f.rows.add(y >= x)
    assert bilevel.solve(minimising(m, x + y, -y), method).status == "infeasible"


def test_a_leader_with_no_bound():
    m = moore_bard()
    m.w = pyo.Var()
    m.objective.set_value(m.objective.expr - m.w)
    assert bilevel.solve(m).status == "unbounded"


def test_a_follower_that_follows_for_ever_is_not_called_optimal():
    m, x, y = levels((0, None), (0, None))
    m.f.rows.add(y >= x)
    result = bilevel.solve(minimising(m, x - 2 * y, y))
    assert (result.status, result.bound) == ("feasible", None)


@BOTH
def test_several_followers_and_a_recourse(method):
    """y = ⌈x / 2⌉ and z = ⌊(x + y) / 3⌋. What z leaves of a demand of 1 or 3 is bought at 4."""
    m, x, y = levels((0, 6))
    m.f.rows.add(2 * y >= x)
    m.g = bilevel.Follower()
    m.g.z = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.g.row = pyo.Constraint(expr=3 * m.g.z <= x + y)
    m.g.objective = pyo.Objective(expr=m.g.z, sense=pyo.maximize)
    m.later = bilevel.Recourse(probabilities=[0.5, 0.5])
    m.later.demand, m.later.bought = bilevel.Uncertain(values=[1, 3]), pyo.Var(bounds=(0, None))
    m.later.row = pyo.Constraint(expr=m.later.bought + m.g.z >= m.later.demand)
    m.later.cost = pyo.Objective(expr=4 * m.later.bought)
    result = bilevel.solve(minimising(m, x + y + m.later.expectation(), y), method)
    costs = [
        x + (y := -(-x // 2)) + 2 * sum(max(d - (x + y) // 3, 0) for d in (1, 3)) for x in range(7)
    ]
    assert (result.status, result.objective) == ("optimal", approx(min(costs)))


def test_a_quadratic_leader_who_sets_a_coefficient():
    m, x, y = levels((1, 6))
    m.f.rows.add(x * y <= 10)
    result = bilevel.solve(minimising(m, (x - 4.2) ** 2 + (y - 4) ** 2, -y))
    assert result.objective == approx(min((x - 4.2) ** 2 + (10 // x - 4) ** 2 for x in range(1, 7)))


def test_a_start_is_completed_with_a_whole_response():
    result = bilevel.solve(moore_bard(), start={"x": 1}, time_limit=0)
    assert (result.status, result.objective) == ("feasible", -21)


@BOTH
@pytest.mark.parametrize("stop", ["time limit", "interrupted"])
def test_a_stopped_search_has_a_verified_point_and_a_bound(method, stop):
    m, (profit, weight, cost) = knapsack_interdiction(70)
    heard = []

    def once(progress):
        if not heard and progress.incumbent is not None and progress.bound is not None:
            heard.append(progress)
            signal.raise_signal(signal.SIGINT)

    options = {"time_limit": 2} if stop == "time limit" else {"progress": once}
    result = bilevel.solve(m, method, **options)
    assert any(stop in note for note in result.notes)
    assert result.interrupted == (stop == "interrupted")
    if stop == "time limit" and result.status == "unknown":
        return
    attack = np.array([x.value for x in m.x.values()])
    room = LinearConstraint(weight, ub=weight.sum() // 2)
    left = milp(
        -profit, constraints=room, integrality=1, bounds=(0, 1 - attack), options={"mip_rel_gap": 0}
    )
    assert attack @ cost <= cost.sum() // 4
    assert (result.status, result.objective) == ("feasible", approx(-left.fun))
    assert 0 <= result.bound < result.objective


@pytest.mark.parametrize("required", [False, True])
@pytest.mark.parametrize(("start", "width"), [(1e6, 1), (1e4, 0.01), (1, 1e-6), (1e6, 0), (1, 0)])
def test_a_set_thinner_than_the_margins_is_not_lost(start, width, required):
    """The follower takes one prize up to `start`, and one from `start + width`. Each costs 1."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 2 * start))
    m.f = f = bilevel.Follower()
    f.low, f.high = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Binary)
    f.below = pyo.Constraint(expr=m.x <= start * (2 - f.low))
    f.above = pyo.Constraint(expr=m.x >= (start + width) * f.high)
    f.prizes = pyo.Objective(expr=f.low + f.high, sense=pyo.maximize)
    m.cost = pyo.Objective(expr=f.low + f.high)
    if required:
        m.none = pyo.Constraint(expr=f.low + f.high <= 0)
    result = bilevel.solve(m)
    expected = ("optimal", 0) if width else ("infeasible", None) if required else ("optimal", 1)
    assert (result.status, result.objective) == expected
