"""Least squares over a polyhedron, exact however degenerate the polyhedron is.

The sets of optimal duals have dependent equalities, no interior, and unbounded directions that
cost nothing, and a rare scenario weighs next to nothing. An interior-point solver leaves noise in
all of these cases. So its answer only starts the proximal method of multipliers, with Newton's
method inside, which needs no regularity and ends on the exact active set.

A large day has a million rows, of which a few thousand decide. Those are found by row generation.
"""

from __future__ import annotations

import bisect
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import splu

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Mask,
    Matrix,
    Quadratic,
    Variables,
    components,
    diagonal_matrix,
    entry_rows,
    largest_entries,
    matrix_of,
    row_lengths,
    scaled_matrix,
)
from bilevel.core.program import Program, Status
from bilevel.core.settings import Settings, relative_gap
from bilevel.duals.polyhedron import Polyhedron
from bilevel.duals.slacks import Slacks
from bilevel.solvers.clarabel import solve_interior

_FINISH = (*[(1e7, 1e-7)] * 3, *[(1e4, 1e-10)] * 3, *[(1e10, 1e-4)] * 4)
"""Each round's weight on the constraints, and on the distance from the round's start.

Double precision allows no greater ratio. The first rounds settle all but ill-conditioned problems,
which need the later ones for directions that barely change the objective, or a constraint.
"""

_APPROACH = tuple((10.0**k, 10.0**-k) for k in range(1, 7))
"""The gentler rounds that come first if the interior-point solver gave no start."""

_NEAR = 1e-2
"""An interior-point solver that stalls gives a start only if its gap is below this."""

_NEWTON_STEPS = 25

_FEW = 2000
"""With more rows than this, an inequality is left out until a solution misses it."""

_LONG = 12
"""A row with more entries than this stays out of the normal equations, which it would fill."""


def nearest(hard: Polyhedron, soft: Polyhedron, start: Floats, settings: Settings) -> Floats:
    """A point within the `hard` limits that misses the `soft` ones least, in sum of squares.

    If no point is within them, one that nearly is. Rows of `hard` have a largest entry of 1.
    If time runs out, it is `start`.
    """
    hard, low, high = hard.with_bounds()
    both = hard & soft
    fixed, point = both.dominated(low, high, start)
    is_hard = np.arange(len(both)) < len(hard)
    if len(both) <= _FEW:
        point = _mended(both, is_hard, (low, high), ~fixed, point, settings)
        return start if settings.expired else point

    slacks, taken = Slacks(both, low, high, ~fixed), np.zeros(len(both), bool)
    sizes, firm = largest_entries(both.matrix, empty=1.0), (both.lower == both.upper) & ~slacks.rows
    while not settings.expired:
        point = slacks.fitted(point, taken)
        noise = tolerances.SETTLED * np.abs(point).max() * sizes
        if not (missed := (np.abs(both.misses(both.levels(point))) > noise) & ~taken).any():
            return point
        # Equalities settle most, and what is missed without them is no guide.
        taken = slacks.with_own_rows(taken | firm | missed & ~(missed & firm).any())
        point = _mended(both[taken], is_hard[taken], (low, high), ~fixed, point, settings)
    return start


def _mended(
    limits: Polyhedron,
    is_hard: Mask,
    box: tuple[Floats, Floats],
    free: Mask,
    point: Floats,
    settings: Settings,
) -> Floats:
    """Solve for those `free` unknowns that are connected to a row which is missed."""
    rest = limits.section(free, point).normalised()
    by_row, by_column = components(rest.matrix)
    noise = tolerances.SETTLED * np.abs(point).max(initial=0.0)
    missed = np.abs(rest.misses(rest.levels(point[free]))) > noise
    moving, point = free.copy(), point.copy()
    moving[free] = np.isin(by_column, by_row[missed])
    if moving.any():
        hard = limits[is_hard].section(moving, point) & Polyhedron.box(*(b[moving] for b in box))
        soft = limits[~is_hard].section(moving, point)
        point[moving] = _least(hard, soft, point[moving], settings)
    return point


def _least(hard: Polyhedron, soft: Polyhedron, start: Floats, settings: Settings) -> Floats:
    scale = np.abs(soft.matrix.data).max(initial=0.0) or 1.0
    limits = hard & soft.scaled(np.full(len(soft), 1 / scale))
    is_hard = np.arange(len(limits)) < len(hard)
    size = np.abs(limits.misses(limits.levels(start))).max(initial=0.0)
    # With rows of one kind only, the start decides the answer, and should not be left far behind.
    guess = _interior(limits, is_hard, start, size, settings) if len(hard) and len(soft) else None
    point, multipliers = guess or (start, np.zeros(len(is_hard)))
    misses = limits.misses(limits.levels(point))
    for penalty, pull in _FINISH if guess else _APPROACH + _FINISH:
        weights = np.where(is_hard, penalty, 1.0)
        point = _Penalised(limits, weights, multipliers / weights, point, pull).minimise(settings)
        levels, before = limits.levels(point), misses
        multipliers = is_hard * weights * limits.misses(levels + multipliers / weights)
        misses = limits.misses(levels)
        if np.abs(misses - before).max() <= tolerances.SETTLED * max(size, np.abs(point).max()):
            break
    return point


