from bilevel.core.algebra import Floats, Indices, Matrix
from bilevel.parametric.kernel.simplex import Simplex

class PathError(ArithmeticError): ...

class Homotopy:
    first: Simplex
    recourse: Simplex
    feasible: bool
    cost: float
    readings: Floats
    pivots: int
    recorded: Indices

    def __init__(
        self,
        first: Simplex,
        recourse: Simplex,
        links: Indices,
        read: Indices,
        group: Indices,
        weights: Floats,
        charges: Matrix,
        uncertain: Indices,
        scenarios: Floats,
        inward: Floats,
    ) -> None: ...
    def move(
        self, lower: Floats, upper: Floats, vertices: list[bytearray] | None = None
    ) -> bool: ...
