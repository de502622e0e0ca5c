"""Guessed active sets must change no cost, and must save pivots."""

import numpy as np
import pytest
from scipy import optimize, sparse

from bilevel.core.algebra import Quadratic, Rows, Variables
from bilevel.core.problem import Stage
from bilevel.parametric import active_sets, family, pivoting

WIDTH = 60


def sharing(seed, flat):
    """Many suppliers meet an uncertain total. The first `flat` have linear costs, which tie."""
    random = np.random.default_rng(seed)
    size, cost = random.uniform(1, 10, WIDTH), random.integers(5, 30, WIDTH).astype(float)
    curvature = random.uniform(0.05, 1, WIDTH) * (np.arange(WIDTH) >= flat)
    balance = Rows(sparse.csr_array([np.r_[np.ones(WIDTH), -1]]), np.zeros(1), np.zeros(1), [""])
    totals = random.uniform(0.05, 0.95, (40, 1)) * size.sum()
    return Stage(
        name="sharing",
        variables=Variables(np.zeros(WIDTH), size, np.zeros(WIDTH, bool), [""] * WIDTH),
        objective=Quadratic(0.0, np.r_[cost, 0], sparse.csr_array(np.diag(np.r_[curvature, 0]))),
        rows=balance,
        scenarios=totals,
        probabilities=np.full(len(totals), 1 / len(totals)),
        scenario_names=[str(k) for k in range(len(totals))],
        sign=1,
        weight=1.0,
    )


def cost_by_duality(stage, total):
    """The greatest value, over one price, of what the total is worth less all suppliers' profit."""
    cost, size = stage.objective.linear[:WIDTH], stage.variables.upper
    curvature = stage.objective.hessian.diagonal()[:WIDTH]

    def supply(price):
        return np.clip((price - cost) / np.maximum(curvature, 1e-300), 0, size)

    price = optimize.bisect(lambda price: supply(price).sum() - total, 0, 100, xtol=1e-13)
    made = supply(price)
    return price * total - made @ (price - cost - curvature * made / 2)


def costs(stage):
    solver = family.Family(stage, stage.scenarios.min(axis=0), stage.scenarios.max(axis=0))
    return solver.solve(np.zeros(0), stage.scenarios, exact=True).costs


@pytest.mark.parametrize("flat", [0, 20, 55])
@pytest.mark.parametrize("seed", range(3))
def test_a_wide_program_costs_what_its_dual_is_worth(seed, flat):
    stage = sharing(seed, flat)
    expected = [cost_by_duality(stage, total) for total in stage.scenarios[:, 0]]
    assert costs(stage) == pytest.approx(expected, rel=1e-9)


def test_a_useless_guess_changes_no_cost(monkeypatch):
    def mislead(form, start, prices, scenarios):
        return leap(form, start, prices, scenarios / 2)

    leap, stage = active_sets.leap, sharing(0, 20)
    monkeypatch.setattr(active_sets, "leap", mislead)
    expected = [cost_by_duality(stage, total) for total in stage.scenarios[:, 0]]
    assert costs(stage) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("flat", [0, 20])
def test_guessing_saves_most_pivots(flat, monkeypatch):
    def counted(form, sides, path):
        pivots[-1] += len(sides)
        return step(form, sides, path)

    step, stage, pivots = pivoting._step, sharing(0, flat), [0]
    monkeypatch.setattr(pivoting, "_step", counted)
    costs(stage)
    pivots.append(0)
    monkeypatch.setattr(active_sets, "can_leap", lambda form: False)
    costs(stage)
    assert 0 < 4 * pivots[0] < pivots[1]
