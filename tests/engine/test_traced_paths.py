"""`trace` and `competitive_equilibrium`, on programs that are no markets."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize

import bilevel


def with_day(m, stock, demand, curvature=0.0, most_late=None):
    """What demand exceeds the stock is made up at 3 and any curvature."""
    m.day = day = bilevel.Recourse(probabilities=np.full(len(demand), 1 / len(demand)))
    day.demand = bilevel.Uncertain(values=demand)
    day.late = pyo.Var(bounds=(0, most_late))
    day.met = pyo.Constraint(expr=day.late + stock - day.demand >= 0)
    day.cost = pyo.Objective(expr=3 * day.late + curvature / 2 * day.late**2)
    m.cost = pyo.Objective(expr=stock + day.expectation())
    return m


def newsvendor(demand, most=100, **options):
    m = pyo.ConcreteModel()
    m.stock = pyo.Var(bounds=(0, most))
    return with_day(m, m.stock, demand, **options)


@pytest.mark.parametrize("count", [1, 5, 1000])
@pytest.mark.parametrize("curvature", [0.0, 0.1])
def test_duals_and_costs_follow_the_closed_form(count, curvature):
    demand = np.random.default_rng(count).uniform(0, 100, count).round(1)
    m = newsvendor(demand, curvature=curvature)
    path = bilevel.trace(m, m.stock, {"price": m.day.met, "bill": (m.day.met, demand)})
    assert path.complete
    assert path.parameter[[0, -1], [0, 2]] == pytest.approx([0, 100])
    late = np.maximum(demand - path.parameter[..., None], 0)
    costs = path.parameter + (3 * late + curvature / 2 * late**2).mean(axis=-1)
    assert path.objective == pytest.approx(costs, abs=1e-8)
    moves = np.ptp(path.parameter, axis=1) > 1e-9
    prices = (3 * (late > 0) + curvature * late)[moves, 1]
    assert path.duals["price"][moves, 1] == pytest.approx(prices.mean(axis=1), abs=1e-9)
    assert path.duals["bill"][moves, 1] == pytest.approx(prices @ demand / count, abs=1e-7)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_and_senses_only_scale_a_path(unit):
    m = newsvendor(np.array([20, 70]) * unit, most=100 * unit)
    m.cost.set_value(-m.cost.expr)
    m.cost.sense = pyo.maximize
    path = bilevel.trace(m, m.stock, {"price": m.day.met})
    moves = np.ptp(path.parameter, axis=1) > 1e-6 * unit
    assert path.parameter[moves, 2] / unit == pytest.approx([20, 70, 100])
    assert path.objective[moves, 2] / unit == pytest.approx([-95, -70, -100])
    assert path.duals["price"][moves, 1] == pytest.approx([3, 1.5, 0])


def test_a_path_ends_where_a_scenario_becomes_infeasible():
    m = newsvendor([20, 70], most_late=30)
    path = bilevel.trace(m, m.stock)
    assert path.complete
    assert (path.parameter.min(), path.parameter.max()) == pytest.approx((40, 100))


def test_no_feasible_value_and_no_time_are_told_apart():
    m = newsvendor([20, 70], most=39, most_late=30)
    assert (len(path := bilevel.trace(m, m.stock)), path.complete) == (0, True)
    path = bilevel.trace(m, m.stock, time_limit=0)
    assert (len(path), path.complete) == (0, False)
    assert path.notes == ("The search reached the time limit.",)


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
    path = bilevel.trace(m, m.x[0])

    rows = np.hstack([np.tile(linking, (20, 1)), np.kron(np.eye(20), np.c_[own, np.ones(4)])])
    objective, bounds = np.r_[0, 0, 0, np.tile([*cost, 5], 20) / 20], [*[(0, 2)] * 3, (0, None)]
    held = np.linspace(0, 4, 6)
    least = [
        optimize.linprog(
            objective, -rows, -needs.ravel(), bounds=[(x, x), (0, 4), (0, 4), *bounds * 20]
        ).fun
        for x in held
    ]
    traced = np.interp(held, path.parameter.ravel(), path.objective.ravel())
    assert traced == pytest.approx(least, abs=1e-8)


def distance(need):
    """The follower takes y = |x − 5|, and the recourse can make up 1 of its `need`."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.follower = f = bilevel.Follower()
    f.y = pyo.Var(bounds=(0, 10))
    f.above, f.below = pyo.Constraint(expr=f.y >= m.x - 5), pyo.Constraint(expr=f.y >= 5 - m.x)
    f.cost = pyo.Objective(expr=2 * f.y)
    return with_day(m, f.y, [need], most_late=1)


