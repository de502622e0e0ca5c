"""SciPy's compressed arrays, without the checks that take most of the time on small ones.

Every operation ends in the constructor, which works out an index type and validates the arrays
again. A solve makes hundreds of matrices from arrays that are sound by construction. Results keep
the class of their operand, so whatever is derived from one of these is made as quickly.

No private method of SciPy is called, unless SciPy has called it first: one that it renames merely
goes unused. If it lays its arrays out in another way, its own class is used.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

_INDEX_TYPES = (np.dtype(np.int32), np.dtype(np.int64))
_LARGEST_INT32 = np.iinfo(np.int32).max


_ATTRIBUTES = {"data", "indices", "indptr", "_shape", "maxprint"}
"""All that SciPy's constructor sets, in the releases that this was written for."""

if TYPE_CHECKING:
    CSR = sparse.csr_array[np.float64, tuple[int, int]]
elif vars(sparse.csr_array((1, 1))).keys() != _ATTRIBUTES:
    CSR = sparse.csr_array
else:

    class _Trusting:
        """Anything but `(data, indices, indptr)` that agree with a shape is left to SciPy."""

        maxprint = 50

        def __init__(self, arg1: Any, shape=None, dtype=None, copy=False, **options: Any) -> None:
            if not (copy or options) and self._are_sound(arg1, shape, dtype):
                self.data, self.indices, self.indptr = arg1
                self._shape = int(shape[0]), int(shape[1])
            else:
                super().__init__(arg1, shape=shape, dtype=dtype, copy=copy, **options)

        def _are_sound(self, arrays: Any, shape: Any, dtype: Any) -> bool:
            if type(arrays) is not tuple or len(arrays) != 3 or shape is None or len(shape) != 2:
                return False
            data, indices, indptr = arrays
            return (
                type(data) is type(indices) is type(indptr) is np.ndarray
                and data.dtype == (np.float64 if dtype is None else dtype)
                and indices.dtype == indptr.dtype in _INDEX_TYPES
                and max(shape) < _LARGEST_INT32
                and indptr.shape == (shape[self._compressed_axis] + 1,)
                and data.shape == indices.shape == (indptr[-1],)
            )

        def prune(self) -> None:
            if not len(self.data) == len(self.indices) == self.indptr[-1]:
                super().prune()

        def _get_index_dtype(self, arrays=(), maxval=None, *more: Any, **options: Any):
            if type(arrays) is tuple and (maxval is None or maxval < _LARGEST_INT32):
                types = [getattr(array, "dtype", None) for array in arrays]
                if all(each is not None and each in _INDEX_TYPES for each in types):
                    return np.int64 if _INDEX_TYPES[1] in types else np.int32
            return super()._get_index_dtype(arrays, maxval, *more, **options)

        @property
        def _csr_container(self) -> type:
            return CSR

        @property
        def _csc_container(self) -> type:
            return CSC

    class CSR(_Trusting, sparse.csr_array):
        """By rows."""

        _compressed_axis = 0

    class CSC(_Trusting, sparse.csc_array):
        """By columns, as a transpose is."""

        _compressed_axis = 1
