from libc.stdint cimport int64_t


cdef struct Ranked:
    double rank
    int64_t name  # In the hash table a key, and in the heap a row of the table.


cdef class Frontier:
    cdef readonly Py_ssize_t seen, visited
    cdef Py_ssize_t _rows, _waiting
    cdef int[:, ::1] _table
    cdef int64_t[::1] _keys
    cdef Ranked[::1] _slots, _heap

    cdef Ranked* _slot(self, int64_t key) noexcept nogil
    cdef int _reserve(self, Py_ssize_t more) except -1
    cdef void _push(self, Ranked entry) noexcept nogil
    cdef void _pop(self) noexcept nogil
