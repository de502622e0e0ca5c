"""Linear and quadratic programs: statuses, the duals' signs, and exactness."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from bilevel.core.algebra import Quadratic, Rows, Variables
from bilevel.core.convexity import nonconvex_columns
from bilevel.core.program import Program
from bilevel.solvers import convex, solve_convex

INF = np.inf


def program(cost, curvature, matrix, lower, upper, box=(0, INF)):
    count = len(cost)
    low, high = (np.broadcast_to(np.array(end, float), count).copy() for end in box)
    hessian = np.array(curvature, float)
    return Program(
        Variables(low, high, np.zeros(count, bool), ["x"] * count),
        Quadratic(
            0.0,
            np.array(cost, float),
            sparse.csr_array(np.diag(hessian) if hessian.ndim == 1 else hessian),
        ),
        Rows(
            sparse.csr_array(np.array(matrix, float).reshape(len(lower), count)),
            np.array(lower, float),
            np.array(upper, float),
            ["row"] * len(lower),
        ),
    )


@pytest.mark.parametrize("cost", [1e-8, 1, 1e8])
@pytest.mark.parametrize("row", [1e-10, 1, -1, 1e10])
@pytest.mark.parametrize(("slope", "point", "price"), [(0, [10, 0], 1), (1, [2, 8], 3)])
def test_duals_in_any_units(slope, point, price, row, cost):
    lower, upper = sorted([10 * row, INF * row])
    found = solve_convex(program([cost, 3 * cost], [slope * cost, 0], [row, row], [lower], [upper]))
    assert found.point == approx(point, abs=1e-11)
    assert found.duals * row / cost == approx([price], rel=1e-11)


@pytest.mark.parametrize("slope", [0, 1])
def test_infeasible_and_unbounded(slope):
    curvature = [slope, 0]
    assert solve_convex(program([1, -1], curvature, [1, 0], [1], [2])).status == "unbounded"
    assert solve_convex(program([1, -1], curvature, [1, 0], [-2], [-1])).status == "infeasible"
    assert solve_convex(program([1, 1], curvature, [], [], [], (2, 1))).status == "infeasible"
    assert solve_convex(program([1, 1], curvature, [0, 0], [1], [1])).status == "infeasible"


def test_a_flat_optimum_is_found_exactly():
    found = solve_convex(program([50, 50], [1e-7, 3e-7], [1, 1], [20000], [20000]))
    assert found.point == approx([15000, 5000], rel=1e-9)


def test_an_interior_point_that_stopped_short_is_no_bound(monkeypatch):
    """x² − 4x + y with x + y ≥ 3 is least, −3.25, at x = 2.5. The point here is worth −3.24."""
    solve_interior = convex.solve_interior

    def rough(*arguments):
        return replace(solve_interior(*arguments), point=np.array([2.4, 0.6]), bound=-INF)

    monkeypatch.setattr(convex, "solve_interior", rough)
    monkeypatch.setattr(convex, "polish", lambda *arguments: None)
    found = solve_convex(program([-4, 1], [2, 0], [1, 1], [3], [INF]))
    assert found.bound == approx(-3.24 - 0.2 * 0.6)


def test_random_degenerate_programs_meet_the_optimality_conditions():
    rng = np.random.default_rng(0)
    for _ in range(60):
        root, matrix = rng.integers(-2, 3, (2, 5)), rng.integers(-2, 3, (4, 5))
        matrix[3] = matrix[0] + matrix[1]
        upper = matrix @ rng.integers(0, 2, 5)
        given = program(rng.integers(-3, 4, 5), root.T @ root, matrix, [-INF] * 4, upper, (0, 2))
        found = solve_convex(given)
        slack = upper - matrix @ found.point
        reduced = given.objective.gradient(found.point) - matrix.T @ found.duals
        assert min(slack.min(), -found.duals.max()) >= -1e-8
        assert slack * found.duals == approx(0, abs=1e-8)
        assert reduced * np.where(reduced > 0, found.point, 2 - found.point) == approx(0, abs=1e-8)


@pytest.mark.parametrize("size", [5, 400])
@pytest.mark.parametrize(("shift", "is_convex"), [(0, True), (-1e-6, False)])
def test_convexity_of_a_long_chain(size, shift, is_convex):
    steps = sparse.eye_array(size - 1, size) - sparse.eye_array(size - 1, size, k=1)
    hessian = sparse.csr_array(steps.T @ steps + shift * sparse.eye_array(size))
    assert len(nonconvex_columns(hessian)) == (0 if is_convex else size)


def test_a_network_with_large_susceptances_balances_exactly():
    """A chain of buses, each with a unit and a load of 10: the price is one, 20 + 0.1 × 10."""
    buses = 40
    susceptance = 10.0 ** np.random.default_rng(0).uniform(2, 6, buses - 1)
    lines = np.eye(buses - 1, buses) - np.eye(buses - 1, buses, k=1)
    matrix = np.hstack([np.eye(buses), -(lines.T * susceptance @ lines)[:, 1:]])
    angles, load = np.zeros(buses - 1), [10] * buses
    box = (np.append([0] * buses, angles - INF), INF)
    cost, slope = np.append([20] * buses, angles), np.append([0.1] * buses, angles)
    found = solve_convex(program(cost, slope, matrix, load, load, box))
    assert matrix @ found.point == approx(load, abs=1e-9)
    assert found.duals == approx([21] * buses, abs=1e-8)
