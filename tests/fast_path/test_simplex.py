"""The compiled simplex method, judged by optimality conditions and Farkas's lemma alone."""

import os

import numpy as np
import pytest
from scipy import optimize, sparse

from bilevel.parametric import Outcome, Simplex

SEEDS = int(os.environ.get("SIMPLEX_SEEDS", 150))


def random_program(random, quadratic):
    """Small whole numbers, so that ties, degenerate vertices and flat directions are common."""
    width, height = random.integers(1, 14), random.integers(0, 14)
    matrix = random.integers(-2, 3, (height, width)) * (random.random((height, width)) < 0.6)
    factor = random.integers(-1, 3, (random.integers(1, width + 1), width)) * quadratic
    factor = factor * (random.random(factor.shape) < 0.3)
    hessian = sparse.csr_array(factor.T @ factor, dtype=float)
    return matrix.astype(float), hessian


def random_data(random, matrix):
    inside = random.integers(-3, 4, matrix.shape[1])
    centre = np.r_[inside, matrix @ inside]
    centre = centre + random.integers(-4, 5, len(centre)) * (random.random(len(centre)) < 0.1)
    below, above = random.choice([0, 1, 4, np.inf], (2, len(centre)))
    return random.integers(-3, 4, len(inside)).astype(float), centre - below, centre + above


def priced_bounds(duals, lower, upper):
    priced = np.abs(duals) > 1e-8
    return duals[priced] @ np.where(duals > 0, lower, upper)[priced]


def assert_proved(outcome, simplex, matrix, hessian):
    width, lower, upper = simplex.width, simplex.lower, simplex.upper
    if outcome == Outcome.INFEASIBLE:
        assert simplex.ray[:width] == pytest.approx(-simplex.ray[width:] @ matrix, abs=1e-8)
        assert priced_bounds(simplex.ray, lower, upper) == pytest.approx(simplex.violation)
        assert simplex.violation > 1e-7
        return
    y, duals = simplex.values[:width], simplex.duals
    values = np.r_[y, matrix @ y]
    assert (np.maximum(lower - values, values - upper) < 1e-7).all()
    if outcome == Outcome.UNBOUNDED:
        both = np.vstack([np.eye(width), matrix])
        cone = np.vstack([-both[np.isfinite(lower)], both[np.isfinite(upper)]])
        flat = {"A_eq": hessian.toarray(), "b_eq": np.zeros(width)}
        descent = optimize.linprog(simplex.cost, cone, np.zeros(len(cone)), bounds=(-1, 1), **flat)
        assert descent.fun < -1e-6
        return
    assert outcome == Outcome.OPTIMAL
    gradient = simplex.cost + hessian @ y
    assert duals[:width] == pytest.approx(gradient - duals[width:] @ matrix, abs=1e-7)
    assert priced_bounds(duals, lower, upper) == pytest.approx(gradient @ y, abs=1e-6)
    assert simplex.objective == pytest.approx((simplex.cost + gradient) @ y / 2)


@pytest.mark.parametrize("quadratic", [False, True])
def test_every_outcome_is_proved_from_cold_and_hot_starts(quadratic):
    seen = set()
    for seed in range(SEEDS):
        random = np.random.default_rng(seed)
        matrix, hessian = random_program(random, quadratic)
        simplex = Simplex(matrix, hessian, *random_data(random, matrix))
        for _ in range(4):
            seen.add(outcome := simplex.solve())
            assert_proved(outcome, simplex, matrix, hessian)
            simplex.cost[:], simplex.lower[:], simplex.upper[:] = random_data(random, matrix)
    assert seen == {Outcome.OPTIMAL, Outcome.INFEASIBLE, Outcome.UNBOUNDED}


def test_beales_cycling_example_ends_at_its_optimum():
    matrix = np.array([[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]])
    lower, upper = np.r_[np.zeros(4), np.full(3, -np.inf)], np.r_[np.full(4, np.inf), 0, 0, 1]
    simplex = Simplex(matrix, None, np.array([-0.75, 150, -0.02, 6]), lower, upper)
    assert simplex.solve() == Outcome.OPTIMAL
    assert simplex.objective == pytest.approx(-0.05)


def dispatch():
    """Two units with marginal costs y and 1 + 2y serve a demand of 4."""
    hessian = sparse.csr_array(np.diag([1.0, 2.0]))
    ends = np.array([0.0, 0, 4]), np.array([9.0, 9, 4])
    return Simplex(np.ones((1, 2)), hessian, np.array([0.0, 1]), *ends)


def test_rates_are_the_derivatives_on_the_active_set():
    simplex, demand = dispatch(), np.array([0.0, 0, 1])
    simplex.solve()
    assert simplex.values == pytest.approx([3, 1, 4])
    values, duals = simplex.rates(demand, demand, np.zeros(2))
    assert values == pytest.approx([2 / 3, 1 / 3, 1])
    assert duals == pytest.approx([0, 0, 2 / 3])


def test_rows_come_and_go_but_an_active_one_stays():
    simplex = dispatch()
    simplex.add_rows(np.array([[0.0, 1], [1, 0]]), np.zeros(2), np.array([8.0, 2]))
    simplex.solve()
    simplex.keep_rows(np.array([0, 2]))
    assert simplex.solve() == Outcome.OPTIMAL
    assert simplex.values == pytest.approx([2, 2, 4, 2])
    with pytest.raises(ValueError, match="active row"):
        simplex.keep_rows(np.array([0]))


def test_a_singular_active_set_is_refused_and_the_next_solve_is_right():
    simplex = dispatch()
    assert not simplex.adopt(np.array([-1, -1, 1], np.int8))
    simplex.solve()
    assert simplex.values == pytest.approx([3, 1, 4])


@pytest.mark.parametrize("curvature", [0.0, 1.0])
def test_a_solve_that_was_stopped_in_a_pivot_can_be_taken_up_again(curvature):
    def stop():
        raise TimeoutError

    random, size = np.random.default_rng(0), 250
    matrix, hessian = (
        random.uniform(-1, 1, (size, size)),
        curvature * sparse.eye_array(size).tocsr(),
    )
    hessian.eliminate_zeros()
    ends = np.repeat([9.0, 1.0], size)
    simplex = Simplex(matrix, hessian, random.normal(size=size), -ends, ends)
    simplex.check = stop
    with pytest.raises(TimeoutError):
        simplex.solve()
    simplex.check = None
    assert_proved(simplex.solve(), simplex, matrix, hessian)
