"""A method's claim counts for nothing until the followers, solved afresh, agree."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import bilevel
from bilevel.certificates.programs import solve_certified
from bilevel.core.answer import Answer
from bilevel.core.program import Solution, Status
from bilevel.methods import regions, sos1
from bilevel.solvers import highs
from tests.engine.models import newsvendor, price_offer, tracking


@pytest.fixture
def claiming(monkeypatch):
    def solve(model, point, bound):
        answer = Answer(Status.OPTIMAL, "scip", np.array(point, float), bound)
        monkeypatch.setattr(
            sos1, "METHOD", replace(sos1.METHOD, solve=lambda *_: answer, scaled=False)
        )
        return bilevel.solve(model, "sos1")

    return solve


@pytest.mark.parametrize(
    ("point", "reason"),
    [
        ([60, 0, 80, 30], "offer = 60 is outside"),
        ([np.nan, 0, 80, 30], "offer = nan is outside"),
        ([30, 80, 1, 30], "market.balance is violated by 1"),
        ([40, 80, 0, 40], "market could do better by 800"),
        ([30.001, 80, 0, 30], "market could do better by 0.08"),
        ([30, 80, 0, 30.01], "duals that the leader uses are not optimal"),
    ],
)
def test_a_wrong_point_is_dropped(claiming, point, reason):
    m = price_offer()
    result = claiming(m, point, -1600)
    assert (result.status, result.verified, result.objective) == ("unknown", False, None)
    assert reason in result.notes[-1]
    assert m.offer.value is None


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_no_units_and_no_other_cost_hide_a_wrong_response(claiming, scale):
    m = tracking()
    m.f.big = pyo.Var(bounds=(1000, 2000))
    m.f.cost.set_value(scale * (m.f.y + 1e4 * m.f.big))
    assert claiming(m, [3, 3, 1000], -3).status == "optimal"
    assert claiming(m, [3, 3.01, 1000], -3.02).status == "unknown"


def test_a_price_on_a_slack_constraint(claiming):
    m = tracking()
    m.f.y.setlb(2)
    m.gain.set_value(m.f.dual(m.f.floor))
    assert "prices a slack constraint" in claiming(m, [1, 2, 1], -1).notes[-1]


def test_a_fraction_and_an_infeasible_scenario(claiming):
    m = newsvendor()
    m.stock.domain = pyo.Integers
    m.day.wanted.set_value(m.day.sold == m.day.demand)
    assert "outside its bounds or domain" in claiming(m, [30.5], -54).notes[-1]
    assert "day is infeasible in scenario high" in claiming(m, [25], -54).notes[-1]


def test_the_objective_is_the_verified_one_and_must_meet_the_bound(claiming):
    result = claiming(price_offer(), [20, 80, 0, 25], -1600)
    assert (result.status, result.objective, result.bound) == ("feasible", 1200, 1600)
    assert result.gap == approx(1 / 3)


def test_a_bound_that_the_solution_beats_is_dropped(claiming):
    result = claiming(price_offer(), [30, 80, 0, 30], -1500)
    assert (result.status, result.objective, result.bound) == ("feasible", 1600, None)


def test_a_solver_that_denies_a_known_solution_proves_nothing(monkeypatch):
    wrong = Solution(Status.INFEASIBLE, bound=np.inf)
    monkeypatch.setattr(highs, "SOLVER", replace(highs.SOLVER, solve_mixed=lambda *_: wrong))
    result = bilevel.solve(tracking(), "big-m")
    assert (result.status, result.objective, result.bound) == ("feasible", 0, 20)


def test_a_relaxation_that_a_solution_beats_proves_nothing(monkeypatch):
    def too_high(*arguments):
        return replace(solve_certified(*arguments), bound=1.0)

    monkeypatch.setattr(
        import_module("bilevel.methods.branching.search"), "solve_certified", too_high
    )
    result = bilevel.solve(tracking(), "big-m")
    assert (result.status, result.objective, result.bound) == ("feasible", 0, None)


def test_pairs_that_slip_through_a_solver_are_branched_on(monkeypatch):
    def relaxed(program, settings, gap):
        solution = highs.LinearProgram(program, settings)
        return solution.minimise(program.objective.linear)

    monkeypatch.setattr(highs, "SOLVER", replace(highs.SOLVER, solve_mixed=relaxed))
    result = bilevel.solve(tracking(), "big-m")
    assert (result.status, result.objective) == ("optimal", 3)


def test_auto_tries_another_method_when_the_first_is_wrong(monkeypatch):
    wrong = Answer(Status.OPTIMAL, "highs", np.array([0.0, 10.0]), -20)
    monkeypatch.setattr(regions, "solve", lambda problem, settings: wrong)
    result = bilevel.solve(tracking())
    assert (result.status, result.objective, result.method) == ("optimal", 3, "big-m")
