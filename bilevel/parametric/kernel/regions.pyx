"""The critical region of an active set, the regions beyond its facets, and a bound on its face.

With the bounds of a program affine in t ∈ [0, 1]ᵈ, so are the values and duals of an active set.
Its critical region is the polytope of those t at which the inactive values keep their bounds and
the active duals their signs. Each such condition is a *wall*. Beyond a wall that the region
touches lies the active set that one pivot gives (Gal and Nedoma, "Multiparametric linear
programming", 1972; Tøndel, Johansen and Bemporad, "An algorithm for multi-parametric quadratic
programming and explicit MPC solutions", 2003). The caller perturbs the costs and bounds, so that
regions do not overlap.

Regions are rows of a table: the region that it was reached from, and up to two indices with their
new sides. Region 0 is the root. A region's key is a hash of its whole active set.
"""

from libc.math cimport INFINITY, fabs, isinf
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from bilevel.parametric.kernel.polytope cimport Polytope
from bilevel.parametric.kernel.simplex cimport (
    CUT_OFF, FLOATING, INACTIVE, INFEASIBLE, LOWER, OPTIMAL, UPPER, Simplex,
)

import numpy as np

from bilevel.core import tolerances

cdef double FEASIBLE = tolerances.MASTER, FORGIVABLE = tolerances.BASIC
cdef double PIVOT = tolerances.PIVOT, ROUNDING = tolerances.ROUNDING

# A face whose bound is within this share of the cutoff gets its exact bound, to rank it by.
cdef double NEAR = 1e-3

# Stands for an infinite bound, so that a dual of zero still cancels it.
cdef double HUGE = 1e200

cdef enum:
    REMEMBERED = 8  # So many of the master's last duals are tried before it is solved.


cdef inline uint64_t code(Py_ssize_t i, int side) noexcept nogil:
    """What an index on a side adds to a key, by the SplitMix64 generator."""
    cdef uint64_t x = (4 * i + side + 2) * 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31) if side else 0


