"""Where a quadratic function curves downward."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from bilevel.core import tolerances
from bilevel.core.algebra import Indices, Matrix, connected, entry_rows

_DENSE = 300
"""Up to this many coupled columns, eigenvalues cost less than a sparse factorisation."""


def nonconvex_columns(hessian: Matrix) -> Indices:
    """The columns of every independent block of `hessian` that is not positive semidefinite."""
    rows = entry_rows(hessian)
    coupled = (rows != hessian.indices) & (hessian.data != 0)
    if not coupled.any():
        return rows[hessian.data < 0]
    diagonal = hessian.diagonal()
    block = connected(hessian)
    flat = rows[coupled & (diagonal[rows] == 0)]
    bad = set(block[diagonal < 0]) | set(block[flat])
    for label in set(block[rows[coupled]]) - bad:
        members = np.flatnonzero(block == label)
        if not _semidefinite(hessian[members][:, members]):
            bad.add(label)
    return np.flatnonzero(np.isin(block, list(bad)))


def is_convex(hessian: Matrix) -> bool:
    return not len(nonconvex_columns(hessian))


def _semidefinite(block: Matrix) -> bool:
    """Judged with a unit diagonal, so that no column's units can hide another's curvature."""
    size = block.shape[0]
    unit = sparse.diags_array(np.maximum(block.diagonal(), np.finfo(float).tiny) ** -0.5)
    shifted = unit @ block @ unit + tolerances.CURVATURE * sparse.eye_array(size)
    if size <= _DENSE:
        return bool(np.linalg.eigvalsh(shifted.toarray())[0] >= 0)
    try:
        factors = linalg.splu(
            shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return False
    return bool((factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all())
