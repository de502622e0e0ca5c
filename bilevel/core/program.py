"""A single-level program, and what a solver says about it."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from bilevel.core.algebra import Floats, Indices, Quadratic, Rows, Variables, linear_function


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

    @classmethod
    def feasibility(cls, variables: Variables, rows: Rows) -> Program:
        """The program with no objective."""
        return cls(variables, linear_function(np.zeros(len(variables))), rows)

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The lower and the upper bounds of the rows, and then of the columns."""
        rows, variables = self.rows, self.variables
        return np.append(rows.lower, variables.lower), np.append(rows.upper, variables.upper)

    def levels(self, point: Floats) -> Floats:
        """What the `limits` bound."""
        return np.append(self.rows.activity(point), point)


@dataclass(frozen=True)
class Solution:
    """A solver's answer. A dual is the change in the minimum per unit rise of a row's bounds."""

    status: Status
    point: Floats | None = None
    bound: float = -np.inf
    duals: Floats | None = None
