"""Each study on seeded random markets, against a big-M MILP that shares no code with it."""

import pytest

import formulations
from benchmarks.peers.leaders import Study, best_offers, least_cost
from tests.leaders.leader_markets import SEEDS, market

RISK = {"risk_aversion": 0.6, "risk_level": 0.7}
HELD = {"reserves": {"up": 25.0, "down": 15.0}}

DESIGNS = {
    "conventional with reserves": ("conventional", {"reserves": True}, HELD),
    "improved with reserves": ("improved", {"reserves": True}, HELD),
    "stochastic with reserves and risk": ("stochastic", {"reserves": True}, RISK),
    "reserves": ("reserves", {"reserves": True}, {}),
    "reserves with risk": ("reserves", {"reserves": True}, RISK),
    "reserves by period": ("reserves", {"reserves": True, "periods": 2, "scenarios": 2}, {}),
    "zonal": ("zonal", {}, {"transfer_share": 0.3}),
    "transfers": ("transfers", {}, {}),
    "transfers with reserves and risk": ("transfers", {"reserves": True}, HELD | RISK),
    "transfers by period": ("transfers", {"periods": 2, "scenarios": 2}, {}),
    "improved with risk": ("improved", {}, RISK),
    "stochastic day with risk": ("stochastic", {"periods": 3, "ramps": True}, RISK),
}

SITING = {
    "one hour": ({}, {}),
    "weighted hours": ({"periods": 2, "scenarios": 3}, {}),
    "risk": ({}, RISK),
}

OFFERS = {
    "one hour": {},
    "ramps": {"periods": 4, "ramps": True},
    "a store": {"periods": 2, "store": True},
}


def assert_agree(solve, claim):
    if claim.status == "infeasible":
        with pytest.raises(formulations.NoSolution, match="infeasible"):
            solve()
        return None
    found = solve()
    assert (claim.status, found.status) == ("optimal", "optimal")
    assert found.objective == pytest.approx(claim.cost, rel=3e-6)
    return found


def assert_accounts_add_up(outcome):
    surplus = outcome.case.scenarios.probability @ outcome.settlement.operator_surplus
    assert outcome.profit.sum() + surplus == pytest.approx(-outcome.expected_cost)


@pytest.mark.filterwarnings("error:The prices are approximate")
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", DESIGNS)
def test_designs(name, seed):
    design, shape, options = DESIGNS[name]
    case = market(seed, **shape)
    claim = least_cost(case, Study(design, **options))
    if outcome := assert_agree(lambda: formulations.clear(case, design, **options), claim):
        assert_accounts_add_up(outcome)
        weight = options.get("risk_aversion", 0)
        measure = (1 - weight) * outcome.expected_cost + weight * (outcome.cvar or 0)
        assert measure == pytest.approx(outcome.objective)


@pytest.mark.filterwarnings("error:The prices are approximate")
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("rule", ["conventional", "stochastic", "improved"])
@pytest.mark.parametrize("name", SITING)
def test_the_planner(name, rule, seed):
    shape, options = SITING[name]
    case = market(seed, sites=2, **shape)
    claim = least_cost(case, Study(rule, siting=True, **options))
    if plan := assert_agree(lambda: formulations.invest(case, rule, **options), claim):
        assert_accounts_add_up(plan.outcome)
        weight = options.get("risk_aversion", 0)
        measure = (1 - weight) * plan.total_cost + weight * (plan.cvar or 0)
        assert measure == pytest.approx(plan.objective)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", OFFERS)
def test_price_offers(name, seed):
    case = market(seed, **OFFERS[name])
    found, claim = formulations.best_offers(case, "a", price_cap=45), best_offers(case, "a", 45)
    assert (claim.status, found.status) == ("optimal", "optimal")
    assert found.profit == pytest.approx(-claim.cost, rel=3e-6, abs=1e-4)
    assert found.offers.min(axis=None) >= 0
    assert found.offers.max(axis=None) <= 45
    assert found.gain >= -1e-6


@pytest.mark.parametrize("seed", [seed + 3 for seed in SEEDS[::2]])
def test_runs_prove_a_ramped_day_by_themselves(seed):
    case = market(seed, periods=4, ramps=True)
    found = formulations.best_offers(case, "b", price_cap=45, method="runs")
    assert found.status == "optimal"
    assert found.profit == pytest.approx(-best_offers(case, "b", 45).cost, rel=3e-6, abs=1e-4)
    assert found.outcome.audit.merit_order
