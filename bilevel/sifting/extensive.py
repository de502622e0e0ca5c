"""Sifting: row and column generation on the extensive form of a two-stage program,

    minimise  f(z) + Σ_s p_s·q(y_s, z, ξ_s)   over z and one copy y_s for each scenario.

Nearly all of its variables sit at a bound that a good guess foretells, and nearly all of its rows
are slack. The working program holds the rest. Each of its solutions is checked against the whole
by matrix products; violated rows and improving columns are added, and the dual simplex method goes
on, until there are none (Bixby, Gregory, Lustig, Marsten and Shanno 1992). That takes a handful of
rounds and ends with exact duals, whatever couples the periods.

The first rounds keep z in a shrinking box (Marsten, Hogan and Blankenship 1975). While z is held,
the scenarios are apart and a pivot is cheap.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bilevel.core.algebra import Floats, Indices, Quadratic
from bilevel.core.evidence import Cuts, Responses
from bilevel.core.problem import Stage
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings, relative_gap
from bilevel.reductions.builder import widened
from bilevel.sifting.copies import Copies
from bilevel.sifting.sieve import Guess, Sieve, Sifted
from bilevel.sifting.working import GrowingQuadratic, Working
from bilevel.solvers.highs import LinearProgram

_RADII = (0.0, 0.2, 0.06, 0.02)
"""How far z may move in each of the first rounds, as a share of its range."""

_SEVERITIES = (1.0, 1e2, 1e4)
"""If rows are still broken at the last of these multiples of the penalty, none can be met."""

_LIGHT = 1e-2
"""The duals of a scenario with less than this share of the mean weight are mostly tolerance."""


@dataclass(frozen=True)
class Box:
    """Bounds on the first stage's columns and then on its rows, side by side."""

    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, program: Program) -> Box:
        variables, rows = program.variables, program.rows
        return cls(np.append(variables.lower, rows.lower), np.append(variables.upper, rows.upper))


@dataclass(frozen=True)
class Optimum:
    """The last first-stage `point`, and a `bound` on the minimum.

    The `value` is one that the point can attain, and infinite if none is known.
    """

    status: Status
    point: Floats | None = None
    value: float = math.inf
    bound: float = -math.inf


