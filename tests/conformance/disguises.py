"""Changes to a sketch that keep its optimum but strain the arithmetic."""

from dataclasses import replace

import numpy as np

from tests.conformance.sketches import Part


def plain(sketch, seed):
    return sketch


def other_units(sketch, seed):
    """Each continuous decision is measured in a unit from 1e-3 to 1e3."""
    units = 10.0 ** np.random.default_rng(seed).integers(-3, 4, len(sketch.lower))
    units[sketch.integers] = units[sketch.decisions :] = 1
    return _substituted(sketch, units, 0 * units)


def other_origin(sketch, seed):
    """Each decision is measured from a point up to 1e4 away."""
    rng, count = np.random.default_rng(seed), len(sketch.lower)
    origin = rng.choice([0, 1, -1], count) * 10.0 ** rng.integers(1, 5, count)
    origin[sketch.decisions :] = 0
    if any(follower.part.shear.any() for follower in sketch.followers):
        return sketch
    return _substituted(sketch, np.ones(count), origin)


def far_bounds(sketch, seed):
    """The bounds become rows, and a number from 1e5 to 1e15 stands where they were."""
    far = 10.0 ** np.random.default_rng(seed).integers(5, 16)
    moved = np.isfinite(sketch.lower) | np.isfinite(sketch.upper)
    moved[sketch.integers] = False

    def with_rows(part, columns):
        columns = [j for j in columns if moved[j]]
        rows = np.eye(len(moved))[columns]
        return replace(
            part,
            matrix=np.vstack([part.matrix, rows]),
            shear=np.vstack([part.shear, 0 * rows]),
            lower=np.append(part.lower, sketch.lower[columns]),
            upper=np.append(part.upper, sketch.upper[columns]),
        )

    return replace(
        sketch,
        lower=np.where(moved & np.isfinite(sketch.lower), -far, sketch.lower),
        upper=np.where(moved & np.isfinite(sketch.upper), far, sketch.upper),
        leader=with_rows(sketch.leader, range(sketch.followers[0].columns[0])),
        followers=[replace(f, part=with_rows(f.part, f.columns)) for f in sketch.followers],
    )


def _substituted(sketch, units, origin):
    """The sketch in the columns w, where z = units·w + origin."""

    def part(old):
        more = (0, len(old.cost) - len(units))
        u, d = np.pad(units, more, constant_values=1), np.pad(origin, more)
        return Part(
            (old.cost + old.hessian @ d) * u,
            old.hessian * np.outer(u, u),
            old.matrix * u,
            old.shear * u,
            old.lower - old.matrix @ d,
            old.upper - old.matrix @ d,
            old.constant + old.cost @ d + d @ old.hessian @ d / 2,
        )

    return replace(
        sketch,
        lower=(sketch.lower - origin) / units,
        upper=(sketch.upper - origin) / units,
        leader=part(sketch.leader),
        followers=[replace(follower, part=part(follower.part)) for follower in sketch.followers],
        recourse=sketch.recourse and replace(sketch.recourse, part=part(sketch.recourse.part)),
    )
