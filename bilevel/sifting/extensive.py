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

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Mask, Quadratic
from bilevel.core.evidence import Cuts, Responses
from bilevel.core.problem import Problem
from bilevel.core.program import Program, Status
from bilevel.core.settings import Settings, relative_gap
from bilevel.reductions.builder import widened
from bilevel.sifting.copies import Copies
from bilevel.sifting.first_stage import Box, FirstStage
from bilevel.sifting.sieve import Guess, Sieve, Sifted
from bilevel.sifting.working import GrowingQuadratic

_RADII = (0.0, 0.2, 0.06, 0.02)
"""How far z may move in each of the first rounds, as a share of its range."""

_SEVERITIES = (1.0, 1e2, 1e4)
"""If rows are still broken at the last of these multiples of the penalty, none can be met."""

_ROUND, _QUADRATIC = 400, 10_000
"""A round's overhead, and a quadratic program's solve, take as long as so many pivots."""

_SMALL = 2000
"""A round on fewer rows is all overhead, and counts as if it had so many."""

_SLIGHT = 5e-3
"""A working program that grew by a smaller share is a few pivots from its optimum."""

_LIGHT = 1e-2
"""The duals of a scenario with less than this share of the mean weight are mostly tolerance."""


@dataclass(frozen=True)
class Optimum:
    """The last first-stage `point`, and a `bound` on the minimum.

    The `value` is one that the point can attain, and infinite if none is known.
    """

    status: Status
    point: Floats | None = None
    value: float = math.inf
    bound: float = -math.inf


@dataclass(frozen=True)
class _Round:
    """A solution of the working program, checked against the whole."""

    point: Floats
    duals: Floats
    penalty: float
    violated: Mask
    """The first stage's rows that it breaks."""
    stages: list[Sifted]

    @property
    def is_feasible(self) -> bool:
        broken = (self.violated, *(each.violated for each in self.stages))
        return not (self.penalty or any(rows.any() for rows in broken))

    @property
    def is_optimal(self) -> bool:
        return not self.violated.any() and all(each.is_optimal for each in self.stages)