class ExtensiveForm:
    """A first-stage program, whose first columns are those that the stages know as z.

    Each stage comes with the period of each of its variables, and a guess at its solution. What
    has been written out is kept, so further solves, with other bounds or costs, are quick.
    """

    def __init__(
        self,
        first: Program,
        stages: Sequence[tuple[Stage, Indices, Guess]],
        settings: Settings,
    ) -> None:
        self._first, self._settings = first, settings
        linear = first.objective.is_linear and all(each[0].objective.is_linear for each in stages)
        self._working: Working = (LinearProgram if linear else GrowingQuadratic)(first, settings)
        self._sieves = [Sieve(*each[:2], self._working, each[2]) for each in stages]
        self._cost = first.objective.linear.copy()
        for copies in self._copies:
            added = copies.first_costs()
            self._cost[: len(added)] += added
        self._box = self._whole = Box.of(first)
        self._last: tuple[Solution, list[Sifted]] | None = None
        self.work = 0
        """The rows of the working program, summed over its solves: a clock for all machines."""

    @property
    def _copies(self) -> list[Copies]:
        return [sieve.copies for sieve in self._sieves]

    def approach(self, point: Floats, box: Box | None = None, reach: float = 1.0) -> None:
        """Take the first rounds from a point that meets the first stage's rows."""
        if isinstance(self._working, GrowingQuadratic):
            return
        box, width = box or self._whole, len(self._cost)
        self._working.set_costs(np.arange(width), self._cost)
        span = (self._whole.upper - self._whole.lower)[:width]
        for radius in _RADII:
            room = np.where(np.isfinite(span), reach * radius * np.nan_to_num(span), np.inf)
            lower, upper = box.lower.copy(), box.upper.copy()
            lower[:width] = np.clip(point - room, lower[:width], upper[:width])
            upper[:width] = np.clip(point + room, lower[:width], upper[:width])
            self._restrict(Box(lower, upper))
            if (solution := self._round()).point is None:
                return
            point = solution.point[:width]
            self._grow()

    def minimise(
        self,
        box: Box | None = None,
        added: Floats | None = None,
        *,
        cutoff: float = math.inf,
        gap: float = 0.0,
    ) -> Optimum:
        """Minimise within a box, with `added` costs, or until the bound reaches the `cutoff`."""
        width = len(self._cost)
        added = np.zeros(width) if added is None else added
        self._restrict(box or self._whole)
        self._working.set_costs(np.arange(width), self._cost + added)
        found = Optimum(Status.UNKNOWN)
        for severity in _SEVERITIES:
            for copies in self._copies:
                copies.set_severity(severity)
            found = self._converge(added, cutoff, gap, found)
            if found.status != Status.INFEASIBLE or found.bound == math.inf:
                break
        return found

    def responses(self) -> list[Responses]:
        """Each stage's optima at the last point, in the scenarios that weigh enough for duals."""
        every = []
        for copies, sifted, duals in self._dual_solutions():
            heavy = np.flatnonzero(copies.weights > _LIGHT * copies.weights.mean())
            values = sifted.columns[heavy, : len(copies.stage.variables)]
            every.append(Responses(heavy, values, duals[heavy], np.arange(len(heavy))))
        return every

    def cuts(self) -> list[Cuts]:
        """For each stage, the Benders cut that the last duals give. It is tight at the optimum."""
        return [_cut(index, *each) for index, each in enumerate(self._dual_solutions())]

    def _dual_solutions(self) -> Iterator[tuple[Copies, Sifted, Floats]]:
        if self._last is None or (working := self._last[0].duals) is None:
            return
        for copies, sifted in zip(self._copies, self._last[1], strict=True):
            weights = np.where(copies.weights > 0, copies.weights, np.inf)[:, None]
            yield copies, sifted, copies.row_duals(sifted.columns, working) / weights

    def _converge(self, added: Floats, cutoff: float, gap: float, found: Optimum) -> Optimum:
        """The status is infeasible if the best solution pays a penalty, or if there is none."""
        while (solution := self._round()).point is not None:
            assert self._last is not None
            sifted, point = self._last[1], solution.point[: len(added)]
            penalty = sum(copies.penalty(solution.point) for copies in self._copies)
            value = self._first.objective.value(point) + float(added @ point) + penalty
            value += sum(each.cost for each in sifted)
            bound = max(found.bound, value - sum(each.saving for each in sifted))
            feasible = not penalty and not any(each.violated.any() for each in sifted)
            found = Optimum(Status.UNKNOWN, point, value if feasible else math.inf, bound)
            if all(each.is_optimal for each in sifted):
                return replace(found, status=Status.INFEASIBLE if penalty else Status.OPTIMAL)
            if bound >= cutoff or relative_gap(found.value, bound) < gap:
                return found
            self._grow()
        if solution.status == Status.INFEASIBLE:
            return Optimum(Status.INFEASIBLE, bound=math.inf)
        return found

    def _round(self) -> Solution:
        working, self._last = self._working, None
        if self._settings.expired:
            return Solution(Status.UNKNOWN)
        self.work += working.height
        if isinstance(working, LinearProgram):
            solution = working.solve()
        else:
            solution = working.solve(self._curvature())
        if solution.point is not None and solution.duals is not None:
            sifted = [sieve.sift(solution.point, solution.duals) for sieve in self._sieves]
            self._last = solution, sifted
        return solution

    def _grow(self) -> None:
        assert self._last is not None
        for sieve, sifted in zip(self._sieves, self._last[1], strict=True):
            sieve.grow(sifted)

    def _curvature(self) -> Quadratic:
        width = self._working.width
        linear, hessian = np.zeros(width), widened(self._first.objective, width).hessian
        for part in (copies.curvature() for copies in self._copies):
            linear, hessian = linear + part.linear, hessian + part.hessian
        return Quadratic(0.0, linear, hessian)

    def _restrict(self, box: Box) -> None:
        width, (lower, upper) = len(self._cost), (box.lower, box.upper)
        changed = np.flatnonzero((lower != self._box.lower) | (upper != self._box.upper))
        columns, rows = changed[changed < width], changed[changed >= width]
        self._working.set_bounds(columns, lower[columns], upper[columns])
        self._working.set_row_bounds(rows - width, lower[rows], upper[rows])
        self._box = box


def _cut(index: int, copies: Copies, sifted: Sifted, duals: Floats) -> Cuts:
    stage, weights, columns = copies.stage, copies.weights, sifted.columns
    own, objective = len(stage.variables), stage.objective
    first = slice(own, len(objective.linear) - stage.scenarios.shape[1])
    slope = copies.first_costs() + (objective.hessian @ (weights @ columns))[first]
    slope -= (weights @ duals @ stage.rows.matrix)[first]
    if stage.scaled_by is not None:
        scaled = stage.scaled_by >= 0
        on_xi = weights @ (duals @ stage.rows.matrix[:, first.stop :] * stage.scenarios)
        np.subtract.at(slope, stage.scaled_by[scaled], on_xi[scaled])
    point, each = columns[0, first], np.arange(len(weights))
    level, values = sifted.cost - slope @ point, None if objective.is_linear else columns[:, :own]
    group = np.where(weights > 0, 0, -1)
    return Cuts(index, point, duals, each, group, weights, np.array([level]), slope[None], values)
