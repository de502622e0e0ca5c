"""SCIP, for programs with complementarity pairs, integers, or products in their rows."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from bilevel.core import tolerances
from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.solvers.background import run_watched
from bilevel.solvers.solver import Solver

_GRACE = 0.7
"""Seconds to wait for SCIP to stop, since its best point is lost if it is left behind."""

_PROVED = ("optimal", "gaplimit")
_STOPPED = ("timelimit", "userinterrupt", "memlimit")


class _Bounds(pyscipopt.Eventhdlr):  # type: ignore[misc]
    """Copies SCIP's bounds while it runs, when no other thread may ask it for them."""

    latest = (math.inf, -math.inf)

    def eventinit(self) -> None:
        kinds = pyscipopt.SCIP_EVENTTYPE
        self.model.catchEvent(kinds.BESTSOLFOUND | kinds.DUALBOUNDIMPROVED, self)

    def eventexec(self, event: Any) -> None:
        model = self.model
        self.latest = (_number(model, model.getPrimalbound()), _number(model, model.getDualbound()))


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
    columns = load(model, program, settings)
    if program.cutoff < math.inf:
        model.setObjlimit(program.cutoff)
    return optimise(model, columns, settings, absolute_gap)


def new_model() -> Any:
    """A silent SCIP, with the reductions that have given wrong answers turned off."""
    model = pyscipopt.Model()
    model.hideOutput()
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
    bound = _number(model, model.getDualbound()) if status in _PROVED + _STOPPED else -math.inf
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


def _number(model: Any, value: float) -> float:
    return math.copysign(math.inf, value) if model.isInfinity(abs(value)) else float(value)


SOLVER = Solver("SCIP", solve_mixed, has_sos1=True, has_products=True)