def _interior(
    limits: Polyhedron, is_hard: Mask, start: Floats, size: float, settings: Settings
) -> tuple[Floats, Floats] | None:
    """A nearly optimal point and the hard rows' multipliers. Steps are in units of `size`."""
    width, soft = len(start), np.flatnonzero(~is_hard)
    own, slacks = limits.matrix, width + np.arange(len(soft))
    entries = np.append(entry_rows(own), soft), np.concatenate([own.indices, slacks], dtype=np.intp)
    shape = len(limits), width + len(soft)
    matrix = matrix_of(*entries, np.append(own.data, np.ones(len(soft))), shape)
    around, free = limits.shifted(-limits.levels(start)), np.full(matrix.shape[1], np.inf)
    # A slight pull to the start keeps the point from drifting off where that costs nothing.
    curvature = np.append(np.full(width, tolerances.REGULARISATION), np.ones(len(soft)))
    program = Program(
        Variables.continuous(-free, free),
        Quadratic(0.0, np.zeros(len(free)), diagonal_matrix(curvature)),
        Polyhedron(matrix, around.lower / size, around.upper / size).rows,
    )
    found = solve_interior(program, settings)
    if found.point is None or found.duals is None:
        return None
    # From where the solver stalled far short, the finishing rounds would not get there.
    gap = relative_gap(program.objective.value(found.point), found.bound)
    if found.status != Status.OPTIMAL and gap > _NEAR:
        return None
    return start + size * found.point[:width], -size * found.duals[: len(limits)] * is_hard


@dataclass(frozen=True)
class _Penalised:
    """Half of `Σ weights·misses(matrix·x + shift)² + pull·|x − centre|²`."""

    limits: Polyhedron
    weights: Floats
    shift: Floats
    centre: Floats
    pull: float

    def minimise(self, settings: Settings) -> Floats:
        point, limits = self.centre, self.limits
        equal = held = limits.lower == limits.upper
        for _ in range(_NEWTON_STEPS):
            if settings.expired:
                break
            levels = limits.levels(point) + self.shift
            misses = limits.misses(levels)
            active = (misses != 0) | held
            step = self._newton(point, misses, active)
            change = limits.levels(step)
            expected = active * (misses + change)
            noise = tolerances.SETTLED * max(np.abs(point).max(), np.abs(step).max())
            if np.abs(limits.misses(levels + change) - expected).max() <= noise:
                return np.asarray(point + step)
            length = self._length(point, step, levels, change)
            point = point + length * step
            if length * np.abs(step).max() > np.spacing(np.abs(point).max()):
                held = equal
                continue
            # A row that rests on its limit stops the step before rounding lets it miss.
            room = np.minimum(levels - limits.lower, limits.upper - levels)
            blocking = ~active & (room <= noise) & (limits.misses(levels + change) != 0)
            if not blocking.any():
                break
            held = held | blocking
        return point

    def _newton(self, point: Floats, misses: Floats, active: Mask) -> Floats:
        """The step to the minimum of the quadratic piece on which just these rows miss."""
        matrix, width = self.limits.matrix, len(point)
        long = row_lengths(matrix) > _LONG
        near, far = active & ~long, active & long
        short, border = matrix[near], matrix[far]
        weighted = scaled_matrix(short, self.weights[near]).T.tocsr()
        normal = weighted @ short
        slope = self.pull * (point - self.centre) + weighted @ misses[near]
        right = -np.append(slope, misses[far])
        each, below = np.arange(len(right)), width + entry_rows(border)
        diagonal = np.append(np.full(width, self.pull), -1 / self.weights[far])
        system = matrix_of(
            np.concatenate([entry_rows(normal), below, border.indices, each]),
            np.concatenate([normal.indices, border.indices, below, each]),
            np.concatenate([normal.data, border.data, border.data, diagonal]),
            (len(each), len(each)),
        )
        return _solve(system, right)[:width]

    def _length(self, point: Floats, step: Floats, levels: Floats, change: Floats) -> float:
        """The share of `step` at which the function is least: its slope is piecewise linear."""

        def slope(length: float) -> float:
            misses = self.limits.misses(levels + length * change)
            own = self.pull * step @ (point + length * step - self.centre)
            return float(own + (self.weights * change) @ misses)

        if slope(0.0) >= 0:
            return 0.0
        if slope(1.0) <= 0:
            return 1.0
        with np.errstate(divide="ignore", invalid="ignore"):
            kinks = (np.stack([self.limits.lower, self.limits.upper]) - levels) / change
        kinks = np.unique(np.append(kinks[(kinks > 0) & (kinks < 1)], [0.0, 1.0]))
        after = bisect.bisect(kinks.tolist(), 0.0, key=slope)
        low, high = kinks[after - 1], kinks[after]
        return float(low - slope(low) * (high - low) / (slope(high) - slope(low)))


def _solve(system: Matrix, right: Floats) -> Floats:
    """A quasi-definite system needs no pivoting, so it can be ordered for sparsity alone."""
    factors = splu(system.tocsc(), "COLAMD", 0.0, options={"SymmetricMode": True})
    solution = factors.solve(right)
    return np.asarray(solution + factors.solve(right - system @ solution))
