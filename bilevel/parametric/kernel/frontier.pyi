import numpy as np
from numpy.typing import NDArray

from bilevel.core.algebra import Floats, Indices, Mask

class Frontier:
    seen: int
    visited: int
    @property
    def least(self) -> float: ...
    @property
    def ended(self) -> bool: ...
    def offer(self, regions: NDArray[np.int64], ranks: Floats) -> Mask: ...
    def take(self, most: int, limit: float) -> Indices: ...
