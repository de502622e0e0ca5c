"""A linear bilevel problem: Anandalingam and White (1990), IEEE Trans. Automatic Control 35(10).

The leader would like x = 10 and y = 14, but the follower answers every x with the least y that
its constraints allow. Knowing that, the leader does best at x = 16, where y = 11.
"""

import pyomo.environ as pyo

import bilevel


def build() -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(bounds=(0, 50))

    follower = model.follower = bilevel.Follower()
    y = follower.y = pyo.Var(bounds=(0, 50))
    follower.limits = pyo.ConstraintList()
    follower.limits.add(x + 2 * y >= 10)
    follower.limits.add(x - 2 * y <= 6)
    follower.limits.add(2 * x - y <= 21)
    follower.limits.add(x + 2 * y <= 38)
    follower.limits.add(-x + 2 * y <= 18)
    follower.gain = pyo.Objective(expr=x - 3 * y, sense=pyo.maximize)

    model.gain = pyo.Objective(expr=x + 3 * y, sense=pyo.maximize)
    return model


if __name__ == "__main__":
    model = build()
    result = bilevel.solve(model)
    print(f"{result.status}: the leader gains {result.objective:g}")
    print(f"x = {model.x.value:g}, y = {model.follower.y.value:g}")
