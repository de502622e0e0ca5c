import numpy as np
from numpy.typing import NDArray

from bilevel.core.algebra import Floats, Indices, Mask
from bilevel.parametric.kernel.simplex import Simplex

class CriticalRegions:
    values: memoryview
    duals: memoryview
    face: memoryview
    def __init__(
        self, program: Simplex, root: NDArray[np.int8], ends: Floats, repricing: Floats, tie: float
    ) -> None: ...
    def enter(self, table: NDArray[np.intc], region: int) -> int | None: ...
    def visit(
        self,
        table: NDArray[np.intc],
        regions: Indices,
        master: Simplex,
        pins: Indices,
        cutoff: float,
        planes: Floats,
    ) -> tuple[Floats, Mask, NDArray[np.int64], Floats]: ...
