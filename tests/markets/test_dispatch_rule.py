"""The closed form of the merit-order slides, against their table and against the solver."""

import numpy as np
import pytest
from pytest import approx

import formulations
import networks


@pytest.mark.parametrize(
    ("letter", "inflexible", "broken"),
    [("a", 188.02, True), ("b", 186.82, False), ("c", 186.82, False), ("d", 186.82, True)],
)
def test_the_four_cases(letter, inflexible, broken):
    rule = formulations.dispatch_rule(networks.load_case(f"merit_order_{letter}"))
    assert (rule.inflexible, rule.breaks_merit_order) == (approx(inflexible, abs=0.005), broken)


@pytest.mark.parametrize("seed", range(8))
def test_its_schedule_costs_what_the_stochastic_design_does(seed):
    random, case = np.random.default_rng(seed), networks.load_case("merit_order_a")
    down, dear, up = np.sort(random.uniform(5, 60, 3))
    cheap = dear * random.uniform(0.6, 1)
    units = case.units.assign(cost=[cheap, dear], up_cost=[cheap, up], down_cost=[cheap, down])
    wind = networks.Scenarios.from_arrays(["wind"], random.uniform(0, 100, (15, 1)))
    case = case.replace(units=units, scenarios=wind, demand=[random.uniform(20, 200)])
    rule = formulations.dispatch_rule(case)
    schedule = {"wind": rule.wind, "flexible": rule.flexible, "inflexible": rule.inflexible}
    best = formulations.clear(case, "stochastic")
    assert formulations.evaluate(case, schedule).expected_cost == approx(best.expected_cost)


def test_a_case_outside_its_assumptions_is_refused():
    with pytest.raises(formulations.DesignError, match="needs one bus"):
        formulations.dispatch_rule(networks.load_case("two_bus"))
    case = networks.load_case("merit_order_a")
    with pytest.raises(formulations.DesignError, match="make up for all the wind"):
        formulations.dispatch_rule(case.replace(units=case.units.assign(up_limit=[0, 20])))
