"""A linear follower's responses to the leader's decisions, found with SCIP."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Rows, Variables, linear_function, single_row, stacked_rows
from bilevel.core.errors import Stopped
from bilevel.core.problem import Level, follower_program
from bilevel.core.program import Program, Status
from bilevel.core.settings import Settings
from bilevel.reductions.kkt import sides_of, with_bounds
from bilevel.scales import centred_rows, scale_of
from bilevel.solvers.scip_series import Series
from bilevel.solvers.whole import solve_whole

_RESERVE = 3.0
"""This many times the slowest solve is left of a time limit, for the certificate's own."""


class Responder:
    """Solves one follower again and again. Raises `Stopped` where it cannot finish."""

    def __init__(self, level: Level, variables: Variables, settings: Settings) -> None:
        self.level = replace(level, rows=level.rows.take(level.own_rows))
        """The follower, without the rows that restrict only the leader."""
        self._variables, self._settings = variables, settings
        self._series, self._slowest = Series(settings), 0.0

    def program(self, point: Floats) -> Program:
        """The follower's program at a point. A cost that is zero but for rounding is zero."""
        program, objective = (
            follower_program(self.level, self._variables, point),
            self.level.objective,
        )
        if objective.is_linear:
            return program
        terms = np.abs(objective.linear) + abs(objective.hessian) @ sizes(self._variables, point)
        cost = program.objective.linear
        cost = np.where(np.abs(cost) > tolerances.PIVOT * terms[self.level.columns], cost, 0.0)
        return replace(program, objective=linear_function(cost))

    def among_ties(self, point: Floats, optimum: Floats, harm: Rows) -> Program:
        """The program that maximises a one-row `harm` over what costs no more than `optimum`."""
        program = self.program(point)
        cost = scale_of(program.objective.linear) * program.objective.linear
        # Beside a tiny cost, the sum's rounding alone could cut the optimum itself off.
        most = cost @ optimum + tolerances.LAST_DIGITS * (np.abs(cost) @ np.abs(optimum))
        rows = stacked_rows(program.rows, single_row("optimality", cost, upper=most))
        gain = harm.jacobian(point).toarray()[0, self.level.columns]
        return Program(program.variables, linear_function(-gain), rows)

    def minimise(self, program: Program) -> Floats | None:
        """An optimum of a program that has no descent ray, or None if it is infeasible."""
        if self._settings.remaining <= _RESERVE * self._slowest:
            raise Stopped(*(self._settings.why_stopped or ["The search reached the time limit."]))
        started, cost = time.perf_counter(), program.objective.linear
        scaled = replace(program, objective=linear_function(scale_of(cost) * cost))
        solution = solve_whole(scaled, self._series.solve)
        self._slowest = max(self._slowest, time.perf_counter() - started)
        if solution.status == Status.UNKNOWN:
            failed = f"SCIP could not solve the follower {self.level.name}."
            raise Stopped(*(self._settings.why_stopped or [failed]))
        return solution.point

    def worst(self, ties: Program) -> Floats:
        """An optimum of a program from `among_ties`, which is never truly infeasible."""
        if (response := self.minimise(ties)) is None:
            raise Stopped(f"SCIP lost the optimum of the follower {self.level.name} to rounding.")
        return response


def own_sides(level: Level, variables: Variables) -> Rows:
    """A follower's own rows and bounds, scaled, as equalities or `terms ≥ lower`."""
    rows = centred_rows(with_bounds(level, variables))
    return sides_of(rows, rows.involving(level.owned))[0]


def sizes(variables: Variables, point: Floats) -> Floats:
    """What each column's errors are a share of: its value, but at least its range or 1."""
    return np.maximum(np.abs(point), np.minimum(variables.upper - variables.lower, 1.0))
