"""Small models for the tests of integer followers and pessimistic ties."""

import json

import numpy as np
import pyomo.environ as pyo

import bilevel


def levels(x=(0, 10), y=(0, 10), *, whole="xy", ties="optimistic"):
    """A leader's `x` and a follower's `y`, each with a list of `rows`, and no objectives yet."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=x, domain=pyo.Integers if "x" in whole else pyo.Reals)
    m.f = bilevel.Follower(ties=ties)
    m.f.y = pyo.Var(bounds=y, domain=pyo.Integers if "y" in whole else pyo.Reals)
    m.rows, m.f.rows = pyo.ConstraintList(), pyo.ConstraintList()
    return m, m.x, m.f.y


def minimising(m, leader, follower):
    m.objective, m.f.objective = pyo.Objective(expr=leader), pyo.Objective(expr=follower)
    return m


def moore_bard():
    """The optimum is -22 at (2, 2). With a continuous follower it would be -18 at (8, 1)."""
    m, x, y = levels()
    for row in (20 * y - 25 * x <= 30, x + 2 * y <= 10, 2 * x - y <= 15, 2 * x + 10 * y >= 15):
        m.f.rows.add(row)
    return minimising(m, -x - 10 * y, y)


def shared_supply(ties="pessimistic", whole=""):
    """The follower splits x between y and z as it likes. An optimist gets -20, a pessimist 0."""
    m, x, y = levels(whole=whole, ties=ties)
    z = m.f.z = pyo.Var(bounds=(0, 10))
    m.f.rows.add(y + z <= x)
    return minimising(m, -x - y + 2 * z, -y - z)


def knapsack_interdiction(items, seed=0):
    """The model, and the profits, weights and costs of its items."""
    data = np.random.default_rng(seed).integers(1, 1000, (3, items))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(items), domain=pyo.Binary)
    m.f = bilevel.Follower()
    m.f.y = pyo.Var(range(items), domain=pyo.Binary)
    profit, weight, cost = (
        sum(a * v[j] for j, a in enumerate(row))
        for row, v in zip(data.tolist(), (m.f.y, m.f.y, m.x), strict=True)
    )
    m.budget = pyo.Constraint(expr=cost <= int(data[2].sum() // 4))
    m.f.room = pyo.Constraint(expr=weight <= int(data[1].sum() // 2))
    m.f.switch = pyo.Constraint(range(items), rule=lambda f, j: f.y[j] <= 1 - m.x[j])
    return minimising(m, profit, -profit), data


def from_json(path, ties):
    """A problem of the shared collection, and its record."""
    data, m = json.loads(path.read_text(encoding="utf-8")), pyo.ConcreteModel()
    for entry in data["variables"]:
        domain = pyo.Integers if entry.get("integer") else pyo.Reals
        m.add_component(entry["name"], pyo.Var(bounds=(entry["lb"], entry["ub"]), domain=domain))
    decided = [m.component(v["name"]) for v in data["variables"] if v["level"] == "follower"]
    m.lower = bilevel.Follower(decides=decided, ties=ties)

    def terms(part):
        linear = sum(a * m.component(name) for name, a in part["linear"].items())
        products = (a * m.component(u) * m.component(v) for u, v, a in part.get("quadratic", ()))
        return part.get("constant", 0) + linear + sum(products)

    for block, level in ((m, data["leader"]), (m.lower, data["follower"])):
        sense = pyo.minimize if level["sense"] == "min" else pyo.maximize
        block.objective = pyo.Objective(expr=terms(level["objective"]), sense=sense)
        block.rows = pyo.ConstraintList()
        for row in level["constraints"]:
            block.rows.add((row["lb"], terms(row), row["ub"]))
    return m, data
