"""Results are recalled only for arguments with the same contents."""

import numpy as np

from bilevel.core.algebra import diagonal_matrix
from bilevel.core.remembering import remembered


def test_contents_decide_and_large_arguments_are_not_kept():
    computed = []

    @remembered
    def total(matrix, vector):
        computed.append(len(vector))
        return float((matrix @ vector).sum())

    matrix, vector = diagonal_matrix(np.array([1.0, 2.0])), np.ones(2)
    assert total(matrix, vector) == total(matrix.copy(), vector.copy()) == 3
    matrix.data[0] = 5
    assert (total(matrix, vector), total(matrix, 2 * vector)) == (7, 14)
    large = diagonal_matrix(np.ones(5000)), np.ones(5000)
    assert total(*large) == total(*large) == 5000
    assert computed == [2, 2, 2, 5000, 5000]
