"""SCIP, for programs with complementarity pairs, integers, or products in their rows."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import pyscipopt
from numpy.typing import ArrayLike
from pyscipopt.scip import Expr, ExprCons, Term

from bilevel.core import tolerances
from bilevel.core.algebra import Floats
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.solvers.background import run_watched
from bilevel.solvers.solver import Solver

_GRACE = 0.7
"""Seconds to wait for SCIP to stop, since its best point is lost if it is left behind."""

_NODES = 1500
"""The sizes of small programs' trees have a heavy tail, so a larger tree is worth a restart."""

_PROVED = ("optimal", "gaplimit")
_STOPPED = ("timelimit", "userinterrupt", "memlimit")


class _Bounds(pyscipopt.Eventhdlr):  # type: ignore[misc]
    """Copies SCIP's bounds while it runs, when no other thread may ask it for them."""

    latest = (math.inf, -math.inf)

    def eventinit(self) -> None:
        kinds = pyscipopt.SCIP_EVENTTYPE
        self.model.catchEvent(kinds.BESTSOLFOUND | kinds.DUALBOUNDIMPROVED, self)

    def eventexec(self, event: Any) -> None:
        self.latest = tuple(unlimited([self.model.getPrimalbound(), self.model.getDualbound()]))


def solve_mixed(program: Program, settings: Settings, absolute_gap: float) -> Solution:
    """Minimise a linear objective globally.

    It must be bounded below even with the pairs and products left out: otherwise SCIP may call
    an unbounded program optimal or infeasible.
    """
    solution = _solve(program, settings, absolute_gap, presolve=True)
    if solution.status == Status.INFEASIBLE and len(program.rows.products):
        # Presolving products of badly scaled columns can lose every point.
        return _solve(program, settings, absolute_gap, presolve=False)
    return solution


def _solve(program: Program, settings: Settings, absolute_gap: float, presolve: bool) -> Solution:
    model = new_model()
    if not presolve:
        model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    if program.variables.integer[program.pairs].any():
        # Each of these has cut off optima of programs with such pairs.
        model.setParams({"propagating/probing/maxprerounds": 0, "misc/allowweakdualreds": False})
    return optimise(model, load(model, program, settings), settings, absolute_gap)


