"""The critical region of an active set, the regions beyond its facets, and a bound on its face.

With the bounds of a program affine in t ∈ [0, 1]ᵈ, so are the values and duals of an active set.
Its critical region is the polytope of those t at which the inactive values keep their bounds and
the active duals their signs. Each such condition is a *wall*. Beyond a wall that the region
touches lies the active set that one pivot gives (Gal and Nedoma, "Multiparametric linear
programming", 1972; Tøndel, Johansen and Bemporad, "An algorithm for multi-parametric quadratic
programming and explicit MPC solutions", 2003). The caller perturbs the costs and bounds, so that
regions do not overlap.
"""

from libc.math cimport INFINITY, fabs, isinf
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from bilevel.parametric.kernel.faces cimport FaceBounds
from bilevel.parametric.kernel.frontier cimport Frontier
from bilevel.parametric.kernel.polytope cimport Polytope
from bilevel.parametric.kernel.simplex cimport (
    FLOATING, INACTIVE, LOWER, UPPER, Simplex, least_ratio,
)

import numpy as np

from bilevel.core import tolerances

cdef double FEASIBLE = tolerances.MASTER, FORGIVABLE = tolerances.BASIC
cdef double PIVOT = tolerances.PIVOT, ROUNDING = tolerances.ROUNDING


cdef inline uint64_t code(Py_ssize_t i, int side) noexcept nogil:
    """What an index on a side adds to a key, by the SplitMix64 generator."""
    cdef uint64_t x = (4 * i + side + 2) * 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31) if side else 0


