"""The KKT conditions of a few neighbouring periods, as a relaxation of the whole."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    Variables,
    entry_rows,
    linear_function,
    row_lengths,
)
from bilevel.core.errors import Unsuited
from bilevel.core.names import Names
from bilevel.core.problem import Problem
from bilevel.core.program import Program
from bilevel.core.settings import Settings
from bilevel.methods.branching import Reformulation
from bilevel.periods.detection import column_periods
from bilevel.reductions.builder import Builder
from bilevel.solvers.highs import LinearProgram

_CLEARLY = 1e-4
"""On scaled rows, a least slack above this is no solver's tolerance."""


@dataclass(frozen=True)
class Window:
    """The periods from `start` up to but not including `end`. Boundary t lies before period t.

    Each boundary in `priced` has a tight row, and those in `unpriced` have no multiplier.
    """

    start: int
    end: int
    priced: tuple[int, ...]
    unpriced: tuple[int, ...]

    def split(self, cut: int) -> Iterator[Window]:
        for start, end in ((self.start, cut), (cut, self.end)):
            known = (
                tuple(b for b in each if start <= b <= end) for each in (self.priced, self.unpriced)
            )
            yield Window(start, end, *known)


def follower_periods(problem: Problem) -> Indices:
    """The period of each of the only follower's own columns."""
    (level,), variables = problem.followers, problem.variables
    own, rows = level.columns, level.rows
    free, hessian = variables.free[own], level.objective.hessian[own][:, own]
    # A limit on one angle alone would hide that it is an angle, which holds its period together.
    several = row_lengths(matrix := rows.matrix[:, own]) > 1
    return column_periods(matrix[several], (rows.lower == rows.upper)[several], free, hessian)


