"""Bilevel-free sets: open polyhedra that hold no solution, because the follower could do better.

Write the follower as min {d·y : A x + B y ≥ b}. After Fischetti, Ljubić, Monaci and Sinnl, "A new
general-purpose algorithm for mixed-integer bilevel linear programs" (2017), there is a set

    {(x, y) : d·y > d·ŷ,  A x + B ŷ ≥ b}    for each response ŷ, and
    {(x, y) : A x + B (y + Δ) ≥ b}          for each direction Δ with d·Δ < 0.

A row whose terms are all whole multiples of one step is widened by that step. Every set bounds the
same linear forms from below, so a set is one row of thresholds, and a pool of them is a table.
"""

from __future__ import annotations

import math
from itertools import combinations, product

import numpy as np
from scipy import sparse

from bilevel.core import tolerances
from bilevel.core.algebra import (
    Floats,
    Indices,
    Mask,
    Matrix,
    Rows,
    Variables,
    matrix_of,
    scaled_matrix,
    times,
)
from bilevel.core.names import Names
from bilevel.core.problem import Level
from bilevel.methods.lattice import last_below, steps_of
from bilevel.methods.responses import own_sides
from bilevel.scales import scale_of

INSIDE = 1e-4
"""A point that is nearer than this to a facet would give a cut of rounding errors."""

_POOL_ENTRIES = 200_000
"""The pool is searched at every node, so it keeps no more thresholds than this."""

_NEIGHBOURS = 2000
"""At most this many short directions are listed at the start."""


class FreeSets:
    """The sets {z : forms·z > thresholds}. A threshold of minus infinity bounds nothing.

    The forms are the follower's sides, the leader's terms in those, its cost, and each −θ.
    """

    def __init__(self, level: Level, variables: Variables, epigraphs: Indices) -> None:
        width, own = len(variables), level.columns
        self._own, self._whole = own, variables.integer[own]
        self._cost = level.objective.linear[own] * scale_of(level.objective.linear[own])
        rows = own_sides(level, variables)
        equal = np.flatnonzero(rows.lower == rows.upper)
        sides = sparse.vstack([rows.matrix, -rows.matrix[equal]], "csr")
        self._levels = np.append(rows.lower, -rows.lower[equal])
        self._moves = sides[:, own]
        links = scaled_matrix(sides, np.ones(len(self._levels)), (~level.owned).astype(float))
        links.eliminate_zeros()
        self._linked = np.flatnonzero(np.diff(links.indptr))
        cost = matrix_of(np.zeros_like(own), own, self._cost, (1, width))
        each = np.arange(len(epigraphs))
        under = matrix_of(each, epigraphs, -np.ones(len(each)), (len(each), width))
        parts = [sides, links[self._linked], cost, under]
        self.forms: Matrix = sparse.vstack(parts, "csr")
        _, self._links_at, self._cost_at, self._under_at, _ = np.cumsum(
            [0, *(part.shape[0] for part in parts)]
        )
        self._steps = steps_of(self.forms, variables.integer)
        self._rising, self._falling = self.forms.maximum(0), self.forms.minimum(0)
        self._capacity = max(_POOL_ENTRIES // self.forms.shape[0], 2)
        self.pool = self._short_directions()
        self._kept = len(self.pool)

    def add(self, thresholds: Floats) -> None:
        """Keep a set, in place of the oldest if the pool is full."""
        pool = np.vstack([self.pool, thresholds])
        self.pool = pool if len(pool) <= self._capacity else np.delete(pool, self._kept, axis=0)

    def around(self, point: Floats) -> Floats:
        """The pool's sets that hold a point well inside."""
        return self.pool[(self.pool < times(self.forms, point) - INSIDE).all(axis=1)]

    def exits(self, sets: Floats, lower: Floats, upper: Floats) -> Mask:
        """For each set, the facets through which a point within these bounds could leave it."""
        least = times(self._rising, lower) + times(self._falling, upper)
        noise = tolerances.MIXED_INTEGER * np.minimum(np.abs(least) + 1, tolerances.FAR)
        return np.asarray(sets > least - noise)

    def implied_rows(self, variables: Variables) -> Rows:
        """The sets with one exit, as rows. So a variable that only helps is put at its bound."""
        exits = self.exits(self.pool, variables.lower, variables.upper)
        only = exits & (exits.sum(axis=1, keepdims=True) == 1)
        upper = np.where(only, self.pool, np.inf).min(axis=0, initial=np.inf)
        rows = Rows(self.forms, np.full(len(upper), -np.inf), upper, Names(len(upper), str))
        return rows.take(np.flatnonzero(np.isfinite(upper)))

    def of_response(self, response: Floats) -> Floats:
        """Where the follower could make this response, which costs it less."""
        thresholds = self._where_feasible(response)
        thresholds[self._cost_at] = self._cost @ response
        return thresholds

    def of_tie(self, response: Floats, epigraph: int, harm: float) -> Floats:
        """Where this response is as good to the follower, and does more harm than is counted."""
        thresholds, cost = self._where_feasible(response), slice(self._cost_at, self._under_at)
        thresholds[cost] = last_below(np.array([self._cost @ response]), self._steps[cost])
        thresholds[self._under_at + epigraph] = -harm
        return thresholds

    def add_direction(self, direction: Floats) -> None:
        """Keep the set of a step, if that lowers the follower's cost."""
        if self._improves(direction[None])[0]:
            self.add(self._of_directions(direction[None])[0])

    def _improves(self, directions: Floats) -> Mask:
        noise = tolerances.FEASIBILITY * (np.abs(directions) @ np.abs(self._cost))
        return np.asarray(directions @ self._cost < -noise)

    def _of_directions(self, directions: Floats) -> Floats:
        """Where the follower could take each step, of which each lowers its cost."""
        change = times(self._moves, directions.T).T
        # A step that moves no integer can be as short as one likes.
        needed = np.where(directions[:, self._whole].any(axis=1, keepdims=True), -change, 0.0)
        steps = np.where(needed > 0, self._steps[: self._links_at], 0.0)
        thresholds = np.full((len(directions), self.forms.shape[0]), -np.inf)
        harmed = change < -tolerances.ROUNDING * times(abs(self._moves), np.abs(directions).T).T
        thresholds[:, : self._links_at][harmed] = last_below(self._levels + needed, steps)[harmed]
        return thresholds

    def _where_feasible(self, response: Floats) -> Floats:
        thresholds = np.full(self.forms.shape[0], -np.inf)
        links = slice(self._links_at, self._cost_at)
        needed = (self._levels - times(self._moves, response))[self._linked]
        thresholds[links] = last_below(needed, self._steps[links])
        return thresholds

    def _short_directions(self) -> Floats:
        """The sets of a step in one column, and of steps of 1 in a few of the integers."""
        count, room = len(self._own), min(_NEIGHBOURS, self._capacity // 2)
        single = np.flatnonzero(self._cost)[:room]
        directions = [-np.sign(self._cost[single, None]) * (single[:, None] == np.arange(count))]
        integers = np.flatnonzero(self._whole).tolist()
        for size in (2, 3):
            room -= len(directions[-1])
            if not 0 < math.comb(len(integers), size) * 2 ** (size - 1) <= room:
                break
            places = np.array(list(combinations(integers, size)))
            signs = np.array(list(product((-1.0, 1.0), repeat=size)))
            steps = np.einsum("sk,pkc->psc", signs, np.eye(count)[places]).reshape(-1, count)
            directions.append(steps[self._improves(steps)])
        return self._of_directions(np.vstack(directions))
