"""Strategic quantities and virtual bids over periods that nothing ties together."""

import json

import pandas as pd
import pytest

import networks
from formulations import DesignError, NoSolution, clear, strategic


def day(demand=(80, 80), **units):
    """two_bus for one hour, and then for two with the winds' probabilities unchanged."""
    case = networks.load_case("two_bus")
    first = case.loads.index[0]
    scenarios = pd.DataFrame(
        {
            "name": ["high", "high", "low", "low"],
            "period": ["early", "late"] * 2,
            "probability": [0.6, 0.6, 0.4, 0.4],
            "WP": [50, 0, 10, 0],
        }
    )
    periods = pd.DataFrame({"name": ["early", "late"], "hours": [2.0, 0.5], first: demand})
    return case.replace(periods=periods, scenarios=scenarios, units=case.units.assign(**units))


@pytest.mark.parametrize(
    ("market", "quantity", "profit", "honest"),
    [("conventional", 30, 580, -900), ("stochastic", 10, 916, 916)],
)
def test_each_period_has_its_own_quantity(market, quantity, profit, honest):
    """Two hours of the slides' example, and half an hour of certain calm that earns nothing."""
    best = strategic(day(), "WP", market)
    assert (best.status, best.verified) == ("optimal", True)
    assert best.quantity["early"] == pytest.approx(quantity)
    assert (best.profit, best.honest_profit) == pytest.approx((2 * profit, 2 * honest))
    assert best.periods["late"].profit == pytest.approx(0, abs=1e-9)
    assert best.outcome.expected_cost == pytest.approx(-best.surplus)
    assert list(json.loads(json.dumps(best.to_dict()))["quantity"]) == ["early", "late"]


def test_each_period_has_its_own_bids():
    """In the calm, the merit order costs 50·10 + 110·30 + 10·35 an hour, and leaves no spread."""
    outcome = clear(day(), "virtual", buses="1")
    assert outcome.status == "optimal"
    assert outcome.virtual_bids["1"].to_dict() == pytest.approx({"early": -4, "late": 0})
    assert outcome.expected_cost == pytest.approx(2 * 3520 + 0.5 * 4150)
    assert outcome.profit.filter(like="virtual").abs().max() < 1e-6


@pytest.mark.parametrize("play", [lambda c: strategic(c, "WP"), lambda c: clear(c, "virtual")])
def test_ramps_are_refused_and_a_period_that_cannot_clear_is_named(play):
    with pytest.raises(DesignError, match=r"independent.*ramp limits"):
        play(day(ramp_up=5.0))
    short = day(demand=(80, 900))
    with pytest.raises(NoSolution, match="In period 'late'"):
        play(short.replace(loads=short.loads.assign(shed_cost=None)))
