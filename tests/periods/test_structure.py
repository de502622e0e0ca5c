"""Finding the periods in a matrix, and solving a stage by them."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import formulations
import networks
from bilevel.certificates import scenarios
from bilevel.compiler import compile_model
from bilevel.core.problem import scenario_program
from bilevel.periods import Periods
from bilevel.periods.detection import column_periods
from bilevel.sifting import evaluation, propose, solve_staircase
from bilevel.solvers import solve_convex
from tests.periods.plans import model, random_plan


def written_periods(names):
    return np.array([int(re.search(r"(\d+)\]$", name)[1]) for name in names])


@pytest.mark.parametrize("warehouse", [False, True])
def test_the_periods_are_found_in_their_order_however_the_matrix_is_shuffled(warehouse):
    stage = compile_model(model(random_plan(1, 9, warehouse=warehouse), "joint")).problem.stages[0]
    random, own = np.random.default_rng(0), len(stage.variables)
    columns, rows = random.permutation(own), stage.rows.take(random.permutation(len(stage.rows)))
    hessian, bounded = stage.objective.hessian[:own, :own], np.zeros(own, bool)
    found = column_periods(rows.matrix[:, columns], rows.lower == rows.upper, bounded, hessian)
    names = [stage.variables.names[j] for j in columns]
    # A stock belongs as much to the period after it.
    flows = ["stock" not in name for name in names]
    written = written_periods(names)[flows]
    assert found[flows].tolist() in (written.tolist(), (8 - written).tolist())


@pytest.mark.parametrize(
    ("name", "count"), [("rts24", 1), ("rts24_reserves", 1), ("rts24_day_storage", 24)]
)
def test_a_market_has_as_many_periods_as_its_case(name, count):
    problem = compile_model(formulations.improved(networks.load_case(name))).problem
    assert len(Periods.of(problem)) == count


@pytest.mark.parametrize("slope", [0.0, 0.2])
@pytest.mark.parametrize("warehouse", [False, True])
def test_every_scenario_is_proposed_with_duals_that_certify_it(monkeypatch, warehouse, slope):
    plan = random_plan(3, 24, scenarios=4, warehouse=warehouse, slope=slope)
    problem = compile_model(model(plan, "joint")).problem
    stage, point = problem.stages[0], np.minimum(problem.variables.upper / 3, 15.0)
    alone = [solve_convex(scenario_program(stage, point, row)).bound for row in stage.scenarios]
    monkeypatch.setattr(scenarios, "solve_convex", lambda *_: pytest.fail("a proposal failed"))
    optima = scenarios.check_stage(stage, point, problem.variables.integer, propose(stage, point))
    assert optima.costs == approx(alone, rel=1e-8)


def test_a_large_program_is_solved_by_periods_or_found_infeasible(monkeypatch):
    monkeypatch.setattr(evaluation, "LARGE_PROGRAM", 0)
    monkeypatch.setattr(evaluation, "_TALL", 0)
    problem = compile_model(model(random_plan(3, 24, warehouse=True), "joint")).problem
    stage, point = problem.stages[0], np.minimum(problem.variables.upper / 3, 15.0)
    program = scenario_program(stage, point, stage.scenarios[0])
    assert solve_staircase(program).bound == approx(solve_convex(program).bound, rel=1e-9)
    stocks = np.array(["stock" in name for name in stage.variables.names])
    full = np.where(stocks, program.variables.upper, program.variables.lower)
    impossible = replace(program, variables=replace(program.variables, lower=full))
    assert solve_staircase(impossible).status == "infeasible"


@pytest.mark.parametrize(
    ("name", "design", "cost"),
    [
        ("rts24_day", "conventional", 288921.431),
        ("rts24_day_storage", "stochastic", 256957.830),
    ],
)
def test_reference_days_are_proved(shared, name, design, cost):
    folder = shared / "cases" / name
    outcome = formulations.clear(
        networks.load_case(folder, scenarios=folder / "scenarios_20.csv"), design
    )
    assert (outcome.method, outcome.status) == ("periods", "optimal")
    assert outcome.expected_cost == approx(cost, abs=1e-3)


def test_improved_dispatch_of_the_reference_day_is_good_and_bounded(shared):
    folder = shared / "cases" / "rts24_day"
    case = networks.load_case(folder, scenarios=folder / "scenarios_20.csv")
    outcome = formulations.clear(case, "improved")
    assert outcome.expected_cost <= 266587.5
    assert 0 < outcome.gap <= 0.015
