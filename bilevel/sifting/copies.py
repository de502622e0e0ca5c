"""A stage's copies in the extensive form, written into the working program piece by piece."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    Quadratic,
    entry_rows,
    matrix_of,
    row_lengths,
)
from bilevel.core.problem import Stage
from bilevel.sifting.condensed import Condensed
from bilevel.sifting.working import Working, new_columns, new_rows

_SHARED = 3
"""A row with more first-stage entries gets them through one column, which its copies share."""

_PENALTY = 64.0
"""At first, breaking a row costs this many times as much as the dearest variable."""


class Copies:
    """Variable j of scenario s is held at a bound, the upper if `high[s, j]`, until it `entered`.

    Then a column of the working program measures its distance from that bound. A variable held at
    its cap follows it, so one column for each cap stands for thousands of rows y ≤ u(z). A row is
    ignored until it is `written`, and can then be broken at a penalty, so that holding too many
    variables never makes the working program infeasible.
    """

    def __init__(self, stage: Stage, condensed: Condensed, working: Working, high: Mask) -> None:
        self.stage, self.condensed, self._working = stage, condensed, working
        self.weights: Floats = stage.weight * stage.probabilities
        self._own = len(stage.variables)
        self._split = len(stage.objective.linear) - stage.scenarios.shape[1]
        bounds = condensed.bounds
        self.high: Mask = np.isfinite(bounds.upper) & (high | np.isinf(bounds.lower))
        self._pinned = np.zeros(high.shape, bool)
        self._pinned[:, bounds.capped] = high[:, bounds.capped]
        self.high |= self._pinned
        self._usual = 2 * self._pinned.sum(axis=0) > len(high)
        base = np.where(self.high, bounds.upper, bounds.lower)
        self._base = np.where(np.isfinite(base) & ~self._pinned, base, 0.0)
        self._column = np.full(high.shape, -1, np.intp)
        self._row = np.full((len(high), len(condensed)), -1, np.intp)
        self._shared: Matrix = sparse.csr_array((0, 0))
        self._elastic: Indices = np.zeros(0, np.intp)
        self._penalties: Floats = np.zeros(0)
        self._severity = 1.0
        self._cap, self._cap_rows = self._write_caps()

    @property
    def entered(self) -> Mask:
        return self._column >= 0

    @property
    def written(self) -> Mask:
        return self._row >= 0

    def first_costs(self) -> Floats:
        """What the stage's linear costs add to those of the first stage."""
        stage, linear = self.stage, self.stage.objective.linear
        cost = self.weights.sum() * linear[self._own : self._split]
        if stage.scaled_by is not None:
            scaled, mean = stage.scaled_by >= 0, self.weights @ stage.scenarios
            np.add.at(cost, stage.scaled_by[scaled], (mean * linear[self._split :])[scaled])
        return np.asarray(cost)

    def curvature(self) -> Quadratic:
        """The quadratic part of the stage's expected cost, over the working program's columns."""
        hessian, count = self.stage.objective.hessian, len(self.weights)
        curved = np.flatnonzero(row_lengths(hessian))
        own, first = curved[curved < self._own], curved[curved >= self._own] - self._own
        firsts, nothing = np.tile(first, (count, 1)), np.full((count, len(first)), -1)
        caps = np.where(self._pinned[:, own], self._cap[own], -1)
        columns = np.array([np.hstack([self._column[:, own], firsts]), np.hstack([caps, nothing])])
        terms = columns.reshape(2, -1)
        shape = (terms.shape[1], self._working.width)
        lift = matrix_of(
            np.nonzero(terms >= 0)[1], terms[terms >= 0], np.ones((terms >= 0).sum()), shape
        )
        base = np.hstack([self._base[:, own], np.zeros(firsts.shape)]).ravel()
        whole = sparse.kron(sparse.diags_array(self.weights), hessian[curved][:, curved], "csr")
        return Quadratic(0.0, base @ whole @ lift, sparse.csr_array(lift.T @ whole @ lift))

    def columns(self, solution: Floats) -> Floats:
        """The columns `[y | z | ξ]` of every scenario, at a solution of the working program."""
        padded = np.append(solution, 0.0)
        values = self._base + self._pinned * padded[self._cap] + padded[self._column]
        columns = side_by_side(self.stage, values, solution[: self._split - self._own])
        self.condensed.complete(columns)
        return columns

    def caps(self, solution: Floats) -> Floats:
        return np.asarray(solution[self._cap[self.condensed.bounds.capped]])

    def reduced_costs(self, columns: Floats, duals: Floats) -> Floats:
        """The weighted reduced costs of y, before any bound or cap has had its share."""
        paid = np.asarray(self._general_duals(duals) @ self.condensed.reduced)[:, : self._own]
        return np.asarray(self.weights[:, None] * gradients(self.stage, columns) - paid)

    def row_duals(self, columns: Floats, duals: Floats) -> Floats:
        """The weighted duals of the stage's own rows."""
        bounds, reduced = self.condensed.bounds, self.reduced_costs(columns, duals)
        whole = bounds.row_duals(reduced, duals[self._cap_rows], self.stage.probabilities)
        general = self.condensed.all_duals(self._general_duals(duals))
        whole[:, bounds.general] = general[:, : len(bounds.general)]
        return whole

    def penalty(self, solution: Floats) -> float:
        """What a solution pays for breaking rows."""
        broken = solution[self._elastic]
        return self._severity * float(self._penalties @ (broken * (broken > tolerances.SOLVER)))

    def set_severity(self, severity: float) -> None:
        """Multiply the first penalties by this."""
        if severity != self._severity:
            self._severity = severity
            self._working.set_costs(self._elastic, severity * self._penalties)

    def enter(self, which: Mask, crossing: Mask | None = None) -> None:
        """Give variables their columns. Those marked `crossing` start at their other bounds."""
        scenario, j = np.nonzero(which)
        if not len(j):
            return
        condensed, base, pinned = self.condensed, self._base[which], self._pinned[which]
        lower, upper = condensed.bounds.lower[which], condensed.bounds.upper[which]
        ends = np.where(pinned, lower - upper, lower - base), np.where(pinned, 0.0, upper - base)
        entries = sparse.csr_array(condensed.reduced.T)[j]
        new = entry_rows(entries)
        row = self._row[scenario[new], condensed.monitored[entries.indices]]
        there, working = row >= 0, self._working
        matrix = matrix_of(new[there], row[there], entries.data[there], (len(j), working.height))
        cost = self.weights[scenario] * self.stage.objective.linear[j]
        high = None if crossing is None else self.high[which] ^ crossing[which]
        self._column[which] = new_columns(working, cost, ends, matrix, high)

    def write(self, which: Mask) -> None:
        """Enforce some rows in some scenarios."""
        scenario, i = np.nonzero(which)
        if not len(i):
            return
        condensed = self.condensed
        if len(new := np.setdiff1d(i, condensed.monitored)):
            self._share(new)
        slot = np.empty(len(condensed), np.intp)
        slot[condensed.monitored] = np.arange(len(condensed.monitored))
        matrix, shift = self._copied(scenario, slot[i])
        lower, upper = condensed.lower[i] - shift, condensed.upper[i] - shift
        rows = self._row[which] = new_rows(self._working, matrix, lower, upper)
        for sign, end in ((1.0, lower), (-1.0, upper)):
            breakable = (i < condensed.general) & np.isfinite(end)
            self._let_break(rows[breakable], scenario[breakable], sign)

    def _general_duals(self, duals: Floats) -> Floats:
        monitored = self.condensed.monitored
        written = np.append(duals, 0.0)[self._row[:, monitored]]
        return np.asarray(written * (monitored < self.condensed.general))

    def _write_caps(self) -> tuple[Indices, Indices]:
        """Each variable's cap column, or -1, and the rows that hold the caps down."""
        bounds, working, cap = self.condensed.bounds, self._working, np.full(self._own, -1)
        capped, slope, each = bounds.capped, bounds.cap_slope, np.arange(len(bounds.cap_level))
        cost = self.weights @ self._pinned[:, capped] * self.stage.objective.linear[capped]
        cap[capped] = new_columns(working, cost, (bounds.lower[0, capped], bounds.upper[0, capped]))
        matrix = _assembled(
            (len(each), working.width),
            (each, cap[capped][bounds.cap_owner], np.ones(len(each))),
            (entry_rows(slope), slope.indices, -slope.data),
        )
        return cap, new_rows(working, matrix, np.full(len(each), -np.inf), bounds.cap_level)

    def _share(self, rows: Indices) -> None:
        """Work out the part that the copies of new rows have in common: z, and the usual caps."""
        condensed, working = self.condensed, self._working
        matrix, under = condensed.monitor(rows), condensed.on_caps[rows]
        on_y, on_z = matrix[:, : self._own], matrix[:, self._own : self._split]
        usual = self._usual[on_y.indices]
        common = _assembled(
            (len(rows), working.width),
            (entry_rows(on_z), on_z.indices, on_z.data),
            (entry_rows(on_y)[usual], self._cap[on_y.indices[usual]], on_y.data[usual]),
            (entry_rows(under), self._cap[condensed.bounds.capped[under.indices]], -under.data),
        )
        long = row_lengths(common) > _SHARED
        zeros = np.zeros(long.sum())
        sums = new_columns(working, zeros, (zeros - np.inf, zeros + np.inf))
        common = _wider(common, working.width)
        by_sum = matrix_of(np.flatnonzero(long), sums, zeros + 1, common.shape)
        new_rows(working, sparse.csr_array(common - by_sum)[long], zeros, zeros)
        self._shared = _wider(self._shared, working.width)
        short = sparse.diags_array(1.0 - long) @ common
        self._shared = sparse.vstack([self._shared, short + by_sum], format="csr")

    def _copied(self, scenario: Indices, slot: Indices) -> tuple[Matrix, Floats]:
        """Some monitored rows, each in its scenario, and the constants in their activities."""
        stage, reduced, shared = self.stage, self.condensed.reduced, self._shared[slot]
        on_y, on_xi = reduced[:, : self._own][slot], reduced[:, self._split :][slot]
        row, j, entry = entry_rows(on_y), on_y.indices, on_y.data
        cell = scenario[row], j
        column, unusual = self._column[cell], self._pinned[cell].astype(np.int8) - self._usual[j]
        own, odd, xi_row = column >= 0, unusual != 0, entry_rows(on_xi)
        xi = on_xi.data * stage.scenarios[scenario[xi_row], on_xi.indices]
        by = np.full(len(xi), -1) if stage.scaled_by is None else stage.scaled_by[on_xi.indices]
        matrix = _assembled(
            (len(slot), self._working.width),
            (row[own], column[own], entry[own]),
            (row[odd], self._cap[j[odd]], entry[odd] * unusual[odd]),
            (entry_rows(shared), shared.indices, shared.data),
            (xi_row[by >= 0], by[by >= 0], xi[by >= 0]),
        )
        shift = self.condensed.offset[slot] + np.bincount(row, entry * self._base[cell], len(slot))
        return matrix, shift + np.bincount(xi_row, xi * (by < 0), len(slot))

    def _let_break(self, rows: Indices, scenario: Indices, sign: float) -> None:
        objective, zeros = self.stage.objective, np.zeros(len(rows))
        dearest = np.abs(np.append(objective.linear, objective.hessian.data)).max(initial=1.0)
        cost = _PENALTY * dearest * np.maximum(self.weights, self.weights.mean())[scenario]
        shape = (len(rows), self._working.height)
        entries = matrix_of(np.arange(len(rows)), rows, zeros + sign, shape)
        new = new_columns(self._working, self._severity * cost, (zeros, zeros + np.inf), entries)
        self._elastic = np.concatenate([self._elastic, new])
        self._penalties = np.concatenate([self._penalties, cost])


def side_by_side(stage: Stage, values: Floats, point: Floats) -> Floats:
    """The columns `[y | z | ξ]`, one row a scenario."""
    first = np.broadcast_to(point, (len(values), len(point)))
    return np.hstack([values, first, stage.uncertain_at(point)])


def gradients(stage: Stage, columns: Floats) -> Floats:
    """The marginal costs of a stage's own variables, one row a scenario."""
    objective, own = stage.objective, len(stage.variables)
    linear = np.broadcast_to(objective.linear[:own], (len(columns), own))
    return linear if objective.is_linear else linear + columns @ objective.hessian[:, :own]


def _wider(matrix: Matrix, width: int) -> Matrix:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width))


def _assembled(shape: tuple[int, int], *parts: tuple[Indices, np.ndarray, Floats]) -> Matrix:
    rows, columns, entries = map(np.concatenate, zip(*parts, strict=True))
    return matrix_of(rows, columns, entries, shape)
