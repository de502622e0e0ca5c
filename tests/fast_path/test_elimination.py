"""Substituting free variables out must not depend on the scale of any row."""

import numpy as np
import pytest
from scipy import sparse

from bilevel.parametric.elimination import Elimination


@pytest.mark.parametrize("scale", [1.0, 2.0**-30])
def test_a_small_distribution_factor_survives_beside_a_row_of_another_scale(scale):
    """With a = x and b = y, the last row a + b / 1e6 is x + y / 1e6."""
    matrix = np.array([[scale, 0, -scale, 0], [0, 1, 0, -1], [1, 1e-6, 0, 0]])
    ends = np.array([0.0, 0, -1]), np.array([0.0, 0, 1])
    elimination = Elimination(sparse.csr_array(matrix), *ends, np.arange(4) < 2)
    assert elimination.reduce(np.array([2]))[0][0] == pytest.approx([1, 1e-6], rel=1e-12)
