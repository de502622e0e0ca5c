"""The path of a two-stage program's solution and duals, as the first stage's bounds move.

    first stage:  minimise f(x) + Σ_k w_k Q_k(x)   subject to   lower(t) ≤ (x, A x) ≤ upper(t)

Q_k is the minimum of the recourse in scenario k, which holds the *links* among x as fixed columns.
Their reduced costs, summed with the weights, are the *readings*: the gradient of Σ w Q. The first
stage is charged a linear map of the readings. Any map but the identity makes it an equilibrium.

The optimality conditions of all blocks are a linear complementarity problem, which is followed by
complementary pivoting (Lemke, "Bimatrix equilibrium points and mathematical programming", 1965).
Each edge has one active set, and ends where a slack or a dual reaches zero. Time t is an unknown
like any other, so a jump in the duals is an edge on which no time passes.

Inside a critical region a scenario only follows x, at rates that are worked out once for all the
scenarios there. The few *on a facet* hold x back: each index at which their active set differs
from the region's adds an unknown and an equation to the first stage's KKT system. That is the
Schur complement of the scenarios' blocks, and its null vector is the edge.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy, memset

from bilevel.parametric.kernel.simplex cimport (
    FLOATING, INACTIVE, LOWER, OPTIMAL, UPPER, Simplex, add_multiple,
)

import numpy as np

from bilevel.core import tolerances

cdef extern from "vectors.h" nogil:
    double urgency(
        Py_ssize_t count, const double* rates, const double* values, const double* lower,
        const double* upper, double allowance,
    )
    void clear_noise(Py_ssize_t count, double* rates, double noise)

cdef double ALLOWANCE = tolerances.PATH, STRAYED = tolerances.STRAYED
cdef double ROUNDING = tolerances.ROUNDING, FLAT = tolerances.FLAT, ABSORB = tolerances.ABSORB

cdef enum:
    FIRST_STAGE = -1
    NOTHING = -2
    KEPT_BYTES = 1 << 26  # Beyond this, the critical regions that no scenario is in are forgotten.
    STALL = 200  # Pivots for each index and scenario, without t reaching a new height.


class PathError(ArithmeticError):
    """Rounding made a path impossible to follow."""


cdef struct Block:
    # The first stage, or one scenario. Each has `size` indices, as in `Simplex`.
    Py_ssize_t scenario, size
    double *values
    double *duals
    double *lower
    double *upper
    double *drift  # The rates in t of the lower bounds, and then of the upper.
    signed char *sides

cdef struct Guard:
    # A slack or dual that reaches zero after `step`, and passes its allowance after `reach`.
    Py_ssize_t scenario, index
    signed char side
    double step, reach

cdef inline double* numbers(bytearray memory) noexcept:
    return <double*>PyByteArray_AS_STRING(memory)


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


@cython.no_gc
cdef class Region:
    """A critical region of the recourse. A direction has the values' rates, and then the duals'."""

    cdef bytes active
    cdef dict directions
    cdef bytearray rates  # Along the heading of the links that has the number `heading`.
    cdef bytearray inverse, members  # Those of its KKT system, once that has been factorised.
    cdef Py_ssize_t heading, order


cdef class Facet:
    """A scenario whose active set differs from its region's at the `loose` indices."""

    cdef Py_ssize_t scenario, first_unknown
    cdef list loose
    cdef bytearray rates
    cdef double dual_size
    cdef bint reprices  # Whether any of its duals move along the edge.


