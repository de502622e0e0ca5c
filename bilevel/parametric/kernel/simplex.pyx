"""The simplex method, dual and primal, for linear and convex quadratic programs.

    minimise  c·y + ½ yᵀH y   subject to   lower ≤ (y, A y) ≤ upper

An index i stands for a column or, from `width` on, for a row. It has a *value* and a *dual*: the
multiplier λ of a row, or the reduced cost c + H y − Aᵀλ of a column. The *active set* gives one of
the two for each index: an active index has its value at a bound, and an inactive one has a dual
of zero. The rest follows from the KKT system of the inactive columns F and the active rows R,

    ⎡ H_FF  A_RFᵀ ⎤ ⎡  y_F ⎤
    ⎣ A_RF    0   ⎦ ⎣ −λ_R ⎦

whose inverse is kept dense and updated at each pivot. An inactive row is no part of it, so it
costs only its own activity. With H = 0 the system is a basis and its transpose.

A dual step moves the dual of an index until its value is within bounds, and a primal step moves
its value until its dual has the right sign (van de Panne and Whinston, "The simplex and the dual
method for quadratic programming", 1964). Dual steps come first, and leave wrong signs no worse
than they found them, so any active set will do for a start (Forsgren, Gill and Wong, "Primal and
dual active-set methods for convex quadratic programming", 2016). The ratio tests are Harris's
(1973), and the dual one flips bounds.
"""

from libc.math cimport INFINITY, fabs, isinf
from libc.string cimport memcpy, memset

import numpy as np

from bilevel.core import tolerances

cdef double FEASIBLE = tolerances.MASTER, FORGIVABLE = tolerances.BASIC
cdef double PIVOT = tolerances.PIVOT, ROUNDING = tolerances.ROUNDING
cdef double FLAT = tolerances.FLAT, SAFE_PIVOT = tolerances.SAFE_PIVOT

cdef enum:
    MOST_MEMBERS = 2000  # A larger dense inverse would lose to any sparse solver.
    SETTLE_EVERY = 200  # Steps between two computations of all values and duals from the data.
    CHECK_EVERY = 20_000_000  # Operations between two looks at the clock: some milliseconds.

