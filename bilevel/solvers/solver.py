"""What a mixed-integer solver tells the engine about itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from bilevel.core.program import Program, Solution
from bilevel.core.settings import Settings


@dataclass(frozen=True)
class Solver:
    """A solver's module defines one as `SOLVER`, and is named in `bilevel/registry.py`."""

    title: str
    solve_mixed: Callable[[Program, Settings, float], Solution]
    """Minimises a linear objective to the settings' relative gap, or to this absolute one."""
    has_sos1: bool = False
    has_products: bool = False
    """Whether it solves rows with products of columns globally."""
