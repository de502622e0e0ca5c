"""Visit the critical regions of a follower, by crossing the facets of those already seen.

Any two feasible w are joined by a segment, along which the optimal active set changes only at
facets. So the regions that are reached from one cover them all. The neighbours of the best faces
go first, which makes the walk a local search as well.

Given a `Relaxation` G, the facet on which G is least is crossed first instead. G is convex, so once
it is higher on every facet that is left than at the start, it is higher still beyond them. That
bounds all the regions that have not been visited.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bilevel.core.algebra import Floats, Indices
from bilevel.core.errors import Unsuited
from bilevel.methods.regions.benders import Benders
from bilevel.methods.regions.follower import ParametricFollower
from bilevel.methods.regions.master import Face
from bilevel.methods.regions.relaxation import Relaxation
from bilevel.parametric.kernel.regions import CriticalRegions

_LARGEST_BATCH, _SHARED_BATCH = 1024, 64
"""The most regions that are visited at a time, and the fewest that two threads share."""

_MOST_REGIONS = 4_000_000
"""About a gigabyte."""


@dataclass(frozen=True)
class Facets:
    """For each facet, the region beyond it with its key, and the relaxation's `[least | t]`."""

    beyond: NDArray[np.int64]
    lowest: Floats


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
        self._relaxation, self._regions = relaxation, follower.regions()
        self._helpers: CriticalRegions | None = None
        self._table = np.zeros((64, 5), np.intc)
        self._numbers = {self._regions.enter(self._table, 0): 0}
        # A region may be in the heap several times. Its rank is minus infinity once it is visited.
        self._open, self._ranks = [(0.0, 0)], [0.0]
        self._solved: dict[bytes, float] = {}
        self._least = math.inf
        self.visited = 0

    @property
    def seen(self) -> int:
        return len(self._ranks)

    @property
    def ended(self) -> bool:
        return not self._open

    @property
    def bound(self) -> float:
        """A lower bound on all faces, visited or not."""
        if self.ended:
            return self._least
        rank, relaxation = self._open[0][0], self._relaxation
        if relaxation is None or not self.visited:
            return -math.inf
        beyond = rank if rank > relaxation.estimate(self._follower.start) else -math.inf
        return min(self._least, beyond)

    def steps(self) -> Iterator[None]:
        """Visit the regions, a batch at each step."""
        with ThreadPoolExecutor(1) as helper:
            while self._open:
                self._benders.check_time()
                regions = self._take(min(self.visited // 8 + 1, _LARGEST_BATCH))
                bounds, facets = self._visit(regions, helper)
                for k in np.argsort(bounds)[: np.count_nonzero(bounds < self._benders.cutoff)]:
                    bounds[k] = self._solve_region(regions[k])
                self._least = min(self._least, float(bounds.min()))
                self._queue(facets, dict(zip(regions.tolist(), bounds.tolist(), strict=True)))
                self._skip_visited()
                yield

    def _take(self, most: int) -> Indices:
        """The next regions. Only the first may be one that the relaxation rules out."""
        regions: list[int] = []
        limit = math.inf if self._relaxation is None else self._benders.cutoff
        while self._open and len(regions) < most and not (regions and self._open[0][0] > limit):
            regions.append(heapq.heappop(self._open)[1])
            self._ranks[regions[-1]] = -math.inf
            self._skip_visited()
        self.visited += len(regions)
        return np.array(regions, np.intp)

    def _skip_visited(self) -> None:
        while self._open and self._ranks[self._open[0][1]] == -math.inf:
            heapq.heappop(self._open)

    def _visit(self, regions: Indices, helper: ThreadPoolExecutor) -> tuple[Floats, Facets]:
        follower, master = self._follower, self._benders.master
        spans = master.spans(follower.pinned.ravel()).reshape(2, *follower.pinned.shape)
        pins = np.stack([*spans, follower.sides], axis=2)
        cutoff = float(self._benders.cutoff - master.objective(0.0)) / master.unit
        planes = np.zeros((1, 0)) if self._relaxation is None else self._relaxation.planes
        given, own, shared = (pins, cutoff, planes), regions, []
        if len(regions) >= _SHARED_BATCH:
            self._helpers = self._helpers or follower.regions(apart=True)
            own, others = np.array_split(regions, 2)
            twin = master.simplex.copy()
            shared.append(helper.submit(self._helpers.visit, self._table, others, twin, *given))
        found = [self._regions.visit(self._table, own, master.simplex, *given)]
        bounds, priced, beyond, lowest = zip(*found, *(s.result() for s in shared), strict=True)
        master.rely_on(np.any(priced, axis=0))
        if np.isnan(values := np.concatenate(bounds)).any():
            raise Unsuited(f"{follower.level.name} has a singular active set")
        facets = Facets(np.concatenate(beyond), np.concatenate(lowest))
        return np.asarray(master.objective(values)), facets

    def _solve_region(self, region: int) -> float:
        self._benders.check_time()
        self._regions.enter(self._table, region)
        face = self._follower.face(self._regions)
        key = b"|".join(part.tobytes() for part in (face.pinned, face.sides, face.ends))
        if key not in self._solved:
            self._solved[key] = self._solve(face)
        return self._solved[key]

    def _queue(self, facets: Facets, bounds: dict[int, float]) -> None:
        """Rank the regions beyond these facets of regions with these `bounds`."""
        relaxation, numbers, ranks = self._relaxation, self._numbers, self._ranks
        if relaxation is None:
            offered = [bounds[region] for region in facets.beyond[:, 0].tolist()]
        else:
            offered = (relaxation.floor + relaxation.span * facets.lowest[:, 0]).tolist()
        first, new = len(ranks), []
        for k, (key, rank) in enumerate(zip(facets.beyond[:, -1].tolist(), offered, strict=True)):
            if (region := numbers.setdefault(key, len(ranks))) == len(ranks):
                ranks.append(rank)
                new.append(k)
            elif not rank < ranks[region]:
                continue
            ranks[region] = rank
            heapq.heappush(self._open, (rank, region))
        if len(ranks) > _MOST_REGIONS:
            raise Unsuited("its critical regions would fill the memory")
        if len(ranks) > len(self._table):
            self._table = np.resize(self._table, (2 * len(ranks), 5))
        self._table[first : len(ranks)] = facets.beyond[new, :-1]
        if relaxation is not None:
            lowest = facets.lowest[new]
            soonest = lowest[np.argsort(lowest[:, 0], kind="stable")[: len(bounds)]]
            relaxation.refine(soonest[:, 1:])