cdef enum:  # How else a step can end.
    STEPPED = 5
    FORGIVEN = 6  # The violation is too slight to be worth the only pivot that mends it.


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef class Simplex:
    """One program, solved again from its last active set whenever its data have changed.

    Write to `cost`, `lower` and `upper` in place. Like `values`, `duals` and `sides`, they are
    views that last until rows are added or removed. `check`, if set, is called every few
    milliseconds, and may raise to end a solve. So may `cutoff`, once `objective` is a lower bound
    that reaches it. A value may pass its bound by the share `noise` of itself. Rows should have a
    largest entry near 1.
    """

    def __init__(self, matrix, hessian, cost, lower, upper):
        cdef Py_ssize_t i, n = len(cost)
        self.width, self._arrays, self._random = n, {"given hessian": hessian}, 1
        self.linear = hessian is None or not hessian.nnz
        self._starts = <Py_ssize_t*>self._resized("starts", (n + 1,), np.intp)
        if not self.linear:
            self._entries = <Py_ssize_t*>self._resized("entries", (hessian.nnz,), np.intp)
            self._hessian = <double*>self._resized("hessian", (hessian.nnz,))
            self._arrays["starts"][:] = hessian.indptr
            self._arrays["entries"][:] = hessian.indices
            self._arrays["hessian"][:] = hessian.data
            self._largest_curvature = np.abs(hessian.data).max()
        self.dual_tolerance, self.noise, self.cutoff = PIVOT, ROUNDING, INFINITY
        self._reserve_rows(len(matrix))
        self._reserve_members(2)
        self.cost[:], self.lower[:], self.upper[:] = cost, lower[:n], upper[:n]
        for i in range(n):
            self._sides[i], self._places[i], self._duals[i] = LOWER, -1, self._cost[i]
        self.add_rows(matrix, lower[n:], upper[n:])

    @property
    def cost(self):
        return self._arrays["cost"][: self.width]

    @property
    def lower(self):
        return self._arrays["lower"][: self.width + self.height]

    @property
    def upper(self):
        return self._arrays["upper"][: self.width + self.height]

    @property
    def matrix(self):
        return self._arrays["rows"][: self.height]

    @property
    def values(self):
        return self._arrays["values"][: self.width + self.height]

    @property
    def duals(self):
        """A positive dual prices a lower bound, and a negative one an upper bound."""
        return self._arrays["duals"][: self.width + self.height]

    @property
    def ray(self):
        """After `INFEASIBLE`, Farkas's duals: the bounds that they price add up to `violation`."""
        return self._arrays["ray"][: self.width + self.height]

    @property
    def sides(self):
        """The active set: -1 at the lower bound, 1 at the upper, 0 if inactive, 2 if floating."""
        return self._arrays["sides"][: self.width + self.height]

    @property
    def objective(self):
        return self._objective()

    def solve(self):
        """Minimise, and say how that ended."""
        cdef int outcome
        with nogil:
            outcome = self._solve()
        return Outcome(outcome)

    def copy(self):
        """An equal program on the same active set, which another thread may solve."""
        hessian = self._arrays["given hessian"]
        twin = Simplex(self.matrix, hessian, self.cost, self.lower, self.upper)
        twin.check, twin.dual_tolerance = self.check, self.dual_tolerance
        twin.adopt(self.sides)
        return twin

    def adopt(self, const signed char[::1] sides):
        """Take on an active set, with its values and duals. False if its system is singular."""
        cdef Py_ssize_t i
        if len(sides) != self.width + self.height:
            raise ValueError("An active set has one side for each column and each row.")
        for i in range(len(sides)):
            self._sides[i], self._duals[i], self._signs[i] = sides[i], 0, 0
        if not self._factorise():
            return False
        return bool(self._settle())

    def rates(self, on_lower, on_upper, on_cost):
        """How fast the values and duals move with the data, while the active set stays."""
        sides = self.sides
        cdef double[::1] values = np.select([sides == LOWER, sides == UPPER], [on_lower, on_upper])
        cdef double[::1] duals = np.concatenate([on_cost, np.zeros(self.height)])
        self._complete(&values[0], &duals[0])
        return np.asarray(values), np.asarray(duals)

    def add_rows(self, matrix, lower, upper):
        """Append dense rows, which start inactive."""
        cdef Py_ssize_t i, first = self.height, last = self.height + len(matrix), n = self.width
        if last > self._row_room:
            self._reserve_rows(max(last, 2 * self._row_room))
        self._arrays["rows"][first:last] = matrix
        self._arrays["columns"][:, first:last] = matrix.T
        self._arrays["lower"][n + first : n + last] = lower
        self._arrays["upper"][n + first : n + last] = upper
        for i in range(n + first, n + last):
            self._sides[i], self._places[i], self._duals[i], self._signs[i] = INACTIVE, -1, 0, 0
        self.height = last

    def keep_rows(self, rows):
        """Remove all rows but these, in rising order, which must include the active ones."""
        cdef Py_ssize_t i, n = self.width, count = len(rows)
        if np.count_nonzero(self.sides[n + rows]) != np.count_nonzero(self.sides[n:]):
            raise ValueError("An active row cannot be removed.")
        arrays = self._arrays
        arrays["rows"][:count] = arrays["rows"][rows]
        arrays["columns"][:, :count] = arrays["rows"][:count].T
        for name in ("lower", "upper", "values", "duals", "signs", "sides", "places"):
            arrays[name][n : n + count] = arrays[name][n + rows]
        self.height = count
        for i in range(n, n + count):
            if self._places[i] >= 0:
                self._members[self._places[i]] = i

    def solve_each(
        self,
        const double[:, ::1] points,
        const Py_ssize_t[::1] moving,
        const double[:, :, ::1] slopes,
        double[:, ::1] values=None,
    ):
        """Solve at each point ξ in turn, with the bounds of `moving[j]` raised by `slopes[j] @ ξ`.

        Gives each point's outcome, its minimum (or violation) and its label, and by label the
        duals (or ray). Points that follow one another within one critical region of an LP cost no
        pivot, and share a label. The minimisers go into `values`, if that is given.
        """
        cdef Py_ssize_t count = points.shape[0], total = self.width + self.height
        cdef Py_ssize_t i, j, k, t, labels = 0
        cdef double low, high, before
        cdef int outcome = STALLED
        cdef bint fresh
        cdef signed char[::1] outcomes = np.empty(count, np.int8)
        cdef double[::1] minima = np.empty(count)
        cdef Py_ssize_t[::1] label = np.empty(count, np.intp)
        cdef double[:, ::1] duals = np.empty((count, total))
        cdef double[::1] lower = self.lower[moving], upper = self.upper[moving]
        try:
            with nogil:
                for k in range(count):
                    fresh = outcome != OPTIMAL
                    for j in range(moving.shape[0]):
                        i, low, high = moving[j], lower[j], upper[j]
                        for t in range(points.shape[1]):
                            low += slopes[j, 0, t] * points[k, t]
                            high += slopes[j, 1, t] * points[k, t]
                        # Rounding in ξ may cross two bounds that meet.
                        self._lower[i], self._upper[i] = low, larger(low, high)
                        if self._sides[i] != INACTIVE:
                            before = self._values[i]
                            self._rest(i)
                            if i < self.width:
                                self._spread(i, self._bound(i) - before, self._values, self._duals)
                    if fresh:
                        outcome = self._solve()
                    else:
                        t = self.pivots
                        self._repriced = not self.linear
                        fresh = self._balance() > 1
                        outcome = self._solve() if fresh else self._optimise()
                        fresh |= self.pivots > t or not self.linear or outcome != OPTIMAL
                    if fresh:
                        memcpy(
                            &duals[labels, 0],
                            self._ray if outcome == INFEASIBLE else self._duals,
                            total * sizeof(double),
                        )
                        labels += 1
                    outcomes[k], label[k] = outcome, labels - 1
                    minima[k] = self.violation if outcome == INFEASIBLE else self._objective()
                    if values is not None:
                        memcpy(&values[k, 0], self._values, self.width * sizeof(double))
                    self._spend(10 * total)
        finally:
            self.lower[moving], self.upper[moving] = lower, upper
        duals_found = np.asarray(duals)[:labels]
        return np.asarray(outcomes), np.asarray(minima), np.asarray(label), duals_found

    # Memory and time

    cdef void* _resized(self, str name, tuple shape, object kind=np.float64) except NULL:
        """The memory of a named array with a new shape, which keeps what it held."""
        array = np.zeros(shape, kind)
        if (old := self._arrays.get(name)) is not None:
            array[tuple(map(slice, old.shape))] = old
        self._arrays[name] = array
        return <void*><size_t>array.ctypes.data

    cdef int _reserve_rows(self, Py_ssize_t count) except -1:
        cdef Py_ssize_t total = self.width + count
        self._rows = <double*>self._resized("rows", (count, self.width))
        self._columns = <double*>self._resized("columns", (self.width, count))
        self._cost = <double*>self._resized("cost", (total,))
        self._lower = <double*>self._resized("lower", (total,))
        self._upper = <double*>self._resized("upper", (total,))
        self._values = <double*>self._resized("values", (total,))
        self._duals = <double*>self._resized("duals", (total,))
        self._ray = <double*>self._resized("ray", (total,))
        self._signs = <double*>self._resized("signs", (total,))
        self._sides = <signed char*>self._resized("sides", (total,), np.int8)
        self._places = <Py_ssize_t*>self._resized("places", (total,), np.intp)
        self._candidates = <Py_ssize_t*>self._resized("candidates", (total,), np.intp)
        self._forgiven = <double*>self._resized("row scratch", (5, total))
        self._first.values = self._forgiven + total
        self._first.duals = self._forgiven + 2 * total
        self._second.values = self._forgiven + 3 * total
        self._second.duals = self._forgiven + 4 * total
        self._row_room = count
        return 0

    cdef int _reserve_members(self, Py_ssize_t count) except -1 nogil:
        if count <= self._member_room:
            return 0
        count = count + count // 2 + 16
        with gil:
            self._inverse = <double*>self._resized("inverse", (count, count))
            self._members = <Py_ssize_t*>self._resized("members", (count,), np.intp)
            self._residual = <double*>self._resized("member scratch", (4, count))
        self._step = self._residual + count
        self._first.unknowns = self._residual + 2 * count
        self._second.unknowns = self._residual + 3 * count
        self._member_room = count
        return 0

    cdef int _spend(self, Py_ssize_t work) except -1 nogil:
        cdef bint inexact = self._inexact
        self._work += work
        if self._work > CHECK_EVERY:
            # If the check raises in the middle of a pivot, the next solve must invert anew.
            self._work, self._inexact = 0, True
            with gil:
                if self.check is not None:
                    self.check()
            self._inexact = inexact
        return 0

    cdef double _shuffle(self) noexcept nogil:
        """A weight for a choice: 1, or random once a solve has taken so long that it may cycle."""
        if not self._cycling:
            return 1
        self._random = 1664525 * self._random + 1013904223
        return (1 + (self._random >> 24)) / 256.0

    # The active set and its KKT system

    cdef void _set_side(self, Py_ssize_t i, signed char side) noexcept nogil:
        """The dual at i times `_signs[i]` must not be positive. A fixed index allows any dual."""
        self._sides[i] = side
        self._signs[i] = side if side != FLOATING and self._lower[i] < self._upper[i] else 0

    cdef double _bound(self, Py_ssize_t i) noexcept nogil:
        if self._sides[i] == FLOATING:
            return 0
        return self._upper[i] if self._sides[i] == UPPER else self._lower[i]

    cdef void _rest(self, Py_ssize_t i) noexcept nogil:
        """Put an active index at a bound that exists: the one that its dual prices, if it may."""
        cdef signed char side = self._sides[i]
        if (self.linear or self._signs[i] == 0) and fabs(self._duals[i]) > self.dual_tolerance:
            side = LOWER if self._duals[i] > 0 else UPPER
        if side == FLOATING or isinf(self._upper[i]):
            side = LOWER
        if side == LOWER and isinf(self._lower[i]):
            side = FLOATING if isinf(self._upper[i]) else UPPER
        self._floats |= side == FLOATING
        self._set_side(i, side)

    cdef void _couple(self, Py_ssize_t i, double* entries) noexcept nogil:
        """The column that i has, or would have, in the KKT matrix."""
        cdef Py_ssize_t s, j, n = self.width
        for s in range(self._size):
            j = self._members[s]
            if i < n:
                entries[s] = self._columns[i * self._row_room + j - n] if j >= n else 0
            else:
                entries[s] = self._rows[(i - n) * n + j] if j < n else 0
        if i < n:
            for j in range(self._starts[i], self._starts[i + 1]):
                if self._places[self._entries[j]] >= 0:
                    entries[self._places[self._entries[j]]] += self._hessian[j]

    cdef void _spread(
        self, Py_ssize_t i, double amount, double* values, double* duals
    ) noexcept nogil:
        """Add to a column's y or a row's −λ, and to the activities and reduced costs it enters."""
        self._spread_each(1, &i, &amount, values, duals)

    cdef void _spread_each(
        self, Py_ssize_t count, const Py_ssize_t* indices, const double* amounts,
        double* values, double* duals,
    ) noexcept nogil:
        """The same for each of the `indices`, or without any for the first `count`."""
        cdef Py_ssize_t i, j, s, n = self.width
        cdef double amount
        cdef Sum activities, reduced_costs
        begin_sum(&activities, self.height, values + n)
        begin_sum(&reduced_costs, n, duals)
        for s in range(count):
            i, amount = indices[s] if indices else s, amounts[s]
            if amount == 0:
                continue
            if i >= n:
                duals[i] -= amount
                add_to_sum(&reduced_costs, amount, self._rows + (i - n) * n)
                continue
            values[i] += amount
            add_to_sum(&activities, amount, self._columns + i * self._row_room)
            for j in range(self._starts[i], self._starts[i + 1]):
                duals[self._entries[j]] += amount * self._hessian[j]
        finish_sum(&activities)
        finish_sum(&reduced_costs)

    cdef void _divide(self, double* residual, double* step) noexcept nogil:
        """Solve the KKT system."""
        cdef Py_ssize_t s
        cdef Sum total
        memset(step, 0, self._size * sizeof(double))
        begin_sum(&total, self._size, step)
        for s in range(self._size):
            add_to_sum(&total, residual[s], self._inverse + s * self._member_room)
        finish_sum(&total)

    cdef int _factorise(self) except -1 nogil:
        """Invert the KKT matrix of `_sides` by Gauss–Jordan elimination. Restarts if singular."""
        cdef Py_ssize_t i, s, best, size = 0, total = self.width + self.height
        cdef Py_ssize_t* swaps = self._candidates
        cdef double factor
        for i in range(total):
            self._places[i] = -1
            if (self._sides[i] == INACTIVE) == (i < self.width):
                self._reserve_members(size + 3)
                self._members[size], self._places[i] = i, size
                size += 1
        self._size, self._inexact, self._updated = size, False, False
        self._spend(size * size * size)
        cdef Py_ssize_t room = self._member_room
        cdef double* table = self._inverse
        cdef double* row
        for s in range(size):
            self._couple(self._members[s], table + s * room)
        for s in range(size):
            best = s
            for i in range(s + 1, size):
                if fabs(table[i * room + s]) > fabs(table[best * room + s]):
                    best = i
            swaps[s], factor = best, table[best * room + s]
            if not fabs(factor) > FLAT:
                self._restart()
                return False
            memcpy(self._step, table + best * room, size * sizeof(double))
            if best != s:
                memcpy(table + best * room, table + s * room, size * sizeof(double))
            self._step[s] = 1
            memset(table + s * room, 0, size * sizeof(double))
            add_multiple(size, 1 / factor, self._step, table + s * room)
            for i in range(size):
                factor = table[i * room + s]
                if i != s and factor != 0:
                    table[i * room + s] = 0
                    add_multiple(size, -factor, table + s * room, table + i * room)
        for s in range(size - 1, -1, -1):
            best = swaps[s]
            if best != s:
                for i in range(size):
                    row = table + i * room
                    row[s], row[best] = row[best], row[s]
        return True

    cdef void _restart(self) noexcept nogil:
        """Go back to the slack basis: every column active, and no row."""
        cdef Py_ssize_t i
        for i in range(self.width + self.height):
            self._sides[i] = LOWER if i < self.width else INACTIVE
            self._places[i], self._signs[i], self._duals[i] = -1, 0, self._cost[i]
        self._size = 0

    cdef void _complete(self, double* values, double* duals) noexcept nogil:
        """All values and duals, given the active values (else zeros) and the costs in `duals`."""
        cdef Py_ssize_t i, j, s, n = self.width
        cdef Sum activities
        for s in range(self._size):
            i = self._members[s]
            self._step[s] = values[i]
            values[i] = 0
        begin_sum(&activities, self.height, values + n)
        for i in range(n):
            if values[i] != 0:
                add_to_sum(&activities, values[i], self._columns + i * self._row_room)
                for j in range(self._starts[i], self._starts[i + 1]):
                    duals[self._entries[j]] += values[i] * self._hessian[j]
        finish_sum(&activities)
        for s in range(self._size):
            i = self._members[s]
            self._residual[s] = -duals[i] if i < n else self._step[s] - values[i]
        self._divide(self._residual, self._step)
        self._spread_each(self._size, self._members, self._step, values, duals)

    cdef double _balance(self) noexcept nogil:
        """Put active rows at their bounds and inactive reduced costs at zero. Gives the error."""
        cdef Py_ssize_t i, s
        cdef double error = 0, miss
        for s in range(self._size):
            i = self._members[s]
            miss = -self._duals[i] if i < self.width else self._bound(i) - self._values[i]
            self._residual[s] = miss
        self._divide(self._residual, self._step)
        self._spread_each(self._size, self._members, self._step, self._values, self._duals)
        for s in range(self._size):
            i = self._members[s]
            if i < self.width:
                miss, self._duals[i] = fabs(self._duals[i]) / self.dual_tolerance, 0
            else:
                miss = fabs(self._values[i] - self._bound(i))
                miss /= FEASIBLE + ROUNDING * fabs(self._values[i])
                self._values[i] = self._bound(i)
            if not miss <= error:
                error = miss
        return error

    cdef int _settle(self) except -1 nogil:
        """Compute all values and duals from the data, and say if they meet the KKT system."""
        cdef Py_ssize_t i, attempt, n = self.width, total = self.width + self.height
        cdef double* fresh = self._first.values
        if self._inexact:
            self._factorise()
        self._unsettled, self._repriced, self._floats = 0, True, False
        self._spend(total * self._size)
        for attempt in range(4):
            for i in range(total):
                if self._sides[i] != INACTIVE:
                    self._rest(i)
                    fresh[i] = self._bound(i) if i < n else -self._duals[i]
                else:
                    fresh[i], self._signs[i] = self._values[i] if i < n and attempt else 0, 0
            memset(self._values, 0, total * sizeof(double))
            memset(self._forgiven, 0, total * sizeof(double))
            memcpy(self._duals, self._cost, total * sizeof(double))
            self._spread_each(total, NULL, fresh, self._values, self._duals)
            if self._balance() <= 1:
                return True
            if attempt and self._updated:
                self._factorise()
        return False

    cdef void _direction(self, Py_ssize_t p, Direction* along) noexcept nogil:
        """Raise the value of p by 1 if it is active, and its dual by 1 if it is not."""
        cdef Py_ssize_t i, j, s, n = self.width
        cdef bint active = self._sides[p] != INACTIVE
        cdef double value_size = active, dual_size = not active, energy = 0, amount
        cdef double* values = along.values
        cdef double* duals = along.duals
        memset(values, 0, (n + self.height) * sizeof(double))
        memset(duals, 0, (n + self.height) * sizeof(double))
        if self._places[p] >= 0:
            s = self._places[p] * self._member_room
            memcpy(along.unknowns, self._inverse + s, self._size * sizeof(double))
        else:
            amount = 1 if active else -1
            self._couple(p, self._residual)
            for s in range(self._size):
                self._residual[s] *= -amount
            self._divide(self._residual, along.unknowns)
            self._spread(p, amount, values, duals)
        self._spread_each(self._size, self._members, along.unknowns, values, duals)
        for s in range(self._size):
            i, amount = self._members[s], along.unknowns[s]
            if i < n:
                value_size = larger(value_size, fabs(amount))
            else:
                dual_size = larger(dual_size, fabs(amount))
        if not self.linear:
            # Where the true curvature is zero, this sum is the square of the noise.
            for i in range(n):
                if values[i] != 0:
                    for j in range(self._starts[i], self._starts[i + 1]):
                        energy += values[i] * self._hessian[j] * values[self._entries[j]]
            if active and energy > FLAT * self._largest_curvature * value_size * value_size:
                dual_size = larger(dual_size, energy)
            elif active:
                energy = dual_size = 0
            elif not energy * self._largest_curvature > FLAT * dual_size * dual_size:
                energy = value_size = 0
        along.curvature, along.value_size, along.dual_size = energy, value_size, dual_size

        # What the active set gives must not move. If it does, the inverse has drifted.
        for s in range(self._size):
            i = self._members[s]
            if i < n:
                amount, duals[i] = fabs(duals[i] - (i == p)), i == p
                self._inexact |= dual_size > 0 and amount > PIVOT * dual_size
            else:
                amount, values[i] = fabs(values[i] - (i == p)), i == p
                self._inexact |= value_size > 0 and amount > PIVOT * value_size
        self._inexact &= self._updated

    cdef void _advance(self, Direction* along, double amount) noexcept nogil:
        if along.value_size > 0:
            add_multiple(self.width + self.height, amount, along.values, self._values)
        if along.dual_size > 0:
            add_multiple(self.width + self.height, amount, along.duals, self._duals)

    cdef int _pivot(self, Py_ssize_t p, Direction* one, Py_ssize_t q, Direction* other) \
            except -1 nogil:
        """Update the inverse for p, and q unless it is negative, changing between active and not.

        With the directions as the columns of U, the inverse gains U D⁻¹ Uᵀ, where D is the Schur
        complement of the change. The caller then sets the sides.
        """
        cdef Py_ssize_t i, j, s, last, room = self._member_room
        cdef double* table = self._inverse
        cdef double* u = one.unknowns
        cdef double* v = other.unknowns if q >= 0 else u
        cdef double uu, uv = 0, vv = 0, determinant, factor
        cdef Py_ssize_t[2] changed = [p, q]
        cdef Py_ssize_t[2] leaving = [-1, -1]
        uu = one.duals[p] if self._sides[p] else -one.values[p]
        if q < 0:
            uu = 1 / uu
        else:
            uv = other.duals[p] if self._sides[p] else -other.values[p]
            vv = other.duals[q] if self._sides[q] else -other.values[q]
            determinant = uu * vv - uv * uv
            uu, uv, vv = vv / determinant, -uv / determinant, uu / determinant
        for s in range(1 + (q >= 0)):
            i, last = changed[s], self._size
            if self._places[i] >= 0:
                leaving[s] = i
                continue
            self._members[last], self._places[i], u[last], v[last] = i, last, 0, 0
            (v if s else u)[last] = 1 if i < self.width else -1
            self._size += 1
            for i in range(self._size):
                table[i * room + last] = table[last * room + i] = 0
        for s in range(self._size):
            factor = uu * u[s] + uv * v[s]
            if factor != 0:
                add_multiple(self._size, factor, u, table + s * room)
            factor = uv * u[s] + vv * v[s]
            if factor != 0:
                add_multiple(self._size, factor, v, table + s * room)
        for i in leaving:
            if i < 0:
                continue
            s, last = self._places[i], self._size - 1
            self._members[s] = self._members[last]
            self._places[self._members[s]] = s
            self._places[i], self._size = -1, last
            if s != last:
                memcpy(table + s * room, table + last * room, (last + 1) * sizeof(double))
                for j in range(last):
                    table[j * room + s] = table[j * room + last]
        self._updated = True
        self._reserve_members(self._size + 2)
        return self._spend(self._size * (self._size + self.width + self.height))

    # Pricing and ratio tests

    cdef Py_ssize_t _most_infeasible(self) noexcept nogil:
        cdef Py_ssize_t i, s, found = -1
        cdef double excess, worst = 0
        for s in range(-self._size, self.height):
            i = self._members[-1 - s] if s < 0 else self.width + s
            excess = larger(self._lower[i] - self._values[i], self._values[i] - self._upper[i])
            if excess > FEASIBLE and self._sides[i] == INACTIVE:
                if excess > FEASIBLE + self.noise * fabs(self._values[i]) + self._forgiven[i]:
                    excess *= self._shuffle()
                    if excess > worst:
                        found, worst = i, excess
        return found

    cdef Py_ssize_t _most_mispriced(self) noexcept nogil:
        cdef Py_ssize_t i, found = -1
        cdef double wrong, worst = 0
        for i in range(self.width + self.height):
            wrong = self._signs[i] * self._duals[i] if self._sides[i] & 1 else fabs(self._duals[i])
            if wrong > self.dual_tolerance:
                if wrong > self.dual_tolerance + ROUNDING * fabs(self._cost[i]):
                    wrong *= self._shuffle()
                    if wrong > worst:
                        found, worst = i, wrong
        return found

    cdef Py_ssize_t _dual_ratio_test(self, double way, double* step) noexcept nogil:
        """The active index whose dual first reaches zero along the first direction, or -1."""
        cdef Py_ssize_t i, s, count = 0, found = -1
        cdef double* rates = self._first.duals
        cdef double speed, room, best = 0, reach = INFINITY
        cdef double noise = PIVOT * self._first.dual_size, slack = self.dual_tolerance / 2
        if self._floats:
            for i in range(self.width + self.height):
                if self._sides[i] == FLOATING:
                    self._signs[i] = 1 if way * rates[i] > 0 else -1
        for i in range(self.width + self.height):
            speed, room = way * self._signs[i] * rates[i], -self._signs[i] * self._duals[i]
            if room < reach * speed and speed > noise:
                self._candidates[count] = i
                count += 1
                reach = min(reach, (larger(room, 0) + slack) / speed)
        step[0] = INFINITY
        for s in range(count):
            i = self._candidates[s]
            speed, room = fabs(rates[i]), larger(-self._signs[i] * self._duals[i], 0)
            if room <= reach * speed and speed * self._shuffle() > best:
                found, best, step[0] = i, speed, room / speed
        return found

    cdef Py_ssize_t _primal_ratio_test(self, Py_ssize_t p, double way, double* step) noexcept nogil:
        """The index, inactive or p itself, whose value first reaches a bound, or -1."""
        cdef Py_ssize_t i, s, sweep, found = -1
        cdef double rate, room, best = 0, reach = INFINITY
        step[0] = INFINITY
        if self._first.value_size == 0:
            return -1
        for sweep in range(2):
            for s in range(-1 - self._size, self.height):
                i = self.width + s if s >= 0 else p if s == -1 else self._members[-2 - s]
                rate = way * self._first.values[i]
                if fabs(rate) <= PIVOT * self._first.value_size:
                    continue
                room = (self._upper[i] if rate > 0 else self._lower[i]) - self._values[i]
                room, rate = larger(room if rate > 0 else -room, 0), fabs(rate)
                if not sweep:
                    if room + FEASIBLE / 2 < reach * rate:
                        reach = (room + FEASIBLE / 2) / rate
                elif room <= reach * rate < INFINITY and rate * self._shuffle() > best:
                    found, best, step[0] = i, rate, room / rate
        return found

    # Steps

    cdef int _dual_step(self, Py_ssize_t p) except -1 nogil:
        """Bring an inactive index back to the bound that it passes, or prove that none can."""
        cdef bint low = self._values[p] < self._lower[p]
        cdef double way = 1 if low else -1, goal = self._lower[p] if low else self._upper[p]
        cdef double step, excess, span
        cdef Direction* first = &self._first
        cdef Direction* second = &self._second
        cdef Py_ssize_t i, q, passed
        self._direction(p, first)
        for passed in range(2 * (self.width + self.height) + 2):
            q, excess = self._dual_ratio_test(way, &step), way * (goal - self._values[p])
            if first.curvature > 0 and excess <= step * first.curvature:
                self._advance(first, way * excess / first.curvature)
                self._pivot(p, first, -1, NULL)
                break
            if q < 0 or fabs(first.duals[q]) < SAFE_PIVOT * first.dual_size:
                if not passed and excess <= FORGIVABLE + ROUNDING * fabs(goal):
                    self._forgiven[p] = FORGIVABLE
                    return FORGIVEN
            if q < 0:
                for i in range(self.width + self.height):
                    step = way * first.duals[i]
                    span = self._lower[i] if step > 0 else self._upper[i]
                    self._ray[i] = 0 if isinf(span) else step
                self.violation = excess
                return INFEASIBLE
            self._advance(first, way * step)
            self._direction(q, second)
            if second.curvature > 0:
                self._pivot(q, second, -1, NULL)
                self._set_side(q, INACTIVE)
                self._direction(p, first)
                continue
            # Nothing resists q, so it moves until p is mended or it meets its own other bound.
            step = (goal - self._values[p]) / second.values[p]
            span = self._upper[q] - self._lower[q]
            if (fabs(step) - span) * fabs(second.values[p]) > FORGIVABLE:
                self._advance(second, -self._sides[q] * span)
                self._set_side(q, -self._sides[q])
                self._values[q] = self._bound(q)
                continue
            self._advance(second, step)
            self._pivot(p, first, q, second)
            self._set_side(q, INACTIVE)
            break
        else:
            return STALLED
        self._set_side(p, LOWER if low else UPPER)
        self._values[p] = goal
        return STEPPED

    cdef int _primal_step(self, Py_ssize_t p) except -1 nogil:
        """Bring a dual of the wrong sign to zero, or prove that the cost falls without end."""
        cdef double step, rate, way = 1 if self._duals[p] < 0 else -1
        cdef bint active = self._sides[p] != INACTIVE
        cdef Direction* first = &self._first
        cdef Direction* second = &self._second
        cdef signed char side
        cdef Py_ssize_t q
        while True:
            self._direction(p, first)
            q, rate = self._primal_ratio_test(p, way, &step), first.curvature if active else 1
            if rate > 0 and fabs(self._duals[p]) <= step * rate:
                self._advance(first, -self._duals[p] / rate)
                if active:
                    self._pivot(p, first, -1, NULL)
                break
            if q < 0:
                return UNBOUNDED
            self._advance(first, way * step)
            side = UPPER if way * first.values[q] > 0 else LOWER
            if q == p:
                if not active:
                    self._pivot(p, first, -1, NULL)
                self._set_side(p, side)
                self._values[p] = self._bound(p)
                return STEPPED
            self._direction(q, second)
            if second.curvature > 0:
                self._pivot(q, second, -1, NULL)
                self._set_side(q, side)
                continue
            if not active:
                return STALLED
            self._advance(second, -self._duals[p] / second.duals[p])
            self._pivot(p, first, q, second)
            self._set_side(q, side)
            break
        self._set_side(p, INACTIVE)
        self._duals[p] = 0
        return STEPPED

    cdef int _optimise(self) except -1 nogil:
        """Take dual steps while a value is out of bounds, and primal steps while a sign is wrong.

        Every outcome but `STALLED` is read from values that were computed from the data.
        """
        cdef Py_ssize_t p, taken, patience = 50 + 2 * (self.width + self.height)
        cdef int outcome
        for taken in range(20 * patience):
            self._cycling = taken > patience
            p = self._most_infeasible()
            if p >= 0 and self._is_cut_off():
                p, outcome = -1, CUT_OFF
            elif p >= 0:
                outcome = self._dual_step(p)
            elif self._repriced and (p := self._most_mispriced()) >= 0:
                outcome = self._primal_step(p)
            else:
                outcome = OPTIMAL
            if outcome == FORGIVEN:
                continue
            self.pivots += p >= 0
            if outcome == STEPPED and not self._inexact and self._unsettled < SETTLE_EVERY:
                self._unsettled += 1
                self._repriced = True
            elif outcome not in (STEPPED, STALLED) and not (self._unsettled or self._inexact):
                return outcome
            elif self._size > MOST_MEMBERS:
                break
            else:
                self._refresh()
        return STALLED

    cdef bint _is_cut_off(self) noexcept nogil:
        """With no wrong sign among the duals, the objective is a lower bound."""
        if self.cutoff == INFINITY or self._objective() < self.cutoff:
            return False
        return self._most_mispriced() < 0

    cdef int _refresh(self) except -1 nogil:
        if not self._settle():
            self._restart()
            self._settle()
        return 0

    cdef int _solve(self) except -1 nogil:
        """Optimise after any change to the data."""
        cdef Py_ssize_t i
        for i in range(self.width + self.height):
            if self._lower[i] > self._upper[i]:
                memset(self._ray, 0, (self.width + self.height) * sizeof(double))
                self.violation = self._lower[i] - self._upper[i]
                return INFEASIBLE
        self._refresh()
        return self._optimise()

    cdef double _objective(self) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef double total = 0
        for i in range(self.width):
            total += self._cost[i] * self._values[i]
        if not self.linear:
            for i in range(self.width):
                for j in range(self._starts[i], self._starts[i + 1]):
                    total += self._values[i] * self._hessian[j] * self._values[self._entries[j]] / 2
        return total
