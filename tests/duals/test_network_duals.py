"""Potentials on a mesh: free columns are eliminated, and the choice of reference must not show."""

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

import bilevel
import formulations
import networks
from tests.duals import dense


def mesh(seed, reference):
    """A ring with chords and a doubled edge. Equal weights and round limits make ties."""
    rng, size = np.random.default_rng(seed), 6
    edges = [(n, (n + 1) % size) for n in range(size)] + [(0, 1), (1, 4)]
    incidence = np.array([np.eye(size)[a] - np.eye(size)[b] for a, b in edges])
    flows = 100 * incidence[:, [n for n in range(size) if n != reference]]
    limit, demand = rng.integers(0, 3, len(edges)), rng.integers(0, 3, size)
    free = np.full(size - 1, np.inf)
    return dense.Block(
        cost=np.concatenate([rng.integers(1, 4, size), np.full(size, 9), np.zeros(size - 1)]),
        curvature=np.zeros(3 * size - 1),
        low=np.append(np.zeros(2 * size), -free),
        high=np.concatenate([rng.integers(0, 4, size), demand, free]),
        matrix=np.block(
            [
                [np.eye(size), np.eye(size), -incidence.T @ flows],
                [np.zeros((len(edges), 2 * size)), flows],
            ]
        ),
        lower=np.append(demand, -limit).astype(float),
        upper=np.append(demand, limit).astype(float),
        link=np.zeros((size + len(edges), 0)),
        noise=np.zeros((size + len(edges), 0)),
    )


@pytest.mark.parametrize("seed", range(6))
def test_prices_are_least_whatever_the_reference(seed):
    prices = []
    for reference in (0, 4):
        block, m = mesh(seed, reference), pyo.ConcreteModel()
        m.lower = bilevel.Follower()
        m.lower.cost = pyo.Objective(expr=dense.write(m.lower, block))
        m.cost = pyo.Objective(expr=m.lower.v[reference])
        duals = bilevel.solve(m).least_duals(*(m.lower.row[n] for n in range(6)))
        prices.append(duals[m.lower.row][:6])
    face = dense.face_of(block, np.array([v.value for v in m.lower.v.values()]))
    assert_allclose(duals.range(m.lower.row), face.ranges(np.eye(face.count)), atol=1e-6)
    face.assert_least(np.eye(face.count)[:6], prices[1], 1)
    assert_allclose(prices[0], prices[1], atol=1e-9)


def test_joint_prices_of_a_large_grid_leave_no_unit_a_better_schedule(shared):
    """Many scenarios are degenerate here, and nearly parallel lines bind together."""
    case = networks.load_case(shared / "cases" / "grid500")
    m = formulations.stochastic(case)
    result = bilevel.solve(m, gap=1e-9)
    duals = result.least_duals(m.day_ahead.balance, m.balancing.balance, differenced=True)
    assert duals.residual <= 1e-6

    units = case.units[case.units["up_limit"] + case.units["down_limit"] == 0]
    price = duals[m.day_ahead.balance][[case.grid.buses.index(bus) for bus in units["bus"]]]
    output = np.array([m.day_ahead.output[name].value for name in units.index])
    margin = price - units["cost"].to_numpy()
    assert_allclose(margin * output, np.maximum(margin, 0) * units["capacity"], atol=1e-3)


@pytest.mark.parametrize(
    "penetration",
    [0.05, 0.15, 0.3875000000000001],
    ids=["the start stalls", "rounding leaves the kink", "a cut is barely broken"],
)
def test_a_marginal_unit_that_cannot_balance_is_paid_its_offer(shared, penetration):
    case = networks.load_case(shared / "cases" / "grid500")
    outcome = formulations.clear(networks.scale_wind(case, penetration=penetration), "stochastic")
    units = case.units[case.units["up_limit"] + case.units["down_limit"] == 0]
    output = outcome.schedule[units.index]
    marginal = units[output.between(1, units["capacity"] - 1)]
    assert len(marginal)
    assert_allclose(outcome.prices[marginal["bus"]], marginal["cost"], rtol=0, atol=1e-8)
    assert outcome.audit.cost_recovery.in_expectation
