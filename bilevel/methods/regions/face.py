"""A piece of the set on which a follower is optimal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bilevel.core.algebra import Floats, Indices


@dataclass(frozen=True)
class Face:
    """Linear conditions under which a feasible point is optimal for the follower.

    The problem's `columns` take their `values`, and the follower's `rows` are at the lower (-1)
    or upper (1) bound that `sides` names. For a quadratic follower there are further rows,
    `lower ≤ matrix·z ≤ upper`. The values of w at which a face has a point are its region, and
    there it holds every optimum.
    """

    columns: Indices
    values: Floats
    rows: Indices
    sides: Indices
    matrix: Floats
    lower: Floats
    upper: Floats

    @property
    def key(self) -> bytes:
        """The same for faces that differ only by rounding."""
        parts = self.columns, self.values, self.rows, self.sides, self.upper.astype(np.float32)
        return b"|".join(part.tobytes() for part in parts)
