"""The quick sparse classes give what SciPy's own do."""

import pickle

import numpy as np
import pytest
from scipy import sparse

from bilevel.core.algebra import diagonal_matrix, matrix_of, stacked, zero_matrix
from bilevel.core.compressed import CSR

OPERATIONS = {
    "rows": lambda a: a[np.array([4, 0, 0])],
    "mask": lambda a: a[np.arange(5) % 2 == 0],
    "columns": lambda a: a[:, np.array([6, 1])],
    "no rows": lambda a: a[np.zeros(0, np.intp)],
    "from the end": lambda a: a[np.array([-1, 2])],
    "column mask": lambda a: a[:, np.arange(7) > 4],
    "slice": lambda a: a[1:3, 2:],
    "transpose": lambda a: a.T.tocsr(),
    "product": lambda a: a @ a.T,
    "sum": lambda a: a + 2 * abs(a),
    "cancelled": lambda a: a - a,
    "pickled": lambda a: pickle.loads(pickle.dumps(a)),
}


@pytest.fixture
def table():
    random = np.random.default_rng(0)
    return random.normal(size=(5, 7)) * (random.random((5, 7)) < 0.4)


def ours(table):
    return matrix_of(*table.nonzero(), table[table != 0], table.shape)


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
def test_operations_agree_and_keep_the_class(table, operation):
    found = operation(ours(table))
    found.check_format(full_check=True)
    assert type(found) is CSR
    assert np.array_equal(found.toarray(), operation(sparse.csr_array(table)).toarray())


def test_stacking(table):
    found = stacked(ours(table), zero_matrix(2, 7), diagonal_matrix(np.arange(7.0)))
    assert np.array_equal(found.toarray(), np.vstack([table, np.zeros((2, 7)), np.diag(range(7))]))
    with pytest.raises(ValueError, match="one width"):
        stacked(ours(table), zero_matrix(2, 6))


def test_this_scipy_is_one_that_the_quick_class_knows():
    """If not, all still works, but small solves are slower: bring `compressed.py` up to date."""
    assert CSR is not sparse.csr_array


def test_arrays_that_disagree_are_still_refused():
    with pytest.raises(ValueError, match="index pointer"):
        CSR((np.ones(2), np.arange(2), np.arange(3)), (5, 2))
