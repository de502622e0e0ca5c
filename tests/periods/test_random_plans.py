"""A user's own multi-period models, against a MILP that shares nothing with the engine."""

import os
import signal
from dataclasses import replace

import pytest
from pytest import approx

import bilevel
from bilevel.methods.periods import huge, search, sweeps, two_stage
from bilevel.methods.regions.benders import Benders
from tests.periods.plan_oracle import optimum
from tests.periods.plans import model, random_plan

SEEDS = range(int(os.environ.get("RANDOM_PLANS", "3")))
RISKS = (None, (0.5, 0.7), (1.0, 0.6))
CLOSE = 2e-6


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(search, "_WORK", 1_000_000)


def brackets(result, value):
    doubts = [note for note in result.notes if "dropped" in note]
    return not doubts and result.bound <= value * (1 + CLOSE) <= result.objective * (1 + 2 * CLOSE)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["joint", "fixed"])
def test_convex_plans_are_proved(kind, seed):
    plan, risk = random_plan(seed, 14, warehouse=seed % 2), RISKS[seed % 3]
    result = bilevel.solve(model(plan, kind, risk))
    assert (result.method, result.status) == ("periods", "optimal")
    assert result.objective == approx(optimum(plan, kind, risk), rel=CLOSE)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_lies_between_bound_and_point_and_auto_proves_it(seed):
    plan, risk = random_plan(seed + 1, 4), RISKS[seed % 3]
    value = optimum(plan, "rationed", risk)
    assert brackets(bilevel.solve(model(plan, "rationed", risk), "periods"), value)
    result = bilevel.solve(model(plan, "rationed", risk))
    assert (result.status, result.objective) == ("optimal", approx(value, rel=CLOSE))


def loosely_linked(seed):
    plan = random_plan(seed, 4, warehouse=False)
    return replace(plan, ramp=0.8 * plan.capacity + [0, 0, 0, 100])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_trees_bound_is_valid_and_beats_the_relaxation(seed):
    plan = loosely_linked(seed + 2)
    result, value = bilevel.solve(model(plan, "rationed"), "periods"), optimum(plan, "rationed")
    assert brackets(result, value)
    assert seed > 0 or result.bound > optimum(plan, "joint") + 50


def test_a_false_cut_in_a_tree_costs_it_its_bound(monkeypatch):
    honest = Benders.evidence

    def raised(*arguments):
        return (replace(cuts, level=cuts.level + 9) for cuts in honest(*arguments))

    monkeypatch.setattr(Benders, "evidence", raised)
    result = bilevel.solve(model(plan := loosely_linked(2), "rationed"), "periods")
    assert result.status == "feasible"
    assert result.bound == approx(optimum(plan, "joint"), rel=CLOSE)
    assert any("own bounds were dropped" in note for note in result.notes)


def test_periods_that_nothing_links_are_proved_apart():
    plan = random_plan(1, 12, ramps=False, warehouse=False)
    result = bilevel.solve(model(plan, "rationed"))
    hours = [replace(plan, demand=plan.demand[[t]], supply=plan.supply[:, [t]]) for t in range(12)]
    assert result.status == "optimal"
    assert "Nothing links the 12 periods, so each was solved alone." in result.notes
    assert result.objective == approx(sum(optimum(hour, "rationed") for hour in hours), rel=CLOSE)


@pytest.mark.parametrize("kind", ["joint", "fixed", "rationed"])
def test_quadratic_costs_agree_with_the_region_search(kind):
    plan = random_plan(1, 3, warehouse=True, slope=0.2)
    value = bilevel.solve(model(plan, kind), "regions").objective
    result = bilevel.solve(model(plan, kind), "periods")
    assert brackets(result, value)
    assert kind == "rationed" or result.status == "optimal"


@pytest.mark.parametrize("shortcut", [(two_stage, "_MANY"), (sweeps, "_LARGE")])
def test_a_start_from_a_sample_or_a_sweep_leads_to_the_same_optimum(monkeypatch, shortcut):
    monkeypatch.setattr(*shortcut, 8)
    plan = random_plan(2, 14, scenarios=16, warehouse=True)
    result = bilevel.solve(model(plan, "joint"))
    assert (result.status, result.objective) == ("optimal", approx(optimum(plan, "joint")))


@pytest.mark.parametrize("warehouse", [False, True])
def test_sweeps_give_a_point_and_a_bound(monkeypatch, warehouse):
    monkeypatch.setattr(huge, "is_huge", lambda *_: True)
    plan = random_plan(2, 4, warehouse=warehouse)
    result = bilevel.solve(model(plan, "rationed"), "periods")
    assert brackets(result, optimum(plan, "rationed"))
    assert result.bound <= optimum(plan, "joint") * (1 + CLOSE)


def test_a_long_plan_stops_by_itself_and_says_how_to_go_on():
    plan = random_plan(1, 12)
    first, second = (bilevel.solve(model(plan, "rationed")) for _ in range(2))
    assert (first.status, first.objective) == ("feasible", second.objective)
    assert first.objective <= optimum(plan, "fixed") * (1 + CLOSE)
    assert "Give a time limit" in first.notes[-1]


def test_ctrl_c_keeps_the_best_point_and_the_bound():
    def interrupt(progress):
        if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            signal.raise_signal(signal.SIGINT)

    plan = random_plan(1, 12)
    result = bilevel.solve(model(plan, "rationed"), time_limit=600, progress=interrupt)
    assert (result.status, result.interrupted) == ("feasible", True)
    assert result.bound == approx(optimum(plan, "joint"), rel=CLOSE)


def test_a_plan_that_only_a_ramp_makes_impossible_is_infeasible():
    plan = random_plan(1, 12, warehouse=False)
    plan = replace(plan, ramp=0 * plan.capacity + 1, supply=0 * plan.supply)
    assert bilevel.solve(model(plan, "joint")).status == "infeasible"
