"""Whatever status a solver ends with, only a proof is passed on as one."""

from dataclasses import replace
from types import SimpleNamespace

import clarabel
import highspy
import numpy as np
import pyscipopt
import pytest

from bilevel.core.settings import Settings
from bilevel.solvers import highs, scip
from bilevel.solvers.clarabel import solve_interior
from tests.engine.test_convex_solver import program

HIGHS = highspy.HighsModelStatus.__members__
CLARABEL = [name for name in dir(clarabel.SolverStatus) if name[0].isupper()]
SCIP = [
    *("optimal", "gaplimit", "infeasible", "unbounded", "inforunbd", "unknown", "userinterrupt"),
    *("timelimit", "memlimit", "nodelimit", "totalnodelimit", "stallnodelimit", "sollimit"),
    *("bestsollimit", "restartlimit", "primallimit", "duallimit"),
]

LINEAR = program([-1, -2], [0, 0], [2, 2], [0], [5])
WHOLE = replace(LINEAR, variables=replace(LINEAR.variables, integer=np.ones(2, bool)))


@pytest.mark.parametrize("name", HIGHS)
def test_highs(monkeypatch, name):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: HIGHS[name])
    proofs = {"kOptimal": "optimal", "kInfeasible": "infeasible"}

    # This is also the answer with no cost, so a claim of unboundedness lacks a feasible point.
    assert highs.solve_mixed(LINEAR, Settings(), 0).status == proofs.get(name, "unknown")

    found = highs.solve_mixed(WHOLE, Settings(), 0)
    bounds = {"kOptimal": -4, "kTimeLimit": -4, "kInterrupt": -4, "kInfeasible": np.inf}
    assert (found.status, found.bound) == (proofs.get(name, "feasible"), bounds.get(name, -np.inf))


@pytest.mark.parametrize("name", SCIP)
def test_scip(monkeypatch, name):
    class Ending(pyscipopt.Model):
        def getStatus(self):
            return name

    monkeypatch.setattr(pyscipopt, "Model", Ending)
    found = scip.solve_mixed(WHOLE, Settings(), 0)
    proofs = {"optimal": "optimal", "gaplimit": "optimal", "infeasible": "infeasible"}
    bounds = dict.fromkeys(["optimal", "gaplimit", "timelimit", "userinterrupt", "memlimit"], -4)
    assert found.status == proofs.get(name, "feasible")
    assert found.bound == (bounds | {"infeasible": np.inf}).get(name, -np.inf)


@pytest.mark.parametrize("name", CLARABEL)
def test_clarabel(monkeypatch, name):
    status = getattr(clarabel.SolverStatus, name)
    answer = SimpleNamespace(status=status, x=[0.0, 2.5], z=[1.0, 0, 0, 0], obj_val_dual=-5.0)
    solver = SimpleNamespace(solve=lambda: answer, set_termination_callback=lambda _: None)
    monkeypatch.setattr(clarabel, "DefaultSolver", lambda *arguments: solver)
    found = solve_interior(LINEAR, Settings())
    stalled = dict.fromkeys(["AlmostSolved", "InsufficientProgress", "MaxIterations"], "feasible")
    assert found.status == (stalled | {"Solved": "optimal"}).get(name, "unknown")
    # The first variable's bound lacks its dual of 1, so the solver's own -5 is not warranted.
    assert found.bound == (-np.inf if found.point is None else -6)


@pytest.mark.parametrize("solver", [highs, scip])
def test_a_solver_that_is_given_no_time_proves_nothing(solver):
    found = solver.solve_mixed(WHOLE, Settings(deadline=0), 0)
    assert (found.status, found.bound) == ("unknown", -np.inf)


@pytest.mark.parametrize("given", [LINEAR, WHOLE])
def test_a_program_that_highs_refuses_to_load_proves_nothing(given):
    vast = replace(given, rows=replace(given.rows, matrix=given.rows.matrix * 1e16))
    found = highs.solve_mixed(vast, Settings(), 0)
    assert (found.status, found.bound) == ("unknown", -np.inf)


def test_a_hot_solve_that_ends_unknown_goes_on_from_its_basis(monkeypatch):
    lp, status = highs.LinearProgram(LINEAR, Settings()), highspy.Highs.getModelStatus
    lp.solve()
    endings = [HIGHS["kUnknown"]]
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda h: (endings or [status(h)]).pop())
    monkeypatch.delattr(highspy._core._Highs, "clearSolver")
    assert lp.minimise(np.array([-2.0, -1.0])).bound == pytest.approx(-5)
