"""Small random games with integer or pessimistic followers, and the models that state them."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

import bilevel


@dataclass(frozen=True)
class Family:
    """The leader has two variables, of which the first may be continuous."""

    ties: str = "optimistic"
    integers: int = 2
    continuous: int = 0
    leader: str = "integer"
    enters: tuple[str, ...] = ("rows",)


FAMILIES = {
    "integer": Family(integers=3),
    "mixed": Family(continuous=2),
    "interdiction": Family(integers=4, enters=("switches",)),
    "integer_costs": Family(continuous=1, enters=("rows", "costs")),
    "continuous_leader": Family(leader="continuous"),
    "continuous_leader_mixed": Family(integers=1, continuous=2, leader="continuous"),
    "continuous_prices": Family(continuous=1, leader="continuous", enters=("costs",)),
    "pessimistic_integer": Family("pessimistic", integers=3),
    "pessimistic_mixed": Family("pessimistic", continuous=1),
    "pessimistic_interdiction": Family("pessimistic", integers=4, enters=("switches",)),
    "pessimistic_linear": Family("pessimistic", 0, 3, "continuous"),
    "pessimistic_prices": Family("pessimistic", 0, 3, "continuous", ("costs",)),
    "pessimistic_both": Family("pessimistic", 2, 0, "continuous", ("rows", "costs")),
    "pessimistic_mixed_rows": Family("pessimistic", 1, 2, "continuous"),
    "pessimistic_mixed_prices": Family("pessimistic", 1, 2, "continuous", ("costs",)),
}


@dataclass(frozen=True)
class Side:
    """Minimise (cost + x·shift)·y + own·x, with on_x·x + on_y·y ≤ limits, or = where `equal`."""

    cost: np.ndarray
    shift: np.ndarray
    own: np.ndarray
    on_x: np.ndarray
    on_y: np.ndarray
    limits: np.ndarray
    equal: np.ndarray


@dataclass(frozen=True)
class Game:
    """Every variable runs from 0 to its entry in `x_most` or `y_most`. Integers of y come first."""

    family: Family
    x_most: np.ndarray
    y_most: np.ndarray
    leader: Side
    follower: Side


def draw(name, seed):
    """Small whole numbers make ties, and optima that are not attained, common."""
    family, rng = FAMILIES[name], np.random.default_rng([seed, *name.encode()])
    size, switched = family.integers + family.continuous, "switches" in family.enters
    x_most = np.ones(size) if switched else rng.integers(1, 5, 2) * 1.0
    y_most = rng.integers(1, 3 if switched else 4, size) * 1.0
    x, y = (np.round(rng.random(len(most)) * most) for most in (x_most, y_most))

    def whole(most, *shape):
        return rng.integers(-most, most + 1, shape) * (rng.random(shape) < 0.8) * 1.0

    def side(rows, cost, linked, equalities):
        on_x, on_y = whole(4, rows, len(x)) * linked, whole(4, rows, size)
        on_y[rng.random(rows) < 0.15] = 0
        on_y[~(on_y.any(axis=1) | on_x.any(axis=1)), -1] = 1
        equal = rng.random(rows) < equalities
        limits = on_x @ x + on_y @ y + rng.integers(0, 6, rows) * ~equal
        shift = whole(1, len(x), size) * ("costs" in family.enters)
        return Side(whole(cost, size), shift, whole(4, len(x)), on_x, on_y, limits, equal)

    leader = side(rng.choice(3, p=[0.5, 0.4, 0.1]), 5, True, 0.03)
    follower = side(rng.integers(1, 4), 2, "rows" in family.enters, 0.15)
    if family.continuous and family.leader == "continuous" and family.ties == "optimistic":
        # An optimist's response can move with x[0], whose product with it would be a square.
        leader.shift[0] = 0
    if switched:
        packing = np.abs(follower.on_y) if seed % 4 else follower.on_y
        on_x = np.vstack([follower.on_x, np.diag(y_most)])
        on_y, limits = (
            np.vstack([packing, np.eye(size)]),
            np.append(np.abs(follower.limits), y_most),
        )
        cost = -rng.integers(-1, 4, size) * 1.0
        follower = Side(cost, follower.shift, follower.own, on_x, on_y, limits, limits < 0)
    return Game(family, x_most, y_most, leader, follower)


def build(game, seed):
    """The model, and the factor by which its objective differs from the game's.

    Rows and objectives are multiplied by powers of ten, and each level may maximise.
    """
    rng, family, m = np.random.default_rng(seed), game.family, pyo.ConcreteModel()
    m.x = pyo.Var(range(len(game.x_most)), bounds=lambda _, j: (0, game.x_most[j]))
    m.follower = bilevel.Follower(ties=family.ties)
    m.follower.y = pyo.Var(range(len(game.y_most)), bounds=lambda _, j: (0, game.y_most[j]))
    x, y = list(m.x.values()), list(m.follower.y.values())
    for variable in (*x[family.leader == "continuous" :], *y[: family.integers]):
        variable.domain = pyo.Integers

    def scale():
        return float(rng.choice([-1, 1]) * 10.0 ** rng.choice([0, 0, 0, -3, -1, 2, 4]))

    for block, side in ((m.follower, game.follower), (m, game.leader)):
        block.rows = pyo.ConstraintList()
        for on_x, on_y, limit, equal in zip(
            side.on_x, side.on_y, side.limits, side.equal, strict=True
        ):
            factor = scale()
            body, limit = _dot(factor * on_x, x) + _dot(factor * on_y, y), factor * float(limit)
            block.rows.add(
                body == limit if equal else body <= limit if factor > 0 else body >= limit
            )
        value = _dot(side.cost, y) + _dot(side.own, x)
        value += sum(xi * _dot(shift, y) for xi, shift in zip(x, side.shift, strict=True))
        factor = scale()
        block.objective = pyo.Objective(expr=factor * value, sense=1 if factor > 0 else -1)
    return m, factor


def _dot(coefficients, variables):
    return sum(float(a) * v for a, v in zip(coefficients, variables, strict=True) if a)