@cython.final
cdef class Homotopy:
    """A solution of both stages, which starts as the first stage's `values`, all held still.

    First-stage column `links[r]` is column `read[r]` of the recourse. Reading r is the reduced cost
    of `read[r]`, weighted by `weights[:, group[r]]`; group 0 is the probabilities. `charges` is
    a CSR matrix by first-stage column and reading. The `uncertain` columns hold the `scenarios`.
    Of a scenario's optimal active sets, it starts on one that lasts as the links move `inward`.
    """

    cdef readonly Simplex first, recourse
    cdef readonly bint feasible
    cdef readonly double cost
    cdef readonly object readings
    cdef readonly Py_ssize_t pivots
    cdef public Py_ssize_t[::1] recorded
    cdef Py_ssize_t size, count, heading, kept, room
    cdef Py_ssize_t[::1] links, link, read, group, starts, charged, places, movers
    cdef double[::1] factors, totals, total_rates, scratch, rates, drift, still
    cdef double[::1] towards, pushed, forced, floor, ceiling, system, edge, position, exits
    cdef double[:, ::1] weights, states
    cdef signed char[:, ::1] sides
    cdef Py_ssize_t[::1] unknowns
    cdef Py_ssize_t unknown_count, mover_count
    cdef double travelled, pace, speed
    cdef list region, facets
    cdef dict regions, curvatures
    cdef Region loaded
    cdef Guard entering
    cdef bint erratic
    cdef unsigned int random

    def __init__(self, Simplex first, Simplex recourse, links, read, group, weights, charges,
                 const Py_ssize_t[::1] uncertain, const double[:, ::1] scenarios, inward):
        cdef Py_ssize_t k, i, point, outcome, total = first.width + first.height
        self.first, self.recourse, self.links, self.read = first, recourse, links, read
        self.group, self.weights, self.factors = group, weights, charges.data
        self.starts, self.charged = charges.indptr.astype(np.intp), charges.indices.astype(np.intp)
        self.size, self.count = recourse.width + recourse.height, len(weights)
        link = np.full(first.width, -1, np.intp)
        link[links] = np.arange(len(links))
        self.link = link
        self.places, self.movers = np.zeros((2, total), np.intp)
        self.readings = np.zeros(len(read))
        self.totals = self.readings
        self.total_rates, self.scratch = np.zeros((2, len(read)))
        self.rates, self.drift = np.zeros((2, 2 * total))
        self.still, self.pushed, self.forced = np.zeros((3, 2 * self.size))
        moved = np.isin(np.arange(self.size), read[: len(links)])
        self.floor = np.where(moved, -np.inf, recourse.lower)
        self.ceiling, self.towards = np.where(moved, np.inf, recourse.upper), np.zeros(len(links))
        self.position, self.exits = np.zeros(self.count), np.full(self.count, np.inf)
        self.states = np.empty((self.count, 2 * self.size))
        self.sides = np.empty((self.count, self.size), np.int8)
        self.region, self.facets, self.regions, self.curvatures = [], [], {}, {}
        self.room, self.random, self.edge = KEPT_BYTES, 1, np.zeros(0)

        cdef double[:, ::1] points = first.values[links] + np.outer([1, 0], inward)
        recourse._restart()  # An earlier homotopy may have left it in any region.
        for k in range(self.count):
            for i in range(uncertain.shape[0]):
                recourse._lower[uncertain[i]] = recourse._upper[uncertain[i]] = scenarios[k, i]
            for point in range(2):
                for i in range(points.shape[1]):
                    recourse._lower[self.read[i]] = recourse._upper[self.read[i]] = points[point, i]
                outcome = recourse._solve()
            if outcome != OPTIMAL:
                return
            memcpy(&self.states[k, 0], recourse._values, self.size * sizeof(double))
            memcpy(&self.states[k, self.size], recourse._duals, self.size * sizeof(double))
            memcpy(&self.sides[k, 0], recourse._sides, self.size)
            self.region.append(self._region(recourse._sides))
            self.cost += self.weights[k, 0] * recourse._objective()
            self._read(k, 1, &self.states[k, 0], &self.totals[0])
        self._charge(&self.totals[0], first._duals)
        self.feasible = True

    def move(self, lower, upper, list vertices=None):
        """Take the first stage's bounds to these in a straight line. False if that is infeasible.

        Each vertex on the way is appended to `vertices`, as the bytes of some numbers: those that
        are `recorded` of [values | duals | readings], then Σ w Q and its bend along the last edge.
        """
        cdef Simplex first = self.first
        cdef Py_ssize_t stalled = 0, total = first.width + first.height
        cdef double length, time = 0, furthest = 0
        cdef Guard guard
        cdef set floated = set()
        starts, ends = np.append(first.lower, first.upper), np.append(lower, upper)
        drift = np.subtract(ends, starts, out=np.zeros(2 * total), where=ends != starts)
        length = np.abs(drift).max(initial=0.0)
        self.drift, self.entering.scenario = drift / (length or 1.0), NOTHING
        self.loaded = None  # Another homotopy may have used the recourse meanwhile.
        self._record(vertices, 0)
        while length:
            self.erratic = stalled > total + self.count
            self._find_edge()
            if self.pace > 0 and self._float_the_unpriced(floated):
                continue
            guard = self._ratio_test()
            if self.pace > 0 and length - time <= guard.reach * self.pace:
                self._record(vertices, self._advance((length - time) / self.pace))
                break
            if guard.scenario == NOTHING:
                if self.speed or self.pace:
                    raise PathError("The solution runs off without limit.")
                return False
            if guard.step > 0:
                self._record(vertices, self._advance(guard.step))
                time += guard.step * self.pace
            self._pivot(guard)
            stalled += 1
            if time > furthest + ALLOWANCE:
                furthest, stalled = time, 0
            if stalled > STALL * (total + self.count) or time < -STRAYED:
                raise PathError("The pivots cycle.")
        first.lower[:], first.upper[:] = lower, upper
        resting = np.abs(first.sides) == 1
        first.values[resting] = np.where(first.sides == UPPER, upper, lower)[resting]
        return True

    # Critical regions

    cdef Region _region(self, signed char* sides):
        cdef Py_ssize_t i
        cdef Region region
        cdef bytearray marks = bytearray(self.size)
        cdef char* mark = PyByteArray_AS_STRING(marks)
        for i in range(self.size):
            mark[i] = sides[i] != INACTIVE
        active = bytes(marks)
        if (region := self.regions.get(active)) is None:
            region = self.regions[active] = Region.__new__(Region)
            region.active, region.directions, region.heading = active, {}, -1
            region.rates = bytearray(2 * self.size * sizeof(double))
            self.kept += len(region.rates)
        return region

    cdef int _load(self, Region region) except -1:
        """Give the recourse this active set."""
        cdef Simplex recourse = self.recourse
        cdef Py_ssize_t s, order
        self.loaded = None
        memcpy(recourse._sides, <char*>region.active, self.size)
        if not recourse._factorise():
            raise PathError("An active set is singular.")
        self.loaded, order = region, recourse._size
        if region.inverse is None:
            region.order, region.inverse = order, bytearray(order * order * sizeof(double))
            region.members = bytearray((<char*>recourse._members)[: order * sizeof(Py_ssize_t)])
            self.kept += len(region.inverse)
            for s in range(order):
                memcpy(
                    numbers(region.inverse) + s * order,
                    recourse._inverse + s * recourse._member_room,
                    order * sizeof(double),
                )
        return 0

    cdef void _push(self, double* rates, double divisor, double* pushed) noexcept:
        """What moving the links does to the recourse, while its other columns stand still."""
        cdef Py_ssize_t r
        memset(pushed, 0, self._moved() * sizeof(double))
        for r in range(self.links.shape[0]):
            self.recourse._spread(
                self.read[r], rates[self.links[r]] / divisor, pushed, pushed + self.size
            )

    cdef int _respond(self, Region region, double* pushed, double speed, double* rates) except -1:
        """The rates at which a region's active set answers the push of links at this speed."""
        cdef Simplex recourse = self.recourse
        if region.inverse is None:
            self._load(region)
        cdef Py_ssize_t s, i, n = recourse.width, order = region.order
        cdef Py_ssize_t* members = <Py_ssize_t*>numbers(region.members)
        cdef double* step = recourse._step
        cdef double residual, size = speed
        memcpy(rates, pushed, self._moved() * sizeof(double))
        memset(step, 0, order * sizeof(double))
        for s in range(order):
            i = members[s]
            if residual := pushed[i] if i >= n else 0 if recourse.linear else pushed[self.size + i]:
                add_multiple(order, -residual, numbers(region.inverse) + s * order, step)
        for s in range(order):
            step[s] *= fabs(step[s]) > FLAT * speed and (members[s] < n or not recourse.linear)
            size = larger(size, fabs(step[s]))
        recourse._spread_each(order, members, step, rates, rates + self.size)
        for s in range(order):
            rates[members[s] + self.size * (members[s] < n)] = 0
        clear_noise(self._moved(), rates, ROUNDING * size)
        return recourse._spend(order * self.size)

    cdef double* _direction(self, Region region, Py_ssize_t index) except NULL:
        """Raise an active index's value by 1, or an inactive one's dual. Noise is set to zero."""
        cdef Simplex recourse = self.recourse
        cdef Py_ssize_t i, size = self.size
        cdef double* rates
        cdef double value, dual
        if (known := region.directions.get(index)) is not None:
            return numbers(known)
        if self.loaded is not region:
            self._load(region)
        recourse._direction(index, &recourse._first)
        recourse._spend(size * recourse._size)
        known = region.directions[index] = bytearray(2 * size * sizeof(double))
        self.kept += len(known)
        rates = numbers(known)
        value = ROUNDING * recourse._first.value_size or INFINITY
        dual = ROUNDING * recourse._first.dual_size or INFINITY
        for i in range(size):
            rates[i] = recourse._first.values[i] * (fabs(recourse._first.values[i]) > value)
            rates[size + i] = recourse._first.duals[i] * (fabs(recourse._first.duals[i]) > dual)
        return rates

    cdef int _forget(self) except -1:
        cdef Region region
        self.regions = {region.active: region for region in self.region}
        self.kept = 0
        for region in self.regions.values():
            self.kept += len(region.rates) * (1 + len(region.directions))
            self.kept += region.order * region.order * sizeof(double)
        self.room = max(KEPT_BYTES, 2 * self.kept)
        return 0

    cdef void _read(self, Py_ssize_t k, double amount, double* state, double* readings) noexcept:
        """Add what a state or direction of scenario k gives to the readings."""
        cdef Py_ssize_t r
        for r in range(self.read.shape[0]):
            readings[r] += amount * self.weights[k, self.group[r]] * state[self.size + self.read[r]]

    cdef void _charge(self, double* readings, double* duals) noexcept:
        cdef Py_ssize_t j, entry
        for j in range(self.first.width):
            for entry in range(self.starts[j], self.starts[j + 1]):
                duals[j] += self.factors[entry] * readings[self.charged[entry]]

    cdef double* _curvature(self, Py_ssize_t link) except NULL:
        """The readings' rates in one link, with every scenario in its region."""
        cdef Py_ssize_t k
        if (known := self.curvatures.get(link)) is None:
            known = bytearray(self.read.shape[0] * sizeof(double))
            for k in range(self.count):
                self._read(k, 1, self._direction(self.region[k], self.read[link]), numbers(known))
            self.curvatures[link] = known
        return numbers(known)

    # The edge: the null vector of the first stage's KKT system, bordered by the facets and by t

    cdef int _find_edge(self) except -1:
        cdef Simplex first = self.first
        cdef Facet facet
        cdef Py_ssize_t i, s, order = 0, total = first.width + first.height
        if self.kept > self.room:
            self._forget()
        self.mover_count = 0
        for i in range(total):
            self.places[i] = -1
            if (first._sides[i] == INACTIVE) == (i < first.width):
                self.places[i], order = order, order + 1
            if self.places[i] >= 0 or self._rest_rate(i):
                self.movers[self.mover_count], self.mover_count = i, self.mover_count + 1
        for facet in self.facets:
            facet.first_unknown, order = order, order + len(facet.loose)
        if order >= self.edge.shape[0] - 1:
            self.system, self.edge = np.empty(4 * (order + 1) ** 2), np.empty(2 * order + 2)
            self.unknowns = np.empty(2 * order + 2, np.intp)
        self.unknown_count = order + 1
        memset(&self.system[0], 0, order * (order + 1) * sizeof(double))
        for s in range(self.mover_count):
            self._enter_first_stage(self.movers[s])
        for facet in self.facets:
            self._enter_facet(facet)
        self.recourse._spend(order * order * order + (order + 8) * (total + self.size))
        null_vector(order, &self.system[0], &self.unknowns[0], &self.edge[0])
        self._expand()
        if self._entering_rate() < 0:
            for s in range(order + 1):
                self.edge[s] *= -1
            self._expand()
        for facet in self.facets[: len(self.facets) - 1]:
            self._expand_facet(facet)
        return 0

    cdef inline double _rest_rate(self, Py_ssize_t i) noexcept:
        """The rate in t of the bound that a first-stage index rests on."""
        cdef signed char side = self.first._sides[i]
        if side == UPPER:
            return self.drift[self.places.shape[0] + i]
        return self.drift[i] if side == LOWER else 0

    cdef inline double* _row(self, Py_ssize_t equation) noexcept:
        return &self.system[equation * self.unknown_count]

    cdef inline Py_ssize_t _held(self, Facet facet, Py_ssize_t index) noexcept:
        """Which entry of a direction a loose index keeps at zero: its value, or else its dual."""
        return index if self.sides[facet.scenario, index] != INACTIVE else self.size + index

    cdef inline double _unit(self, Facet facet, Py_ssize_t index) noexcept:
        """A loose dual is counted with its scenario's weight, so that all have one scale."""
        if self.sides[facet.scenario, index] == INACTIVE:
            return 1
        return 1 / self.weights[facet.scenario, 0]

    cdef int _enter_first_stage(self, Py_ssize_t i) except -1:
        """The system's entries for an unknown of the first stage, or for a column that t moves."""
        cdef Simplex first = self.first
        cdef Py_ssize_t s, j, n = first.width, time = self.unknown_count - 1
        cdef Py_ssize_t unknown = self.places[i] if self.places[i] >= 0 else time
        cdef double amount = 1 if self.places[i] >= 0 else self._rest_rate(i)
        for s in range(self.mover_count):
            j = self.movers[s]
            if self.places[j] >= 0 and (j < n) != (i < n):
                self._row(self.places[j])[unknown] += (
                    amount * first._rows[(max(i, j) - n) * n + min(i, j)]
                )
        if i >= n:
            self._row(unknown)[time] -= self._rest_rate(i)
            return 0
        for j in range(first._starts[i], first._starts[i + 1]):
            if self.places[first._entries[j]] >= 0:
                self._row(self.places[first._entries[j]])[unknown] += amount * first._hessian[j]
        if self.link[i] >= 0 and not self.recourse.linear:
            self._enter_readings(unknown, amount, self._curvature(self.link[i]))
        return 0

    cdef int _enter_facet(self, Facet facet) except -1:
        """The KKT system is symmetric, so a loose index's direction gives its equation as well."""
        cdef Py_ssize_t s, i, index, other, unknown = facet.first_unknown
        cdef double* rates
        cdef double unit, rate
        for index in facet.loose:
            rates = self._direction(self.region[facet.scenario], index)
            unit, s = self._unit(facet, index), facet.first_unknown
            for other in facet.loose:
                self._row(s)[unknown] += unit * rates[self._held(facet, other)]
                s += 1
            for s in range(self.mover_count):
                i = self.movers[s]
                if i < self.first.width and self.link[i] >= 0:
                    rate = rates[self.size + self.read[self.link[i]]]
                    rate *= -1 if self._held(facet, index) == index else 1
                    if self.places[i] >= 0:
                        self._row(unknown)[self.places[i]] += rate
                    else:
                        self._row(unknown)[self.unknown_count - 1] += rate * self._rest_rate(i)
            self.scratch[:] = 0
            self._read(facet.scenario, 1, rates, &self.scratch[0])
            self._enter_readings(unknown, unit, &self.scratch[0])
            unknown += 1
        return 0

    cdef void _enter_readings(self, Py_ssize_t unknown, double amount, double* readings) noexcept:
        cdef Py_ssize_t s, j, entry
        cdef double* row
        for s in range(self.mover_count):
            j = self.movers[s]
            if j < self.first.width and self.places[j] >= 0:
                row = self._row(self.places[j])
                for entry in range(self.starts[j], self.starts[j + 1]):
                    row[unknown] += amount * self.factors[entry] * readings[self.charged[entry]]

    cdef int _expand(self) except -1:
        """The rates of the first stage, of the readings and of the last facet, along the edge."""
        cdef Simplex first = self.first
        cdef Facet facet
        cdef Py_ssize_t s, i, total = first.width + first.height
        cdef double amount
        cdef double* values = &self.rates[0]
        self.pace, self.speed = self.edge[self.unknown_count - 1], 0
        self.rates[:] = 0
        self.total_rates[:] = 0
        for s in range(self.mover_count):
            i = self.movers[s]
            amount = self.edge[self.places[i]] if self.places[i] >= 0 else (
                self.pace * self._rest_rate(i)
            )
            first._spread(i, amount, values, values + total)
            if amount and i < first.width and self.link[i] >= 0:
                self.speed = larger(self.speed, fabs(amount))
                if not self.recourse.linear:
                    add_multiple(
                        self.read.shape[0], amount, self._curvature(self.link[i]),
                        &self.total_rates[0],
                    )
        for facet in self.facets:
            s = facet.first_unknown
            for i in facet.loose:
                if amount := self.edge[s] * self._unit(facet, i):
                    direction = self._direction(self.region[facet.scenario], i)
                    self._read(facet.scenario, amount, direction, &self.total_rates[0])
                s += 1
        if self.facets:
            self._push(values, 1, &self.forced[0])
            self._expand_facet(self.facets[len(self.facets) - 1])
        self._charge(&self.total_rates[0], values + total)
        for s in range(self.mover_count):
            i = self.movers[s]
            if i >= first.width:
                values[i] = self.pace * self._rest_rate(i)
            elif self.places[i] >= 0:
                values[total + i] = 0
        return 0

    cdef int _expand_facet(self, Facet facet) except -1:
        cdef Py_ssize_t index, unknown = facet.first_unknown
        cdef Region region = self.region[facet.scenario]
        cdef double* rates = numbers(facet.rates)
        cdef double amount
        memset(rates, 0, 2 * self.size * sizeof(double))
        if self.speed:
            self._respond(region, &self.forced[0], self.speed, rates)
        facet.dual_size, facet.reprices = 1, not self.recourse.linear
        for index in facet.loose:
            if amount := self.edge[unknown] * self._unit(facet, index):
                add_multiple(2 * self.size, amount, self._direction(region, index), rates)
                facet.dual_size = larger(facet.dual_size, fabs(amount))
                facet.reprices |= self._held(facet, index) == index
            unknown += 1
        for index in facet.loose:
            rates[self._held(facet, index)] = 0
        return 0

    cdef inline Py_ssize_t _moved(self) noexcept:
        """How much of a scenario's state the links move: in an LP, not the duals."""
        return self.size if self.recourse.linear else 2 * self.size

    cdef double _entering_rate(self) noexcept:
        """The rate of the slack or dual that the last pivot set free. At the start, that of t."""
        cdef Guard guard = self.entering
        cdef Block block
        cdef double* rates = &self.rates[0]
        if guard.scenario == NOTHING:
            return self.pace
        if guard.scenario != FIRST_STAGE:
            rates = numbers((<Facet>self.facets[len(self.facets) - 1]).rates)
        block = self._block(guard.scenario)
        if block.sides[guard.index] != INACTIVE:
            return -guard.side * rates[block.size + guard.index]
        return guard.side * (
            self.pace * block.drift[guard.index + block.size * (guard.side == UPPER)]
            - rates[guard.index]
        )

    # The ratio test

    cdef Block _block(self, Py_ssize_t k) noexcept:
        cdef Simplex own = self.first if k == FIRST_STAGE else self.recourse
        cdef Block block
        block.scenario, block.size = k, own.width + own.height
        block.lower, block.upper = own._lower, own._upper
        if k == FIRST_STAGE:
            block.values, block.duals, block.sides = own._values, own._duals, own._sides
            block.drift = &self.drift[0]
        else:
            block.values, block.duals = &self.states[k, 0], &self.states[k, self.size]
            block.sides, block.drift = &self.sides[k, 0], &self.still[0]
        return block

    cdef Guard _ratio_test(self) except *:
        cdef Guard guard = Guard(NOTHING, 0, 0, INFINITY, INFINITY)
        cdef Facet facet
        cdef Py_ssize_t k, nearest = 0
        cdef double least = INFINITY
        self._test(self._block(FIRST_STAGE), &self.rates[0], 1, &guard)
        for facet in self.facets:
            rates = numbers(facet.rates)
            may_close = facet.reprices or self.erratic
            if may_close or self._urgency(facet.scenario, rates) * guard.reach > 1:
                self._test(self._block(facet.scenario), rates, facet.dual_size, &guard)
        if not self.speed:
            return guard
        self._head()
        for k in range(self.count):
            if self.exits[k] < least:
                nearest, least = k, self.exits[k]
        if least - self.travelled < guard.reach * self.speed + ALLOWANCE:
            self._catch_up(nearest)
            guard.step, guard.reach = guard.step * self.speed, guard.reach * self.speed
            self._test(self._block(nearest), self._following(nearest), 1, &guard)
            guard.step, guard.reach = guard.step / self.speed, guard.reach / self.speed
        return guard

    cdef int _test(self, Block block, double* rates, double dual_size, Guard* guard) except -1:
        """Harris's test in one pass: of the guards that close together, the steepest is first."""
        cdef Py_ssize_t i, size = block.size
        cdef double rate
        cdef signed char side
        for i in range(size):
            side = block.sides[i]
            if side == INACTIVE:
                if (rate := self.pace * block.drift[i] - rates[i]) > ROUNDING:
                    self._offer(&block, i, LOWER, block.values[i] - block.lower[i], rate, guard)
                if (rate := rates[i] - self.pace * block.drift[size + i]) > ROUNDING:
                    self._offer(&block, i, UPPER, block.upper[i] - block.values[i], rate, guard)
            elif fabs(rate := rates[size + i]) > ROUNDING * dual_size and side != (
                LOWER if rate > 0 else UPPER
            ):
                if block.lower[i] < block.upper[i] or block.drift[i] != block.drift[size + i]:
                    side = UPPER if rate > 0 else LOWER
                    self._offer(&block, i, side, -side * block.duals[i], fabs(rate), guard)
        return 0

    cdef inline int _offer(
        self, Block* block, Py_ssize_t i, signed char side, double slack, double fall, Guard* guard
    ) except -1:
        # Scenarios often imply a first-stage bound, which only the first stage can enforce.
        cdef double room, allowance = ALLOWANCE / (64 if block.scenario == FIRST_STAGE else 1)
        if slack > guard.reach * fall:
            return 0
        if slack < -STRAYED:
            raise PathError("Rounding has led to a point that is not a solution.")
        if self.erratic:
            self.random = 1664525 * self.random + 1013904223
            allowance *= (1 + (self.random >> 24)) / 256.0
        room = larger(slack + allowance, allowance / 2)
        if room < guard.reach * fall:
            guard[0] = Guard(block.scenario, i, side, larger(slack, 0) / fall, room / fall)
        return 0

    cdef bint _float_the_unpriced(self, set floated) except -1:
        """Leave behind what a receding bound would carry along for no gain, but each only once."""
        cdef Simplex first = self.first
        cdef Py_ssize_t s, i, total = first.width + first.height
        cdef bint found = False
        for s in range(self.mover_count):
            i = self.movers[s]
            if first._sides[i] * self._rest_rate(i) > 0 and self.drift[i] != self.drift[total + i]:
                if fabs(first._duals[i]) <= ALLOWANCE and fabs(self.rates[total + i]) <= ROUNDING:
                    if i not in floated:
                        floated.add(i)
                        first._sides[i], self.entering.scenario, found = FLOATING, NOTHING, True
        return found

    # The scenarios inside their regions, which are brought up to date only when they matter

    cdef int _head(self) except -1:
        """If the links have turned, find where each scenario would now leave its region."""
        cdef Py_ssize_t r, k
        cdef double change = 0
        for r in range(self.links.shape[0]):
            change = larger(change, fabs(self.rates[self.links[r]] / self.speed - self.towards[r]))
        if change <= FLAT:
            return 0
        for k in range(self.count):
            self._catch_up(k)
        for r in range(self.links.shape[0]):
            self.towards[r] = self.rates[self.links[r]] / self.speed
            if not self.towards[r] and self.first._sides[self.links[r]] != INACTIVE:
                self.curvatures.pop(r, None)
        self.heading, self.travelled = self.heading + 1, 0
        self._push(&self.rates[0], self.speed, &self.pushed[0])
        for k in range(self.count):
            if self.position[k] < INFINITY:
                self._join(k)
        self.recourse._spend(4 * self.count * self.size)
        return 0

    cdef inline double* _following(self, Py_ssize_t k) except NULL:
        """The rates of scenario k along the present heading."""
        cdef Region region = self.region[k]
        if region.heading != self.heading:
            self._respond(region, &self.pushed[0], 1, numbers(region.rates))
            region.heading = self.heading
        return numbers(region.rates)

    cdef inline int _catch_up(self, Py_ssize_t k) except -1:
        cdef double behind = self.travelled - self.position[k]
        if behind > 0:
            add_multiple(self._moved(), behind, self._following(k), &self.states[k, 0])
            self.position[k] = self.travelled
        return 0

    cdef inline double _urgency(self, Py_ssize_t k, double* rates) noexcept:
        """One over the step at which these rates take a value of scenario k past its bound."""
        cdef double* values = &self.states[k, 0]
        return urgency(self.size, rates, values, &self.floor[0], &self.ceiling[0], ALLOWANCE)

    cdef int _join(self, Py_ssize_t k) except -1:
        """Let scenario k follow the links from here on, and note where `_test` would stop it."""
        cdef double* rates = self._following(k)
        cdef double* state = &self.states[k, 0]
        cdef Py_ssize_t i, size = self.size
        cdef double rate, slack, most = self._urgency(k, rates)
        for i in range(0 if self.recourse.linear else size):
            rate = rates[size + i]
            if rate and self.sides[k, i] != (LOWER if rate > 0 else UPPER):
                if self.recourse._lower[i] < self.recourse._upper[i]:
                    slack = -state[size + i] if rate > 0 else state[size + i]
                    most = larger(most, fabs(rate) / larger(slack + ALLOWANCE, ALLOWANCE / 2))
        self.position[k] = self.travelled
        self.exits[k] = self.travelled + 1 / most if most else INFINITY
        return 0

    # Steps and pivots

    cdef double _advance(self, double step) noexcept:
        """Move along the edge. Gives the change in the links times that in their gradient."""
        cdef Simplex first = self.first
        cdef Facet facet
        cdef Py_ssize_t r, total = first.width + first.height
        cdef double move, bend = 0
        for r in range(self.links.shape[0]):
            move = step * self.rates[self.links[r]]
            self.cost += move * self.totals[r]
            bend += move * step * self.total_rates[r]
        self.cost += bend / 2
        add_multiple(self.read.shape[0], step, &self.total_rates[0], &self.totals[0])
        add_multiple(total, step, &self.rates[0], first._values)
        add_multiple(total, step, &self.rates[total], first._duals)
        add_multiple(total, step * self.pace, &self.drift[0], first._lower)
        add_multiple(total, step * self.pace, &self.drift[total], first._upper)
        for facet in self.facets:
            add_multiple(2 * self.size, step, numbers(facet.rates), &self.states[facet.scenario, 0])
        self.travelled += step * self.speed
        return bend

    cdef int _pivot(self, Guard guard) except -1:
        """Change the state of a guard's index. Its scenario is then the last of the facets."""
        cdef Py_ssize_t i = guard.index, k = guard.scenario
        cdef Block block = self._block(k)
        cdef Facet facet, crossing = None
        cdef list staying = []
        for facet in self.facets:
            if facet.scenario == k:
                crossing = facet
            elif facet.loose:
                staying.append(facet)
            else:
                self._join(facet.scenario)
        if k != FIRST_STAGE and crossing is None:
            self._catch_up(k)
            self.position[k] = self.exits[k] = INFINITY
            crossing = Facet.__new__(Facet)
            crossing.scenario, crossing.loose = k, []
            crossing.rates = bytearray(2 * self.size * sizeof(double))
        if block.sides[i] == INACTIVE:
            block.sides[i] = guard.side
            block.values[i] = block.upper[i] if guard.side == UPPER else block.lower[i]
        else:
            block.sides[i], block.duals[i] = INACTIVE, 0
        if crossing is not None:
            if i in crossing.loose:
                crossing.loose.remove(i)
            else:
                crossing.loose.append(i)
            while self._absorb(crossing):
                pass
            staying.append(crossing)
        self.facets, self.entering, self.pivots = staying, guard, self.pivots + 1
        return 0

    cdef int _absorb(self, Facet facet) except -1:
        """Take one or two loose indices into a neighbouring region, if that is a safe pivot."""
        cdef Region new, old = self.region[facet.scenario]
        cdef Py_ssize_t i, j, link, k = facet.scenario, one = -1, other = -1
        cdef double entry, best = ABSORB
        cdef bint single = False
        for i in facet.loose:
            for j in facet.loose:
                entry = fabs(self._direction(old, i)[self._held(facet, j)])
                if i == j and entry > ABSORB and (entry > best or not single):
                    one, other, best, single = i, j, entry, True
                elif entry > best and not single:
                    one, other, best = i, j, entry
        if one < 0:
            return False
        marks = bytearray(old.active)
        for i in {one, other}:
            marks[i] ^= 1
            facet.loose.remove(i)
        new = self.region[k] = self._region(<signed char*>PyByteArray_AS_STRING(marks))
        for link, known in self.curvatures.items():
            self._read(k, -1, self._direction(old, self.read[link]), numbers(known))
            self._read(k, 1, self._direction(new, self.read[link]), numbers(known))
        return True

    cdef int _record(self, list vertices, double bend) except -1:
        cdef Py_ssize_t s, i, total = self.places.shape[0], count = self.recorded.shape[0]
        cdef double* vertex
        if vertices is None:
            return 0
        vertices.append(memory := bytearray((count + 2) * sizeof(double)))
        vertex = numbers(memory)
        for s in range(count):
            i = self.recorded[s]
            vertex[s] = self.first._values[i] if i < total else (
                self.first._duals[i - total] if i < 2 * total else self.totals[i - 2 * total]
            )
        vertex[count], vertex[count + 1] = self.cost, bend
        return 0


