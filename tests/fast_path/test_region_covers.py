"""The walk and the tree cover the follower's regions in different ways, and must agree."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel
import formulations
import networks
from bilevel.methods.regions import exploration, relaxation, tree
from tests.conformance.enumeration import optimum
from tests.conformance.sketches import build, draw
from tests.markets.random_markets import random_market


@pytest.fixture
def by_tree(monkeypatch):
    """Hand over to the tree at once, with no scout to find the answer for it."""
    monkeypatch.setattr(exploration, "_FEW", 0)
    monkeypatch.setattr(exploration, "_OPENING", 0)
    monkeypatch.setattr(exploration.Scout, "step", lambda self: self._restart())


def improved_cost(case, method="regions"):
    outcome = formulations.clear(case, "improved", method=method)
    assert outcome.status == "optimal"
    return outcome.expected_cost


@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_tree_agrees_with_the_walk_on_congested_markets(seed, rich, request):
    case = random_market(100 + seed, farms=3, buses=6, rich=rich)
    walked = improved_cost(case)
    request.getfixturevalue("by_tree")
    assert improved_cost(case) == pytest.approx(walked, rel=2e-6)


@pytest.mark.parametrize("family", ["boxed", "quadratic", "recourse"])
def test_the_tree_agrees_with_enumerating_the_complementarity_patterns(family, by_tree):
    proved = 0
    for seed in range(15):
        sketch = draw(family, seed)
        model, factor = build(sketch, seed)
        result = bilevel.solve(model)
        if result.method == "regions" and result.status == "optimal":
            assert result.objective / factor == pytest.approx(optimum(sketch), rel=1e-5, abs=1e-5)
            proved += 1
    assert proved >= 3


def test_the_tree_keeps_its_rows_while_cuts_come_and_go(by_tree, monkeypatch):
    monkeypatch.setattr(relaxation, "_PATIENCE", 2)
    case = networks.load_case("rts24_six_farms")
    assert improved_cost(case) == pytest.approx(20115.49, abs=0.02)


def test_a_tree_too_large_for_the_memory_ends_with_its_best_point_unproved(by_tree, monkeypatch):
    monkeypatch.setattr(tree, "_MOST_VERTICES", 10)
    outcome = formulations.clear(networks.load_case("rts24_six_farms"), "improved")
    assert outcome.status == "feasible"
    assert outcome.verified
    assert outcome.bound <= 20115.49 <= outcome.expected_cost + 0.01
    assert any("memory" in note for note in outcome.notes)


def test_fourteen_farms_need_no_sixteen_thousand_corners():
    case = random_market(3, farms=14, scenarios=2, buses=3)
    assert improved_cost(case) == pytest.approx(improved_cost(case, "sos1"), rel=2e-6)


def test_the_scout_finds_the_best_of_many_valleys(monkeypatch):
    """Each y is |x − 2| for x in [0, 5], so the leader has a valley at each of 2^5 corners."""
    monkeypatch.setattr(exploration, "_FEW", 0)
    monkeypatch.setattr(exploration, "_OPENING", 30)
    monkeypatch.setattr(exploration, "_run_long", lambda *_: None)
    tilt = np.array([0.1, 0.3, 0.5, -0.1, 0.4])
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), bounds=(0, 5))
    m.follower = bilevel.Follower()
    y = m.follower.y = pyo.Var(range(5), bounds=(0, 10))
    m.follower.above = pyo.Constraint(
        range(5), [-1, 1], rule=lambda _, j, s: y[j] >= s * (m.x[j] - 2)
    )
    m.follower.cost = pyo.Objective(expr=sum(y.values()))
    m.cost = pyo.Objective(expr=sum(tilt[j] * m.x[j] - y[j] for j in range(5)))
    corners = np.array(list(itertools.product([0, 5], repeat=5)))
    result = bilevel.solve(m, method="regions")
    assert result.objective == pytest.approx(
        (corners @ tilt - np.abs(corners - 2).sum(axis=1)).min()
    )
    assert result.status == "feasible"


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e3])
def test_the_units_of_a_followers_variables_do_not_matter(unit):
    """The follower's a = min(x, 1) and b = x − a, so the leader's best is x = 1, for −1."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4))
    f = m.follower = bilevel.Follower()
    f.a, f.b = pyo.Var(bounds=(0, 1 / unit)), pyo.Var(bounds=(0, 9 * unit))
    a, b = f.a * unit, f.b / unit
    f.share = pyo.Constraint(expr=a + b == m.x)
    f.cost = pyo.Objective(expr=a**2 + b**2 + 3 * b)
    m.cost = pyo.Objective(expr=m.x - 2 * a + b)
    result = bilevel.solve(m, method="regions")
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1))