cdef class CriticalRegions:
    """The regions of a `program` whose bounds are the planes `ends[0]` and `ends[1]` over [1 | t].

    `root` is the active set of region 0. The true costs are the program's plus `repricing`, and
    a true dual within `tie` of zero is a tie. After `enter`, `values` and `duals` are the region's
    planes, each with a last row for what `repricing` adds, and `face` has the side of each index
    whose true dual is no tie.
    """

    cdef Simplex _program
    cdef Polytope _polytope
    cdef double[:, :, ::1] _ends
    cdef const double[:, ::1] _planes
    cdef double[:, ::1] _lowest, _levels, _old_duals
    cdef double[::1] _repricing, _widths, _wall, _heights
    cdef signed char[::1] _root, _fixed, _stamped
    cdef int64_t[:, ::1] _found
    cdef Py_ssize_t _count, _remembered, _total, _terms
    cdef uint64_t _key
    cdef double _tie
    cdef readonly double[:, ::1] values, duals
    cdef readonly signed char[::1] face

    def __init__(self, Simplex program, root, ends, repricing, double tie):
        self._program, self._ends, self._repricing, self._tie = program, ends, repricing, tie
        self._terms, self._total = ends.shape[1:]
        self._root = root
        self._fixed = (ends[0] == ends[1]).all(axis=0).astype(np.int8)
        apart = ends[1] - ends[0]
        self._widths = apart[0] + np.maximum(apart[1:], 0).sum(axis=0)
        self.face, self._stamped = np.zeros((2, self._total), np.int8)
        self.values, self.duals = np.zeros((2, self._terms + 1, self._total))
        self._lowest, self._wall = np.zeros((2, self._total)), np.zeros(self._terms)
        self._polytope = Polytope(self._terms - 1, 2 * self._total)
        self._found, self._levels = np.zeros((64, 6), np.int64), np.zeros((64, self._terms))

    def enter(self, const int[:, ::1] table, Py_ssize_t region):
        """Work out a region's planes and face, and give its key. None if it is singular."""
        return <int64_t>self._key if self._enter(table, region) else None

    def visit(
        self,
        const int[:, ::1] table,
        const Py_ssize_t[::1] regions,
        Simplex master,
        const Py_ssize_t[:, :, ::1] pins,
        double cutoff,
        const double[:, ::1] planes,
    ):
        """Bound each region's face by the `master`, and list the regions beyond its facets.

        With index i on the face at its lower (0) or upper (1) side, `pins[side, i]` has the first
        and the end of the master's indices that are held, and the side that they are held at.

        Gives the bounds, NaN for a singular region; which of the master's indices had a price in
        a bound of `cutoff` or more; the neighbours, as rows of the table with their key last; and
        for each the least that the `planes` over [1 | t], if any, are on its facet, and where.
        """
        cdef Py_ssize_t k
        cdef double[::1] bounds = np.empty(len(regions))
        cdef double[::1] lower = master.lower.copy(), upper = master.upper.copy()
        cdef signed char[::1] priced = np.zeros(len(lower), np.int8)
        self._planes, self._heights, self._count = planes, np.empty(planes.shape[1] + 1), 0
        self._old_duals, self._remembered = np.empty((REMEMBERED, len(lower))), 0
        master.cutoff = cutoff if planes.shape[1] else cutoff + NEAR * fabs(cutoff)
        try:
            with nogil:
                for k in range(regions.shape[0]):
                    if not self._enter(table, regions[k]):
                        bounds[k] = INFINITY - INFINITY
                        continue
                    self._cross_facets(regions[k])
                    memcpy(master._lower, &lower[0], lower.shape[0] * sizeof(double))
                    memcpy(master._upper, &upper[0], upper.shape[0] * sizeof(double))
                    bounds[k] = self._bound_face(master, pins, cutoff, &priced[0])
        finally:
            master.lower[:], master.upper[:], master.cutoff = lower, upper, INFINITY
        found, lowest = np.array(self._found[: self._count]), np.array(self._levels[: self._count])
        return np.asarray(bounds), np.asarray(priced) > 0, found, lowest

    cdef int _enter(self, const int[:, ::1] table, Py_ssize_t region) except -1 nogil:
        cdef Py_ssize_t i, k, total = self._total, terms = self._terms
        cdef signed char* sides = self._program._sides
        cdef double low, high
        memcpy(sides, &self._root[0], total)
        memset(&self._stamped[0], 0, total)
        while region:
            for k in range(1, 5, 2):
                if (i := table[region, k]) >= 0 and not self._stamped[i]:
                    sides[i], self._stamped[i] = table[region, k + 1], True
            region = table[region, 0]
        if not self._program._factorise():
            return False

        memset(&self.values[0, 0], 0, (terms + 1) * total * sizeof(double))
        if not self._program.linear:
            memset(&self.duals[0, 0], 0, (terms + 1) * total * sizeof(double))
        memcpy(&self.duals[0, 0], self._program._cost, total * sizeof(double))
        memcpy(&self.duals[terms, 0], &self._repricing[0], total * sizeof(double))
        self._key = 0
        for i in range(total):
            if sides[i] != INACTIVE:
                self._key ^= code(i, LOWER if self._fixed[i] else sides[i])
                for k in range(terms if sides[i] != FLOATING else 0):
                    self.values[k, i] = self._ends[<int>(sides[i] == UPPER), k, i]
        for k in range(terms + 1):
            self._program._complete(&self.values[k, 0], &self.duals[k, 0])
        for i in range(total):
            self.face[i] = 0
            if sides[i] & 1 and not self._fixed[i]:
                low = high = self.duals[0, i] + self.duals[terms, i]
                for k in range(1, 1 if self._program.linear else terms):
                    low, high = low + min(self.duals[k, i], 0), high + max(self.duals[k, i], 0)
                if max(high, -low) > self._tie:
                    self.face[i] = sides[i]
        self._program._spend(total * (terms + 1) * (self._program._size + 1))
        return True

    cdef double _bound_face(
        self, Simplex master, const Py_ssize_t[:, :, ::1] pins, double cutoff, signed char* priced
    ) except? -1 nogil:
        cdef Py_ssize_t i, j, side
        cdef double bound
        cdef double* prices = master._ray
        for i in range(self._total):
            if self.face[i]:
                side = self.face[i] == UPPER
                for j in range(pins[side, i, 0], pins[side, i, 1]):
                    if pins[side, i, 2] == UPPER:
                        master._lower[j] = master._upper[j]
                    else:
                        master._upper[j] = master._lower[j]
        if (bound := self._bound_by_old_duals(master)) >= master.cutoff:
            return bound
        cdef int outcome = master._solve()
        bound = INFINITY
        if outcome in (OPTIMAL, CUT_OFF):
            bound, prices = master._objective(), master._duals
            if master.linear and bound >= master.cutoff:
                j = self._remembered % REMEMBERED
                memcpy(&self._old_duals[j, 0], prices, self._old_duals.shape[1] * sizeof(double))
                self._remembered += 1
        elif outcome != INFEASIBLE:
            return -INFINITY
        if bound >= cutoff:
            for j in range(master.width, master.width + master.height):
                priced[j] |= prices[j] != 0
        return bound

    cdef double _bound_by_old_duals(self, Simplex master) noexcept nogil:
        """By weak duality, the duals that dismissed a recent face often dismiss this one too."""
        cdef Py_ssize_t i, k, newest = self._remembered - 1
        cdef double bound, below, above
        cdef double* duals
        for k in range(min(self._remembered, REMEMBERED)):
            duals, below, above = &self._old_duals[(newest - k) % REMEMBERED, 0], 0, 0
            for i in range(self._old_duals.shape[1]):
                below += max(duals[i], 0.0) * max(master._lower[i], -HUGE)
                above += min(duals[i], 0.0) * min(master._upper[i], HUGE)
            if (bound := below + above) >= master.cutoff:
                return bound
        return -INFINITY

    cdef int _cross_facets(self, Py_ssize_t region) except -1 nogil:
        """Note the neighbours beyond the walls that the region touches.

        Wall i is the lower bound of index i, or its dual's sign, and wall `total` + i the upper.
        """
        cdef Py_ssize_t i, k, wall, total = self._total
        cdef signed char* sides = self._program._sides
        cdef double* below = &self._lowest[0, 0]
        cdef double* above = &self._lowest[1, 0]
        cdef double* values = &self.values[0, 0]
        cdef double* lower = &self._ends[0, 0, 0]
        cdef double* upper = &self._ends[1, 0, 0]
        cdef double blur = ROUNDING + 1e-3 * ROUNDING * self._largest_inverse()
        for i in range(total):
            below[i], above[i] = values[i] - lower[i], upper[i] - values[i]
        for _ in range(1, self._terms):
            values, lower, upper = values + total, lower + total, upper + total
            for i in range(total):
                below[i] += min(values[i] - lower[i], 0.0)
                above[i] += min(upper[i] - values[i], 0.0)
        self._polytope.reset()
        for i in range(total):
            if sides[i] == INACTIVE:
                if below[i] < -FEASIBLE:
                    self._add_wall(i, 0, blur)
                if above[i] < -FEASIBLE:
                    self._add_wall(i, 1, blur)
            elif not (self._program.linear or self._fixed[i]):
                if sides[i] != UPPER:
                    self._add_wall(i, 0, blur)
                if sides[i] != LOWER:
                    self._add_wall(i, 1, blur)
        for k in range(self._polytope.find_facets()):
            wall = self._polytope.facets[k]
            if self._planes.shape[1]:
                self._polytope.minimise(k, self._planes, &self._heights[0])
            self._cross(region, wall % total, LOWER if wall < total else UPPER)
        return 0

    cdef double _largest_inverse(self) noexcept nogil:
        cdef Py_ssize_t s, t, room = self._program._member_room
        cdef double largest = 0
        for s in range(self._program._size):
            for t in range(s + 1):
                largest = max(largest, fabs(self._program._inverse[s * room + t]))
        return largest

    cdef void _add_wall(self, Py_ssize_t i, int upper, double blur) noexcept nogil:
        cdef Py_ssize_t k
        cdef bint primal = self._program._sides[i] == INACTIVE
        cdef double margin = FORGIVABLE if self._fixed[i] else FEASIBLE, width = self._widths[i]
        for k in range(self._terms):
            if primal:
                self._wall[k] = (1 - 2 * upper) * (self.values[k, i] - self._ends[upper, k, i])
            else:
                self._wall[k] = (1 - 2 * upper) * self.duals[k, i]
        if not primal:
            margin, width = self._program.dual_tolerance, INFINITY
        cdef bint likely = primal and i < self._program.width
        i += upper * self._total
        self._polytope.add_wall(i, &self._wall[0], width, margin, blur, likely)

    cdef int _cross(self, Py_ssize_t region, Py_ssize_t p, int wall) except -1 nogil:
        """Note every active set that may take over where p meets a wall.

        If no curvature lets p change sides alone, the index that blocks it first changes too. In
        a QP that may differ along the wall, so each is noted that is first anywhere in the box.
        """
        cdef signed char* sides = self._program._sides
        cdef bint primal = sides[p] == INACTIVE
        cdef int becomes = wall if primal else INACTIVE, side
        cdef Py_ssize_t i, k, s, count = 0
        cdef double speed, near, far, slope, first = INFINITY, way = -wall
        self._program._direction(p, &self._program._first)
        if self._program._first.curvature > 0:
            return self._note(region, p, becomes, -1, 0)
        cdef double* rates = self._program._first.duals if primal else self._program._first.values
        cdef Py_ssize_t rows = self._program._size if primal else self._program.height
        cdef double* reach = self._program._second.values
        cdef double noise = PIVOT * (
            self._program._first.dual_size if primal else self._program._first.value_size
        )
        for s in range(self._program.width + rows):
            i = s
            if primal and s >= self._program.width:
                i = self._program._members[s - self._program.width]
                if i < self._program.width:
                    continue
            speed = fabs(rates[i])
            if self._program.linear and fabs(self.duals[0, i]) > 2 * first * speed:
                continue
            side = UPPER if way * rates[i] > 0 else LOWER
            if speed <= noise:
                continue
            if primal:
                if i == p or self._fixed[i] or (sides[i] != side and sides[i] != FLOATING):
                    continue
                near = far = -side * self.duals[0, i]
            else:
                near = far = side * (self._ends[<int>(side == UPPER), 0, i] - self.values[0, i])
            if isinf(far):
                continue
            for k in range(1, 1 if self._program.linear else self._terms):
                if primal:
                    slope = -side * self.duals[k, i]
                else:
                    slope = side * (self._ends[<int>(side == UPPER), k, i] - self.values[k, i])
                near, far = near + min(slope, 0), far + max(slope, 0)
            if near <= first * speed * (1 + ROUNDING):
                first = min(first, max(far, 0) / speed)
                self._program._candidates[count], reach[count] = i, near / speed
                count += 1
        for s in range(count):
            i = self._program._candidates[s]
            side = UPPER if way * rates[i] > 0 else LOWER
            if reach[s] > first * (1 + ROUNDING):
                continue
            if i == p:
                self._note(region, p, side, -1, 0)
            else:
                self._note(region, p, becomes, i, INACTIVE if primal else side)
        return 0

    cdef int _note(
        self, Py_ssize_t region, Py_ssize_t p, int p_side, Py_ssize_t q, int q_side
    ) except -1 nogil:
        cdef uint64_t key = self._key ^ self._change(p, p_side)
        if q >= 0:
            key ^= self._change(q, q_side)
        if self._count == self._found.shape[0]:
            with gil:
                self._found = np.concatenate([self._found, self._found])
                self._levels = np.concatenate([self._levels, self._levels])
        cdef double* lowest = &self._polytope.lowest[0]
        memcpy(&self._levels[self._count, 0], lowest, self._terms * sizeof(double))
        cdef int64_t* row = &self._found[self._count, 0]
        row[0], row[1], row[2], row[3], row[4], row[5] = region, p, p_side, q, q_side, <int64_t>key
        self._count += 1
        return 0

    cdef uint64_t _change(self, Py_ssize_t i, int side) noexcept nogil:
        cdef int old = self._program._sides[i]
        if self._fixed[i]:
            return code(i, LOWER)
        return code(i, old) ^ code(i, side)
