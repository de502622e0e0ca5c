"""HiGHS, for linear programs with or without integers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Mask
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.solvers.solver import Solver

_Model = highspy.HighsModelStatus
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4

_WATCHED = 20_000
"""An LP with fewer entries ends too soon to be worth a call into Python at each iteration."""


class LinearProgram:
    """A program's linear rows and bounds, over which costs are minimised from the last basis."""

    def __init__(self, program: Program, settings: Settings) -> None:
        self._program, self._settings = program, settings
        self._columns = np.arange(len(program.variables), dtype=np.int32)
        self._highs = _load(program, np.zeros(len(program.variables), bool))
        if program.rows.matrix.nnz > _WATCHED:
            self._highs.cbSimplexInterrupt.subscribe(lambda event: _poll(event, settings))

    def minimise(self, cost: Floats) -> Solution:
        if not len(cost):
            return _without_columns(self._program)
        status = self._run(cost)
        if status != _Model.kOptimal and not self._settings.expired:
            # Presolve can take an unbounded LP for an infeasible one. With no cost, it cannot.
            feasibility = self._run(np.zeros_like(cost))
            if feasibility == _Model.kInfeasible:
                return Solution(Status.INFEASIBLE, bound=math.inf)
            self._highs.setOptionValue("presolve", "off")
            status = self._run(cost, primal=True)
            endless = status in (_Model.kUnbounded, _Model.kUnboundedOrInfeasible)
            if feasibility == _Model.kOptimal and endless:
                return Solution(Status.UNBOUNDED)
        if status != _Model.kOptimal:
            return Solution(Status.UNKNOWN)
        solution = self._highs.getSolution()
        point = np.array(solution.col_value)
        return Solution(Status.OPTIMAL, point, float(cost @ point), np.array(solution.row_dual))

    def maximum(self, column: int, sign: float = 1.0, *, zeros: Sequence[int] = ()) -> float:
        """The greatest value of `sign` times a column, while the columns `zeros` are held at 0.

        It is infinite if none is proved, and minus infinity if there is no such point.
        """
        highs, variables = self._highs, self._program.variables
        cost = np.zeros(len(variables))
        cost[column] = -sign
        highs.setOptionValue("presolve", "off")
        for held in zeros:
            highs.changeColBounds(held, 0.0, 0.0)
        status, value = self._run(cost, primal=True), -float(highs.getObjectiveValue())
        for held in zeros:
            highs.changeColBounds(held, variables.lower[held], variables.upper[held])
        return {_Model.kOptimal: value, _Model.kInfeasible: -math.inf}.get(status, math.inf)

    def _run(self, cost: Floats, *, primal: bool = False) -> Any:
        highs = self._highs
        highs.changeColsCost(len(cost), self._columns, cost)
        highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX if primal else _DUAL_SIMPLEX)
        # HiGHS counts its time over all runs of one object.
        highs.setOptionValue("time_limit", highs.getRunTime() + self._settings.remaining)
        highs.run()
        return highs.getModelStatus()


def solve_mixed(program: Program, settings: Settings, absolute_gap: float) -> Solution:
    """Branch and bound on a linear program whose relaxation is bounded."""
    if not program.variables.integer.any():
        # HiGHS would then report a bound of zero, whatever the optimum.
        solution = LinearProgram(program, settings).minimise(program.objective.linear)
        return replace(solution, bound=solution.bound + program.objective.constant)
    highs = _load(program, program.variables.integer)
    highs.setOptionValue("mip_rel_gap", settings.gap)
    highs.setOptionValue("mip_abs_gap", absolute_gap)
    highs.setOptionValue("mip_feasibility_tolerance", tolerances.MIXED_INTEGER)
    highs.setOptionValue("time_limit", settings.remaining)
    # This heuristic takes milliseconds even on a tiny model, and seldom meets complementarity.
    highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)

    raised: list[BaseException] = []

    def watch(event: Any) -> None:
        # HiGHS would swallow an exception from the user's callback, or a second Ctrl-C.
        try:
            settings.report(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
        except BaseException as error:
            raised.append(error)
        if raised or settings.expired:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(watch)
    highs.run()
    if raised:
        raise raised[0]
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Model.kInfeasible:
        return Solution(Status.INFEASIBLE, bound=math.inf)
    stopped = status in (_Model.kOptimal, _Model.kTimeLimit, _Model.kInterrupt)
    bound = info.mip_dual_bound if stopped and info.valid else -math.inf
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Solution(Status.UNKNOWN, bound=bound if bound < math.inf else -math.inf)
    point = np.array(highs.getSolution().col_value)
    return Solution(Status.OPTIMAL if status == _Model.kOptimal else Status.FEASIBLE, point, bound)


def _poll(event: Any, settings: Settings) -> None:
    if settings.expired:
        event.interrupt()


def _without_columns(program: Program) -> Solution:
    """HiGHS calls such a model empty, whatever its rows say."""
    rows = program.rows
    if (rows.lower > tolerances.SOLVER).any() or (rows.upper < -tolerances.SOLVER).any():
        return Solution(Status.INFEASIBLE, bound=math.inf)
    return Solution(Status.OPTIMAL, np.zeros(0), 0.0, np.zeros(len(rows)))


def _load(program: Program, integer: Mask) -> Any:
    variables, rows, matrix = program.variables, program.rows, program.rows.matrix
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("primal_feasibility_tolerance", tolerances.SOLVER)
    highs.setOptionValue("dual_feasibility_tolerance", tolerances.SOLVER)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.passModel(
        *(len(variables), len(rows), matrix.nnz),
        *(highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, program.objective.constant),
        *(program.objective.linear, variables.lower, variables.upper, rows.lower, rows.upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        integer.astype(np.int32),
    )
    return highs


SOLVER = Solver("HiGHS", solve_mixed)
