"""Line losses in linear pieces, and the payment guarantees of Cory-Wright et al. under them."""

import numpy as np
import pytest
from pytest import approx

import formulations
from formulations import clear
from tests.markets.random_days import random_day
from tests.markets.small_markets import market


def corridor(pieces, cost=10):
    """The line loses 0.001·f² MW of a flow f, half at each end."""
    case = market(
        units=f"name,bus,capacity,cost\nfar,a,200,{cost}",
        loads="name,bus,demand\ntown,b,60",
        lines="name,from_bus,to_bus,reactance,resistance,capacity\nline,b,a,0.2,0.1,100",
    )
    return case.replace(loss_pieces=pieces)


def test_two_pieces_by_hand():
    """From 50 to 100 MW the loss is 0.15·f − 5, and the town gets f less half of it."""
    outcome, flow = clear(corridor(2), "conventional"), 57.5 / 0.925
    assert outcome.flows["line"] == approx(-flow)
    assert outcome.losses["line"] == approx(0.15 * flow - 5)
    assert outcome.expected_cost == approx(10 * (60 + 0.15 * flow - 5))
    assert outcome.prices.to_dict() == approx({"a": 10, "b": 10 * 1.075 / 0.925})
    assert outcome.waste.empty


def test_pieces_approach_the_parabola_and_none_is_lossless():
    flow = (1 - np.sqrt(1 - 2 * 0.001 * 60)) / 0.001
    assert clear(corridor(40), "stochastic").losses["line"] == approx(0.001 * flow**2, abs=2e-3)
    assert clear(corridor(0), "stochastic").expected_cost == approx(600)


def test_a_fictitious_loss_is_reported(tmp_path):
    """Paid to produce, the unit has the line lose its most, 10 MW, of a flow of 65."""
    outcome = clear(corridor(2, cost=-5), "conventional")
    assert outcome.waste.at["line", "day_ahead"] == approx(10 - (0.15 * 65 - 5))
    assert any("fictitious loss" in note and "'line'" in note for note in outcome.notes)
    loaded = formulations.load_outcome(outcome.save(tmp_path / "lossy"))
    assert loaded.to_dict()["waste"] == outcome.to_dict()["waste"]
    assert loaded.balancing_losses.to_numpy() == approx(np.array([[10]]))


@pytest.mark.parametrize("seed", range(5))
def test_both_payment_guarantees(seed):
    day = random_day(seed, coupled=False)
    day.tables["lines"]["resistance"] = day.tables["lines"]["reactance"] / 3
    outcome = clear(day.case(loss_pieces=3), "setpoint")
    assert outcome.expected_cost > clear(day.case(), "setpoint").expected_cost
    uniform, discriminatory = outcome.settle("uniform"), outcome.settle("discriminatory")
    assert uniform.revenue_adequacy.in_every_scenario
    assert uniform.cost_recovery.in_expectation
    assert discriminatory.cost_recovery.in_every_scenario
    assert discriminatory.revenue_adequacy.in_expectation
