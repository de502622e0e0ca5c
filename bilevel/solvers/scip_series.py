"""One SCIP for a long series of small mixed-integer linear programs."""

from __future__ import annotations

from typing import Any

import pyscipopt

from bilevel.core.program import Program, Solution, Status
from bilevel.core.settings import Settings
from bilevel.solvers import scip

_QUICK_NODES = 2000
"""A program that needs more nodes than this is worth SCIP's cuts, presolving and heuristics."""


class _Clock(pyscipopt.Eventhdlr):  # type: ignore[misc]
    """Stops SCIP at Ctrl-C. A thread to watch from would cost more than most of these solves."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def eventinit(self) -> None:
        self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.FIRSTLPSOLVED, self)

    def eventexec(self, event: Any) -> None:
        if self._settings.expired:
            self.model.interruptSolve()


class Series:
    """Solves by plain branch and bound, which is quickest, until a program proves too hard."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._model = model = self._new_model(plain=True)
        model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
        model.setParams(
            {
                "limits/nodes": _QUICK_NODES,
                "conflict/enable": False,
                "branching/pscost/priority": 100_000,
            }
        )

    def solve(self, program: Program) -> Solution:
        """Minimise a program whose relaxation is bounded, with no gap."""
        model = self._model
        model.freeProb()
        model.createProbBasic()
        columns = scip.load(model, program, self._settings)
        if self._settings.expired:
            return Solution(Status.UNKNOWN)
        model.setParam("limits/time", min(self._settings.remaining, model.infinity()))
        try:
            model.optimizeNogil()
        except Exception:
            # PySCIPOpt has no class of its own for numerical trouble.
            return Solution(Status.UNKNOWN)
        if model.getStatus() != "nodelimit":
            return scip.read(model, model.getStatus(), columns)
        self._model = self._new_model(plain=False)
        return self.solve(program)

    def _new_model(self, *, plain: bool) -> Any:
        model = scip.new_model(plain=plain)
        model.setParams({"misc/usesymmetry": 0, "timing/statistictiming": False})
        model.includeEventhdlr(_Clock(self._settings), "clock", "stops when time is up")
        return model
