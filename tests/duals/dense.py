"""Random degenerate two-stage programs, and their duals by dense linear programs.

The reference knows nothing of active sets, blocks or elimination: it writes out every scenario,
and takes the optimal duals to be the feasible ones that leave no duality gap.
"""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from scipy import linalg, optimize

import bilevel


@dataclass
class Block:
    """Minimise cost·v + ½ curvature·v² with lower ≤ matrix·v + link·x + noise·ξ ≤ upper."""

    cost: np.ndarray
    curvature: np.ndarray
    low: np.ndarray
    high: np.ndarray
    matrix: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    link: np.ndarray
    noise: np.ndarray


def draw_block(rng, linked=0, curved=False):
    """Small whole numbers make ties. Dear slacks keep the rows feasible, whatever x and ξ are."""
    boxed, free, rows = rng.integers(2, 5), rng.integers(0, 3), rng.integers(3, 6)
    general = rng.integers(-1, 3, (rows, boxed + free)) * (rng.random((rows, boxed + free)) < 0.6)
    defining = np.hstack([rng.integers(-1, 2, (free, boxed)), np.triu(np.ones((free, free)))])
    singles = np.eye(boxed + free)[rng.integers(0, boxed, 3)] * rng.choice([0.5, 1, 2], (3, 1))
    matrix = np.block(
        [
            [general, np.eye(rows), -np.eye(rows)],
            [defining, np.zeros((free, 2 * rows))],
            [singles, np.zeros((3, 2 * rows))],
        ]
    )
    side = np.concatenate([rng.integers(0, 3, rows), np.zeros(free), rng.integers(0, 3, 3)])
    kind = np.concatenate([rng.integers(0, 4, rows), np.zeros(free), np.ones(3)])
    link = rng.integers(-1, 2, (len(side), linked)) * (rng.random((len(side), linked)) < 0.4)
    noise = rng.integers(-1, 2, (len(side), 2)) * (rng.random((len(side), 2)) < 0.3)
    link[-3:], noise[-3:] = -np.abs(link[-3:]), -np.abs(noise[-3:])
    free_cost = rng.integers(0, 2, free) * (rng.random() < 0.3)
    return Block(
        np.concatenate([rng.integers(-4, 5, boxed), free_cost, np.full(2 * rows, 6.0)]),
        np.concatenate([rng.integers(0, 3, boxed) * curved, np.zeros(free + 2 * rows)]),
        np.concatenate([np.zeros(boxed), np.full(free, -np.inf), np.zeros(2 * rows)]),
        np.concatenate([rng.integers(1, 3, boxed), np.full(free + 2 * rows, np.inf)]),
        matrix,
        np.select([kind == 1, kind == 3], [-np.inf, side - 1], side),
        np.where(kind == 2, np.inf, side),
        link,
        noise,
    )


def draw_scenarios(rng):
    """Some scenarios repeat, with equal probabilities or not."""
    values = rng.integers(0, 3, (3, 2))[rng.integers(0, 3, 5)].astype(float)
    weights = rng.integers(1, 3, 5)
    return values, weights / weights.sum()


def write(target, block, sign=1, x=(), xi=(), order=None):
    """Write a block on `target` as `v` and `row`, and return `sign` times its cost."""
    finite = [
        [float(b) if np.isfinite(b) else None for b in side] for side in (block.low, block.high)
    ]
    v = target.v = pyo.Var(range(len(block.cost)), bounds=lambda _, j: (finite[0][j], finite[1][j]))

    def row(_, i):
        pairs = [(block.matrix[i], v.values()), (block.link[i], x), (block.noise[i], xi)]
        body = sum(float(a) * u for line, us in pairs for a, u in zip(line, us, strict=False) if a)
        lower, upper = (
            float(b) if np.isfinite(b) else None for b in (block.lower[i], block.upper[i])
        )
        return body == lower if lower == upper else (lower, body, upper)

    target.row = pyo.Constraint(list(range(len(block.lower)) if order is None else order), rule=row)
    terms = zip(block.cost.tolist(), block.curvature.tolist(), v.values(), strict=True)
    return sign * sum(c * u + (q / 2 * u**2 if q else 0) for c, q, u in terms)


def objective(expression, sign):
    return pyo.Objective(expr=expression, sense=pyo.minimize if sign > 0 else pyo.maximize)


def recourse(block, scenarios, probabilities, x, sign=1):
    stage = bilevel.Recourse(probabilities=probabilities)
    stage.xi = bilevel.Uncertain(range(2), values=scenarios)
    stage.cost = objective(write(stage, block, sign, x, list(stage.xi.values())), sign)
    return stage


class DualFace:
    """The optimal duals of min gradient·v with the rows and bounds given, whose minimiser is known.

    A convex program has the duals of its linearisation at a minimiser.
    """

    def __init__(self, gradient, point, matrix, lower, upper, low, high):
        self.count = len(lower)
        both = np.vstack([matrix, np.eye(len(point))])
        sides = np.concatenate([lower, low, -upper, -high])
        self.pick = np.hstack([np.eye(self.count, len(both)), -np.eye(self.count, len(both))])
        self.bounds = [(0, None if np.isfinite(side) else 0) for side in sides]
        self.equal = np.vstack(
            [np.hstack([both.T, -both.T]), np.where(np.isfinite(sides), sides, 0)]
        )
        self.sides = np.append(gradient, gradient @ point)

    def least(self, function):
        found = optimize.linprog(
            function @ self.pick,
            A_eq=self.equal,
            b_eq=self.sides,
            bounds=self.bounds,
            options={"presolve": False},
        )
        assert found.status in (0, 3), f"these are not optimal duals: {found.message}"
        return found.fun if found.status == 0 else -np.inf

    def ranges(self, functions):
        return [self.least(f) for f in functions], [-self.least(-f) for f in functions]

    def assert_least(self, functions, claimed, weights, offset=0.0):
        """`functions·duals + offset` is least at `claimed`. From now on it is held there.

        A point of a convex set is nearest zero just if no point is lower along its own direction.
        """
        direction = weights * claimed
        lowest = self.least(direction @ functions) + (direction * offset).sum()
        assert abs(lowest - direction @ claimed) <= 1e-6 * max(direction @ claimed, 1)
        self.equal = np.vstack([self.equal, functions @ self.pick])
        self.sides = np.append(self.sides, claimed - offset)
        self.least(np.zeros(self.count))


def face_of(block, point, shift=0.0):
    gradient = block.cost + block.curvature * point
    sides = block.lower - shift, block.upper - shift
    return DualFace(gradient, point, block.matrix, *sides, block.low, block.high)


def joint_face(first, second, scenarios, weights, x, y):
    """The face of the extensive form, whose scenario duals are multiplied by `weights`."""
    count = len(weights)
    matrix = linalg.block_diag(first.matrix, *[second.matrix] * count)
    matrix[len(first.lower) :, : second.link.shape[1]] = np.tile(second.link, (count, 1))
    shift = scenarios @ second.noise.T
    gradient = weights[:, None] * (second.cost + second.curvature * y)
    return DualFace(
        np.append(first.cost + first.curvature * x, gradient),
        np.append(x, y),
        matrix,
        np.append(first.lower, second.lower - shift),
        np.append(first.upper, second.upper - shift),
        np.append(first.low, np.tile(second.low, count)),
        np.append(first.high, np.tile(second.high, count)),
    )
