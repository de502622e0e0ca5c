"""A single-level program, and what a solver says about it."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from bilevel.core.algebra import Floats, Indices, Quadratic, Rows, Variables


class Status(StrEnum):
    """What is known about a problem. Each member compares equal to its name in lower case."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Program:
    """Minimise `objective` within bounds and `rows`; one of each of the `pairs` must be zero."""

    variables: Variables
    objective: Quadratic
    rows: Rows
    pairs: Indices = field(default_factory=lambda: np.zeros((0, 2), np.intp))
    cutoff: float = np.inf
    """A solver may ignore the points whose objective is greater."""


@dataclass(frozen=True)
class Solution:
    """A solver's answer. A dual is the change in the minimum per unit rise of a row's bounds."""

    status: Status
    point: Floats | None = None
    bound: float = -np.inf
    duals: Floats | None = None
