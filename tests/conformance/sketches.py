"""Small random bilevel problems as dense arrays, and the Pyomo models that state them."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyomo.environ as pyo

import bilevel

INF = np.inf


@dataclass(frozen=True)
class Part:
    """Minimise cost·z + ½ z·hessian·z with lower ≤ (matrix + z[0]·shear)·z ≤ upper."""

    cost: np.ndarray
    hessian: np.ndarray
    matrix: np.ndarray
    shear: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    constant: float = 0.0


@dataclass(frozen=True)
class Lower:
    """A follower. Column `priced[i]` is the dual of row i of its minimisation."""

    columns: list[int]
    part: Part
    priced: dict[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Later:
    """A recourse, whose part spans [z | its own variables | the uncertain values]."""

    lower: np.ndarray
    upper: np.ndarray
    part: Part
    scenarios: np.ndarray
    probabilities: np.ndarray


@dataclass(frozen=True)
class Sketch:
    lower: np.ndarray
    upper: np.ndarray
    integers: list[int]
    leader: Part
    followers: list[Lower]
    recourse: Later | None = None
    distant: float = INF
    """A number for "no limit" in the rows, as users write it: one that can never bind."""

    @property
    def decisions(self):
        """The number of columns before the duals."""
        return self.followers[-1].columns[-1] + 1


@dataclass(frozen=True)
class Family:
    """What the problems of one kind may hold, beyond an LP follower with a moving right side."""

    curved_follower: bool = False
    curved_leader: bool = False
    moving_costs: bool = False
    moving_matrix: bool = False
    duals: bool = False
    integers: bool = False
    recourse: bool = False
    nonconvex: bool = False
    followers: int = 1
    open_bounds: float = 0.25
    distant_sides: bool = False
    penalties: bool = False
    largest_follower: int = 3
    largest_leader: int = 2
    most_scenarios: int = 4


FAMILIES = {
    "linear": Family(),
    "boxed": Family(open_bounds=0),
    "open": Family(open_bounds=0.7),
    "quadratic": Family(curved_follower=True, curved_leader=True),
    "costs": Family(moving_costs=True),
    "quadratic_costs": Family(curved_follower=True, moving_costs=True),
    "duals": Family(duals=True),
    "quadratic_duals": Family(duals=True, curved_follower=True, moving_costs=True),
    "integer": Family(integers=True, moving_costs=True),
    "integer_quadratic": Family(integers=True, curved_leader=True, curved_follower=True),
    "matrix": Family(integers=True, moving_matrix=True),
    "recourse": Family(recourse=True, open_bounds=0.15),
    "quadratic_recourse": Family(recourse=True, curved_follower=True, curved_leader=True),
    "two_followers": Family(followers=2, largest_follower=2),
    "larger": Family(largest_follower=5, open_bounds=0.15),
    "distant": Family(distant_sides=True, open_bounds=0),
    "recourse_costs": Family(recourse=True, moving_costs=True, duals=True, integers=True),
    "wide": Family(recourse=True, largest_leader=5, most_scenarios=12, open_bounds=0.05),
    "quadratic_revenue": Family(duals=True, nonconvex=True, curved_follower=True, open_bounds=0),
    "penalties": Family(penalties=True, recourse=True, open_bounds=0.1),
    "tolls": Family(moving_costs=True, nonconvex=True, open_bounds=0),
    "revenue": Family(duals=True, moving_costs=True, nonconvex=True, open_bounds=0),
}


def draw(name, seed):
    """A problem with small whole numbers, which make ties and degenerate vertices common."""
    family = FAMILIES[name]
    rng = np.random.default_rng([seed, *name.encode()])
    leaders = int(rng.integers(1, family.largest_leader + 1))
    sizes = rng.integers(1, family.largest_follower + 1, family.followers)
    decisions = leaders + int(sizes.sum())
    width = decisions + family.duals
    lower, upper = _bounds(rng, width, family.open_bounds)
    lower[decisions:], upper[decisions:] = -INF, INF
    integers = [0] if family.integers else []
    lower[integers], upper[integers] = -1, 2
    centre = np.clip(rng.integers(-1, 4, width), lower, upper)
    ends = leaders + np.cumsum(sizes)
    followers = [
        _follower(rng, family, list(range(end - size, end)), centre)
        for size, end in zip(sizes, ends, strict=True)
    ]
    leader = _leader(rng, family, centre, followers[0])
    recourse = _recourse(rng, family, centre) if family.recourse else None
    distant = 10.0 ** int(rng.integers(5, 19)) if family.distant_sides else INF
    return Sketch(lower, upper, integers, leader, followers, recourse, distant)


def _whole(rng, *shape):
    return rng.integers(-4, 5, shape) * (rng.random(shape) < 0.8).astype(float)


def _bounds(rng, count, open_share):
    lower = rng.choice([0.0, 0.0, -2.0, 1.0], count)
    upper = lower + rng.choice([0, 2, 3, 5, 8], count, p=[0.04, 0.24, 0.24, 0.24, 0.24])
    lower[rng.random(count) < open_share / 2] = -INF
    upper[rng.random(count) < open_share] = INF
    return lower, upper


def _part(rng, count, centre, used):
    """Rows of every sense over the first `used` columns, most of which hold at `centre`."""
    width = len(centre)
    matrix = _whole(rng, count, width)
    matrix[:, used:] = 0
    matrix[~matrix.any(axis=1), used - 1] = 1
    lower = matrix @ centre - rng.integers(-1, 5, count)
    upper = np.maximum(matrix @ centre + rng.integers(-1, 5, count), lower)
    sense = rng.choice(["<=", ">=", "==", "range"], count, p=[0.4, 0.3, 0.15, 0.15])
    lower = np.select([sense == "<=", sense == "=="], [-INF, upper], lower)
    upper = np.where(sense == ">=", INF, upper)
    return Part(_whole(rng, width), np.zeros((width, width)), matrix, 0 * matrix, lower, upper)


def _curve(rng, part, columns):
    """Add a convex term, which is often flat in some direction."""
    root = rng.integers(-2, 3, (rng.integers(1, len(columns) + 1), len(columns)))
    part.hessian[np.ix_(columns, columns)] += root.T @ root


def _follower(rng, family, columns, centre):
    count = rng.integers(int(family.duals), max(family.largest_follower, 3) + 1)
    part = _part(rng, count, centre, columns[-1] + 1)
    part.cost[columns[-1] + 1 :] = 0
    if family.penalties:
        part.cost[columns[0]] *= 10.0 ** rng.integers(3, 8)
    if family.curved_follower:
        _curve(rng, part, columns)
    if family.moving_costs:
        part.hessian[0, columns] = part.hessian[columns, 0] = rng.integers(-1, 3, len(columns))
    if family.moving_matrix:
        part.shear[:, columns] = rng.integers(-1, 2, (len(part.lower), len(columns)))
    return Lower(columns, part, {0: len(centre) - 1} if family.duals else {})


def _leader(rng, family, centre, follower):
    width = len(centre)
    part = _part(rng, rng.choice(3, p=[0.5, 0.35, 0.15]), centre, width)
    if family.curved_leader:
        _curve(rng, part, list(range(width)))
    if not family.nonconvex:
        return part
    if not family.duals:
        # The leader earns what the follower pays it.
        return replace(part, hessian=-follower.part.hessian)
    # Price × quantity, with the price capped so that every piece has a minimum.
    sellers = follower.columns[: rng.integers(1, len(follower.columns) + 1)]
    part.hessian[-1, sellers] = part.hessian[sellers, -1] = -follower.part.matrix[0, sellers]
    matrix = np.vstack([part.matrix, np.eye(width)[-1]])
    lower, upper = np.append(part.lower, -20), np.append(part.upper, 20)
    return replace(part, matrix=matrix, shear=0 * matrix, lower=lower, upper=upper)


def _recourse(rng, family, centre):
    own = list(range(len(centre), len(centre) + 3))
    lower, upper = _bounds(rng, len(own), 0.5)
    whole = np.concatenate([centre, np.clip(2, lower, upper), [0]])
    part = _part(rng, rng.integers(1, 4), whole, len(whole))
    part.cost[own] = rng.integers(-1, 6, len(own))
    if family.penalties:
        part.cost[own[0]] = 10.0 ** rng.integers(3, 8)
    if family.curved_leader:
        _curve(rng, part, own)
    weights = rng.integers(1, 4, rng.integers(1, family.most_scenarios + 1))
    scenarios = rng.integers(-2, 3, (len(weights), 1)) / 2
    return Later(lower, upper, part, scenarios, weights / weights.sum())


@dataclass
class Spelling:
    """Ways to write one problem that must not change its answer."""

    rng: np.random.Generator
    rescaled: float
    distant: float

    def sign(self):
        return int(self.rng.choice([-1, 1]))

    def scale(self):
        return 10.0 ** int(self.rng.integers(-4, 7)) if self.rng.random() < self.rescaled else 1.0


def build(sketch, seed, rescaled=0.0):
    """The model, and the factor by which its objective differs from the sketch's.

    Each objective is minimised or negated and maximised, as `seed` decides. A share `rescaled` of
    the rows and objectives are multiplied by powers of ten from 1e-4 to 1e6.
    """
    spelling = Spelling(np.random.default_rng(seed), rescaled, sketch.distant)
    model = pyo.ConcreteModel()
    count = sketch.decisions
    model.z = pyo.Var(range(count), bounds=lambda _, j: (sketch.lower[j], sketch.upper[j]))
    for j in sketch.integers:
        model.z[j].domain = pyo.Integers
    z = [*model.z.values(), *[0] * (len(sketch.lower) - count)]
    for number, follower in enumerate(sketch.followers):
        block = bilevel.Follower(decides=[z[j] for j in follower.columns])
        model.add_component(f"follower{number}", block)
        scales = _add_rows(block, follower.part, z, spelling)
        factor = _add_objective(block, _value(follower.part, z), spelling)
        for row, column in follower.priced.items():
            z[column] = block.dual(block.rows[row]) * scales[row] / factor
    _add_rows(model, sketch.leader, z, spelling)
    later = _add_recourse(model, sketch.recourse, z, spelling) if sketch.recourse else 0
    return model, _add_objective(model, _value(sketch.leader, z) + later, spelling)


def _dot(coefficients, z):
    return sum(float(value) * item for value, item in zip(coefficients, z, strict=True) if value)


def _value(part, z):
    pairs = zip(*np.nonzero(part.hessian), strict=True)
    products = sum(float(part.hessian[i, j]) / 2 * z[i] * z[j] for i, j in pairs)
    return float(part.constant) + _dot(part.cost, z) + products


def _add_rows(block, part, z, spelling):
    scales = [spelling.scale() for _ in part.lower]
    block.rows = pyo.Constraint(range(len(scales)))
    for i, scale in enumerate(scales):
        body = _dot(scale * part.matrix[i], z) + z[0] * _dot(scale * part.shear[i], z)
        sides = np.clip([part.lower[i], part.upper[i]], -spelling.distant, spelling.distant)
        lower, upper = (scale * sides).tolist()
        block.rows[i] = body == upper if lower == upper else (lower, body, upper)
    return scales


def _add_objective(block, value, spelling):
    factor = spelling.sign() * spelling.scale()
    sense = pyo.minimize if factor > 0 else pyo.maximize
    block.objective = pyo.Objective(expr=factor * value, sense=sense)
    return factor


def _add_recourse(model, later, z, spelling):
    block = model.later = bilevel.Recourse(probabilities=later.probabilities)
    block.y = pyo.Var(range(len(later.lower)), bounds=lambda _, j: (later.lower[j], later.upper[j]))
    block.shock = bilevel.Uncertain([0], values=later.scenarios)
    columns = [*z, *block.y.values(), block.shock[0]]
    _add_rows(block, later.part, columns, spelling)
    factor = _add_objective(block, _value(later.part, columns), spelling)
    return block.expectation() / factor