def test_a_followers_path_resumes_after_a_stretch_with_no_recourse():
    m = distance(3)
    path = bilevel.trace(m, m.x, {"below": m.follower.below})
    moves = np.ptp(path.parameter, axis=1) > 1e-9
    assert path.parameter[moves, ::2] == pytest.approx(np.array([[0, 2], [2, 3], [7, 8], [8, 10]]))
    assert path[m.follower.y] == pytest.approx(np.abs(path.parameter - 5))
    assert path.duals["below"][moves, 1] == pytest.approx([2, 2, 0, 0])
    assert path.values(2.5) == pytest.approx({"x": 2.5, "follower.y": 2.5})


def test_another_recourse_is_traced_along_a_path():
    first, m = distance(3), distance(5)
    path = bilevel.trace(m, m.x, along=bilevel.trace(first, first.x))
    moves = np.ptp(path.parameter, axis=1) > 1e-9
    assert path.parameter[moves, ::2] == pytest.approx(np.array([[0, 1], [9, 10]]))
    assert path.objective[moves, ::2] == pytest.approx(np.array([[5, 7], [7, 5]]))


def test_probabilities_are_traced_along_a_curve():
    """With p on a demand of 100, the stock x solves p·(3 + 0.1·(100 − x)) = 1, if it can."""
    m = newsvendor([0, 100], curvature=0.1)
    m.stock.setlb(1)
    path = bilevel.trace(m, np.array([-1.0, 1.0]), {"price": m.day.met})
    stock = np.clip(130 - 10 / (0.5 + path.parameter), 1, 100)
    assert path.complete
    assert path.parameter[[0, -1], [0, 2]] == pytest.approx([-0.5, 0.5], abs=1e-4)
    assert path[m.stock] == pytest.approx(stock, abs=1e-4)
    short, price = stock < 100 - 1e-4, path.duals["price"]
    assert price[short] == pytest.approx((3 + 0.1 * (100 - stock[short])) / 2, abs=1e-4)
    # With a full stock, that scenario's price may be anything from 1 / p to 3.
    assert np.isnan(price[path.parameter > 1 / 3 - 0.5 + 1e-4]).all()


@pytest.mark.parametrize(("share", "stock"), [(1.0, 66.5), (0.5, 33.5)])
def test_a_seller_who_is_paid_the_expected_price(share, stock):
    """Stock costs 1, and earns a share of 3 wherever it runs out."""
    m = pyo.ConcreteModel()
    m.seller = bilevel.Follower()
    m.seller.stock = pyo.Var(bounds=(0, 100))
    m.seller.cost = pyo.Objective(expr=m.seller.stock)
    with_day(m, m.seller.stock, np.arange(100) + 0.5)
    found = bilevel.competitive_equilibrium(m, [(share * m.seller.stock, m.day.met)])
    assert found.found
    assert found.values == pytest.approx({"seller.stock": stock})
    assert found.prices == pytest.approx([1 / share])


@pytest.mark.parametrize(
    ("change", "call", "message"),
    [
        (lambda m: m.x.setub(None), lambda m: bilevel.trace(m, m.x), "two bounds"),
        (None, lambda m: bilevel.trace(m, m.follower.y), "variable of the leader's"),
        (None, lambda m: bilevel.trace(m, m.x, {"p": (m.day.met, [1, 2])}), "for each scenario"),
        (None, lambda m: bilevel.trace(m, m.x, time_limit=-1), "time_limit must be"),
        (None, lambda m: bilevel.trace(m, m.x)[m.day.late], "not one variable"),
        (None, lambda m: bilevel.competitive_equilibrium(m, []), "nothing to decide"),
        (
            lambda m: setattr(m.x, "domain", pyo.Integers),
            lambda m: bilevel.trace(m, m.x),
            "integer variables",
        ),
        (
            lambda m: m.follower.cost.set_value(m.x * m.follower.y),
            lambda m: bilevel.trace(m, m.x),
            "not convex|not multiply",
        ),
    ],
)
def test_what_cannot_be_followed_is_refused(change, call, message):
    m = distance(3)
    if change:
        change(m)
    with pytest.raises(bilevel.ModelError, match=message):
        call(m)
