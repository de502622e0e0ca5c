"""A game's infimum, by listing every response that can matter. It uses no solver and no engine.

A response fixes the integers, and meets as many rows and bounds as it has continuous variables. So
it is affine in the leader's first variable t. Between two values of t at which any two such lines
cross, or any leaves a row, the leader's value is linear, and its limits follow from two points.
"""

import itertools

import numpy as np

TIE = 1e-9


def infimum(game):
    """The least value, or inf, and whether a decision attains it."""
    first = int(game.family.leader == "continuous")
    attained, approached = [np.inf], [np.inf]
    for whole in itertools.product(*(range(int(most) + 1) for most in game.x_most[first:])):
        line = _Line(game, np.array([0.0] * first + list(whole)))
        ends = line.breakpoints() if first else np.zeros(1)
        attained += map(line.value, ends)
        for start, end in itertools.pairwise(ends):
            near, far = (line.value(start + (end - start) * share) for share in (1 / 3, 2 / 3))
            if np.isfinite(near):
                attained.append(near)
                approached += [2 * near - far, 2 * far - near]
    return min(attained + approached), min(attained) <= min(approached) + 1e-7


def value(game, x):
    """The leader's objective at a decision, or inf if that is not feasible."""
    return _Line(game, np.asarray(x, float)).value(0.0)


class _Line:
    """The decisions x + t·e₀, and the candidate responses y + t·dy."""

    def __init__(self, game, x):
        self.game, self.x, self.dx = game, x, np.eye(len(x))[0]
        size, count = len(game.y_most), game.family.integers
        sides = (game.follower, game.leader)
        planes = np.vstack([*(s.on_y for s in sides), np.eye(size), np.eye(size)])
        levels = np.hstack([*(s.limits - s.on_x @ x for s in sides), np.zeros(size), game.y_most])
        slopes = np.hstack([*(-s.on_x[:, 0] for s in sides), np.zeros(2 * size)])
        grid = np.array(list(itertools.product(*(range(int(m) + 1) for m in game.y_most[:count]))))
        lines = []
        for rows in itertools.combinations(range(len(planes)), size - count):
            basis = planes[list(rows), count:]
            if abs(np.linalg.det(basis)) > TIE:
                inverse = np.linalg.inv(basis)
                rest = (levels[list(rows)] - grid @ planes[list(rows), :count].T) @ inverse.T
                moves = np.append(np.zeros(count), inverse @ slopes[list(rows)])
                lines.append(np.hstack([grid, rest, np.tile(moves, (len(grid), 1))]))
        self.y, self.dy = np.hsplit(np.vstack(lines), 2)

    def excess(self, side, t):
        y = self.y + t * self.dy
        over = y @ side.on_y.T + side.on_x @ (self.x + t * self.dx) - side.limits
        return np.hstack([over, -over[:, side.equal], -y, y - self.game.y_most])

    def objective(self, side, t):
        x = self.x + t * self.dx
        return (self.y + t * self.dy) @ (side.cost + x @ side.shift) + side.own @ x

    def value(self, t):
        leader, follower = self.game.leader, self.game.follower
        feasible = (self.excess(follower, t) <= TIE).all(axis=1)
        if not feasible.any():
            return np.inf
        cost = self.objective(follower, t)
        optimal = feasible & (cost <= cost[feasible].min() + TIE)
        allowed = (self.excess(leader, t) <= TIE).all(axis=1)
        values = np.where(allowed, self.objective(leader, t), np.inf)[optimal]
        return values.max() if self.game.family.ties == "pessimistic" else values.min()

    def breakpoints(self):
        sides, most, roots = (self.game.follower, self.game.leader), self.game.x_most[0], []
        for side in sides:
            costs = (np.subtract.outer(*[self.objective(side, t)] * 2) for t in (0, 1))
            for start, end in (costs, (self.excess(side, t) for t in (0, 1))):
                moving = np.abs(end - start) > TIE
                roots.append(start[moving] / (start - end)[moving])
        roots = np.sort(np.clip(np.concatenate([[0, most], *roots]), 0, most))
        return roots[np.diff(roots, prepend=-1) > 1e-7]
