"""Interdiction cuts, for a follower whose variables the leader can switch off.

After Fischetti, Ljubić, Monaci and Sinnl, "Interdiction games and monotonicity, with application
to knapsack problems" (2019). If the follower's other rows stay met when such a variable falls to
its lower bound l, then any response ŷ can still be made without what is switched off. So

    d·y ≤ d·ŷ + Σ_j max(−d_j, 0) · (ŷ_j − l_j) · off_j(x),

whatever the leader's objective. The deepest cut at a fractional x is that of the follower's optimum
with nothing switched off, and with each gain −d_j shrunk by the factor 1 − off_j(x).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Variables, entry_rows, linear_function
from bilevel.core.problem import Level, follower_program
from bilevel.core.program import Program
from bilevel.solvers.scip_tree import Cut

_LEAST_SHARE = 1e-4
"""What is switched off keeps this share of its gain, so that responses take it if there is room."""

_MOST_PACKING_ROWS = 200
"""With more rows, packing greedily at every node would cost more than its cuts save."""


@dataclass(frozen=True)
class Interdiction:
    """Column `switches[k]` shuts off the follower's `targets[k]` when it is `off_at[k]`."""

    level: Level
    switches: Indices
    targets: Indices
    off_at: Floats
    unhindered: Program
    """The follower's program with nothing switched off."""

    @classmethod
    def find(cls, level: Level, variables: Variables) -> Interdiction | None:
        """None unless every row that the leader enters is such a switch."""
        rows, own = level.rows, level.columns
        place = np.full(len(variables), -1)
        place[own] = np.arange(len(own))
        row, column, value = entry_rows(rows.matrix), rows.matrix.indices, rows.matrix.data
        mine = place[column] >= 0
        linked = np.isin(row, row[mine]) & np.isin(row, row[~mine])
        switch, target = linked & ~mine, linked & mine
        one_each = np.array_equal(row[switch], row[target]) and np.diff(row[switch]).all()
        binary = variables.integer & (variables.lower == 0) & (variables.upper == 1)
        if not (linked.any() and one_each and binary[column[switch]].all()):
            return None
        # Each switch's row is now least ≤ y + slope·x ≤ most.
        at, scale = row[switch], value[target]
        least, most = np.sort([rows.lower[at] / scale, rows.upper[at] / scale], axis=0)
        slope, floor = value[switch] / scale, variables.lower[column[target]]
        shuts = np.isclose(most - np.maximum(slope, 0.0), floor, rtol=0, atol=tolerances.ROUNDING)
        lifts = least - np.minimum(slope, 0.0) > floor
        others = ~linked & np.isin(column, column[target])
        needed = np.isfinite(np.where(value > 0, rows.lower[row], rows.upper[row]))[others]
        if not shuts.all() or lifts.any() or needed.any() or np.isinf(floor).any():
            return None
        relaxed = replace(level, rows=rows.take(np.unique(row[mine & ~linked])))
        program = follower_program(relaxed, variables, np.zeros(len(variables)))
        upper, targets = program.variables.upper.copy(), place[column[target]]
        np.minimum.at(upper, targets, most - np.minimum(slope, 0.0))
        program = replace(program, variables=replace(program.variables, upper=upper))
        return cls(
            level, column[switch].astype(np.intp), targets, np.where(slope > 0, 1.0, 0.0), program
        )

    def separation(self, point: Floats) -> Program:
        """The program whose optimum gives the deepest cut at a point."""
        return replace(self.unhindered, objective=linear_function(self._shrunk_costs(point)))

    def greedy(self, point: Floats) -> Floats | None:
        """A quick response to the same: the best gain for its weight first, as much as fits."""
        if (packing := self._packing) is None:
            return None
        (weights, room), variables = packing, self.unhindered.variables
        gains, taken = -self._shrunk_costs(point), variables.lower.copy()
        burden = (weights / np.maximum(room, tolerances.SOLVER)).sum(axis=1) + tolerances.ROUNDING
        order = np.argsort(-gains / burden)
        for j in order[gains[order] > 0].tolist():
            used = weights[j] > 0
            amount = (room[used] / weights[j, used]).min(initial=variables.upper[j] - taken[j])
            amount = max(np.floor(amount) if variables.integer[j] else amount, 0.0)
            taken[j], room = taken[j] + amount, room - amount * weights[j]
        return taken

    @cached_property
    def _packing(self) -> tuple[Floats, Floats] | None:
        """If every variable has a switch: each one's weights, and the room above the floor."""
        variables, rows = self.unhindered.variables, self.unhindered.rows
        if len(np.unique(self.targets)) < len(variables) or len(rows) > _MOST_PACKING_ROWS:
            return None
        floor = rows.activity(variables.lower)
        room = np.minimum(rows.upper - floor, floor - rows.lower)
        return (np.abs(rows.matrix.toarray()).T, room) if (room >= 0).all() else None

    def _shrunk_costs(self, point: Floats) -> Floats:
        cost = self.unhindered.objective.linear
        off = np.bincount(self.targets, 1 - np.abs(point[self.switches] - self.off_at), len(cost))
        return cost * np.where(cost < 0, np.maximum(1 - off, _LEAST_SHARE), 1.0)

    def hindered(self, response: Floats, point: Floats) -> Floats:
        """A point at which the follower makes a response, less what is switched off there."""
        point, own = point.copy(), self.level.columns
        off = self.targets[np.round(point[self.switches]) == self.off_at]
        point[own], point[own[off]] = response, self.unhindered.variables.lower[off]
        return point

    def cut(self, response: Floats, width: int) -> Cut:
        cost, floor = self.unhindered.objective.linear, self.unhindered.variables.lower
        lost = np.maximum(-cost[self.targets], 0.0) * (response - floor)[self.targets]
        coefficients = np.bincount(self.switches, lost * (2 * self.off_at - 1), width).astype(float)
        coefficients[self.level.columns] = -cost
        return Cut(coefficients, -float(cost @ response + lost @ (1 - self.off_at)))
