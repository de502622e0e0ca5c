"""Rows that hold when the integers are rounded, as a lazy constraint.

SCIP lets a binary variable be 1e-7. Times a big-M, that would give a follower room it has not got.
"""

from __future__ import annotations

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Mask, times
from bilevel.core.program import Program
from bilevel.solvers.scip_tree import Node


class Wholeness:
    """It branches on the integers of a row that fails, until they are fixed."""

    def __init__(self, program: Program) -> None:
        self._rows, self._integer = program.rows, program.variables.integer
        self._sizes = abs(program.rows.matrix)
        self.columns = np.zeros(0, np.intp)

    def accepts(self, point: Floats) -> bool:
        return not self._failing(point).any()

    def separate(self, node: Node) -> None:
        """A fractional point is SCIP's own business."""

    def enforce(self, node: Node) -> None:
        if not (failing := np.flatnonzero(self._failing(node.point))).size:
            return
        columns = self._sizes[failing[:1]].indices.astype(np.intp)
        if len(movable := node.movable(columns, self._integer)):
            node.branch(movable)
        elif self._integer[columns].all():
            node.prune()

    def proposals(self) -> list[Floats]:
        return []

    def _failing(self, point: Floats) -> Mask:
        rows, point = self._rows, np.where(self._integer, np.round(point), point)
        share = np.where(self._integer, tolerances.ROUNDING, tolerances.FEASIBILITY)
        allowed = times(self._sizes, share * np.maximum(np.abs(point), 1.0)) + tolerances.SOLVER
        return np.asarray(rows.excess(point) > allowed)
