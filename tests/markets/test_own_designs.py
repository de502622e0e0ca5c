"""Designs that users write: the two examples, and rules added to either block."""

import math
import pickle
import runpy
import signal
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pytest import approx

import bilevel
import formulations
import networks
from tests.markets import oracle
from tests.markets.random_markets import random_market
from tests.markets.small_markets import tied_market

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_example_of_a_users_constraint():
    example = runpy.run_path(str(EXAMPLES / "own_constraint.py"), run_name="__main__")
    plain, ruled = example["outcomes"].values()
    flexible = plain.case.units.index[plain.case.units["down_limit"] > 0]
    assert (ruled.status, ruled.verified, ruled.method) == ("optimal", True, "regions")
    assert plain.schedule[flexible].sum() < example["MUST_RUN"] - 1
    assert ruled.schedule[flexible].sum() >= example["MUST_RUN"] - 1e-6


def test_the_example_of_a_new_design():
    path = EXAMPLES / "new_design.py"
    assert len(path.read_text(encoding="utf-8").splitlines()) < 40
    example = runpy.run_path(str(path), run_name="__main__")
    conventional, shared, improved = example["outcomes"].values()
    assert (shared.status, shared.verified, shared.method) == ("optimal", True, "regions")
    assert improved.expected_cost < shared.expected_cost < conventional.expected_cost
    assert shared.wind_caps["W5"] == approx(shared.wind_caps["W13"])

    case = random_market(3)
    best = formulations.clear(case, example["common_share"])
    swept = [oracle.conventional_cost(case, case.wind["capacity"] * n / 10) for n in range(11)]
    assert best.expected_cost <= min(swept) * (1 + 1e-6)
    assert best.expected_cost == approx(oracle.conventional_cost(case, best.wind_caps))


def slow_regulation(case, limit=10):
    m = formulations.conventional(case)
    m.balancing.ramp = pyo.Constraint(expr=sum(m.balancing.up.values()) <= limit)
    return m


def test_a_rule_in_balancing_holds_in_other_scenarios_and_after_pickling():
    """G1 gives 10 of the 24 MW missing in low wind, and 14 are shed. With none, 24 are shed."""
    case = networks.load_case("two_bus")
    outcome = formulations.clear(case, slow_regulation)
    assert (outcome.design, outcome.method) == ("slow_regulation", "regions")
    assert outcome.expected_cost == approx(3080 + 0.4 * (10 * 40 + 14 * 200))
    calm = networks.Scenarios.from_arrays(["WP"], [[0]])
    for copy in (outcome, pickle.loads(pickle.dumps(outcome))):
        assert copy.evaluate(calm).expected_cost == approx(3080 + 10 * 40 + 24 * 200)
    assert formulations.clear(case, slow_regulation, limit=20).expected_cost == approx(3720)


def test_ties_respect_a_users_rule():
    def limited(case):
        m = formulations.conventional(case)
        m.day_ahead.rule = pyo.Constraint(expr=m.day_ahead.output["agile"] <= 12)
        return m

    outcome = formulations.clear(tied_market(), limited)
    assert outcome.ties.pro_rata_schedule[["agile", "stiff"]].tolist() == approx([12, 48])
    copy = pickle.loads(pickle.dumps(outcome))
    assert copy.ties.pro_rata_cost == approx(1200 + (18 * 25 + 2 * 100) / 2)
    with pytest.raises(formulations.DesignError, match="'limited' was not saved"):
        copy.evaluate(copy.case)


def test_a_design_without_the_two_blocks_is_refused():
    with pytest.raises(formulations.DesignError, match="block day_ahead"):
        formulations.clear(tied_market(), lambda case: pyo.ConcreteModel())


def test_a_comparison_stops_after_ctrl_c():
    presses = [signal.SIGINT]

    def press(_):
        if presses:
            signal.raise_signal(presses.pop())

    started = []
    outcomes = formulations.compare(
        random_market(0), ["improved", "stochastic"], starting=started.append, progress=press
    )
    assert started == ["improved"]
    assert outcomes.results["improved"].interrupted
    assert "was not cleared" in str(outcomes.failures["stochastic"])


def priced_reserve(case):
    m = formulations.conventional(case)
    market, units = m.day_ahead, case.units[case.units["up_limit"] > 0]
    market.held = pyo.Var(units.index, bounds=lambda _, u: (0, units["up_limit"][u]))
    market.room = pyo.Constraint(
        units.index, rule=lambda _, u: market.output[u] + market.held[u] <= units["capacity"][u]
    )
    market.need = pyo.Constraint(expr=sum(market.held.values()) >= 480)
    market.offered_cost.expr += 5 * sum(market.held.values())
    m.cost.expr += 5 * sum(market.held.values())
    return m


def test_a_cost_that_a_design_adds_is_in_the_expected_cost(tmp_path):
    case = networks.load_case("rts24", samples=10)
    outcome = formulations.clear(case, priced_reserve)
    markets_alone = formulations.evaluate(case, outcome.schedule)
    assert outcome.expected_cost == approx(markets_alone.expected_cost + 5 * 480)
    assert outcome.expected_cost == approx(outcome.objective)
    assert outcome.balancing_cost == approx(markets_alone.balancing_cost)
    for copy in (outcome.evaluate(case), formulations.load_outcome(outcome.save(tmp_path / "o"))):
        assert (copy.added_cost, copy.expected_cost) == approx((2400, outcome.expected_cost))


def test_an_objective_that_is_not_a_cost_is_said_to_be_none():
    def yearly(case, stated):
        m = formulations.conventional(case)
        m.cost.expr = 8760 * m.cost.expr + 876
        if stated:
            m.added_cost = pyo.Expression(expr=0.1)
        return m

    case = networks.load_case("two_bus")
    silent, stated = (formulations.clear(case, yearly, stated=flag) for flag in (False, True))
    assert (silent.expected_cost, stated.expected_cost) == approx((3720, 3720.1))
    assert "added_cost" in silent.notes[-1]


def test_an_interrupted_search_is_no_dearer_than_conventional():
    presses = [signal.SIGINT]
    case = networks.load_case("rts24_six_farms", samples=50)
    stopped = formulations.clear(
        case, "improved", progress=lambda _: presses and signal.raise_signal(presses.pop())
    )
    assert stopped.interrupted
    assert stopped.expected_cost <= formulations.clear(case, "conventional").expected_cost + 1e-6
    assert stopped.evaluate(case).expected_cost == approx(stopped.expected_cost)


def test_an_infinite_cap_is_none():
    def uncapped(case):
        m = pyo.ConcreteModel()
        m.day_ahead = bilevel.Follower()
        formulations.day_ahead_market(m.day_ahead, case, caps={"WP": math.inf})
        m.balancing = formulations.balancing_market(case, m.day_ahead)
        m.cost = pyo.Objective(expr=m.balancing.expectation())
        return m

    assert formulations.clear(networks.load_case("two_bus"), uncapped).schedule["WP"] == approx(50)
