import numpy as np
from numpy.typing import NDArray

from bilevel.core.algebra import Floats, Indices
from bilevel.parametric.kernel.faces import FaceBounds
from bilevel.parametric.kernel.frontier import Frontier
from bilevel.parametric.kernel.simplex import Simplex

class CriticalRegions:
    values: memoryview
    duals: memoryview
    face: memoryview
    def __init__(
        self,
        program: Simplex,
        frontier: Frontier,
        root: NDArray[np.int8],
        ends: Floats,
        repricing: Floats,
        tie: float,
    ) -> None: ...
    def enter(self, region: int) -> int | None: ...
    def visit(
        self, regions: Indices, faces: FaceBounds, planes: Floats
    ) -> tuple[Floats, NDArray[np.int64], Floats]: ...