cdef class CriticalRegions:
    """The regions of a `program` whose bounds are the planes `ends[0]` and `ends[1]` over [1 | t].

    `root` is the active set of the `frontier`'s region 0. The true costs are the program's plus
    `repricing`, and a true dual within `tie` of zero is a tie. After `enter`, `values` and `duals`
    are the region's planes, each with a last row for what `repricing` adds, and `face` has the
    side of each index whose true dual is no tie.
    """

    cdef Simplex _program
    cdef Frontier _frontier
    cdef Polytope _polytope
    cdef double[:, :, ::1] _ends
    cdef const double[:, ::1] _planes
    cdef double[:, ::1] _lowest, _levels
    cdef double[::1] _repricing, _widths, _wall, _heights, _margins, _signs, _speeds
    cdef signed char[::1] _root, _fixed, _moves, _stamped
    cdef int64_t[:, ::1] _found
    cdef Py_ssize_t _count, _total, _terms
    cdef uint64_t _key
    cdef double _tie, _rank
    cdef readonly double[:, ::1] values, duals
    cdef readonly signed char[::1] face

    def __init__(self, Simplex program, Frontier frontier, root, ends, repricing, double tie):
        self._program, self._ends, self._repricing, self._tie = program, ends, repricing, tie
        self._terms, self._total = ends.shape[1:]
        self._frontier, self._root = frontier, root
        self._fixed = (ends[0] == ends[1]).all(axis=0).astype(np.int8)
        self._moves = ends[:, 1:].any(axis=(0, 1)).astype(np.int8)
        apart = ends[1] - ends[0]
        self._widths = apart[0] + np.maximum(apart[1:], 0).sum(axis=0)
        self.face, self._stamped = np.zeros((2, self._total), np.int8)
        self.values, self.duals = np.zeros((2, self._terms + 1, self._total))
        self._lowest, self._wall = np.zeros((2, self._total)), np.zeros(self._terms)
        self._margins, self._signs, self._speeds = np.zeros((3, self._total))
        self._polytope = Polytope(self._terms - 1, 2 * self._total)
        self._found, self._levels = np.zeros((64, 6), np.int64), np.zeros((64, self._terms))

    def enter(self, Py_ssize_t region):
        """Work out a region's planes and face, and give its key. None if it is singular."""
        return <int64_t>self._key if self._enter(region) else None

    def visit(self, const Py_ssize_t[::1] regions, FaceBounds faces, const double[:, ::1] planes):
        """Bound each region's face, and list the regions beyond its facets that are not visited.

        Gives the bounds, NaN for a singular region, and the neighbours as the frontier takes them.
        With `planes` over [1 | t], it also gives their least on each neighbour's facet, and where,
        and leaves out a neighbour whose rank is no higher than that.
        """
        cdef Py_ssize_t k
        cdef double[::1] bounds = np.full(len(regions), np.nan)
        self._planes, self._heights, self._count = planes, np.empty(planes.shape[1] + 1), 0
        with nogil:
            for k in range(regions.shape[0]):
                if self._enter(regions[k]):
                    self._cross_facets(regions[k])
                    bounds[k] = faces.bound(&self.face[0])
        found, lowest = np.array(self._found[: self._count]), np.array(self._levels[: self._count])
        return np.asarray(bounds), found, lowest

    cdef int _enter(self, Py_ssize_t region) except -1 nogil:
        cdef Py_ssize_t i, k, total = self._total, terms = self._terms
        cdef signed char* sides = self._program._sides
        cdef double low, high
        cdef int* row
        memcpy(sides, &self._root[0], total)
        memset(&self._stamped[0], 0, total)
        while region:
            row = &self._frontier._table[region, 0]
            for k in range(1, 5, 2):
                if (i := row[k]) >= 0 and not self._stamped[i]:
                    sides[i], self._stamped[i] = row[k + 1], True
            region = row[0]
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
                for k in range((terms if self._moves[i] else 1) if sides[i] != FLOATING else 0):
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

    cdef int _cross_facets(self, Py_ssize_t region) except -1 nogil:
        """Note the neighbours beyond the walls that the region touches.

        Wall i is the lower bound of index i, or its dual's sign, and wall `total` + i the upper.
        """
        cdef Py_ssize_t i, k, wall, noted, total = self._total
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
            self._signs[i] = sides[i] if sides[i] & 1 and not self._fixed[i] else 0
            self._margins[i] = -self._signs[i] * self.duals[0, i]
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
            wall, noted, self._rank = self._polytope.facets[k], self._count, -INFINITY
            self._cross(region, wall % total, LOWER if wall < total else UPPER)
            if self._count == noted or not self._planes.shape[1]:
                continue
            self._polytope.minimise(k, self._planes, &self._heights[0], self._rank)
            if self._polytope.lowest[0] >= self._rank:
                self._count = noted
            for i in range(noted, self._count):
                memcpy(&self._levels[i, 0], &self._polytope.lowest[0], self._terms * sizeof(double))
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
        cdef double* ratios = self._program._second.duals
        cdef double sure = INFINITY
        # In an LP, one quick pass shows which columns are too far off to block.
        if self._program.linear:
            for i in range(self._program.width):
                self._speeds[i] = self._signs[i] * rates[i]
            sure = 2 * least_ratio(
                self._program.width, &self._margins[0], &self._speeds[0], way, noise, -INFINITY,
                ratios,
            )
        for s in range(self._program.width + rows):
            i = s
            if sure < INFINITY and s < self._program.width and ratios[s] > sure:
                if sides[s] != FLOATING:
                    continue
            if primal and s >= self._program.width:
                i = self._program._members[s - self._program.width]
                if i < self._program.width:
                    continue
            speed = fabs(rates[i])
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
        cdef double rank = self._frontier._slot(key).rank
        if rank == -INFINITY:
            return 0
        self._rank = max(self._rank, rank)
        if self._count == self._found.shape[0]:
            with gil:
                self._found = np.concatenate([self._found, self._found])
                self._levels = np.concatenate([self._levels, self._levels])
        cdef int64_t* row = &self._found[self._count, 0]
        row[0], row[1], row[2], row[3], row[4], row[5] = region, p, p_side, q, q_side, <int64_t>key
        self._count += 1
        return 0

    cdef uint64_t _change(self, Py_ssize_t i, int side) noexcept nogil:
        cdef int old = self._program._sides[i]
        if self._fixed[i]:
            return code(i, LOWER)
        return code(i, old) ^ code(i, side)
