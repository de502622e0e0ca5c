"""Which of its walls a polytope within the unit box touches.

A wall is a condition a₀ + a·t ≥ 0. It is touched if its slack can be brought to zero, which is a
small linear program for each wall. They are solved on one dictionary (Chvátal, "Linear
Programming", 1983): every slack as an affine function of the d slacks that are zero at the present
vertex. So each vertex that is passed settles many walls. Those that meet there are touched, and
one whose slack rises along every edge is not.
"""

from libc.math cimport fabs

from bilevel.parametric.kernel.simplex cimport add_multiple

import numpy as np

from bilevel.core import tolerances

cdef double PIVOT = tolerances.ROUNDING

cdef enum:
    UNDECIDED, TOUCHED, CLEAR


cdef class Polytope:
    """The first 2d walls are the box's. Each is widened by a margin that covers its rounding."""

    def __init__(self, Py_ssize_t dimension, Py_ssize_t most_walls):
        room = most_walls + 2 * dimension + 1
        self._dimension, self._table = dimension, np.zeros((dimension + 1, room))
        self._margin, self._column = np.zeros((2, room))
        self._name, self._nonbasic, self.facets = np.zeros((3, room), np.intp)
        self._state = np.zeros(room, np.int8)

    cdef void reset(self) noexcept nogil:
        """Go back to the box, at its corner t = 0."""
        cdef Py_ssize_t i, k, d = self._dimension
        self._count = 2 * d
        for i in range(2 * d):
            self._table[0, i], self._state[i], self._margin[i] = i >= d, CLEAR, 0
            for k in range(d):
                self._table[k + 1, i] = (i == k) - (i == k + d)
        for k in range(d):
            self._nonbasic[k] = k

    cdef void add_wall(
        self, Py_ssize_t name, double* wall, double margin, double blur
    ) noexcept nogil:
        """Add a wall, widened by `margin` plus the share `blur` of its steepness, if it cuts."""
        cdef Py_ssize_t k, i = self._count
        cdef double steepness = margin, lowest = wall[0]
        for k in range(1, self._dimension + 1):
            steepness, lowest = steepness + fabs(wall[k]), lowest + min(wall[k], 0)
        if lowest >= -margin:
            return
        for k in range(self._dimension + 1):
            self._table[k, i] = wall[k] / steepness
        # Unequal margins part the walls that meet in one vertex, so that no pivots cycle.
        self._margin[i] = (margin / steepness + blur) * (1 + (i * 40503 & 65535) / 65536.0)
        self._table[0, i] += self._margin[i]
        self._name[i], self._state[i] = name, UNDECIDED
        self._count += 1

    cdef Py_ssize_t find_facets(self) noexcept nogil:
        """Put the names of the touched walls into `facets`, and count them. None if it is empty."""
        cdef Py_ssize_t i, count = 0
        for i in range(self._count):
            if self._table[0, i] < 0 and self._push(i, 1) and self._table[0, i] < 0:
                return 0
        for i in range(self._count):
            if self._state[i] == UNDECIDED:
                if self._push(i, -1) and self._table[0, i] > 2 * self._margin[i]:
                    continue
                self._state[i] = TOUCHED
            if self._state[i] == TOUCHED:
                self.facets[count] = self._name[i]
                count += 1
        return count

    cdef bint _push(self, Py_ssize_t wall, double way) noexcept nogil:
        """Raise (1) or lower (-1) a slack toward zero, keeping the others that hold.

        Says whether it got as far as it can, and not merely tired.
        """
        cdef Py_ssize_t i, k, edge, blocker
        cdef double steepest, step
        cdef double* slack = &self._table[0, 0]
        cdef double* rates
        for _ in range(20 + 4 * self._count):
            edge, steepest = -1, PIVOT
            for k in range(self._dimension):
                if way * self._table[k + 1, wall] > steepest:
                    edge, steepest = k, way * self._table[k + 1, wall]
            if edge < 0:
                return True
            rates = &self._table[edge + 1, 0]
            blocker, step = wall, fabs(slack[wall]) / steepest
            for i in range(self._count):
                if slack[i] + step * rates[i] < 0 and slack[i] >= 0 and rates[i] < -PIVOT:
                    blocker, step = i, -slack[i] / rates[i]
            self._pivot(blocker, edge)
            if way < 0 and self._state[blocker] == UNDECIDED:
                self._state[blocker] = TOUCHED
            if blocker == wall:
                return True
        return False

    cdef void _pivot(self, Py_ssize_t wall, Py_ssize_t k) noexcept nogil:
        """Go along edge k to the vertex at which it meets `wall`."""
        cdef Py_ssize_t i, j, count = self._count
        cdef double* rates = &self._table[k + 1, 0]
        cdef double* slack = &self._table[0, 0]
        cdef double scale = 1 / rates[wall], step = -slack[wall] * scale, moved
        for i in range(count):
            moved = slack[i] + step * rates[i]
            slack[i] = 0 if moved < 0 <= slack[i] else moved
            rates[i] *= scale
        for j in range(1, self._dimension + 1):
            if j != k + 1:
                add_multiple(count, -self._table[j, wall], rates, &self._table[j, 0])
                self._table[j, wall] = 0
        slack[wall], self._nonbasic[k] = 0, wall
