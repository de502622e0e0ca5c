"""Problems that can be solved on paper, each awkward in one way."""

import math

import pyomo.environ as pyo

import bilevel

CORPUS = {}


def minimum(value):
    def register(write):
        CORPUS[write.__name__] = (write, value)
        return write

    return register


def levels(x=(0, 2), y=(0, None)):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=x)
    model.lower = bilevel.Follower()
    model.lower.y = pyo.Var(bounds=y)
    model.rows, model.lower.rows = pyo.ConstraintList(), pyo.ConstraintList()
    return model, model.x, model.lower.y


def minimising(model, leader, follower):
    model.objective = pyo.Objective(expr=leader)
    model.lower.objective = pyo.Objective(expr=follower)
    return model


@minimum(-102)
def large_dual():
    """y = 100 (x - 1) past x = 1, where the row's dual is 200,000."""
    model, x, y = levels()
    model.lower.rows.add(x - 0.01 * y <= 1)
    return minimising(model, -x - y, 2000 * y)


@minimum(-200002)
def large_slack():
    model, x, y = levels()
    model.lower.rows.add(200000 * x - y <= 200000)
    return minimising(model, -x - y, y)


@minimum(3)
def bounds_and_no_rows():
    model, x, y = levels(y=(-1, 3))
    return minimising(model, x + y, -y)


@minimum(-5)
def ties_go_to_the_leader():
    model, x, y = levels(y=(0, None))
    model.lower.rows.add(y <= 1 + 2 * x)
    return minimising(model, -y, x)


@minimum(-1)
def unbounded_until_the_follower_optimises():
    """Without the follower's objective, y could rise for ever. With it, y = x / 2."""
    model, x, y = levels()
    model.lower.rows.add(2 * y >= x)
    return minimising(model, -y, y)


@minimum(3)
def a_leaders_row_splits_the_region():
    """y = |x - 2| must be at least 1, so x ≤ 1 or x ≥ 3, and the bound rules out the first."""
    model, x, y = levels(x=(1.5, 4))
    model.lower.rows.add(y >= x - 2)
    model.lower.rows.add(y >= 2 - x)
    model.rows.add(y >= 1)
    return minimising(model, x, y)


@minimum(math.inf)
def the_follower_will_not_help():
    model, x, y = levels(y=(0, 5))
    model.lower.rows.add(y >= x)
    model.rows.add(y >= 3)
    return minimising(model, x, y)


@minimum(math.inf)
def the_follower_has_no_optimum():
    model, x, y = levels()
    model.lower.rows.add(y >= x)
    return minimising(model, x + y, -y)


@minimum(-math.inf)
def the_follower_follows_for_ever():
    model, x, y = levels(x=(0, None))
    model.lower.rows.add(y >= x)
    return minimising(model, x - 2 * y, y)


@minimum(-math.inf)
def nothing_bounds_the_price():
    """At x = 0 all of y is needed, and any price above its cost clears the market."""
    model, x, y = levels(y=(0, 5))
    balance = model.lower.rows.add(x + y == 5)
    return minimising(model, -model.lower.dual(balance), y)


@minimum(-1600)
def price_times_quantity():
    """The seller matches its rival's 30, and earns 20 on each of 80 units."""
    model, offer, sold = levels(x=(0, 50), y=(0, 80))
    rival = model.lower.rival = pyo.Var(bounds=(0, 100))
    price = model.lower.dual(model.lower.rows.add(sold + rival == 80))
    return minimising(model, (10 - price) * sold, offer * sold + 30 * rival)


@minimum(-18)
def stackelberg_duopoly():
    """At the price 12 - x - y, the follower makes (12 - x) / 2; the leader sells 6 at 3."""
    model, x, y = levels(x=(0, 12))
    return minimising(model, -(12 - x - y) * x, -(12 - x - y) * y)


@minimum(1)
def a_projection():
    """y is x clipped to [0, 1], so it comes no nearer to 2 than 1."""
    model, x, y = levels(x=(-3, 3), y=(0, 1))
    return minimising(model, (y - 2) ** 2 + (x - 2) ** 2, (y - x) ** 2)


@minimum(-2)
def a_whole_leader():
    """y = min(2x, 9 - 3x) peaks at x = 1.8; at x = 2 it is 3, and the leader pays x / 2."""
    model, x, y = levels(x=(0, 3))
    x.domain = pyo.Integers
    model.lower.rows.add(y <= 2 * x)
    model.lower.rows.add(y <= 9 - 3 * x)
    return minimising(model, x / 2 - y, -y)


@minimum(4)
def the_leader_sets_a_coefficient():
    """y = 4 / x, and x + 4 / x is least at x = 2."""
    model, x, y = levels(x=(1, 4), y=(0, 10))
    model.lower.rows.add(x * y <= 4)
    return minimising(model, x + y, -y)
