from collections.abc import Callable
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from bilevel.core.algebra import Floats, Indices, Matrix

class Outcome(IntEnum):
    OPTIMAL = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    STALLED = 3
    CUT_OFF = 4

class Simplex:
    width: int
    height: int
    pivots: int
    linear: bool
    violation: float
    dual_tolerance: float
    noise: float
    cutoff: float
    check: Callable[[], None] | None
    matrix: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    values: Floats
    duals: Floats
    ray: Floats
    sides: NDArray[np.int8]
    objective: float
    def __init__(
        self, matrix: Floats, hessian: Matrix | None, cost: Floats, lower: Floats, upper: Floats
    ) -> None: ...
    def solve(self) -> Outcome: ...
    def copy(self) -> Simplex: ...
    def adopt(self, sides: NDArray[np.int8]) -> bool: ...
    def rates(
        self, on_lower: Floats, on_upper: Floats, on_cost: Floats
    ) -> tuple[Floats, Floats]: ...
    def add_rows(self, matrix: Floats, lower: Floats, upper: Floats) -> None: ...
    def keep_rows(self, rows: Indices) -> None: ...
    def solve_each(
        self, points: Floats, moving: Indices, slopes: Floats, values: Floats | None = None
    ) -> tuple[NDArray[np.int8], Floats, Indices, Floats]: ...
