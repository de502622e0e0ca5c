"""Scenarios solved together must cost what they cost alone, and their cuts must be valid."""

from dataclasses import replace

import numpy as np
import pytest

from bilevel.certificates.cuts import check_cuts
from bilevel.certificates.optimality import Conditions
from bilevel.core.algebra import Variables
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.parametric import program
from bilevel.recourse import Expectation, propose
from tests.fast_path.random_stages import FIRST, costs_alone, random_stage

KINDS = pytest.mark.parametrize("quadratic", [False, True])
BOX = Variables(np.zeros(FIRST), np.full(FIRST, 3.0), np.zeros(FIRST, bool), ())


def points(seed, count):
    return np.random.default_rng(seed).uniform(0, 3, (count, FIRST))


def proposed_costs(stage, point):
    """The costs of the proposals, each of which must pass its certificate unaided."""
    conditions, costs = Conditions.of_stage(stage), np.full(len(stage.scenarios), np.inf)
    for part in propose(stage, point):
        given = np.hstack([np.tile(point, (len(part.basis), 1)), stage.scenarios[part.scenarios]])
        assert conditions.feasible(part.values, given).all()
        assert (conditions.miss(part.values, given, part.duals, part.basis) <= 1).all()
        costs[part.scenarios] = conditions.costs(part.values, given)
    return costs


@pytest.fixture(params=["monitored", "ignored"])
def rows(request, monkeypatch):
    """A small stage monitors all rows from the start, unless it is made to pass for a large one."""
    if request.param == "ignored":
        monkeypatch.setattr(program, "_SMALL", 0)


@KINDS
@pytest.mark.parametrize("seed", range(10))
def test_proposals_cost_what_another_solver_finds(seed, quadratic, rows):
    stage, point = random_stage(seed, quadratic=quadratic, scenarios=8), points(seed, 1)[0]
    assert proposed_costs(stage, point) == pytest.approx(costs_alone(stage, point), abs=1e-5)


def test_the_seeds_include_stages_that_are_partly_infeasible_and_have_kinks():
    stages = [random_stage(seed) for seed in range(12)]
    shares = [np.isinf(proposed_costs(s, points(k, 1)[0])).mean() for k, s in enumerate(stages)]
    assert any(0 < share < 1 for share in shares)
    assert any(share == 0 for share in shares)
    assert len(Expectation(stages[0], BOX, Settings()).kinks)


@KINDS
@pytest.mark.parametrize("seed", range(12))
def test_cuts_touch_at_their_point_and_cut_off_no_other(seed, quadratic, rows):
    stage = random_stage(seed, quadratic=quadratic, scenarios=12)
    expectation, trials = Expectation(stage, BOX, Settings()), points(seed, 5)
    kinks, truth = expectation.kinks, [proposed_costs(stage, point).mean() for point in trials]
    for own, value in zip(trials, truth, strict=True):
        while not expectation.holds(found := expectation.evaluate(own)):
            pass
        assert found.value == pytest.approx(value, abs=1e-6)
        evidence = expectation.evidence(expectation.archived(found), 0)
        check_cuts(Problem(BOX, None, None, (), (stage,), 1), evidence)
        for point, other in zip(trials, truth, strict=True):
            beyond = np.maximum(point[kinks.column] - kinks.knot, 0)
            cuts = found.level + found.on_z @ point + found.on_kinks @ beyond
            same = np.array_equal(point, own)
            if found.feasible and same:
                assert expectation.weights @ cuts == pytest.approx(value, abs=1e-6)
            elif found.feasible:
                assert expectation.weights @ cuts <= other + 1e-6
            elif same:
                assert cuts.min() > 0
            elif np.isfinite(other):
                assert cuts.max() <= 1e-7


@pytest.mark.parametrize("seed", range(6))
def test_a_row_that_only_one_scenario_in_thousands_breaks_is_found(seed, rows):
    stage = random_stage(seed, scenarios=3000)
    scenarios = stage.scenarios / 20
    scenarios[1234] = 6.0
    stage, point = replace(stage, scenarios=scenarios), points(seed, 1)[0]
    some = [0, 1234, 2999]
    alone = costs_alone(replace(stage, scenarios=scenarios[some]), point)
    assert proposed_costs(stage, point)[some] == pytest.approx(alone, abs=1e-6)


def test_a_stage_too_large_to_hold_dense_is_left_to_the_certificate(monkeypatch):
    monkeypatch.setattr(program, "_LARGEST", -1)
    assert not list(propose(random_stage(1, scenarios=5), points(1, 1)[0]))
