"""The regions that a walk has seen, and of those the ones that wait for a visit, by rank.

A region is a row of a table: the region that it was reached from, and up to two indices with their
new sides. Region 0 is the root. Its key is a hash of its whole active set, by which it is known
again when it is reached another way. If that lowers its rank, it gets a new row.
"""

from libc.math cimport INFINITY

import numpy as np

RANKED = np.dtype([("rank", float), ("name", np.int64)])


cdef inline bint before(Ranked a, Ranked b) noexcept nogil:
    return a.rank < b.rank or (a.rank == b.rank and a.name < b.name)


cdef class Frontier:
    """A hash table has each key's rank: infinity if it is unseen, and minus that once visited."""

    def __init__(self):
        self._table, self._keys = np.zeros((1, 5), np.intc), np.zeros(1, np.int64)
        self._heap, self._slots = np.zeros(1, RANKED), np.full(4, np.array((INFINITY, 0), RANKED))

    @property
    def least(self):
        """The rank of the next region, or infinity if none waits."""
        return self._heap[0].rank if self._waiting else INFINITY

    @property
    def ended(self):
        return not self._waiting

    def offer(self, const int64_t[:, ::1] regions, const double[::1] ranks):
        """Take in rows of the table, each with its key last. Says which were never seen before."""
        cdef Py_ssize_t j, k
        cdef double rank
        cdef Ranked* slot
        cdef signed char[::1] new = np.zeros(regions.shape[0], np.int8)
        self._reserve(regions.shape[0])
        for k in range(regions.shape[0]):
            slot, rank = self._slot(regions[k, 5]), min(max(ranks[k], -1e300), 1e300)
            if rank < slot.rank:
                new[k] = slot.rank == INFINITY
                slot[0], self._keys[self._rows] = Ranked(rank, regions[k, 5]), regions[k, 5]
                for j in range(5):
                    self._table[self._rows, j] = regions[k, j]
                self._push(Ranked(rank, self._rows))
                self._rows += 1
                self.seen += new[k]
        return np.asarray(new) > 0

    def take(self, Py_ssize_t most, double limit):
        """The next regions, now counted as visited. Only the first may rank above `limit`."""
        cdef Py_ssize_t count = 0
        cdef Py_ssize_t[::1] regions = np.empty(most, np.intp)
        while self._waiting and count < most and not (count and self._heap[0].rank > limit):
            regions[count] = self._heap[0].name
            self._slot(self._keys[regions[count]]).rank = -INFINITY
            count += 1
            while self._waiting and self._slot(self._keys[self._heap[0].name]).rank == -INFINITY:
                self._pop()
        self.visited += count
        return np.asarray(regions)[:count]

    cdef Ranked* _slot(self, int64_t key) noexcept nogil:
        """Where a key is, or would go."""
        cdef Py_ssize_t mask = self._slots.shape[0] - 1, at = key & mask
        while self._slots[at].name != key and self._slots[at].rank != INFINITY:
            at = (at + 1) & mask
        return &self._slots[at]

    cdef int _reserve(self, Py_ssize_t more) except -1:
        cdef Py_ssize_t k, size = self._slots.shape[0]
        cdef Ranked[::1] old = self._slots
        if self._rows + more > self._keys.shape[0]:
            k = (self._rows + more) * 3 // 2
            self._table, self._keys = np.resize(self._table, (k, 5)), np.resize(self._keys, k)
        if self._waiting + more > self._heap.shape[0]:
            self._heap = np.resize(self._heap, (self._waiting + more) * 3 // 2)
        while 3 * size < 4 * (self.seen + more):
            size *= 2
        if size > old.shape[0]:
            self._slots = np.full(size, np.array((INFINITY, 0), RANKED))
            for k in range(old.shape[0]):
                if old[k].rank != INFINITY:
                    self._slot(old[k].name)[0] = old[k]
        return 0

    cdef void _push(self, Ranked entry) noexcept nogil:
        cdef Py_ssize_t at = self._waiting
        self._waiting += 1
        while at and before(entry, self._heap[(at - 1) // 2]):
            self._heap[at] = self._heap[(at - 1) // 2]
            at = (at - 1) // 2
        self._heap[at] = entry

    cdef void _pop(self) noexcept nogil:
        cdef Py_ssize_t at = 0, child
        self._waiting -= 1
        cdef Ranked last = self._heap[self._waiting]
        while (child := 2 * at + 1) < self._waiting:
            child += child + 1 < self._waiting and before(self._heap[child + 1], self._heap[child])
            if not before(self._heap[child], last):
                break
            self._heap[at], at = self._heap[child], child
        self._heap[at] = last
