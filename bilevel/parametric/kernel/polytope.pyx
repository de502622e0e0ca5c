"""Which of its walls a polytope within the unit box touches, and how low a function is on each.

A wall is a condition a₀ + a·t ≥ 0. It is touched if its slack can be brought to zero, which is a
tiny linear program for each wall. They are solved on one dictionary (Chvátal, "Linear
Programming", 1983): every slack as an affine function of the d slacks that are zero at the present
vertex.

A critical region of a network has a dozen facets, but hundreds of lines whose limits cut the box.
So the likely walls go in first. A parallelotope around their polytope then clears most others.

The function is the largest of zero and many planes. It is minimised on the same dictionary, with
one more coordinate s for its value, and only those planes that the vertices on the way break.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from bilevel.parametric.kernel.simplex cimport (
    Sum, add_multiple, add_to_sum, begin_sum, eliminate, finish_sum, least_ratio,
)

import numpy as np

from bilevel.core import tolerances

cdef double PIVOT = tolerances.ROUNDING

# A minimum that is this much too low is near enough.
cdef double ROUGHLY = 1e-4

cdef enum:
    UNDECIDED, TOUCHED, CLEAR

cdef enum:
    MEMORY = 16  # A wall is likely if it was a facet of one of the last so many polytopes.
    MOST_PLANES = 200  # Leaving further planes out of a dictionary can only lower a minimum.


cdef class Polytope:
    """The dictionary's first 2d rows are the box's: t, then 1 − t. Walls have names below `names`.

    Tables have one row for the constant and one for each coordinate, and a column for each wall.
    """

    def __init__(self, Py_ssize_t dimension, Py_ssize_t names):
        room = (names + 2 * dimension + MOST_PLANES + 8) & ~3
        self._dimension, self._clock = dimension, MEMORY
        self._walls, self._table, self._frame = np.zeros((3, dimension + 2, room))
        self._margin, self._width, self._lowest, self._extent, self._ratios = np.zeros((5, room))
        self._name, self._source, self._last_touched = np.zeros((3, room), np.intp)
        self.facets, self._facet_rows = np.zeros((2, room), np.intp)
        self.lowest = np.zeros(dimension + 1)
        self._state, self._likely = np.zeros((2, room), np.int8)

    cdef void reset(self) noexcept nogil:
        """Go back to the box, at its corner t = 0."""
        cdef Py_ssize_t i, k, d = self._dimension
        self._given, self._count, self._edges, self._held = 0, 2 * d, d, -1
        self._clock += 1
        for i in range(2 * d):
            self._table[0, i], self._state[i] = i >= d, CLEAR
            for k in range(d):
                self._table[k + 1, i] = (i == k) - (i == k + d)

    cdef void add_wall(
        self, Py_ssize_t name, double* wall, double width, double margin, double blur, bint likely
    ) noexcept nogil:
        """Add a wall, if it cuts the box. Within the polytope its slack is at most `width`.

        To cover its rounding it is moved out by `margin`, plus the share `blur` of its steepness.
        """
        cdef Py_ssize_t k, i = self._given
        cdef double scale = margin, lowest = wall[0]
        for k in range(1, self._dimension + 1):
            scale, lowest = scale + fabs(wall[k]), lowest + min(wall[k], 0)
        if lowest >= -margin:
            return
        scale = 1 / scale
        for k in range(self._dimension + 1):
            self._walls[k, i] = wall[k] * scale
        # Unequal margins part the walls that meet in one vertex, so that no pivots cycle.
        self._margin[i] = (margin * scale + blur) * (1 + (name * 40503 & 65535) / 65536.0)
        self._walls[0, i] += self._margin[i]
        self._name[i], self._width[i] = name, width * scale + 4 * self._margin[i]
        self._likely[i] = likely
        self._given += 1

    cdef Py_ssize_t find_facets(self) noexcept nogil:
        """Put the names of the touched walls into `facets`, and count them. None if it is empty."""
        cdef Py_ssize_t i, wall, late, count = 0
        for wall in range(self._given):
            self._lowest[wall] = -INFINITY
            if self._is_likely(wall):
                self._admit(wall)
        if self._given > self._count:
            if not self._find_vertex():
                return 0
            self._enclose()
        late = self._count
        for wall in range(self._given):
            if not (self._lowest[wall] > 2 * self._margin[wall] or self._is_likely(wall)):
                self._admit(wall)
        if not self._find_vertex():
            return 0
        for i in range(self._count - 1, 2 * self._dimension - 1, -1):
            wall = self._source[i]
            if self._state[i] == UNDECIDED and self._push(i, -1, True):
                if self._table[0, i] > 2 * self._margin[wall]:
                    continue
            if i >= late:
                # It may cut off the vertices at which the likely walls were touched.
                memset(&self._state[2 * self._dimension], UNDECIDED, late - 2 * self._dimension)
                late = self._count
            self.facets[count], self._last_touched[self._name[wall]] = self._name[wall], self._clock
            self._facet_rows[count] = i
            count += 1
        return count

    cdef void minimise(
        self, Py_ssize_t facet, const double[:, ::1] planes, double* heights, double enough
    ) noexcept nogil:
        """Put the minimum of the `planes` on a facet into `lowest`, and then where it is.

        Each plane is a column over [1 | t]. `heights` is room for a number for each. A lower bound
        that is `enough` will do.
        """
        cdef Py_ssize_t j, k, worst, d = self._dimension, row = self._facet_rows[facet]
        cdef bint settled
        cdef double highest
        cdef Sum total
        if self._edges == d:
            self._edges, self._level = d + 1, self._count
            self._count += 1
            memset(&self._table[d + 1, 0], 0, self._count * sizeof(double))
            for j in range(d + 2):
                self._table[j, self._level] = j == d + 1
        self._held = -1
        self._push(row, -1, False)
        for k in range(self._edges):
            if self._table[k + 1, row] == 1 and self._table[0, row] == 0:
                self._held = k
        while settled := self._push(self._level, -1, False):
            if self._table[0, self._level] >= enough:
                break
            memcpy(heights, &planes[0, 0], planes.shape[1] * sizeof(double))
            begin_sum(&total, planes.shape[1], heights)
            for k in range(d):
                add_to_sum(&total, self._table[0, k], &planes[k + 1, 0])
            finish_sum(&total)
            worst, highest = -1, (self._table[0, self._level] + ROUGHLY) * (1 + ROUGHLY)
            for j in range(planes.shape[1]):
                if heights[j] > highest:
                    worst, highest = j, heights[j]
            if worst < 0 or self._count > self._level + MOST_PLANES:
                break
            for j in range(self._edges + 1):
                heights[0] = self._table[j, self._level] - (0 if j else planes[0, worst])
                for k in range(d):
                    heights[0] -= planes[k + 1, worst] * self._table[j, k]
                self._table[j, self._count] = heights[0]
            self._count += 1
            self._push(self._count - 1, 1, False)
        self.lowest[0] = self._table[0, self._level] if settled else 0
        for k in range(d):
            self.lowest[k + 1] = self._table[0, k]

    cdef bint _is_likely(self, Py_ssize_t wall) noexcept nogil:
        cdef Py_ssize_t last = self._last_touched[self._name[wall]]
        return self._likely[wall] or last + MEMORY > self._clock

    cdef void _admit(self, Py_ssize_t wall) noexcept nogil:
        """Write a wall into the dictionary, by the rows that give t."""
        cdef Py_ssize_t j, k, i = self._count
        cdef double total
        for j in range(self._dimension + 1):
            total = 0 if j else self._walls[0, wall]
            for k in range(self._dimension):
                total += self._walls[k + 1, wall] * self._table[j, k]
            self._table[j, i] = total
        self._source[i], self._state[i] = wall, UNDECIDED
        self._count += 1

    cdef bint _find_vertex(self) noexcept nogil:
        """Mend the broken walls, the worst first. False if one cannot be mended."""
        cdef Py_ssize_t i, worst
        for _ in range(self._count):
            worst = 0
            for i in range(self._count):
                if self._table[0, i] < self._table[0, worst]:
                    worst = i
            if self._table[0, worst] > -PIVOT:
                break
            if self._push(worst, 1, False) and self._table[0, worst] <= -PIVOT:
                return False
        return True

    cdef void _enclose(self) noexcept nogil:
        """Bound every wall's slack from below, on a parallelotope around the present polytope.

        Its coordinates run from 0 to their extent. They start as the least box, and each gives
        way to a wall's slack where that makes the parallelotope smaller.
        """
        cdef Py_ssize_t i, k, best, wall, d = self._dimension, count = self._given
        cdef double least, size
        for k in range(d + 1):
            memcpy(&self._frame[k, 0], &self._walls[k, 0], count * sizeof(double))
        for k in range(d):
            least = self._table[0, k] if self._push(k, -1, True) else 0
            size = 1 - self._table[0, k + d] if self._push(k + d, -1, True) else 1
            self._extent[k] = max(size - least, 0)
            add_multiple(count, least, &self._frame[k + 1, 0], &self._frame[0, 0])
        for i in range(2 * d, self._count):
            wall, best = self._source[i], -1
            size = self._width[wall]
            for k in range(d):
                if fabs(self._frame[k + 1, wall]) * self._extent[k] > size:
                    best, size = k, fabs(self._frame[k + 1, wall]) * self._extent[k]
            if best >= 0:
                exchange(self._frame, count, d, wall, best)
                self._extent[best] = self._width[wall]
        memcpy(&self._lowest[0], &self._frame[0, 0], count * sizeof(double))
        for k in range(d):
            for i in range(count):
                self._lowest[i] += min(self._frame[k + 1, i], 0.0) * self._extent[k]

    cdef bint _push(self, Py_ssize_t row, double way, bint marking) noexcept nogil:
        """Raise (1) or lower (-1) a slack toward zero, keeping the others that hold.

        Says whether it got as far as it can, and did not merely tire. With `marking`, the walls
        that are met on the way count as touched.
        """
        cdef Py_ssize_t k, edge, blocker, count = self._count
        cdef double steepest, step
        cdef double* slack = &self._table[0, 0]
        cdef double* ratios = &self._ratios[0]
        for _ in range(20 + 4 * count):
            edge, steepest = -1, PIVOT
            for k in range(self._edges):
                if way * self._table[k + 1, row] > steepest and k != self._held:
                    edge, steepest = k, way * self._table[k + 1, row]
            if edge < 0:
                return True
            step = least_ratio(count, slack, &self._table[edge + 1, 0], -1, PIVOT, -PIVOT, ratios)
            blocker = row
            if step < fabs(slack[row]) / steepest:
                blocker = 0
                while ratios[blocker] != step:
                    blocker += 1
            exchange(self._table, count, self._edges, blocker, edge)
            if marking and self._state[blocker] == UNDECIDED:
                self._state[blocker] = TOUCHED
            if blocker == row:
                return True
        return False


cdef inline void exchange(
    double[:, ::1] table, Py_ssize_t count, Py_ssize_t dimension, Py_ssize_t wall, Py_ssize_t k
) noexcept nogil:
    """Make a wall's slack the coordinate k of a table. Whole vectors of four are quickest."""
    eliminate(&table[0, 0], dimension + 1, (count + 3) & ~3, table.shape[1], k + 1, wall)
