from bilevel.parametric.kernel.simplex cimport Simplex


cdef class FaceBounds:
    cdef Simplex _master
    cdef const Py_ssize_t[:, :, ::1] _pins
    cdef double _cutoff
    cdef double[::1] _lower, _upper, _duals, _steady, _sums
    cdef double[:, :, ::1] _terms
    cdef signed char[::1] _priced, _first, _moves
    cdef Py_ssize_t[::1] _moving, _used
    cdef Py_ssize_t _movers, _held, _clock

    cdef double bound(self, const signed char* face) except? -1 nogil
    cdef double _recall(self, const signed char* face) noexcept nogil
    cdef void _remember(self) noexcept nogil
    cdef void _pin(self, Py_ssize_t i, int side) noexcept nogil
    cdef double _price(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil
