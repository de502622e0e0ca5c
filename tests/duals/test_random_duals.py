"""Least duals, gradients and ranges of random degenerate programs, against dense calculations."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

import bilevel
from bilevel.duals import least_squares
from tests.duals import dense


def values(variable):
    return np.array([v.value for v in variable.values()])


def solved(m):
    result = bilevel.solve(m)
    assert result.status == "optimal"
    return result


def follower_model(block, sign, order=None):
    m = pyo.ConcreteModel()
    m.lower = bilevel.Follower()
    m.lower.cost = dense.objective(dense.write(m.lower, block, sign, order=order), sign)
    m.cost = pyo.Objective(expr=m.lower.v[0])
    return m


@pytest.mark.parametrize("seed", range(12))
def test_a_follower_gets_its_least_duals(seed):
    rng = np.random.default_rng(seed)
    block, sign = dense.draw_block(rng, curved=seed % 3 == 0), (-1) ** seed
    m = follower_model(block, sign)
    rows = np.eye(len(block.lower))
    chosen = np.flatnonzero(rng.random(len(rows)) < 0.6).tolist() or [0]
    duals = solved(m).least_duals(*(m.lower.row[i] for i in chosen))

    face = dense.face_of(block, values(m.lower.v))
    assert_allclose(duals.range(m.lower.row), face.ranges(sign * rows), atol=1e-6)
    face.assert_least(sign * rows[chosen], np.array([duals[m.lower.row[i]] for i in chosen]), 1)
    face.assert_least(sign * rows, duals[m.lower.row], 1)


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_rows_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    block = dense.draw_block(rng)
    order = rng.permutation(len(block.lower))
    plain, shuffled = follower_model(block, 1), follower_model(block, 1, order.tolist())
    expected = solved(plain).least_duals(plain.lower.row)[plain.lower.row]
    found = solved(shuffled).least_duals(shuffled.lower.row)[shuffled.lower.row]
    assert_allclose(found, expected[order], atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_scenarios_after_a_follower_are_priced_alone(seed):
    rng = np.random.default_rng(seed)
    first, second = dense.draw_block(rng), dense.draw_block(rng, 2, curved=seed % 3 == 0)
    (scenarios, probabilities), sign = dense.draw_scenarios(rng), (-1) ** seed
    m = follower_model(first, 1)
    m.later = dense.recourse(second, scenarios, probabilities, [m.lower.v[0], m.lower.v[1]], sign)
    m.cost.set_value(sign * m.later.expectation())
    result = solved(m)
    duals = result.least_duals(m.later.row[0], m.later.row[1])

    rows, (low, high) = sign * np.eye(len(second.lower)), duals.range(m.later.row)
    gradient = duals.gradient(m.lower.v)
    assert not gradient[:, 2:].any()
    for k, y in enumerate(result.by_scenario(m.later.v)):
        shift = second.link @ values(m.lower.v)[:2] + second.noise @ scenarios[k]
        face = dense.face_of(second, y, shift)
        if k < 2:
            assert_allclose((low[k], high[k]), face.ranges(rows), atol=1e-6)
        face.assert_least(rows[:2], np.array([duals[m.later.row[i]][k] for i in (0, 1)]), 1)
        face.assert_least(-second.link.T @ rows, gradient[k, :2], 1)
        face.assert_least(rows, duals[m.later.row][k], 1)


@pytest.mark.parametrize("few", [math.inf, 0], ids=["all rows", "rows on demand"])
@pytest.mark.parametrize("seed", range(12))
def test_two_stages_are_priced_as_one_problem(monkeypatch, seed, few):
    monkeypatch.setattr(least_squares, "_FEW", few)
    rng = np.random.default_rng(seed)
    first, second = dense.draw_block(rng), dense.draw_block(rng, 2, curved=seed % 6 == 5)
    scenarios, probabilities = dense.draw_scenarios(rng)
    sign, later_sign, weight = rng.choice([-1, 1]), rng.choice([-1, 1]), rng.choice([0.5, 1, 2])
    m = pyo.ConcreteModel()
    cost = dense.write(m, first, sign)
    m.later = dense.recourse(second, scenarios, probabilities, [m.v[0], m.v[1]], later_sign)
    m.cost = dense.objective(cost + sign * later_sign * weight * m.later.expectation(), sign)
    result, differenced = solved(m), seed % 2 == 1
    duals = result.least_duals(m.row[0], m.later.row[0], differenced=differenced)

    y, weights = result.by_scenario(m.later.v), weight * probabilities
    face = dense.joint_face(first, second, scenarios, weights, values(m.v), y)
    own, later = np.split(np.eye(face.count), [len(first.lower)])
    later = later.reshape(len(weights), -1, face.count)
    price = sign * (own[0] + differenced * later[:, 0].sum(axis=0))
    later = later_sign * later / weights[:, None, None]
    assert duals.residual <= 1e-7
    assert_allclose(np.ravel(duals.range(m.row[0])), np.ravel(face.ranges([price])), atol=1e-6)
    assert_allclose(duals.range(m.later.row[0]), face.ranges(later[:, 0]), atol=1e-6)
    face.assert_least(
        np.vstack([price, later[:, 0]]),
        np.append(duals[m.row[0]], duals[m.later.row[0]]),
        np.append(1, probabilities),
    )
    face.assert_least(
        np.vstack(-second.link.T @ later),
        duals.gradient(m.v)[:, :2].ravel(),
        np.repeat(probabilities, 2),
    )
