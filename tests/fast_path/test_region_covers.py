"""The walk must reach every critical region in which the leader's optimum can lie."""

import itertools
import math
import os

import numpy as np
import pyomo.environ as pyo
import pytest

import bilevel
import formulations
import networks
from bilevel.methods.regions import first_stage, master, search, walk
from bilevel.methods.regions.benders import Benders
from bilevel.parametric import Outcome, program
from bilevel.parametric.kernel.frontier import Frontier
from tests.markets.random_markets import random_market


def improved_cost(case, method="regions"):
    outcome = formulations.clear(case, "improved", method=method)
    assert outcome.status == "optimal"
    return outcome.expected_cost


@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.parametrize("seed", range(int(os.environ.get("REGION_SEEDS", 4))))
def test_the_walk_agrees_with_branching_on_congested_markets(seed, rich):
    case = random_market(100 + seed, farms=3, scenarios=3, buses=6, rich=rich)
    assert improved_cost(case) == pytest.approx(improved_cost(case, "sos1"), rel=2e-6)


@pytest.fixture
def by_relaxation(monkeypatch):
    """Leave the first walk at once, and presolve rows away as if the grid were large."""
    improve, bounds = search._improve, []

    def second_only(benders, walk, **pauses):
        return not pauses and improve(benders, walk)

    def prove(self, bound=-math.inf, cuts=()):
        # The conventional start is solved first, with the caps fixed.
        if len(self.master.problem.followers[0].parameters):
            bounds.append(bound)
        original(self, bound, cuts)

    original = Benders.prove
    monkeypatch.setattr(Benders, "prove", prove)
    monkeypatch.setattr(search, "_improve", second_only)
    monkeypatch.setattr(program, "_SMALL", 0)
    monkeypatch.setattr(first_stage, "_SMALL", 0)
    return bounds


@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.parametrize("seed", range(int(os.environ.get("REGION_SEEDS", 5))))
def test_the_relaxation_never_rules_out_the_optimum(seed, rich, request):
    case = random_market(200 + seed, farms=4, buses=8, rich=rich)
    walked = improved_cost(case)
    bounds = request.getfixturevalue("by_relaxation")
    assert improved_cost(case) == pytest.approx(walked, rel=2e-6)
    assert max(bounds) <= walked + 2e-6 * abs(walked)


def test_the_relaxation_raises_the_bound_before_the_walk_ends(by_relaxation):
    case = networks.load_case("rts24")
    assert improved_cost(case) == pytest.approx(8697.03, abs=0.01)
    assert any(8180 < bound < 8690 for bound in by_relaxation)  # Stochastic costs 8171.46.


def test_a_wide_gap_that_cannot_be_proved_at_once_still_seeks_the_best_point(monkeypatch):
    """Caps within 0.1% of the optimum are many, and the relaxation's bound is 0.13% below it."""
    monkeypatch.setattr(search, "_FEW", 1)
    outcome = formulations.clear(networks.load_case("rts24_six_farms"), "improved", gap=1e-3)
    assert outcome.expected_cost == pytest.approx(20115.49, abs=0.03)


def test_remembered_duals_bound_no_face_above_its_minimum(monkeypatch):
    visit, recalled = walk.Walk._visit, []

    def checked(self, regions, helper):
        found, held = visit(self, regions, helper), self._benders.master
        for region, bound in zip(regions, found.bounds, strict=True):
            self._own.regions.enter(region)
            with held.restricted(self._follower.face(self._own.regions)):
                least = held.solve().bound
            assert bound <= least + 1e-9 * abs(least)
            recalled.append(bound < least - 1e-6 * abs(least))
        return found

    monkeypatch.setattr(walk.Walk, "_visit", checked)
    improved_cost(random_market(201, farms=4, buses=8))
    improved_cost(networks.load_case("rts24_six_farms"))
    assert any(recalled)


def test_a_whole_walk_sees_the_active_set_of_any_point(monkeypatch):
    improve, walks = search._improve, []
    monkeypatch.setattr(search, "_improve", lambda b, w, **_: walks.append(w) or improve(b, w))
    improved_cost(random_market(203, farms=4, buses=8))
    frontier, follower = walks[-1].frontier, walks[-1]._follower
    simplex, ends, keys = follower._program.simplex, follower.ends, set()
    for t in np.random.default_rng(0).random((300, len(follower.start))):
        simplex.lower[:], simplex.upper[:] = ends[:, 0] + t @ ends[:, 1:]
        if simplex.solve() == Outcome.OPTIMAL:
            follower._root = simplex.sides.copy()
            keys.add(follower.regions(Frontier()).enter(0))
    rows = np.array([[0, -1, 0, -1, 0, key] for key in keys])
    assert len(keys) > 10
    assert not frontier.offer(rows, np.zeros(len(rows))).any()


def test_two_threads_and_cuts_that_come_and_go_change_no_optimum(monkeypatch):
    monkeypatch.setattr(master, "_SPARE_CUTS", 2)
    monkeypatch.setattr(walk, "_SHARED_BATCH", 2)
    case = networks.load_case("rts24_six_farms")
    assert improved_cost(case) == pytest.approx(20115.49, abs=0.02)


def test_a_walk_too_long_for_the_memory_ends_with_its_best_point_unproved(monkeypatch):
    monkeypatch.setattr(walk, "_MOST_REGIONS", 10)
    outcome = formulations.clear(networks.load_case("rts24_six_farms"), "improved")
    assert outcome.status == "feasible"
    assert outcome.verified
    assert outcome.expected_cost >= 20115.48
    assert any("memory" in note for note in outcome.notes)


def test_fourteen_farms_need_no_sixteen_thousand_corners():
    case = random_market(3, farms=14, scenarios=2, buses=3)
    assert improved_cost(case) == pytest.approx(improved_cost(case, "sos1"), rel=2e-6)


def test_the_walk_finds_the_best_of_many_valleys():
    """Each y is |x − 2| for x in [0, 5], so the leader has a valley at each of 2^5 corners."""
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
    assert result.status == "optimal"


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
