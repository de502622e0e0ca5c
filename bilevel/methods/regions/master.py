"""The master problem: the leader's, with Benders cuts in place of the recourse stages.

    minimise  f(z) + Σ_g weight_g·θ_g   subject to the first stage's rows, and θ_g ≥ each cut on g

It knows nothing of the followers' optimality, except while it is restricted to a `Face`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, Matrix, entry_rows, matrix_of
from bilevel.core.errors import Unsuited
from bilevel.core.problem import Problem
from bilevel.core.settings import Settings
from bilevel.methods.regions.first_stage import FirstStage
from bilevel.methods.regions.pool import Pool
from bilevel.parametric import Outcome, Simplex
from bilevel.recourse import Evaluation, Expectation

_SPARE_CUTS = 200
"""Once the simplex holds twice so many idle cuts, the half that was longest idle leaves it."""

_ROWS_AT_ONCE = 20
"""Most broken lazy rows are mended along with the worst ones."""

_LARGEST = 20_000_000
"""The most entries in the eager rows, which are held dense."""

_ROW, _SPENT = -1, -2
"""In place of a cut's serial number: a row that holds, and one that no longer does."""


@dataclass(frozen=True)
class Face:
    """Linear conditions under which a feasible point is optimal for a follower.

    Each of the `pinned` columns of the problem, and rows of the first stage (numbered on from the
    columns), is at the lower (-1) or upper (1) bound that `sides` names. A quadratic follower adds
    the rows `ends[0] ≤ matrix·z ≤ ends[1]`.
    """

    pinned: Indices
    sides: Indices
    matrix: Floats
    ends: Floats


@dataclass(frozen=True)
class Relaxed:
    """The master's minimum, infinite if it has no point, and the first stage's `kept` columns."""

    bound: float
    kept: Floats


