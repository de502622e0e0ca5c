"""A stage's rows with one variable of its own, read as that variable's bounds."""

from __future__ import annotations

import numpy as np

from bilevel.core.algebra import Floats, Indices, Mask, Matrix, row_lengths, scaled_matrix
from bilevel.core.problem import Stage


class Bounds:
    """The bounds `lower ≤ y ≤ upper` by scenario, and the variable upper bounds y ≤ u(z).

    Each of the `capped` columns has one cap u, the least of its upper bound and of its rows in
    `cap_level + cap_slope·z`. A cap is the same in all scenarios, and so is the rest of its
    column's bounds. The rows that are neither bounds nor caps are `general`.
    """

    def __init__(self, stage: Stage, removable: Mask) -> None:
        rows, own = stage.rows, len(stage.variables)
        self._height = len(rows)
        split = rows.matrix.shape[1] - stage.scenarios.shape[1]
        on_y = rows.matrix[:, :own]
        on_y.eliminate_zeros()
        single = np.flatnonzero((row_lengths(on_y) == 1) & (abs(on_y) @ removable == 0))
        column, factor = on_y[single].indices.astype(np.intp), on_y[single].data
        rest = scaled_matrix(rows.matrix[single], -1 / factor)
        ends = rows.lower[single] / factor, rows.upper[single] / factor
        low, high = np.minimum(*ends), np.maximum(*ends)
        on_z, on_xi = rest[:, own:split], rest[:, split:]
        has_z, has_xi = row_lengths(on_z) > 0, row_lengths(on_xi) > 0
        if stage.scaled_by is not None:
            has_z |= abs(on_xi) @ (stage.scaled_by >= 0) > 0

        shift = np.asarray(on_xi[~has_z] @ stage.scenarios.T).T
        self._given = single[~has_z], column[~has_z], factor[~has_z]
        self._ends = low[~has_z] + shift, high[~has_z] + shift
        self.lower = np.tile(stage.variables.lower, (len(shift), 1))
        self.upper = np.tile(stage.variables.upper, (len(shift), 1))
        np.maximum.at(self.lower.T, column[~has_z], self._ends[0].T)
        np.minimum.at(self.upper.T, column[~has_z], self._ends[1].T)

        steady = np.isfinite(self.lower[0])
        steady[column[~has_z & has_xi]] = False
        caps = has_z & ~has_xi & np.isinf(low) & np.isfinite(high) & steady[column]
        self.capped, self.cap_owner = np.unique(column[caps], return_inverse=True)
        self.cap_slope: Matrix = on_z[caps]
        self.cap_level: Floats = high[caps]
        self._cap_rows, self._cap_factor = single[caps], factor[caps]
        self.general: Indices = np.delete(np.arange(len(rows)), single[~has_z | caps])

    def caps(self, point: Floats) -> Floats:
        """Each u at a first-stage point."""
        caps: Floats = self.upper[0, self.capped]
        np.minimum.at(caps, self.cap_owner, self.cap_level + self.cap_slope @ point)
        return caps

    def row_duals(self, reduced: Floats, cap_duals: Floats, shares: Floats) -> Floats:
        """The duals of the rows that became bounds, from the `reduced` costs, and 0 for the rest.

        The `cap_duals` are totals over the scenarios. Each scenario takes a part in proportion to
        what it would pay for a higher cap, or to its `shares` if none would pay.
        """
        duals = np.zeros((len(reduced), self._height))
        paid = np.maximum(-reduced[:, self.capped], 0.0)
        paid = np.where(paid.any(axis=0), paid, shares[:, None])
        on_caps = cap_duals * (paid / paid.sum(axis=0))[:, self.cap_owner]
        duals[:, self._cap_rows] = on_caps / self._cap_factor
        left = reduced.copy()
        np.subtract.at(left.T, self.capped[self.cap_owner], on_caps.T)

        rows, column, factor = self._given
        cost, (low, high) = left[:, column], self._ends
        end = np.where(cost > 0, low, high)
        bound = np.where(cost > 0, self.lower[:, column], self.upper[:, column])
        tight = np.isfinite(end) & (end == bound)
        alike = np.zeros(reduced.shape)
        np.add.at(alike.T, column, tight.T)
        duals[:, rows] = tight * cost / np.maximum(alike[:, column], 1.0) / factor
        return duals