class Windows:
    """Cuts a reformulation into windows, whose objectives add up to its own but for a constant.

    A *link* is a side of a linking row. If its multiplier has no cost, as with a limit on the
    leader's own plant, it only relaxes a window's edge. The others decide what is priced.
    """

    def __init__(self, form: Reformulation, settings: Settings) -> None:
        program, (conditions,) = form.program, form.kkt.followers
        if not program.objective.is_linear or len(program.rows.products):
            raise Unsuited("the leader's products have no linear form")
        self._program, self._sides = program, conditions.sides
        periods, self._width = follower_periods(form.kkt.problem), len(form.kkt.problem.variables)
        self.count = int(periods.max(initial=0)) + 1
        spans = np.array([[self.count], [-1]]).repeat(len(program.variables), axis=1)
        spans[:, conditions.level.columns] = periods
        sides = spans_of(conditions.sides.matrix, spans)
        linking = sides[0] < sides[1]
        if (linking & ~conditions.paired).any() or (sides[1] > sides[0] + 1).any():
            raise Unsuited("its periods are linked by more than inequalities between neighbours")
        spans[:, conditions.multipliers] = sides
        self._rows = spans_of(program.rows.matrix, spans)
        self._rows[:, conditions.stationarity] = periods
        others = spans_of(program.rows.matrix.T.tocsr(), self._rows)
        self._first, self._last = np.where(spans[1] < 0, others, spans)
        if (self._first < self._last)[: self._width].any():
            raise Unsuited("a variable of the leader belongs to several periods")
        self._rows = np.where(self._rows[1] < 0, self._leader_rows(), self._rows)
        self._home = np.where(self._last < 0, 0, self._first)

        self._links = np.flatnonzero(linking)
        self.multipliers: Indices = conditions.multipliers[linking]
        self.slacks: Indices = conditions.slacks[linking[conditions.paired]]
        self.boundaries: Indices = sides[1, linking]
        """The boundary of each link."""
        self._costly = program.objective.linear[self.multipliers] != 0
        self._earlier_share = np.full(len(self._links), 0.5)
        self._lower, self._upper = program.variables.lower.copy(), program.variables.upper.copy()
        self._redundant = np.zeros(len(program.rows), bool)
        self._screen(conditions.stationarity, conditions.links, settings)

    def share_costs(self, reference: Floats) -> None:
        """Split each link's cost so that, near `reference`, no window gains by its multiplier.

        A multiplier moves money between two periods in proportion to their terms in its row.
        """
        links = self._sides.take(self._links)
        row, column = entry_rows(links.matrix), links.matrix.indices
        earlier = self._first[column] < self.boundaries[row]
        own = np.bincount(row, links.matrix.data * reference[column] * earlier, len(links))
        paid = own - self.slack_at(reference) / 2
        np.divide(paid, links.lower, out=self._earlier_share, where=links.lower != 0)

    def slack_at(self, point: Floats) -> Floats:
        """Each link's slack, from the follower's variables alone."""
        links = self._sides.take(self._links)
        return np.asarray(links.activity(point[: links.matrix.shape[1]]) - links.lower)

    def decides(self, window: Window) -> Mask:
        """The columns that belong to a window, and are not a neighbour's."""
        return np.asarray((window.start <= self._home) & (self._home < window.end))

    def can_be_priced(self, boundary: int) -> bool:
        return bool(self._priceable(boundary).any())

    def program(self, window: Window) -> tuple[Program, Indices]:
        """A window's program, and which of the whole one's columns are its first."""
        whole, (first, last) = self._program, self._rows
        within = (first < window.end) & (last >= window.start) & ~self._redundant
        rows = whole.rows.take(np.flatnonzero(within))
        columns = np.union1d(rows.matrix.indices, np.flatnonzero(self.decides(window)))
        place = np.full(len(whole.variables), -1)
        place[columns] = np.arange(len(columns))
        upper = self._upper.copy()
        upper[self.multipliers[self._costly & np.isin(self.boundaries, window.unpriced)]] = 0.0
        variables = Variables.continuous(self._lower[columns], upper[columns])
        builder = Builder(variables, replace(rows, matrix=rows.matrix[:, columns]))
        undecided = (place[whole.pairs] >= 0).all(axis=1) & (upper[whole.pairs] > 0).all(axis=1)
        pairs = [place[whole.pairs[undecided]]]
        for boundary in window.priced:
            pairs.append(_one_tight(builder, place[self.slacks[self._priceable(boundary)]]))
        return builder.program(linear_function(self._costs(window)[columns]), *pairs), columns

    def _priceable(self, boundary: int) -> Mask:
        live = self._costly & (self._upper[self.multipliers] > 0)
        return np.asarray(live & (self.boundaries == boundary))

    def _costs(self, window: Window) -> Floats:
        linear, at = self._program.objective.linear, self.boundaries
        earlier = (window.start < at) & (at <= window.end)
        later = (window.start <= at) & (at < window.end)
        costs: Floats = linear * self.decides(window)
        share = self._earlier_share * earlier + (1 - self._earlier_share) * later
        costs[self.multipliers] = linear[self.multipliers] * share
        return costs

    def _leader_rows(self) -> Indices:
        return spans_of(self._program.rows.matrix, np.array([self._first, self._last]))

    def _screen(self, stationarity: Indices, prices: Indices, settings: Settings) -> None:
        """Leave out the sides that no feasible point of their period reaches."""
        whole, (first, last) = self._program, self._rows
        primal = np.ones(len(whole.rows), bool)
        primal[stationarity] = primal[prices] = False
        for period in range(self.count):
            rows = whole.rows.take(np.flatnonzero(primal & (first == period) & (last == period)))
            columns = np.unique(rows.matrix.indices).astype(np.intp)
            own = replace(rows, matrix=rows.matrix[:, columns])
            feasible = LinearProgram(
                Program.feasibility(whole.variables.take(columns), own), settings
            )
            pairs = whole.pairs[np.isin(whole.pairs[:, 0], columns)]
            slacks = np.searchsorted(columns, pairs[:, 0])
            loose = pairs[_never_zero(feasible, slacks)]
            self._upper[loose[:, 1]] = 0.0
            self._lower[loose[:, 0]] = _CLEARLY
        dropped = self._lower > whole.variables.lower
        dropped[: self._width] = False
        self._redundant[entry_rows(whole.rows.matrix)[dropped[whole.rows.matrix.indices]]] = True


def _never_zero(feasible: LinearProgram, slacks: Indices) -> Mask:
    """Which slacks are positive at every feasible point. One point shows many that are not."""
    positive, doubtful = np.zeros(len(slacks), bool), np.ones(len(slacks), bool)
    for i, slack in enumerate(slacks.tolist()):
        if doubtful[i]:
            least = feasible.minimise((np.arange(feasible.width) == slack).astype(float)).point
            if least is not None:
                doubtful &= least[slacks] > _CLEARLY
                positive[i] = doubtful[i]
    return positive


def _one_tight(builder: Builder, slacks: Indices) -> Indices:
    """Require one of the slacks to be zero, by weights that sum to 1. Returns the new pairs."""
    weights = builder.add_columns(Names(len(slacks), "tight[{}]".format), 0.0, 1.0)
    builder.rows.put(builder.rows.add(["priced"], 1.0, 1.0), weights, 1.0)
    return np.column_stack([slacks, weights])


def spans_of(matrix: Matrix, spans: Indices) -> Indices:
    """Each row's first and last period, from its columns'. The last is -1 where none has any."""
    row, column = entry_rows(matrix), matrix.indices
    found = np.array([[spans[0].max(initial=0) + 1], [-1]]).repeat(matrix.shape[0], axis=1)
    np.minimum.at(found[0], row, spans[0, column])
    np.maximum.at(found[1], row, spans[1, column])
    return found