cdef int null_vector(
    Py_ssize_t order, double* matrix, Py_ssize_t* columns, double* found
) except -1:
    """The null vector of an `order` × (`order` + 1) matrix, with a largest entry of 1.

    Gaussian elimination pivots on the largest entry of each row, and overwrites the matrix.
    """
    cdef Py_ssize_t r, s, j, best, width = order + 1
    cdef double* row
    cdef double factor, size
    for r in range(order):
        row, size = matrix + r * width, 0
        for j in range(width):
            size = larger(size, fabs(row[j]))
        for s in range(r):
            if factor := row[columns[s]]:
                add_multiple(width, -factor, matrix + s * width, row)
                row[columns[s]] = 0
        best = 0
        for j in range(width):
            if fabs(row[j]) > fabs(row[best]):
                best = j
        columns[r], factor = best, row[best]
        if not fabs(factor) > FLAT * size:
            raise PathError("The conditions that couple the scenarios are singular.")
        for j in range(width):
            row[j] /= factor
    for j in range(width):
        found[j] = 1
    for r in range(order):
        found[columns[r]] = 0
    size = 1
    for r in range(order - 1, -1, -1):
        factor = 0
        for j in range(width):
            factor -= matrix[r * width + j] * found[j]
        found[columns[r]], size = factor, larger(size, fabs(factor))
    for j in range(width):
        found[j] = found[j] / size if fabs(found[j]) > FLAT * size else 0
    return 0
