"""Wide random markets, cleared and settled in odd units, against the oracle in plain ones.

Set WIDE_MARKETS to run more of them.
"""

import math
import os
import warnings

import numpy as np
import pytest

import formulations
from tests.markets import lagrangian, oracle
from tests.markets.wide_markets import in_units, wide_market

ONCE_WRONG = (13, 94, 829, 1178, 3131)
COST = {"rel": 2e-6, "abs": 2e-3}


@pytest.mark.parametrize(
    "seed", sorted({*range(int(os.environ.get("WIDE_MARKETS", "12"))), *ONCE_WRONG})
)
def test_costs_prices_and_statuses(seed):
    case, power, money = wide_market(seed)
    stated, unit = in_units(case, power, money), power * money
    least, usual = oracle.stochastic_cost(case), oracle.conventional_cost(case)
    for design, cost in {"stochastic": least, "conventional": usual, "improved": None}.items():
        try:
            outcome = formulations.clear(stated, design)
        except formulations.NoSolution as error:
            failure = error.status
        else:
            failure = None
        if failure:
            assert (failure, usual if cost is None else cost) == ("infeasible", math.inf), design
            continue
        assert outcome.status == "optimal", design
        # The default gap is absolute where the cost is below 1.
        close = {**COST, "abs": max(COST["abs"], 2e-6 / unit)}
        found = outcome.expected_cost / unit
        if cost is None:
            assert least <= found or found == pytest.approx(least, **close)
            assert usual >= found or found == pytest.approx(usual, **close)
            cost = oracle.conventional_cost(case, outcome.wind_caps / power + 1e-9)
        assert found == pytest.approx(cost, **close), design
        check_prices(case, outcome, power, money)


def check_prices(case, outcome, power, money):
    """Prices are right just if everyone, the grid too, could do no better at them."""
    chance = case.scenarios.probability.to_numpy()
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        prices, later = outcome.prices / money, outcome.balancing_prices / money
    if warned:
        # No finite prices exist where an impossible scenario holds the schedule back.
        assert outcome.design == "stochastic", warned[0]
        possible = case.replace(scenarios=case.scenarios.to_frame()[chance > 0])
        assert oracle.stochastic_cost(possible) < oracle.stochastic_cost(case) - 1e-6, warned[0]
        return
    unit, size = power * money, np.abs(np.append(prices, later)).max()
    close = {**COST, "abs": COST["abs"] + 1e-6 * size}
    if outcome.design == "stochastic":
        bound = lagrangian.both(case, prices - chance @ later, later)
        assert bound == pytest.approx(outcome.expected_cost / unit, **close)
    else:
        bound = lagrangian.day_ahead(case, outcome.wind_caps / power, prices)
        assert bound == pytest.approx(outcome.day_ahead_cost / unit, **close)
        bound = lagrangian.balancing(case, outcome.schedule / power, later)
        assert bound == pytest.approx(outcome.expected_cost / unit, **close)
        assert outcome.ties is None or len(outcome.ties.participants) > 1

    total = outcome.profit.sum() + chance @ outcome.settlement.operator_surplus
    assert total / unit == pytest.approx(-outcome.expected_cost / unit, **close)
    units = case.units[case.units["minimum"] == 0].index
    assert (outcome.profit[units] / unit >= -close["abs"]).all()
    if len(units) == len(case.units):
        assert outcome.audit.cost_recovery.in_expectation
