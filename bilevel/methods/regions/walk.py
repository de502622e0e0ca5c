"""Visit the critical regions of a follower, by crossing the facets of those already seen.

Any two feasible w are joined by a segment, along which the optimal active set changes only at
facets. So the regions that are reached from one cover them all. The neighbours of the best faces
go first, which makes the walk a local search as well.

Given a `Relaxation` G, the facet on which G is least is crossed first instead. G is convex, so once
it is higher on every facet that is left than at the start, it is higher still beyond them. That
bounds all the regions that have not been visited.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bilevel.core.algebra import Floats, Indices, Mask
from bilevel.core.errors import Unsuited
from bilevel.methods.regions.benders import Benders
from bilevel.methods.regions.follower import ParametricFollower
from bilevel.methods.regions.master import Face
from bilevel.methods.regions.relaxation import Relaxation
from bilevel.parametric import Simplex
from bilevel.parametric.kernel.faces import FaceBounds
from bilevel.parametric.kernel.frontier import Frontier
from bilevel.parametric.kernel.regions import CriticalRegions

_LARGEST_BATCH, _SHARED_BATCH = 4096, 64
"""The most regions that are visited at a time, and the fewest that two threads share."""

_MOST_REGIONS = 12_000_000
"""About a gigabyte."""


@dataclass(frozen=True)
class Visited:
    """Each face's bound, and the master's indices that had a price in dismissing any.

    For each facet: the region `beyond` it with its key, and the relaxation's `[least | t]`.
    """

    bounds: Floats
    priced: Mask
    beyond: NDArray[np.int64]
    lowest: Floats


@dataclass(frozen=True)
class Visitor:
    """What one thread needs to visit regions."""

    regions: CriticalRegions
    faces: FaceBounds

    def visit(
        self, regions: Indices, master: Simplex, pins: Indices, cutoff: float, planes: Floats
    ) -> Visited:
        self.faces.use(master, pins, cutoff)
        try:
            bounds, beyond, lowest = self.regions.visit(regions, self.faces, planes)
        finally:
            priced = self.faces.release()
        return Visited(bounds, priced, beyond, lowest)


class Walk:
    """The compiled kernel bounds each face by the master as it stands. `solve` gets those that
    this does not dismiss, and gives a lower bound on each.

    Work is shared out by counts, so the course of a walk depends on neither clock nor machine.
    """

    def __init__(
        self,
        follower: ParametricFollower,
        benders: Benders,
        solve: Callable[[Face], float],
        relaxation: Relaxation | None = None,
    ) -> None:
        self._follower, self._benders, self._solve = follower, benders, solve
        self._relaxation, self.frontier = relaxation, Frontier()
        self._own = self._visitor(apart=False)
        self._other: Visitor | None = None
        root = [0, -1, 0, -1, 0, self._own.regions.enter(0) or 0]
        self.frontier.offer(np.array([root], np.int64), np.zeros(1))
        self._solved: dict[bytes, float] = {}
        self._least = math.inf

    @property
    def bound(self) -> float:
        """A lower bound on all faces, visited or not."""
        frontier, relaxation = self.frontier, self._relaxation
        if frontier.ended:
            return self._least
        if relaxation is None or not frontier.visited:
            return -math.inf
        rank = relaxation.floor + relaxation.span * frontier.least
        beyond = rank if rank > relaxation.estimate(self._follower.start) else -math.inf
        return min(self._least, beyond)

    def steps(self) -> Iterator[None]:
        """Visit the regions, a batch at each step."""
        frontier, benders, relaxation = self.frontier, self._benders, self._relaxation
        with ThreadPoolExecutor(1) as helper:
            while not frontier.ended:
                benders.check_time()
                limit = math.inf if relaxation is None else relaxation.share(benders.cutoff)
                regions = frontier.take(min(frontier.visited // 8 + 1, _LARGEST_BATCH), limit)
                found = self._visit(regions, helper)
                bounds = found.bounds
                for k in np.argsort(bounds)[: np.count_nonzero(bounds < benders.cutoff)]:
                    bounds[k] = self._solve_region(regions[k])
                self._least = min(self._least, float(bounds.min()))
                self._queue(regions, found)
                yield

    def _visitor(self, *, apart: bool) -> Visitor:
        regions = self._follower.regions(self.frontier, apart=apart)
        return Visitor(regions, FaceBounds(len(regions.face)))

    def _visit(self, regions: Indices, helper: ThreadPoolExecutor) -> Visited:
        follower, master = self._follower, self._benders.master
        spans = master.spans(follower.pinned.ravel()).reshape(2, *follower.pinned.shape)
        pins = np.stack([*spans, follower.sides], axis=2)
        cutoff = float(self._benders.cutoff - master.objective(0.0)) / master.unit
        planes = np.zeros((1, 0)) if self._relaxation is None else self._relaxation.planes
        given, own, shared = (pins, cutoff, planes), regions, []
        if len(regions) >= _SHARED_BATCH:
            self._other = self._other or self._visitor(apart=True)
            own, others = np.array_split(regions, 2)
            shared.append(helper.submit(self._other.visit, others, master.simplex.copy(), *given))
        parts = [self._own.visit(own, master.simplex, *given), *(s.result() for s in shared)]
        master.rely_on(priced := np.any([part.priced for part in parts], axis=0))
        if np.isnan(bounds := np.concatenate([part.bounds for part in parts])).any():
            raise Unsuited(f"{follower.level.name} has a singular active set")
        return Visited(
            np.asarray(master.objective(bounds)),
            priced,
            np.concatenate([part.beyond for part in parts]),
            np.concatenate([part.lowest for part in parts]),
        )

    def _solve_region(self, region: int) -> float:
        self._benders.check_time()
        self._own.regions.enter(region)
        face = self._follower.face(self._own.regions)
        key = b"|".join(part.tobytes() for part in (face.pinned, face.sides, face.ends))
        if key not in self._solved:
            self._solved[key] = self._solve(face)
        return self._solved[key]

    def _queue(self, regions: Indices, found: Visited) -> None:
        """Rank the regions beyond the facets: by the relaxation there, or by the face before."""
        if self._relaxation is None:
            order = np.argsort(regions)
            before = order[np.searchsorted(regions, found.beyond[:, 0], sorter=order)]
            self.frontier.offer(found.beyond, found.bounds[before])
        else:
            new = found.lowest[self.frontier.offer(found.beyond, found.lowest[:, 0].copy())]
            soonest = new[np.argsort(new[:, 0], kind="stable")[: len(regions)]]
            self._relaxation.refine(soonest[:, 1:])
        if self.frontier.seen > _MOST_REGIONS:
            raise Unsuited("its critical regions would fill the memory")
