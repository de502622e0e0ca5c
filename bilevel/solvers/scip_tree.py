"""SCIP's branch and cut, with a lazy constraint that is written over numbered columns."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pyscipopt
from pyscipopt import SCIP_RESULT

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices, Mask
from bilevel.core.errors import Stopped
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.solvers import scip

_LAST = -5_000_000
"""A priority below that of integrality and of every kind of linear constraint."""

_MOST_ENTRIES = 2_000_000
"""A basis whose tight rows would fill a larger dense table is not read."""

_PARAMETERS = {
    # These reason from the rows alone, and know nothing of a lazy constraint.
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    # The relaxation must keep the program's columns, for its bases to be read.
    "presolving/donotaggr": True,
    "presolving/donotmultaggr": True,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    # Presolving that may not aggregate can go round for ever.
    "presolving/maxrounds": 10,
    # SCIP's other cuts lengthen every basis, and its other heuristics each cost a lazy check.
    "constraints/knapsack/sepafreq": 0,
    "heuristics/shifting/freq": 10,
    "heuristics/pscostdiving/freq": 20,
    "heuristics/pscostdiving/freqofs": 0,
}

_SIDES = {"lower": 1.0, "upper": -1.0, "basic": 0.0}


@dataclass(frozen=True)
class Cut:
    """The inequality `coefficients·z ≥ level`."""

    coefficients: Floats
    level: float

    def excess(self, point: Floats) -> float:
        return float(self.level - self.coefficients @ point)

    def depth(self, point: Floats) -> float:
        """How far beyond the cut a point lies."""
        length = float(np.linalg.norm(self.coefficients))
        return self.excess(point) / max(length, tolerances.ROUNDING)


@dataclass(frozen=True)
class Basis:
    """The constraints that are nonbasic at a vertex of the relaxation.

    These are `rows·z ≥ levels`, and a bound of each column whose `side` is 1 (lower) or -1 (upper).
    The columns whose `side` is 0 are basic, and as many as the rows.
    """

    rows: Floats
    levels: Floats
    is_equality: Mask
    side: Floats


class Node:
    """The node in hand, with the `point` of its relaxation."""

    def __init__(self, model: Any, columns: list[Any], place: dict[int, int]) -> None:
        self._model, self._columns, self._place = model, columns, place
        self.point: Floats = np.array([column.getLPSol() for column in columns])
        self.depth: int = model.getDepth()
        self.number: int = model.getNTotalNodes()
        self.result: int | None = None

    @cached_property
    def lower(self) -> Floats:
        return scip.unlimited([column.getLbLocal() for column in self._columns])

    @cached_property
    def upper(self) -> Floats:
        return scip.unlimited([column.getUbLocal() for column in self._columns])

    def basis(self) -> Basis | None:
        """None if the point is no vertex, or the relaxation has columns of SCIP's own."""
        model, width = self._model, len(self._columns)
        columns = model.getLPColsData()
        place = [self._place.get(column.getVar().ptr(), -1) for column in columns]
        status = [column.getBasisStatus() for column in columns]
        if not model.isLPSolBasic() or -1 in place or "zero" in status:
            return None
        side = np.ones(width)
        side[place] = [_SIDES[name] for name in status]
        tight = [(row, _SIDES[row.getBasisStatus()]) for row in model.getLPRowsData()]
        tight = [(row, sign) for row, sign in tight if sign]
        if len(tight) * width > _MOST_ENTRIES:
            return None
        table, ends = np.zeros((len(tight), width)), np.zeros((len(tight), 4))
        for i, (row, sign) in enumerate(tight):
            table[i, [place[column.getLPPos()] for column in row.getCols()]] = row.getVals()
            ends[i] = sign, row.getLhs(), row.getRhs(), row.getConstant()
        signs, low, high, constant = ends.T
        levels = signs * (np.where(signs > 0, low, high) - constant)
        return Basis(signs[:, None] * table, levels, low == high, side)

    def add_cut(self, cut: Cut, *, local: bool) -> None:
        """Impose a cut, only on this node's subtree if `local`."""
        model, coefficients, local = self._model, cut.coefficients, local and self.depth > 0
        row = model.createEmptyRowUnspec("cut", cut.level, None, local=local)
        model.cacheRowExtensions(row)
        used = np.flatnonzero(coefficients)
        for column, value in zip(used.tolist(), coefficients[used].tolist(), strict=True):
            model.addVarToRow(row, self._columns[column], value)
        model.flushRowExtensions(row)
        if model.addCut(row, forcecut=True):
            self.prune()
        elif self.result is None:
            self.result = SCIP_RESULT.SEPARATED
        if not local:
            model.addPoolCut(row)
        model.releaseRow(row)

    def movable(self, columns: Indices, integer: Mask) -> Indices:
        """Those of the columns that can be branched on."""
        return columns[(integer & (self.lower < self.upper))[columns]]

    def branch(self, columns: Indices) -> None:
        """Branch below, at and above the value of the least whole of these integer columns."""
        column = columns[np.abs(self.point - np.round(self.point))[columns].argmax()]
        self._model.branchVarVal(self._columns[column], round(self.point[column]))
        self.result = SCIP_RESULT.BRANCHED

    def prune(self) -> None:
        self.result = SCIP_RESULT.CUTOFF


