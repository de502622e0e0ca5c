cdef class Polytope:
    cdef Py_ssize_t _dimension, _given, _count, _clock, _edges, _held, _level
    cdef double[:, ::1] _walls, _table, _frame
    cdef double[::1] _margin, _width, _lowest, _extent, _ratios, lowest
    cdef Py_ssize_t[::1] _name, _source, _last_touched, _facet_rows, facets
    cdef signed char[::1] _state, _likely

    cdef void reset(self) noexcept nogil
    cdef void add_wall(
        self, Py_ssize_t name, double* wall, double width, double margin, double blur, bint likely
    ) noexcept nogil
    cdef Py_ssize_t find_facets(self) noexcept nogil
    cdef void minimise(
        self, Py_ssize_t facet, const double[:, ::1] planes, double* heights, double enough
    ) noexcept nogil
    cdef bint _is_likely(self, Py_ssize_t wall) noexcept nogil
    cdef void _admit(self, Py_ssize_t wall) noexcept nogil
    cdef bint _find_vertex(self) noexcept nogil
    cdef void _enclose(self) noexcept nogil
    cdef bint _push(self, Py_ssize_t row, double way, bint marking) noexcept nogil
