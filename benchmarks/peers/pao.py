"""PAO's Fortuny-Amat method on HiGHS, with PAO's own big-M, and our gap."""

from __future__ import annotations

import importlib
import math
import time
from typing import Any

import numpy as np
import pyomo.environ as pyo

from benchmarks.peers.market import Bilevel, Market, Terms
from benchmarks.records import Claim, Run, Unsupported
from networks import Case


def solve(case: Case, run: Run) -> Claim:
    pao, solver = _import_pao(), _Highs(run.gap, time.perf_counter() + run.time_limit)
    problem = Market(case).improved()
    model = _model(pao, problem)
    try:
        pao.Solver("pao.pyomo.FA", mip_solver=solver).solve(model)
    except _Stopped as stopped:
        return Claim(str(stopped))
    cost = pyo.value(model.cost)
    return Claim("optimal" if solver.finished else "feasible", cost, cost - solver.shortfall)


class _Stopped(Exception):
    """HiGHS has no solution for PAO to read. The message is the status."""


class _Highs:
    """Pyomo's HiGHS, which PAO has no way to give options to, or to ask for its bound."""

    def __init__(self, gap: float, deadline: float) -> None:
        self._gap, self._deadline = gap, deadline
        self.finished, self.shortfall = False, math.inf

    def solve(self, model: Any, **_: Any) -> Any:
        results = pyo.SolverFactory("appsi_highs").solve(
            model,
            load_solutions=False,
            timelimit=max(self._deadline - time.perf_counter(), 0.0),
            options={"mip_rel_gap": self._gap},
        )
        ending = results.solver.termination_condition
        if not len(results.solution):
            infeasible = ending == pyo.TerminationCondition.infeasible
            raise _Stopped("infeasible" if infeasible else "unknown")
        model.solutions.load_from(results)
        self.finished = ending == pyo.TerminationCondition.optimal
        self.shortfall = results.problem.upper_bound - results.problem.lower_bound
        return results


def _import_pao() -> Any:
    # PAO uses two names that numpy 2 removed.
    vars(np).update(NINF=-np.inf, PINF=np.inf)
    try:
        return importlib.import_module("pao.pyomo")
    except ImportError:
        raise Unsupported("needs Python 3.11 and: pip install pao==1.0.2 pyutilib") from None


def _model(pao: Any, problem: Bilevel) -> Any:
    whole, m = problem.whole, pyo.ConcreteModel()
    m.z = pyo.Var(range(len(whole.costs)), bounds=lambda _, j: tuple(map(_finite, whole.bounds[j])))

    def total(terms: Terms) -> Any:
        return pyo.quicksum(value * m.z[column] for column, value in terms.items() if value)

    leading = [m.z[j] for j in m.z if j not in problem.columns]
    m.day_ahead = pao.SubModel(fixed=leading)
    m.day_ahead.cost = pyo.Objective(expr=total(problem.offers))
    m.cost = pyo.Objective(expr=whole.constant + total(dict(enumerate(whole.costs))))
    m.day_ahead.rows, m.rows = pyo.ConstraintList(), pyo.ConstraintList()
    for number, (lower, terms, upper) in enumerate(whole.rows):
        rows, body = m.day_ahead.rows if number < problem.rows else m.rows, total(terms)
        if terms:
            rows.add(body == lower if lower == upper else (_finite(lower), body, _finite(upper)))
    # PAO fails unless each of the leader's variables is in one of the leader's own rows.
    for cap in problem.caps:
        m.rows.add(m.z[cap] <= whole.bounds[cap][1])
    return m


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