class LazyConstraint(Protocol):
    """A constraint on `columns` that is known only by what it says of points.

    Any of its methods may raise `Stopped`, which ends the search with the bound that it has.
    """

    @property
    def columns(self) -> Indices: ...

    def accepts(self, point: Floats) -> bool:
        """Whether it holds at a point that meets all else."""

    def separate(self, node: Node) -> None:
        """Cut off the node's point, which may be fractional, if that is cheap."""

    def enforce(self, node: Node) -> None:
        """Cut, branch or prune, unless it holds at the node's point, which meets all else."""

    def proposals(self) -> list[Floats]:
        """Points that may be solutions, which it has come upon since it was last asked."""


def solve_lazily(
    program: Program,
    lazy: Sequence[LazyConstraint],
    first: Indices,
    settings: Settings,
    absolute_gap: float,
) -> tuple[Solution, tuple[str, ...]]:
    """Minimise a linear program with integers, whose relaxation is bounded, under `lazy`.

    The columns `first` are branched on before all others. With the solution come the words of a
    lazy constraint that stopped the search.
    """
    model = scip.new_model(plain=True)
    model.setParams(_PARAMETERS)
    columns = scip.load(model, program, settings)
    for column in first.tolist():
        model.chgVarBranchPriority(columns[column], 1)
    handler = _Handler(lazy, columns)
    model.includeConshdlr(
        handler, "lazy", "", enfopriority=_LAST, chckpriority=_LAST, sepapriority=1, sepafreq=1
    )
    model.addPyCons(model.createCons(handler, "lazy"))
    solution = scip.optimise(model, columns, settings, absolute_gap)
    if handler.error is None:
        return solution, ()
    if not isinstance(handler.error, Stopped):
        raise handler.error
    status = Status.UNKNOWN if solution.point is None else Status.FEASIBLE
    return Solution(status, solution.point, handler.bound), (str(handler.error),)


class _Handler(pyscipopt.Conshdlr):  # type: ignore[misc]
    """SCIP would swallow an exception, so the first is kept, with the bound at that moment."""

    def __init__(self, lazy: Sequence[LazyConstraint], columns: list[Any]) -> None:
        self._lazy, self._originals = lazy, columns
        self._columns: list[Any] = []
        self._place: dict[int, int] = {}
        self.error: BaseException | None = None
        self.bound = -math.inf

    def consinitsol(self, constraints: Any) -> None:
        self._columns = [self.model.getTransformedVar(column) for column in self._originals]
        self._place = {column.ptr(): j for j, column in enumerate(self._columns)}

    def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
        locks = positive + negative
        for j in np.concatenate([each.columns for each in self._lazy]).tolist():
            self.model.addVarLocksType(self._originals[j], kind, locks, locks)

    def conscheck(self, constraints: Any, solution: Any, *flags: bool) -> dict[str, int]:
        def check() -> int:
            point = np.array([self.model.getSolVal(solution, j) for j in self._originals])
            holds = all(each.accepts(point) for each in self._lazy)
            return int(SCIP_RESULT.FEASIBLE if holds else SCIP_RESULT.INFEASIBLE)

        return self._guarded(check, SCIP_RESULT.INFEASIBLE)

    def conssepalp(self, constraints: Any, useful: int) -> dict[str, int]:
        acts, idle = [each.separate for each in self._lazy], SCIP_RESULT.DIDNOTFIND
        return self._guarded(lambda: self._visit(acts, idle), idle)

    def consenfolp(self, constraints: Any, useful: int, infeasible: bool) -> dict[str, int]:
        if infeasible:
            return {"result": SCIP_RESULT.INFEASIBLE}
        acts = [each.enforce for each in self._lazy]
        return self._guarded(lambda: self._visit(acts, SCIP_RESULT.FEASIBLE), SCIP_RESULT.CUTOFF)

    def consenfops(self, *arguments: Any) -> dict[str, int]:
        return {"result": SCIP_RESULT.SOLVELP}

    def _visit(self, acts: Sequence[Callable[[Node], None]], otherwise: int) -> int:
        node = Node(self.model, self._columns, self._place)
        for act in acts:
            if node.result not in (SCIP_RESULT.BRANCHED, SCIP_RESULT.CUTOFF):
                act(node)
        for each in self._lazy:
            for point in each.proposals():
                self._try(point)
        return otherwise if node.result is None else node.result

    def _try(self, point: Floats) -> None:
        solution = self.model.createOrigSol()
        for column, value in zip(self._originals, point.tolist(), strict=True):
            self.model.setSolVal(solution, column, value)
        self.model.trySol(solution, printreason=False)

    def _guarded(self, call: Callable[[], int], failed: int) -> dict[str, int]:
        if self.error is None:
            try:
                return {"result": call()}
            except BaseException as error:
                self.error = error
                if self.model.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
                    self.bound = float(scip.unlimited(self.model.getDualbound()))
        self.model.interruptSolve()
        return {"result": failed}
