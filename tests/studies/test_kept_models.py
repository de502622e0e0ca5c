"""A backtest on models that it keeps gives what clearing each hour afresh does."""

import pickle

import pytest

import formulations
import networks
from formulations.studies.backtests.kept import KeptModels
from formulations.studies.contest import Contest

CASE = networks.load_case("rts24", samples=8)
CONTEST = Contest.of(["conventional", "stochastic", "improved"])


def hour(seed):
    return CASE.replace(scenarios=CASE.replace(seed=seed).scenarios)


def test_hour_after_hour():
    kept = KeptModels(CASE)
    for seed in (1, 2, 3):
        market, happened = hour(seed), CASE.replace(samples=1, seed=10 + seed).scenarios
        ours = {name: kept.clear(CONTEST, market, f) for name, f in CONTEST.designs.items()}
        realised = kept.evaluate(ours, happened)
        for name in CONTEST.designs:
            fresh = CONTEST.clear(market, name)
            for one, other in ((ours[name], fresh), (realised[name], fresh.evaluate(happened))):
                assert one.design == name
                assert one.expected_cost == pytest.approx(other.expected_cost, rel=1e-12)
                assert one.wind_caps.equals(other.wind_caps)
                assert one.profit.to_numpy() == pytest.approx(other.profit.to_numpy(), abs=1e-6)


def test_an_hour_that_fails_does_not_spoil_the_next(two_bus):
    """With no shedding and no wind, the 20 MW of regulation cannot replace 25 MW."""
    case = two_bus.replace(loads=two_bus.loads.assign(shed_cost=float("nan")))
    kept, design = KeptModels(case), CONTEST.designs["conventional"]
    easy = case.replace(scenarios=networks.Scenarios.from_arrays(["WP"], [[30], [20]]))
    hard = case.replace(scenarios=networks.Scenarios.from_arrays(["WP"], [[50], [0]]))
    cost = kept.clear(CONTEST, easy, design).expected_cost
    with pytest.raises(formulations.NoSolution):
        kept.clear(CONTEST, hard, design)
    assert kept.clear(CONTEST, easy, design).expected_cost == cost


def test_the_tasks_of_one_worker_share_their_models():
    sent = pickle.dumps(KeptModels(CASE))
    assert pickle.loads(sent) is pickle.loads(sent)


def test_reserves_follow_the_scenarios_so_their_models_are_not_kept():
    assert not KeptModels(networks.load_case("rts24_reserves")).serves(formulations.conventional)


def test_a_later_study_on_the_same_worker_may_have_other_samples():
    kept = KeptModels(CASE)
    for market in (CASE, CASE.replace(scenarios=CASE.replace(samples=3).scenarios)):
        cost = kept.clear(CONTEST, market, formulations.stochastic).expected_cost
        assert cost == pytest.approx(formulations.clear(market, "stochastic").expected_cost)
