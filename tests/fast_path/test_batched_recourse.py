"""Scenarios solved together must cost what they cost alone, and their cuts must be valid."""

from dataclasses import replace

import numpy as np
import pytest

from bilevel.parametric import family
from bilevel.recourse import solve_stage
from bilevel.recourse.cuts import Expectation
from tests.fast_path.random_stages import FIRST, costs_alone, random_stage

KINDS = pytest.mark.parametrize("quadratic", [False, True])


def points(seed, count):
    return np.random.default_rng(seed).uniform(0, 3, (count, FIRST))


def family_of(stage):
    return family.Family(stage, stage.scenarios.min(axis=0), stage.scenarios.max(axis=0))


@KINDS
@pytest.mark.parametrize("seed", range(12))
def test_a_family_follows_the_first_stage_from_point_to_point(seed, quadratic):
    stage = random_stage(seed, quadratic=quadratic, scenarios=12)
    solver = family_of(stage)
    for point in points(seed, 3):
        batch = solver.solve(point, stage.scenarios, exact=True)
        assert batch.costs == pytest.approx(costs_alone(stage, point), abs=1e-5)


def test_the_seeds_include_stages_that_are_partly_infeasible():
    shares = [
        np.isinf(solve_stage(random_stage(s), points(s, 1)[0]).costs).mean() for s in range(12)
    ]
    assert any(0 < share < 1 for share in shares)
    assert any(share == 0 for share in shares)


@KINDS
@pytest.mark.parametrize("seed", range(12))
def test_cuts_touch_at_their_point_and_cut_off_no_other(seed, quadratic):
    stage = random_stage(seed, quadratic=quadratic, scenarios=12)
    expectation = Expectation(stage)
    trials = points(seed, 5)
    truth = [solve_stage(stage, point).expected for point in trials]
    for own, value in zip(trials, truth, strict=True):
        cuts = expectation.cuts(expectation.solve(own))
        assert cuts.feasible == np.isfinite(value)
        for point, other in zip(trials, truth, strict=True):
            links = expectation.family.links.values(point)
            planes = cuts.level + cuts.on_z @ point + cuts.on_links @ links
            same = np.array_equal(point, own)
            if cuts.feasible and same:
                assert expectation.weights @ planes == pytest.approx(value, abs=1e-6)
            elif cuts.feasible:
                assert expectation.weights @ planes <= other + 1e-6
            elif same:
                assert planes.min() > 0
            elif np.isfinite(other):
                assert planes.max() <= 1e-7


@pytest.mark.parametrize("seed", range(6))
def test_a_row_that_only_one_scenario_in_thousands_breaks_is_found(seed):
    stage = random_stage(seed, scenarios=3000)
    scenarios = stage.scenarios / 20
    scenarios[1234] = 6.0
    stage, point = replace(stage, scenarios=scenarios), points(seed, 1)[0]
    costs = family_of(stage).solve(point, scenarios, exact=True).costs
    some = [0, 1234, 2999]
    alone = costs_alone(replace(stage, scenarios=scenarios[some]), point)
    assert costs[some] == pytest.approx(alone, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_scenarios_that_a_batched_method_gives_up_on_are_solved_alone(seed, monkeypatch):
    def give_up(self, form, scenarios, settings):
        solved = solve(self, form, scenarios, settings)
        return replace(solved, costs=np.full(len(scenarios), np.nan))

    solve = family.ActiveSets.solve
    monkeypatch.setattr(family.ActiveSets, "solve", give_up)
    stage, point = random_stage(seed, quadratic=True, scenarios=6), points(seed, 1)[0]
    batch = family_of(stage).solve(point, stage.scenarios, exact=True)
    assert batch.costs == pytest.approx(costs_alone(stage, point), abs=1e-5)


def test_a_wrong_batch_does_not_get_past_the_check_on_the_original_rows(monkeypatch):
    def mislead(self, batch, which):
        return values(self, batch, which) + 0.01

    values = family.Family.values
    monkeypatch.setattr(family.Family, "values", mislead)
    stage, point = random_stage(0, scenarios=5), points(0, 1)[0]
    solution = solve_stage(stage, point)
    assert solution.costs == pytest.approx(costs_alone(stage, point), abs=1e-6)
    columns = np.column_stack([solution.values, np.tile(point, (5, 1)), stage.scenarios])
    assert np.nanmax(np.abs(stage.rows.matrix[[0]] @ columns.T)) < 1e-7


def test_a_stage_with_too_many_rows_for_dense_bases_is_still_solved(monkeypatch):
    monkeypatch.setattr(family, "_TALLEST", -1)
    stage, point = random_stage(1, scenarios=5), points(1, 1)[0]
    assert solve_stage(stage, point).costs == pytest.approx(costs_alone(stage, point), abs=1e-6)
