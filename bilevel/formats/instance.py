"""What an MPS file and its auxiliary file say, in the files' own names and order."""

from __future__ import annotations

import math
from dataclasses import dataclass, field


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