class ExtensiveForm:
    """A first-stage program within a `whole` box, and the stages of some `guesses`.

    The program's first columns are those that the stages know as z, and the guesses are taken
    within the box. What has been written out is kept, so further solves are quick: in smaller
    boxes, or with added costs on any columns that are bounded or `steered`.
    """

    def __init__(
        self,
        first: Program,
        whole: Box,
        steered: Mask,
        guesses: Sequence[Guess],
        settings: Settings,
    ) -> None:
        self._objective, self._whole, self.settings = first.objective, whole, settings
        stages = tuple(guess.stage for guess in guesses)
        linear = first.objective.is_linear and all(each.objective.is_linear for each in stages)
        idle = (
            Problem(first.variables, first.objective, first.rows, (), stages, 1).idle_columns
            & ~steered
        )
        self._first = FirstStage(first, whole, idle, settings, linear=linear)
        self._working = self._first.working
        self._sieves = [Sieve(guess, self._working, self._first.fixed) for guess in guesses]
        self._copies = [sieve.copies for sieve in self._sieves]
        self._cost = first.objective.linear.copy()
        for copies in self._copies:
            added = copies.first_costs()
            self._cost[: len(added)] += added
        self._last: _Round | None = None
        self.reached: Floats = np.zeros(0)
        """Where the first rounds ended: a point that meets the first stage's rows."""
        self.work = 0
        """The pivots so far, each times the working program's rows: a clock for all machines."""

    def approach(self, point: Floats, reach: float = 1.0) -> None:
        """Take the first rounds from a point that meets the first stage's rows."""
        self.reached = point
        self._first.write(self._first.violated(point, -tolerances.BINDING))
        if isinstance(self._working, GrowingQuadratic):
            return
        box, width = self._whole, len(self._cost)
        self._working.set_costs(np.arange(width), self._cost)
        span = (box.upper - box.lower)[:width]
        for radius in _RADII:
            room = np.where(np.isfinite(span), reach * radius * np.nan_to_num(span), np.inf)
            lower, upper = box.lower.copy(), box.upper.copy()
            lower[:width] = np.clip(point - room, lower[:width], upper[:width])
            upper[:width] = np.clip(point + room, lower[:width], upper[:width])
            self._first.restrict(Box(lower, upper))
            if self._solve() == Status.INFEASIBLE:
                continue
            if self._last is None:
                return
            if not self._last.violated.any():
                point = self.reached = self._last.point
            self._grow(self._last)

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
        self._first.restrict(box or self._whole)
        self._working.set_costs(np.arange(width), self._cost + added)
        found = Optimum(Status.UNKNOWN)
        for severity in _SEVERITIES:
            for copies in self._copies:
                copies.set_severity(severity)
            found = self._converge(added, cutoff, gap, found)
            if found.status != Status.INFEASIBLE or found.bound == math.inf:
                break
        return found

    def first_duals(self) -> Floats:
        """The duals of the first stage's rows at the last point."""
        assert self._last is not None
        return self._first.duals(self._last.duals)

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
        if (last := self._last) is None:
            return
        for copies, sifted in zip(self._copies, last.stages, strict=True):
            weights = np.where(copies.weights > 0, copies.weights, np.inf)[:, None]
            yield copies, sifted, copies.row_duals(sifted.columns, last.duals) / weights

    def _converge(self, added: Floats, cutoff: float, gap: float, found: Optimum) -> Optimum:
        """The status is infeasible if the best solution pays a penalty, or if there is none."""
        size = 0
        while True:
            before, size = size, self._working.height + self._working.width
            if self._solve(few=size - before < _SLIGHT * size) == Status.INFEASIBLE:
                return Optimum(Status.INFEASIBLE, bound=math.inf)
            if (last := self._last) is None:
                return found
            value = self._objective.value(last.point) + float(added @ last.point) + last.penalty
            value += sum(each.cost for each in last.stages)
            bound = max(found.bound, value - sum(each.saving for each in last.stages))
            point = found.point if last.violated.any() else last.point
            found = Optimum(Status.UNKNOWN, point, value if last.is_feasible else math.inf, bound)
            if last.is_optimal:
                return replace(found, status=Status.INFEASIBLE if last.penalty else Status.OPTIMAL)
            if bound >= cutoff or relative_gap(found.value, bound) < gap:
                return found
            self._grow(last)

    def _solve(self, *, few: bool = False) -> Status:
        working, self._last = self._working, None
        if self.settings.expired:
            return Status.UNKNOWN
        if isinstance(working, GrowingQuadratic):
            solution, pivots = working.solve(self._curvature()), _QUADRATIC
        else:
            working.expect_few_pivots(few=few)
            solution, pivots = working.solve(), working.pivots
        self.work += max(working.height, _SMALL) * (_ROUND + pivots)
        if (values := solution.point) is not None and (duals := solution.duals) is not None:
            point = self._first.point(values)
            penalty = sum(copies.penalty(values) for copies in self._copies)
            stages = [sieve.sift(values, duals) for sieve in self._sieves]
            self._last = _Round(point, duals, penalty, self._first.violated(point), stages)
        return solution.status

    def _grow(self, last: _Round) -> None:
        self._first.write(last.violated)
        for sieve, sifted in zip(self._sieves, last.stages, strict=True):
            sieve.grow(sifted)

    def _curvature(self) -> Quadratic:
        width = self._working.width
        linear, hessian = np.zeros(width), widened(self._objective, width).hessian
        for part in (copies.curvature() for copies in self._copies):
            linear, hessian = linear + part.linear, hessian + part.hessian
        return Quadratic(0.0, linear, hessian)


def _cut(index: int, copies: Copies, sifted: Sifted, duals: Floats) -> Cuts:
    stage, weights, columns = copies.stage, copies.weights, sifted.columns
    own, objective = len(stage.variables), stage.objective
    first = slice(own, len(objective.linear) - stage.scenarios.shape[1])
    slope = copies.first_costs() + np.asarray(objective.hessian @ (weights @ columns))[first]
    slope -= np.asarray(weights @ duals @ stage.rows.matrix)[first]
    if stage.scaled_by is not None:
        scaled = stage.scaled_by >= 0
        on_xi = weights @ (np.asarray(duals @ stage.rows.matrix[:, first.stop :]) * stage.scenarios)
        np.subtract.at(slope, stage.scaled_by[scaled], on_xi[scaled])
    point, each = columns[0, first], np.arange(len(weights))
    level, values = sifted.cost - slope @ point, None if objective.is_linear else columns[:, :own]
    group = np.where(weights > 0, 0, -1)
    return Cuts(index, point, duals, each, group, weights, np.array([level]), slope[None], values)
