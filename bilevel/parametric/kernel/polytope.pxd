cdef class Polytope:
    cdef Py_ssize_t _dimension, _count, _room
    cdef double[:, ::1] _table
    cdef double[:, ::1] _walls
    cdef double[::1] _margin, _column
    cdef Py_ssize_t[::1] _name, _nonbasic, facets
    cdef signed char[::1] _state

    cdef void reset(self) noexcept nogil
    cdef void add_wall(
        self, Py_ssize_t name, double* wall, double margin, double blur
    ) noexcept nogil
    cdef Py_ssize_t find_facets(self) noexcept nogil
    cdef bint _push(self, Py_ssize_t wall, double way) noexcept nogil
    cdef void _pivot(self, Py_ssize_t wall, Py_ssize_t k) noexcept nogil