class Master:
    """The simplex's columns are `[segments | θ]`. Costs and θ count in `unit`s of the objective."""

    def __init__(
        self, problem: Problem, expectations: Sequence[Expectation], settings: Settings
    ) -> None:
        self.problem, kinks = problem, [each.kinks for each in expectations]
        kinked = np.concatenate([np.zeros(0, np.intp), *(each.column for each in kinks)])
        self.first = first = FirstStage(problem, kinked, np.hstack([[], *(k.knot for k in kinks)]))
        segment, bends = np.arange(len(first.owner)), first.knot_segments[:, None]
        above = (first.owner == kinked[:, None]) & (segment >= bends)
        self._above_knots = np.split(above * 1.0, np.cumsum([len(each) for each in kinks])[:-1])
        self._estimates = np.cumsum([len(segment), *(len(each.weights) for each in expectations)])

        self.unit, width = _typical_cost(problem), int(self._estimates[-1])
        if width * len(first.eager) > _LARGEST:
            raise Unsuited("the first stage is too large to hold dense")
        linear = problem.objective.linear[first.owner] / self.unit
        self.cost: Floats = np.concatenate([linear, *(each.weights for each in expectations)])
        free = np.full(width - len(segment), np.inf)
        ends = np.append(first.lower, -free), np.append(first.upper, free)
        self.simplex = Simplex(np.zeros((0, width)), self._hessian(width), self.cost, *ends)
        self.simplex.check = settings.check_time

        self.pool = Pool(width)
        self.carried: set[int] = set()
        """The serial numbers of the cuts on which the bound of some face rests."""
        self._places = np.full(len(first.elimination.dense), -1)
        # By row of the simplex: its cut's serial number or a mark, and when it last had a price.
        self._serial, self._used = np.zeros((2, 0), np.intp)
        self._clock = 0
        self._locate()
        self.hold(first.eager)

    def objective(self, value: Floats | float) -> Floats | float:
        """The problem's objective, from the simplex's."""
        return self.problem.objective.constant + self.unit * value

    def add_cuts(self, stage: int, found: Evaluation) -> None:
        """Put an evaluation's cuts into the pool."""
        each, segments = np.arange(len(found.level)), len(self.first.owner)
        matrix = np.zeros((len(each), len(self.cost)))
        slopes = found.on_z[:, self.first.owner] + found.on_kinks @ self._above_knots[stage]
        if found.feasible:
            size, groups = np.full(len(each), self.unit), self._estimates[stage] + each
            matrix[each, groups] = 1.0
        else:
            size, groups = np.abs(slopes).max(axis=1, initial=0.0), -1 - each
            size = np.where(size > tolerances.PIVOT * np.abs(found.level), size, found.level)
        matrix[:, :segments] = -slopes / size[:, None]
        self.pool.add(matrix, found.level / size, groups)

    def prime(self) -> None:
        """Take a cut for each θ, so that none can fall without end."""
        low = np.zeros(len(self.cost))
        low[self._estimates[0] :] = -tolerances.INFINITE
        self._take_cuts(low, 0.0)

    def hold(self, rows: Indices) -> int:
        """Take in those first-stage rows that the simplex lacks, and count them."""
        if len(rows := rows[self._places[rows] < 0]):
            self._places[rows] = self._add(*self.first.rows(rows))
            self._locate()
        return len(rows)

    def spans(self, pinned: Indices) -> Indices:
        """The first and the end of the simplex's indices for each of a face's `pinned`, if any."""
        return self._spans[:, pinned]

    @contextmanager
    def restricted(self, face: Face) -> Iterator[None]:
        """Hold the master to a face. Faces of several followers may be nested."""
        rows, simplex = face.pinned - len(self.problem.variables), self.simplex
        self.hold(rows[rows >= 0])
        first_own = int(self._serial.min(initial=_SPENT)) - 1
        if len(face.matrix):
            self._add(face.matrix[:, self.first.owner], face.ends, first_own)
        held, sides = self._indices(face)
        saved = simplex.lower[held], simplex.upper[held]
        simplex.lower[held] = simplex.upper[held] = np.where(sides > 0, saved[1], saved[0])
        try:
            yield
        finally:
            held, own = self._indices(face)[0], np.flatnonzero(self._serial == first_own)
            simplex.lower[held], simplex.upper[held] = saved
            self._serial[own], self._used[own] = _SPENT, -1
            own += len(self.cost)
            simplex.lower[own], simplex.upper[own] = -np.inf, np.inf

    def solve(self, cutoff: float = math.inf, noise: float = tolerances.ROUNDING) -> Relaxed:
        """Minimise, until no row or cut is broken beyond `noise`, or the bound is at `cutoff`."""
        simplex, first, width = self.simplex, self.first, len(self.cost)
        simplex.noise = noise
        self._drop_idle_cuts()
        while (outcome := simplex.solve()) != Outcome.INFEASIBLE:
            if outcome == Outcome.UNBOUNDED and self.hold(first.lazy):
                continue
            if outcome == Outcome.STALLED and simplex.noise < tolerances.ROUNDING:
                # Nearly parallel cuts cannot always be met more closely than they are rounded.
                simplex.noise *= 10
                continue
            if outcome != Outcome.OPTIMAL:
                raise Unsuited(f"the master problem is {outcome.name.lower()}")
            bound, columns = float(self.objective(simplex.objective)), simplex.values[:width]
            kept = first.kept(columns[: len(first.owner)])
            if np.abs(kept).max(initial=0.0) > tolerances.LARGE:
                raise Unsuited("the variables take values too large for it")
            self._used[simplex.duals[width:] != 0] = self._clock = self._clock + 1
            if bound >= cutoff or not (self._take_cuts(columns, noise) or self._take_rows(kept)):
                return Relaxed(bound, kept)
        self._used[simplex.ray[width:] != 0] = self._clock = self._clock + 1
        return Relaxed(math.inf, np.zeros(0))

    def solve_at(self, columns: Indices, values: Floats, cutoff: float) -> tuple[float, Floats]:
        """A bound with these columns of one segment each at `values`, and its slopes in them.

        If it is infinite, they are the slopes of the simplex's `violation`.
        """
        simplex, held = self.simplex, self.first.spans(columns)[0]
        simplex.lower[held] = simplex.upper[held] = values
        try:
            bound = self.solve(cutoff).bound
        finally:
            simplex.lower[held], simplex.upper[held] = (
                self.first.lower[held],
                self.first.upper[held],
            )
        return bound, simplex.ray[held] if bound == math.inf else self.unit * simplex.duals[held]

    def priced_cuts(self, priced: Mask | None = None) -> set[int]:
        """The serial numbers of the cuts among these indices, or behind the last solve's bound."""
        rows = self._used == self._clock if priced is None else priced[len(self.cost) :]
        self._used[rows] = self._clock
        return set(self._serial[rows & (self._serial >= 0)].tolist())

    def rely_on(self, priced: Mask | None = None) -> None:
        """Note that a face's bound rests on those cuts."""
        self.carried |= self.priced_cuts(priced)

    def _locate(self) -> None:
        """The `spans` of all columns and rows, once rows have come or moved."""
        of_rows = (len(self.cost) + self._places + [[0], [1]]) * (self._places >= 0)
        self._spans = np.hstack([self.first.spans(np.arange(len(self.problem.variables))), of_rows])

    def _hessian(self, width: int) -> Matrix | None:
        if self.problem.objective.is_linear:
            return None
        owner = self.first.owner
        block = self.problem.objective.hessian[owner][:, owner]
        entries = entry_rows(block), block.indices.astype(np.intp), block.data / self.unit
        return matrix_of(*entries, (width, width))

    def _indices(self, face: Face) -> tuple[Indices, Indices]:
        """The simplex's indices that a face holds, and their sides."""
        first, end = self.spans(face.pinned)
        counts = end - first
        held = np.arange(counts.sum()) + (end - np.cumsum(counts)).repeat(counts)
        return held, face.sides.repeat(counts)

    def _add(self, matrix: Floats, ends: Floats, serial: Indices | int = _ROW) -> Indices:
        """Append rows over the first columns, and say where they stand."""
        whole = np.zeros((len(matrix), len(self.cost)))
        whole[:, : matrix.shape[1]] = matrix
        places = self.simplex.height + np.arange(len(matrix))
        self.simplex.add_rows(whole, ends[0], ends[1])
        self._serial = np.concatenate([self._serial, np.full(len(matrix), serial)])
        self._used = np.concatenate([self._used, np.full(len(matrix), self._clock)])
        return places

    def _take_rows(self, kept: Floats) -> int:
        lazy = self.first.lazy[self._places[self.first.lazy] < 0]
        return len(lazy) and self.hold(
            self.first.elimination.broken(kept[None], lazy, _ROWS_AT_ONCE)
        )

    def _take_cuts(self, columns: Floats, noise: float) -> int:
        serial, matrix, lower = self.pool.violated(columns, self._serial[self._serial >= 0], noise)
        if len(serial):
            self._add(matrix, np.array([lower, lower + np.inf]), serial)
        return len(serial)

    def _drop_idle_cuts(self) -> None:
        if self.simplex.height <= 2 * _SPARE_CUTS:
            return
        loose = (self._serial >= 0) | (self._serial == _SPENT)
        idle = np.flatnonzero(loose & (self.simplex.sides[len(self.cost) :] == 0))
        if len(idle) > 2 * _SPARE_CUTS:
            stale = idle[np.argsort(-self._used[idle], kind="stable")[_SPARE_CUTS:]]
            keep = np.delete(np.arange(self.simplex.height), stale)
            self.simplex.keep_rows(keep)
            self._serial, self._used = self._serial[keep], self._used[keep]
            self._places = np.where(self._places < 0, -1, np.searchsorted(keep, self._places))
            self._locate()


def _typical_cost(problem: Problem) -> float:
    """The geometric mean of the linear costs, or else of the quadratic ones."""
    terms = [(1.0, problem.objective)]
    terms += [(s.weight + sum(t.weight for t in s.tails), s.objective) for s in problem.stages]
    linear = [weight * objective.linear for weight, objective in terms]
    for part in (linear, [weight * objective.hessian.data for weight, objective in terms]):
        sizes = np.abs(np.concatenate(part))
        if sizes.any():
            return float(np.exp(np.log(sizes[sizes > 0]).mean()))
    return 1.0
