"""Lower bounds on a follower's faces, by a master problem that is held to each in turn.

Faces differ only in the master's bounds. So by weak duality the duals that dismissed one face give
a bound on every other, as a sum with one term for each of the follower's indices. That is often
enough to dismiss it too, at a hundredth of the cost of a solve.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from bilevel.parametric.kernel.simplex cimport (
    CUT_OFF, INACTIVE, INFEASIBLE, LOWER, OPTIMAL, UPPER, Simplex, add_multiple,
)

import numpy as np

# A solve goes on for this share past the cutoff. That ranks the faces near it, and leaves duals
# with something to spare for other faces.
cdef double NEAR = 1e-3

cdef enum:
    REMEMBERED = 256


cdef class FaceBounds:
    """A face has a side, or none, for each of the follower's `count` indices.

    Few indices ever leave the side that they had on the first face. Only those *movers* have terms
    of their own, one for each side, and the others add up to a *steady* part.
    """

    def __init__(self, Py_ssize_t count):
        self._first, self._moves = np.zeros((2, count), np.int8)
        self._moving, self._used = np.zeros(count, np.intp), np.zeros(REMEMBERED, np.intp)
        self._steady, self._sums = np.zeros((2, REMEMBERED))
        self._terms = np.empty((count, 3, REMEMBERED))

    def use(self, Simplex master, const Py_ssize_t[:, :, ::1] pins, double cutoff):
        """Bound by this master until `release`. It may have other cuts than the last one had.

        With index i on a face at its lower (0) or upper (1) side, `pins[side, i]` has the first
        and the end of the master's indices that are held, and the side that they are held at.
        """
        self._master, self._pins, self._cutoff = master, pins, cutoff
        self._lower, self._upper, self._duals = np.array([master.lower, master.upper, master.duals])
        self._priced = np.zeros(len(master.lower), np.int8)
        master.cutoff = cutoff + NEAR * fabs(cutoff)

    def release(self):
        """Free the master, and say which indices had a price in a bound of `cutoff` or more."""
        master = self._master
        master.lower[:], master.upper[:], master.cutoff = self._lower, self._upper, INFINITY
        return np.asarray(self._priced) > 0

    cdef double bound(self, const signed char* face) except? -1 nogil:
        cdef Py_ssize_t i
        cdef double bound = self._recall(face)
        cdef double* prices = self._master._ray
        if bound >= self._cutoff:
            return bound
        memcpy(self._master._lower, &self._lower[0], self._lower.shape[0] * sizeof(double))
        memcpy(self._master._upper, &self._upper[0], self._upper.shape[0] * sizeof(double))
        for i in range(self._first.shape[0]):
            self._pin(i, face[i])
        cdef int outcome = self._master._solve()
        bound = INFINITY
        if outcome in (OPTIMAL, CUT_OFF):
            bound, prices = self._master._objective(), self._master._duals
            if self._master.linear and bound >= self._cutoff:
                self._remember()
        elif outcome != INFEASIBLE:
            return -INFINITY
        if bound >= self._cutoff:
            for i in range(self._master.width, self._lower.shape[0]):
                self._priced[i] |= prices[i] != 0
        return bound

    cdef double _recall(self, const signed char* face) noexcept nogil:
        """The best bound by the remembered duals. A new mover makes them all be forgotten."""
        cdef Py_ssize_t i, k, best = 0
        if not self._clock:
            memcpy(&self._first[0], face, self._first.shape[0])
        self._clock += 1
        for i in range(self._first.shape[0]):
            if face[i] != self._first[i] and not self._moves[i]:
                self._moving[self._movers], self._moves[i], self._held = i, True, 0
                self._movers += 1
        if not self._held:
            return -INFINITY
        memcpy(&self._sums[0], &self._steady[0], self._held * sizeof(double))
        for k in range(self._movers):
            add_multiple(
                self._held, 1, &self._terms[k, face[self._moving[k]] + 1, 0], &self._sums[0]
            )
        for k in range(self._held):
            if self._sums[k] > self._sums[best]:
                best = k
        self._used[best] = self._clock
        return self._sums[best]

    cdef void _remember(self) noexcept nogil:
        """Keep the master's duals, in place of those that were longest out of use."""
        cdef Py_ssize_t i, j, k, place = self._held
        cdef int side, end
        cdef double term
        if self._held < REMEMBERED:
            self._held += 1
        else:
            place = 0
            for k in range(REMEMBERED):
                if self._used[k] < self._used[place]:
                    place = k
        self._used[place] = self._clock
        memcpy(&self._duals[0], self._master._duals, self._duals.shape[0] * sizeof(double))
        for k in range(self._movers):
            i = self._moving[k]
            for side in range(LOWER, UPPER + 1):
                for end in range(2):
                    for j in range(self._pins[end, i, 0], self._pins[end, i, 1]):
                        self._master._lower[j] = self._lower[j]
                        self._master._upper[j] = self._upper[j]
                self._pin(i, side)
                term = self._price(self._pins[0, i, 0], self._pins[0, i, 1])
                # The two sides hold the same of the master's indices, or have none in common.
                if not self._pins[0, i, 0] <= self._pins[1, i, 0] < self._pins[0, i, 1]:
                    term += self._price(self._pins[1, i, 0], self._pins[1, i, 1])
                self._terms[k, side + 1, place] = term
            for end in range(2):
                for j in range(self._pins[end, i, 0], self._pins[end, i, 1]):
                    self._duals[j] = 0
        self._steady[place] = self._price(0, self._duals.shape[0])

    cdef void _pin(self, Py_ssize_t i, int side) noexcept nogil:
        cdef Py_ssize_t j, end = side == UPPER
        if side != INACTIVE:
            for j in range(self._pins[end, i, 0], self._pins[end, i, 1]):
                if self._pins[end, i, 2] == UPPER:
                    self._master._lower[j] = self._master._upper[j]
                else:
                    self._master._upper[j] = self._master._lower[j]

    cdef double _price(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """What these indices add to the dual objective, at the master's present bounds."""
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(first, end):
            if self._duals[j] > 0:
                total += self._duals[j] * self._master._lower[j]
            elif self._duals[j] < 0:
                total += self._duals[j] * self._master._upper[j]
        return total