def solve_restarting(program: Program, settings: Settings, absolute_gap: float) -> Solution:
    """Minimise a small program by plain branch and bound, in another order if that takes long."""
    for attempt in count():
        model = new_model(plain=True)
        model.setParam("limits/nodes", nodes := _NODES * 2 ** (attempt // 2))
        model.setParam("randomization/permutationseed", attempt)
        model.setParam("randomization/permutevars", attempt > 0)
        found = optimise(model, load(model, program, settings), settings, absolute_gap)
        ended = found.status in (Status.OPTIMAL, Status.INFEASIBLE) or settings.expired
        if ended or model.getNTotalNodes() < nodes:
            break
    return replace(found, bound=min(found.bound, program.cutoff))


def new_model(*, plain: bool = False) -> Any:
    """A silent SCIP, with the reductions that have given wrong answers turned off.

    A `plain` one has no heuristics and no cuts, which take longer than a small program's tree.
    """
    model = pyscipopt.Model()
    model.hideOutput()
    if plain:
        model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        model.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setParams(
        {
            "numerics/feastol": tolerances.MIXED_INTEGER,
            # Otherwise the LP solver is asked for more than it can do, and prints so.
            "propagating/obbt/dualfeastol": tolerances.MIXED_INTEGER,
            "constraints/nonlinear/tightenlpfeastol": False,
            # These reductions drop optimal points of programs with disjunctions.
            "misc/allowstrongdualreds": False,
            # These cuts have removed optimal points where the columns' units differ widely.
            "separating/disjunctive/freq": -1,
            # So have these, once presolving had tightened the bounds in a pair.
            "constraints/SOS1/boundcutsfreq": -1,
            # SCIP's own handler would write to standard output.
            "misc/catchctrlc": False,
        }
    )
    return model


def optimise(model: Any, columns: list[Any], settings: Settings, absolute_gap: float) -> Solution:
    """Solve a loaded model, reporting its progress, until it is done or `settings` expire."""
    if settings.expired:
        return Solution(Status.UNKNOWN)
    model.setParams(
        {
            "limits/gap": settings.gap,
            "limits/absgap": absolute_gap,
            "limits/time": min(settings.remaining, model.infinity()),
        }
    )
    bounds = _Bounds()
    model.includeEventhdlr(bounds, "bounds", "copies the bounds")

    def work() -> Solution:
        try:
            model.optimizeNogil()
            return read(model, model.getStatus(), columns)
        except Exception:
            # A search that numerical trouble ended proves nothing, but its best point may be good.
            searching = model.getStage() == pyscipopt.SCIP_STAGE.SOLVING
            return read(model, "unknown", columns) if searching else Solution(Status.UNKNOWN)
        finally:
            with suppress(Exception):
                model.freeTransform()

    found = run_watched(
        work, model.interruptSolve, settings, _GRACE, lambda: settings.report(*bounds.latest)
    )
    return found or Solution(Status.UNKNOWN)


def read(model: Any, status: str, columns: list[Any]) -> Solution:
    if status == "infeasible":
        return Solution(Status.INFEASIBLE, bound=math.inf)
    bound = float(unlimited(model.getDualbound())) if status in _PROVED + _STOPPED else -math.inf
    if not model.getNSols():
        return Solution(Status.UNKNOWN, bound=bound if bound < math.inf else -math.inf)
    best = model.getBestSol()
    point = np.array([model.getSolVal(best, column) for column in columns])
    return Solution(Status.OPTIMAL if status in _PROVED else Status.FEASIBLE, point, bound)


def load(model: Any, program: Program, settings: Settings) -> list[Any]:
    """Write a program into a model, and return its columns. Rows are left out once time is up."""
    variables, rows, terms = program.variables, program.rows, program.rows.products
    table = zip(
        variables.lower.tolist(),
        variables.upper.tolist(),
        variables.integer.tolist(),
        program.objective.linear.tolist(),
        strict=True,
    )
    columns = [
        model.addVar(vtype="I" if whole else "C", lb=_side(low), ub=_side(high), obj=cost)
        for low, high, whole, cost in table
    ]
    model.addObjoffset(program.objective.constant)
    if program.cutoff < math.inf:
        model.setObjlimit(program.cutoff)
    products: dict[int, dict[Any, float]] = {}
    for row, left, right, value in zip(
        terms.row.tolist(), terms.left, terms.right, terms.coefficient.tolist(), strict=True
    ):
        own, term = products.setdefault(row, {}), Term(columns[left], columns[right])
        own[term] = own.get(term, 0.0) + value
    linear = [Term(column) for column in columns]
    starts, indices, values = (
        part.tolist() for part in (rows.matrix.indptr, rows.matrix.indices, rows.matrix.data)
    )
    for row in np.flatnonzero(np.isfinite(rows.lower) | np.isfinite(rows.upper)).tolist():
        if settings.expired:
            break
        body = {linear[indices[k]]: values[k] for k in range(starts[row], starts[row + 1])}
        expression = Expr(body | products.get(row, {}))
        model.addCons(ExprCons(expression, _side(rows.lower[row]), _side(rows.upper[row])))
    for first, second in program.pairs.tolist():
        model.addConsSOS1([columns[first], columns[second]])
    return columns


def _side(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None


def unlimited(values: ArrayLike) -> Floats:
    """SCIP's numbers, with infinity in place of what it counts as such."""
    numbers = np.asarray(values, float)
    return np.where(np.abs(numbers) < tolerances.INFINITE, numbers, np.copysign(np.inf, numbers))


SOLVER = Solver("SCIP", solve_mixed, has_sos1=True, has_products=True)
