"""What an MPS file and its auxiliary file say, in the files' own names and order."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

NEGATED = "negated_maximum"
"""Not every program knows OBJSENSE, so a maximum is written as a minimum in a row of this name."""


@dataclass
class Column:
    lower: float = 0.0
    upper: float = math.inf
    integer: bool = False


@dataclass
class Row:
    """The constraint `lower ≤ Σ coefficient · column ≤ upper`, with `terms` by column."""

    terms: dict[str, float] = field(default_factory=dict)
    lower: float = -math.inf
    upper: float = math.inf


@dataclass
class Objective:
    """The function `constant + Σ coefficient · column + Σ coefficient · column · column`."""

    terms: dict[str, float] = field(default_factory=dict)
    products: dict[tuple[str, str], float] = field(default_factory=dict)
    constant: float = 0.0
    maximise: bool = False

    def negated(self) -> Objective:
        """The same goal, stated in the opposite sense."""
        return Objective(
            {name: -value for name, value in self.terms.items()},
            {pair: -value for pair, value in self.products.items()},
            -self.constant,
            maximise=not self.maximise,
        )


@dataclass
class Instance:
    """An MPS file: the leader's objective, and both levels' columns and rows."""

    name: str = ""
    columns: dict[str, Column] = field(default_factory=dict)
    rows: dict[str, Row] = field(default_factory=dict)
    objective: Objective = field(default_factory=Objective)


@dataclass(frozen=True)
class LowerLevel:
    """An auxiliary file: the follower's `costs`, one for each of its columns, and its rows."""

    costs: dict[str, float]
    rows: tuple[str, ...]
    maximise: bool
