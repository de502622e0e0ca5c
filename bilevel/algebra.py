"""Sparse building blocks: variables, rows and quadratic functions over numbered columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = "sparse.csr_array[np.float64, tuple[int, int]]"


@dataclass(frozen=True)
class Variables:
    """Columns with their bounds, which are infinite where there is none."""

    lower: Floats
    upper: Floats
    integer: Mask
    names: Sequence[str]

    def __len__(self) -> int:
        return len(self.lower)


@dataclass(frozen=True)
class Quadratic:
    """The function `constant + linear·z + ½ z·hessian·z`, with a symmetric Hessian."""

    constant: float
    linear: Floats
    hessian: Matrix

    @property
    def is_linear(self) -> bool:
        return not self.hessian.nnz

    def value(self, point: Floats) -> float:
        return float(self.constant + self.linear @ point + point @ (self.hessian @ point) / 2)

    def gradient(self, point: Floats) -> Floats:
        return np.asarray(self.linear + self.hessian @ point)


@dataclass(frozen=True)
class Products:
    """Terms `coefficient · z[left] · z[right]`, each of which is added to its `row`."""

    row: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    left: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    right: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    coefficient: Floats = field(default_factory=lambda: np.zeros(0))

    def __len__(self) -> int:
        return len(self.row)


@dataclass(frozen=True)
class Rows:
    """The constraints `lower ≤ matrix·z + products ≤ upper`."""

    matrix: Matrix
    lower: Floats
    upper: Floats
    names: Sequence[str]
    products: Products = field(default_factory=Products)

    def __len__(self) -> int:
        return len(self.lower)

    def activity(self, point: Floats) -> Floats:
        terms = self.products
        values = terms.coefficient * point[terms.left] * point[terms.right]
        return np.asarray(self.matrix @ point + np.bincount(terms.row, values, len(self)))
