"""Prices depend on the market, and not on how its grid or its units are written."""

from functools import cache, partial

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bilevel
import formulations
import networks
from formulations.outcomes.solved import solve_design

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@cache
def plain(design):
    return formulations.clear(networks.load_case("rts24", samples=20), design)


def assert_same_prices(outcome, expected):
    buses = expected.prices.index
    assert_allclose(outcome.prices[buses], expected.prices, atol=1e-6)
    assert_allclose(outcome.balancing_prices[buses], expected.balancing_prices, atol=1e-6)


def with_spur(case):
    """Two couplers in parallel share a flow in any way, so the equations do not fix the flows."""
    ends = {"from_bus": case.grid.buses[0], "to_bus": "spur", "reactance": 0.0}
    return case.replace(lines=pd.concat([case.lines, pd.DataFrame(ends, index=["a", "b"])]))


def test_a_loop_of_couplers_leaves_the_published_price():
    outcome = formulations.clear(with_spur(networks.load_case("two_bus")), "stochastic")
    assert_allclose(outcome.prices, 30, atol=1e-9)


@pytest.mark.parametrize("design", ["stochastic", "setpoint"])
def test_a_loop_of_couplers_changes_no_price(design):
    case = plain(design).case
    outcome = formulations.clear(with_spur(case), design)
    assert_same_prices(outcome, plain(design))


@pytest.mark.parametrize("design", ["stochastic", "setpoint"])
def test_slack_bounds_on_angles_change_no_price(design):
    def bounded(case):
        m = formulations.DESIGNS[design](case)
        for angle in m.balancing.angle.values():
            angle.bounds = (-3, 3)
        return m

    assert_same_prices(formulations.clear(plain(design).case, bounded), plain(design))


def test_the_prices_of_a_rough_schedule_come_with_a_warning():
    """A stochastic clearing that is stopped at the conventional schedule."""
    case, start = plain("stochastic").case, plain("conventional")._figures.result.values
    stopped = partial(bilevel.solve, start=start, time_limit=0)
    rough = solve_design(case, "stochastic", formulations.stochastic(case), stopped)
    assert rough.expected_cost > plain("stochastic").expected_cost + 1
    with pytest.warns(UserWarning, match="prices are approximate"):
        assert rough.prices.notna().all()
