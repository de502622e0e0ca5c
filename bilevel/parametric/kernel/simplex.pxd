cdef extern from "vectors.h" nogil:
    void add_multiple(Py_ssize_t count, double factor, const double* source, double* target)
    ctypedef struct Sum:
        pass
    void begin_sum(Sum* total, Py_ssize_t count, double* target)
    void add_to_sum(Sum* total, double factor, const double* source)
    void finish_sum(Sum* total)
    void eliminate(
        double* table, Py_ssize_t rows, Py_ssize_t count, Py_ssize_t stride,
        Py_ssize_t row, Py_ssize_t column,
    )
    double least_ratio(
        Py_ssize_t count, const double* room, const double* rates, double way,
        double noise, double broken, double* ratios,
    )

cpdef enum Outcome:
    OPTIMAL
    INFEASIBLE
    UNBOUNDED
    STALLED
    CUT_OFF

cdef enum:
    LOWER = -1
    INACTIVE = 0
    UPPER = 1
    FLOATING = 2  # A column with no bound, held at zero.

cdef struct Direction:
    # How all values and duals move, per unit of the given quantity at one index.
    double* values
    double* duals
    double* unknowns  # The same for the KKT system's unknowns, in the order of its members.
    double curvature  # What the index's other quantity gains: dyᵀH dy, or 0 if that is noise.
    double value_size  # The largest entry among the unknown values: 0 if no value moves.
    double dual_size


cdef class Simplex:
    cdef readonly Py_ssize_t width, height, pivots
    cdef readonly bint linear
    cdef readonly double violation
    cdef public double dual_tolerance, noise, cutoff
    cdef public object check
    cdef dict _arrays
    cdef Py_ssize_t _row_room, _member_room, _size, _unsettled, _work
    cdef double _largest_curvature
    cdef bint _updated, _inexact, _repriced, _floats, _cycling
    cdef unsigned int _random
    cdef double *_rows
    cdef double *_columns
    cdef double *_hessian
    cdef Py_ssize_t *_starts
    cdef Py_ssize_t *_entries
    cdef double *_cost
    cdef double *_lower
    cdef double *_upper
    cdef double *_values
    cdef double *_duals
    cdef double *_ray
    cdef double *_signs
    cdef double *_forgiven
    cdef signed char *_sides
    cdef double *_inverse
    cdef double *_residual
    cdef double *_step
    cdef Py_ssize_t *_members
    cdef Py_ssize_t *_places
    cdef Py_ssize_t *_candidates
    cdef Direction _first, _second

    cdef void* _resized(self, str name, tuple shape, object kind=*) except NULL
    cdef int _reserve_rows(self, Py_ssize_t count) except -1
    cdef int _reserve_members(self, Py_ssize_t count) except -1 nogil
    cdef int _spend(self, Py_ssize_t work) except -1 nogil
    cdef double _shuffle(self) noexcept nogil
    cdef void _set_side(self, Py_ssize_t i, signed char side) noexcept nogil
    cdef double _bound(self, Py_ssize_t i) noexcept nogil
    cdef void _rest(self, Py_ssize_t i) noexcept nogil
    cdef void _couple(self, Py_ssize_t i, double* entries) noexcept nogil
    cdef void _spread(
        self, Py_ssize_t i, double amount, double* values, double* duals
    ) noexcept nogil
    cdef void _spread_each(
        self, Py_ssize_t count, const Py_ssize_t* indices, const double* amounts,
        double* values, double* duals,
    ) noexcept nogil
    cdef void _divide(self, double* residual, double* step) noexcept nogil
    cdef int _factorise(self) except -1 nogil
    cdef void _restart(self) noexcept nogil
    cdef void _complete(self, double* values, double* duals) noexcept nogil
    cdef double _balance(self) noexcept nogil
    cdef int _settle(self) except -1 nogil
    cdef void _direction(self, Py_ssize_t p, Direction* along) noexcept nogil
    cdef void _advance(self, Direction* along, double amount) noexcept nogil
    cdef int _pivot(self, Py_ssize_t p, Direction* one, Py_ssize_t q, Direction* other) \
        except -1 nogil
    cdef Py_ssize_t _most_infeasible(self) noexcept nogil
    cdef Py_ssize_t _most_mispriced(self) noexcept nogil
    cdef Py_ssize_t _dual_ratio_test(self, double way, double* step) noexcept nogil
    cdef Py_ssize_t _primal_ratio_test(self, Py_ssize_t p, double way, double* step) noexcept nogil
    cdef int _dual_step(self, Py_ssize_t p) except -1 nogil
    cdef int _primal_step(self, Py_ssize_t p) except -1 nogil
    cdef int _optimise(self) except -1 nogil
    cdef bint _is_cut_off(self) noexcept nogil
    cdef int _refresh(self) except -1 nogil
    cdef int _solve(self) except -1 nogil
    cdef double _objective(self) noexcept nogil
