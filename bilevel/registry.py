"""The methods and solvers by name. Each is one module, and one line here.

A module is imported only when it is used, so the command's help can read these names for free.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from bilevel.methods.method import Method
    from bilevel.solvers.solver import Solver


class _Entry(NamedTuple):
    module: str
    """It defines `METHOD`."""
    turn: int | None
    """`auto` tries methods from the least turn up, and never one that has None."""


_METHODS = {
    "regions": _Entry("bilevel.methods.regions", turn=50),
    "big-m": _Entry("bilevel.methods.big_m", turn=None),
    "sos1": _Entry("bilevel.methods.sos1", turn=90),
    "branch-and-cut": _Entry("bilevel.methods.branch_and_cut", turn=10),
    "constraint-generation": _Entry("bilevel.methods.generation", turn=11),
    "adversary": _Entry("bilevel.methods.adversary", turn=12),
    "periods": _Entry("bilevel.methods.periods", turn=40),
    "runs": _Entry("bilevel.methods.runs", turn=45),
}

_SOLVERS = {
    "highs": "bilevel.solvers.highs",
    "scip": "bilevel.solvers.scip",
}

METHODS = ("auto", *_METHODS)
SOLVERS = tuple(_SOLVERS)


def method(name: str) -> Method:
    found: Method = import_module(_METHODS[name].module).METHOD
    return found


def solver(name: str) -> Solver:
    found: Solver = import_module(_SOLVERS[name]).SOLVER
    return found


def turns() -> list[str]:
    """The methods that `auto` may try, in order."""
    turn = {name: entry.turn for name, entry in _METHODS.items() if entry.turn is not None}
    return sorted(turn, key=turn.__getitem__)
