"""HiGHS, for linear programs with or without integers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import highspy
import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask, Matrix
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.solvers.background import run_watched
from bilevel.solvers.solver import Solver

_Model = highspy.HighsModelStatus
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_CHOSEN, _DEVEX = -1, 1

_WATCHED = 20_000
"""An LP with fewer entries ends too soon to be worth a thread to watch it from."""

_GRACE = 0.3
"""Seconds to wait for HiGHS to stop."""


class LinearProgram:
    """A program's linear part, which is edited in place and solved again from its last basis."""

    def __init__(self, program: Program, settings: Settings) -> None:
        self._variables, self._settings = program.variables, settings
        self._highs = _load(program, np.zeros(len(program.variables), bool))
        self._refused = self.width != len(program.variables) or self.height != len(program.rows)
        self._hot = False

    @property
    def height(self) -> int:
        return int(self._highs.getNumRow())

    @property
    def width(self) -> int:
        return int(self._highs.getNumCol())

    @property
    def pivots(self) -> int:
        """Those of the last solve."""
        return 0 if self._refused else max(int(self._highs.getInfo().simplex_iteration_count), 0)

    def add_rows(self, matrix: Matrix, lower: Floats, upper: Floats) -> None:
        self._check(self._highs.addRows(len(lower), lower, upper, *_packed(matrix)))

    def add_columns(self, entries: Matrix, cost: Floats, lower: Floats, upper: Floats) -> None:
        """Add a column for each row of `entries`."""
        self._check(self._highs.addCols(len(cost), cost, lower, upper, *_packed(entries)))

    def set_costs(self, columns: Indices, cost: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        for bounds in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            self._highs.changeRowBounds(*bounds)

    def expect_few_pivots(self, *, few: bool) -> None:
        """Steepest-edge weights halve the pivots, but take a solve for each row to set up again."""
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX if few else _CHOSEN)

    def minimise(self, cost: Floats) -> Solution:
        """Solve with these costs for all columns."""
        self.set_costs(np.arange(len(cost)), cost)
        return self.solve()

    def solve(self, *, primal: bool = False) -> Solution:
        """Solve by the dual simplex method, or the `primal`. The bound omits the constant."""
        if self._refused:
            return Solution(Status.UNKNOWN)
        if not self.width:
            return self._without_columns()
        hot, status = self._hot, self._run(primal=primal)
        if hot and status == _Model.kUnknown and (basis := self._highs.getBasis()).valid:
            # After many edits and pivots, HiGHS can end just outside its tolerances. Given the
            # same basis anew it factorises afresh, where a cold start could take hours.
            self._highs.setBasis(basis)
            status = self._run(primal=primal)
        if status == _Model.kOptimal:
            return self._optimum()
        if status == _Model.kInfeasible and hot:
            return Solution(Status.INFEASIBLE, bound=math.inf)
        if self._settings.expired:
            return Solution(Status.UNKNOWN)
        # Presolve can take an unbounded LP for an infeasible one. With no cost, it cannot.
        columns, cost = np.arange(self.width), np.array(self._highs.getLp().col_cost_)
        self.set_costs(columns, np.zeros_like(cost))
        self._highs.clearSolver()
        feasibility = self._run(presolve=not hot)
        self.set_costs(columns, cost)
        if feasibility == _Model.kInfeasible:
            return Solution(Status.INFEASIBLE, bound=math.inf)
        status = None if self._refused else self._run(primal=True)
        if status == _Model.kOptimal:
            return self._optimum()
        endless = status in (_Model.kUnbounded, _Model.kUnboundedOrInfeasible)
        proved = endless and feasibility == _Model.kOptimal
        return Solution(Status.UNBOUNDED if proved else Status.UNKNOWN)

    def maximum(self, column: int, sign: float = 1.0, *, zeros: Sequence[int] = ()) -> float:
        """The greatest value of `sign` times a column, while the columns `zeros` are held at 0.

        It is infinite if none is proved, and minus infinity if there is no such point.
        """
        if self._refused:
            return math.inf
        each, held = np.arange(self.width), np.array(zeros, np.intp)
        self.set_costs(each, np.where(each == column, -sign, 0.0))
        self.set_bounds(held, np.zeros(len(held)), np.zeros(len(held)))
        self._hot = True
        status, value = self._run(primal=True), -float(self._highs.getObjectiveValue())
        self.set_bounds(held, self._variables.lower[held], self._variables.upper[held])
        return {_Model.kOptimal: value, _Model.kInfeasible: -math.inf}.get(status, math.inf)

    def _check(self, status: object) -> None:
        if status == highspy.HighsStatus.kError and not self._refused:
            raise OverflowError("HiGHS refuses a coefficient or a bound as too large")

    def _optimum(self) -> Solution:
        found, value = self._highs.getSolution(), self._highs.getObjectiveValue()
        return Solution(Status.OPTIMAL, np.array(found.col_value), value, np.array(found.row_dual))

    def _without_columns(self) -> Solution:
        """HiGHS calls such a model empty, whatever its rows say."""
        rows = self._highs.getLp()
        if max([0.0, *rows.row_lower_, *np.negative(rows.row_upper_)]) > tolerances.SOLVER:
            return Solution(Status.INFEASIBLE, bound=math.inf)
        return Solution(Status.OPTIMAL, np.zeros(0), 0.0, np.zeros(self.height))

    def _run(self, *, primal: bool = False, presolve: bool = False) -> Any:
        highs, settings = self._highs, self._settings
        highs.setOptionValue("presolve", "choose" if presolve or not self._hot else "off")
        highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX if primal else _DUAL_SIMPLEX)
        self._hot = True
        status = (_run_watched if highs.getNumNz() > _WATCHED else _run)(highs, settings)
        if status is None:
            # The run goes on with the old object, which later edits must not reach.
            self._refused, self._highs = True, _silent()
        return status


