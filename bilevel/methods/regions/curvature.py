"""Tangents to a convex quadratic, taken apart so that each independent term has its own."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from bilevel.core.algebra import Floats, Indices, Mask, Matrix


class Curvature:
    """The function ½ x·hessian·x, as a sum of terms that share no column.

    A point has only the `kept` columns, and only those in `within`, if it is given, count.
    """

    def __init__(self, hessian: Matrix, kept: Indices, within: Mask | None = None) -> None:
        curved = np.diff(hessian.indptr)[kept] > 0
        self._columns = np.flatnonzero(curved if within is None else curved & within)
        self._term = np.zeros(0, np.intp)
        if len(self._columns):
            self._block = sparse.csr_array(hessian[kept[self._columns]][:, kept[self._columns]])
            self._term = csgraph.connected_components(self._block, directed=False)[1].astype(
                np.intp
            )

    def __len__(self) -> int:
        return int(self._term.max(initial=-1)) + 1

    def tangents(self, point: Floats) -> tuple[Floats, Floats]:
        """Each term's value v and gradient g at a point. Its tangent there is g·x − v."""
        slopes = np.zeros((len(self), len(point)))
        slopes[self._term, self._columns] = np.asarray(self._block @ point[self._columns])
        return slopes @ point / 2, slopes
