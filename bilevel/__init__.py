"""Bilevel and two-stage optimisation on Pyomo, with every answer verified."""

from bilevel.core.errors import FormatError, ModelError
from bilevel.core.program import Status
from bilevel.core.settings import Progress
from bilevel.duals import Duals
from bilevel.formats import read_mps, single_level, write_lp, write_mps
from bilevel.modelling import Follower, Recourse, Uncertain
from bilevel.result import Result
from bilevel.solving import METHODS, SOLVERS, solve

__all__ = [
    "METHODS",
    "SOLVERS",
    "Duals",
    "Follower",
    "FormatError",
    "ModelError",
    "Progress",
    "Recourse",
    "Result",
    "Status",
    "Uncertain",
    "read_mps",
    "single_level",
    "solve",
    "write_lp",
    "write_mps",
]
