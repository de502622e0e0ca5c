"""The generic tracer, on programs that are no markets."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize

import bilevel
from bilevel import paths
from bilevel.compiler import compile_model
from bilevel.core.settings import Settings


def two_stage(m, watched):
    compiled = compile_model(m)
    problem = compiled.problem
    (stage,), first = problem.stages, (*problem.followers, problem)[0]
    weights = {int(compiled.rows(watched)[1][0]): np.ones(len(stage.scenarios))}
    return paths.TwoStage.of(
        problem.variables,
        first.objective,
        first.rows,
        stage,
        watched=np.zeros(0, np.intp),
        weights=weights,
    )


def newsvendor(demand, *, curvature=0.0, most_late=None):
    """Stock is bought at 1, and what demand exceeds it is made up at 3 and any curvature."""
    m = pyo.ConcreteModel()
    m.stock = pyo.Var(bounds=(0, 100))
    m.day = day = bilevel.Recourse(probabilities=np.full(len(demand), 1 / len(demand)))
    day.demand = bilevel.Uncertain([0], values=np.array(demand, float)[:, None])
    day.late = pyo.Var(bounds=(0, most_late))
    day.met = pyo.Constraint(expr=day.late + m.stock - day.demand[0] >= 0)
    day.cost = pyo.Objective(expr=3 * day.late + curvature / 2 * day.late**2)
    m.cost = pyo.Objective(expr=m.stock + day.expectation())
    return two_stage(m, day.met)


@pytest.mark.parametrize("count", [1, 5, 3000])
@pytest.mark.parametrize("curvature", [0.0, 0.1])
def test_duals_and_costs_follow_the_closed_form(count, curvature):
    demand = np.random.default_rng(count).uniform(0, 100, count).round(1)
    path = paths.trace(newsvendor(demand, curvature=curvature), 0, 0.0, 100.0, Settings())
    stock = np.linspace(0.013, 99.973, 41)
    late = np.maximum(demand - stock[:, None], 0)
    assert path.ending is paths.Ending.REACHED
    assert path.at(0, stock).readings[:, 0] == pytest.approx(
        (3 * (late > 0) + curvature * late).mean(axis=1), abs=1e-9
    )
    whole = (3 * demand + curvature / 2 * demand**2).mean()
    assert path.cost_change()[-1] == pytest.approx(-whole, abs=1e-8)


def test_a_path_ends_where_a_scenario_becomes_infeasible():
    path = paths.trace(newsvendor([20, 70], most_late=30), 0, 0.0, 100.0, Settings())
    assert path.ending is paths.Ending.BLOCKED
    assert path.links[[0, -1], 0] == pytest.approx([40, 100])


def test_no_feasible_value_and_no_time_are_told_apart():
    program = newsvendor([20, 70], most_late=30)
    assert paths.trace(program, 0, 0.0, 39.0, Settings()) is paths.Ending.BLOCKED
    assert paths.trace(program, 0, 0.0, 100.0, Settings(deadline=0)) is paths.Ending.STOPPED


def test_another_response_gives_an_equilibrium():
    """A buyer who counts only half of what stock saves stops at the lower third, not the upper."""
    program = newsvendor(np.arange(1, 101) - 0.5)
    assert paths.solve(program, Settings()).links[0, 0] == pytest.approx(66.5)
    halved = replace(program, response=program.response / 2)
    assert paths.solve(halved, Settings()).links[0, 0] == pytest.approx(33.5)


@pytest.mark.parametrize("seed", range(4))
def test_degenerate_programs_match_a_solver_along_the_whole_path(seed):
    random = np.random.default_rng(seed)
    own, linking = random.integers(-2, 3, (2, 4, 3))
    cost, needs = random.integers(0, 3, 3), random.integers(-3, 4, (20, 4))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 4))
    m.day = day = bilevel.Recourse(probabilities=np.full(20, 0.05))
    day.need = bilevel.Uncertain(range(4), values=needs)
    day.y, day.miss = pyo.Var(range(3), bounds=(0, 2)), pyo.Var(bounds=(0, None))
    day.rows = pyo.Constraint(
        range(4),
        rule=lambda _, i: (
            day.miss + sum(own[i, j] * day.y[j] + linking[i, j] * m.x[j] for j in range(3))
            >= day.need[i]
        ),
    )
    day.cost = pyo.Objective(expr=5 * day.miss + sum(cost[j] * day.y[j] for j in range(3)))
    m.cost = pyo.Objective(expr=day.expectation())
    path = paths.trace(two_stage(m, day.rows[0]), 0, 0.0, 4.0, Settings())

    rows = np.hstack([np.tile(linking, (20, 1)), np.kron(np.eye(20), np.c_[own, np.ones(4)])])
    objective, bounds = np.r_[0, 0, 0, np.tile([*cost, 5], 20) / 20], [*[(0, 2)] * 3, (0, None)]
    held = np.linspace(0, 4, 6)
    least = np.array(
        [
            optimize.linprog(
                objective, -rows, -needs.ravel(), bounds=[(x, x), (0, 4), (0, 4), *bounds * 20]
            ).fun
            for x in held
        ]
    )
    traced = np.interp(held, path.links[:, 0], path.cost_change())
    assert traced == pytest.approx(least - least[0], abs=1e-8)


def test_a_followers_path_resumes_after_a_stretch_with_no_recourse():
    """The follower takes y = |x − 5|, and the recourse needs y of at least 2."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.follower = f = bilevel.Follower()
    f.y = pyo.Var(bounds=(0, 10))
    f.above, f.below = pyo.Constraint(expr=f.y >= m.x - 5), pyo.Constraint(expr=f.y >= 5 - m.x)
    f.cost = pyo.Objective(expr=f.y)
    m.day = day = bilevel.Recourse(probabilities=[1.0])
    day.late = pyo.Var(bounds=(0, 1))
    day.met = pyo.Constraint(expr=day.late + f.y >= 3)
    day.cost = pyo.Objective(expr=day.late)
    m.cost = pyo.Objective(expr=day.expectation())
    program = two_stage(m, day.met)
    alone = paths.trace(program.alone(), 0, 0.0, 10.0, Settings())
    ends = [path.links[[0, -1]] for path in paths.follow(program, alone, 0, Settings())]
    assert np.array(ends) == pytest.approx(np.array([[[0, 5], [3, 2]], [[7, 2], [10, 5]]]))


def test_an_unbounded_variable_in_the_recourse_is_refused():
    m = pyo.ConcreteModel()
    m.stock = pyo.Var(bounds=(0, None))
    m.day = day = bilevel.Recourse(probabilities=[1.0])
    day.late = pyo.Var(bounds=(0, None))
    day.met = pyo.Constraint(expr=day.late + m.stock >= 1)
    day.cost = pyo.Objective(expr=day.late)
    m.cost = pyo.Objective(expr=day.expectation())
    with pytest.raises(bilevel.ModelError, match="bound every first-stage variable"):
        two_stage(m, day.met)