def solve_mixed(program: Program, settings: Settings, absolute_gap: float) -> Solution:
    """Branch and bound on a linear program whose relaxation is bounded."""
    if not program.variables.integer.any():
        # HiGHS would then report a bound of zero, whatever the optimum.
        solution = LinearProgram(program, settings).solve()
        return replace(solution, bound=solution.bound + program.objective.constant)
    highs = _load(program, program.variables.integer, program.objective.constant)
    highs.setOptionValue("mip_rel_gap", settings.gap)
    highs.setOptionValue("mip_abs_gap", absolute_gap)
    highs.setOptionValue("mip_feasibility_tolerance", tolerances.MIXED_INTEGER)
    # This heuristic takes milliseconds even on a tiny model, and seldom meets complementarity.
    highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)

    latest, best = [math.inf, -math.inf], [Solution(Status.UNKNOWN)]

    def watch(event: Any) -> None:
        latest[:] = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        if settings.expired:
            event.interrupt()

    def keep(event: Any) -> None:
        best[0] = Solution(Status.FEASIBLE, np.array(event.data_out.mip_solution))

    highs.cbMipInterrupt.subscribe(watch)
    highs.cbMipImprovingSolution.subscribe(keep)
    status = _run_watched(highs, settings, lambda: settings.report(*latest))
    if status is None:
        return replace(best[0], bound=latest[1])
    info = highs.getInfo()
    if status == _Model.kInfeasible:
        return Solution(Status.INFEASIBLE, bound=math.inf)
    stopped = status in (_Model.kOptimal, _Model.kTimeLimit, _Model.kInterrupt)
    bound = info.mip_dual_bound if stopped and info.valid else -math.inf
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Solution(Status.UNKNOWN, bound=bound if bound < math.inf else -math.inf)
    point = np.array(highs.getSolution().col_value)
    return Solution(Status.OPTIMAL if status == _Model.kOptimal else Status.FEASIBLE, point, bound)


def _run_watched(highs: Any, settings: Settings, report: Callable[[], None] = lambda: None) -> Any:
    """None if HiGHS was left behind. Its presolve heeds no callback, but does read its limit."""
    stop = partial(highs.setOptionValue, "time_limit", 0.0)
    return run_watched(partial(_run, highs, settings), stop, settings, _GRACE, report)


def _run(highs: Any, settings: Settings) -> Any:
    """HiGHS keeps one pool of threads, and fails a run that asks for another number of them.

    So this neither meets the pool of the user's own runs, nor leaves one for them to meet.
    """
    # HiGHS counts its time over all runs of one object.
    highs.setOptionValue("time_limit", highs.getRunTime() + settings.remaining)
    highspy.Highs.resetGlobalScheduler(False)
    try:
        highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(False)
    return highs.getModelStatus()


def _packed(matrix: Matrix) -> tuple[int, object, object, Floats]:
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data


def _silent() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def _load(program: Program, integer: Mask, constant: float = 0.0) -> Any:
    variables, rows, matrix = program.variables, program.rows, program.rows.matrix
    highs = _silent()
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("primal_feasibility_tolerance", tolerances.SOLVER)
    highs.setOptionValue("dual_feasibility_tolerance", tolerances.SOLVER)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.passModel(
        *(len(variables), len(rows), matrix.nnz),
        *(highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, constant),
        *(program.objective.linear, variables.lower, variables.upper, rows.lower, rows.upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        integer.astype(np.int32),
    )
    return highs


SOLVER = Solver("HiGHS", solve_mixed)
