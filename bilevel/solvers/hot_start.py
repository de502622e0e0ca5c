"""A HiGHS linear program that is edited in place, and solved again from its last basis."""

from __future__ import annotations

import math

import highspy
import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Matrix
from bilevel.core.program import Solution, Status
from bilevel.core.settings import Settings

_Model = highspy.HighsModelStatus


class HotStart:
    """Minimise `cost·x` within bounds and rows, all of which may change."""

    def __init__(self, cost: Floats, lower: Floats, upper: Floats, settings: Settings) -> None:
        self._settings = settings
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.setOptionValue("simplex_scale_strategy", 0)
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self._tolerate(tolerances.MASTER)
        highs.addVars(len(cost), lower, upper)
        self.set_costs(cost)

    @property
    def height(self) -> int:
        return int(self._highs.getNumRow())

    def add_rows(self, matrix: Floats | Matrix, lower: Floats, upper: Floats) -> None:
        self._check(self._highs.addRows(len(lower), lower, upper, *_packed(matrix)))

    def delete_rows(self, rows: Indices) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def add_columns(self, entries: Floats, rows: Indices, upper: float) -> None:
        """Add costless columns from 0 to `upper`: one for each row of `entries`, in `rows`."""
        count = len(entries)
        size, starts, places, values = _packed(entries)
        zeros, places = np.zeros(count), rows[places].astype(np.int32)
        self._check(
            self._highs.addCols(count, zeros, zeros, zeros + upper, size, starts, places, values)
        )

    def delete_columns(self, columns: Indices) -> None:
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def set_costs(self, cost: Floats) -> None:
        """Set the costs of the first columns, as many as `cost` has."""
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_row_bounds(self, row: int, lower: float, upper: float) -> None:
        self._highs.changeRowBounds(row, lower, upper)

    def basic(self) -> Indices:
        """The basic columns, and -1 - i for each basic row i."""
        return np.asarray(self._highs.getBasicVariables()[1], np.intp)

    def solve(self) -> Solution:
        """Solve from the last basis; in numerical trouble, from none, and then less strictly."""
        highs = self._highs
        status = self._run()
        for tolerance in (tolerances.MASTER, tolerances.BASIC):
            if status in (_Model.kOptimal, _Model.kUnbounded):
                break
            if status == _Model.kInfeasible and self._clearly_infeasible():
                break
            if self._settings.expired:
                # A doubtful "infeasible" would pass for a proof.
                return Solution(Status.UNKNOWN)
            status = self._run_afresh(tolerance)
        if status == _Model.kOptimal:
            found = highs.getSolution()
            point, duals = np.array(found.col_value), np.array(found.row_dual)
            return Solution(Status.OPTIMAL, point, highs.getObjectiveValue(), duals)
        if status == _Model.kInfeasible:
            return Solution(Status.INFEASIBLE, bound=math.inf)
        return Solution(Status.UNBOUNDED if status == _Model.kUnbounded else Status.UNKNOWN)

    def _run_afresh(self, tolerance: float) -> object:
        highs = self._highs
        highs.clearSolver()
        highs.setOptionValue("simplex_scale_strategy", 2)
        self._tolerate(tolerance)
        status = self._run()
        highs.setOptionValue("simplex_scale_strategy", 0)
        self._tolerate(tolerances.MASTER)
        return status

    def _clearly_infeasible(self) -> bool:
        _, violation = self._highs.getInfoValue("max_primal_infeasibility")
        return bool(violation > tolerances.FEASIBILITY)

    def _run(self) -> object:
        highs = self._highs
        if (left := self._settings.remaining) < math.inf:
            # HiGHS counts its time over all runs of one object.
            highs.setOptionValue("time_limit", highs.getRunTime() + left)
        highs.run()
        return highs.getModelStatus()

    def _tolerate(self, tolerance: float) -> None:
        self._highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        self._highs.setOptionValue("dual_feasibility_tolerance", tolerance)

    @staticmethod
    def _check(status: object) -> None:
        if status == highspy.HighsStatus.kError:
            raise OverflowError("HiGHS refuses a coefficient or a bound as too large")


def _packed(matrix: Floats | Matrix) -> tuple[int, object, Indices, Floats]:
    """The count, row starts, columns and values of a matrix's entries."""
    if isinstance(matrix, sparse.csr_array):
        return matrix.nnz, matrix.indptr[:-1], matrix.indices.astype(np.intp), matrix.data
    rows, columns = np.nonzero(matrix)
    starts = np.searchsorted(rows, np.arange(len(matrix))).astype(np.int32)
    return len(rows), starts, columns, matrix[rows, columns]
