"""A stage's rows as sifting sees them: bounds, caps, and general rows with no free column."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bilevel.core.algebra import matrix_of
from bilevel.core.problem import Stage
from bilevel.parametric.bounds import substitutable
from bilevel.sifting.bounds import Bounds
from bilevel.sifting.substitution import Substitution


class Condensed(Substitution):
    """The rows `lower ≤ matrix·[y | z | ξ] − on_caps·u ≤ upper` of a stage that are no bounds.

    First come the `general` ones, numbered as in `bounds.general`. Then each capped variable has
    y − u ≤ 0, and then y ≥ its lower bound.
    """

    def __init__(self, stage: Stage) -> None:
        own, width = len(stage.variables), len(stage.objective.linear)
        removable = substitutable(stage)
        self.bounds = bounds = Bounds(stage, removable)
        self.general, count = len(bounds.general), len(bounds.capped)
        rows, none, each = stage.rows.take(bounds.general), np.full(count, np.inf), np.arange(count)
        capped = matrix_of(each, bounds.capped, np.ones(count), (count, width))
        super().__init__(
            sparse.vstack([rows.matrix, capped, capped], format="csr"),
            np.concatenate([rows.lower, -none, bounds.lower[0, bounds.capped]]),
            np.concatenate([rows.upper, np.zeros(count), none]),
            np.pad(removable, (0, width - own)),
        )
        self.on_caps = matrix_of(self.general + each, each, np.ones(count), (len(self), count))
