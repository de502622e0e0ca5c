"""Visit every critical region of a follower, by crossing the facets of those already seen.

Any two feasible w are joined by a segment, along which the optimal active set changes only at
facets. So the regions that are reached from one cover them all. The neighbours of the best faces
go first, which makes the walk a local search as well.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from bilevel.core.algebra import Floats, Indices
from bilevel.core.errors import Unsuited
from bilevel.methods.regions.benders import Benders
from bilevel.methods.regions.follower import ParametricFollower
from bilevel.methods.regions.master import Face
from bilevel.parametric.kernel.regions import CriticalRegions

_LARGEST_BATCH, _SHARED_BATCH = 512, 64
"""The most regions that are visited at a time, and the fewest that two threads share."""

_MOST_REGIONS = 4_000_000
"""About a gigabyte."""


class Walk:
    """The compiled kernel bounds each face by the master as it stands. `solve` gets those that
    this does not dismiss, and gives a lower bound on each.

    Work is shared out by counts, so the course of a walk depends on neither clock nor machine.
    """

    def __init__(
        self, follower: ParametricFollower, benders: Benders, solve: Callable[[Face], float]
    ) -> None:
        self._follower, self._benders, self._solve = follower, benders, solve
        self._regions = follower.regions()
        self._helpers: CriticalRegions | None = None
        self._table = np.zeros((64, 5), np.intc)
        self._seen = {self._regions.enter(self._table, 0)}
        self._open = [(-math.inf, 0)]
        self._solved: dict[bytes, float] = {}
        self.bound = math.inf
        """The least bound of the faces so far, which proves nothing until the walk has ended."""

    def __len__(self) -> int:
        """The number of regions seen."""
        return len(self._seen)

    def steps(self) -> Iterator[None]:
        """Visit the regions, a batch at each step."""
        with ThreadPoolExecutor(1) as helper:
            while self._open:
                self._benders.check_time()
                count = min((len(self) - len(self._open)) // 8 + 1, _LARGEST_BATCH, len(self._open))
                regions = np.array([heapq.heappop(self._open)[1] for _ in range(count)])
                bounds, neighbours = self._visit(regions, helper)
                for k in np.argsort(bounds)[: np.count_nonzero(bounds < self._benders.cutoff)]:
                    bounds[k] = self._solve_region(regions[k])
                self.bound = min(self.bound, float(bounds.min()))
                self._queue(neighbours, dict(zip(regions.tolist(), bounds.tolist(), strict=True)))
                yield

    def _visit(
        self, regions: Indices, helper: ThreadPoolExecutor
    ) -> tuple[Floats, NDArray[np.int64]]:
        benders, follower, master = self._benders, self._follower, self._benders.master
        spans = master.spans(follower.pinned.ravel()).reshape(2, *follower.pinned.shape)
        pins = np.stack([*spans, follower.sides], axis=2)
        cutoff = (benders.cutoff - master.objective(0.0)) / master.unit
        own, shared = regions, []
        if len(regions) >= _SHARED_BATCH:
            self._helpers = self._helpers or follower.regions(apart=True)
            own, others = np.array_split(regions, 2)
            twin = master.simplex.copy()
            shared.append(
                helper.submit(self._helpers.visit, self._table, others, twin, pins, cutoff)
            )
        found = [self._regions.visit(self._table, own, master.simplex, pins, cutoff)]
        found += [each.result() for each in shared]
        bounds, priced, neighbours = zip(*found, strict=True)
        master.rely_on(np.any(priced, axis=0))
        if np.isnan(values := np.concatenate(bounds)).any():
            raise Unsuited(f"{follower.level.name} has a singular active set")
        return np.asarray(master.objective(values)), np.concatenate(neighbours)

    def _solve_region(self, region: int) -> float:
        self._regions.enter(self._table, region)
        face = self._follower.face(self._regions)
        key = b"|".join(part.tobytes() for part in (face.pinned, face.sides, face.ends))
        if key not in self._solved:
            self._solved[key] = self._solve(face)
        return self._solved[key]

    def _queue(self, neighbours: NDArray[np.int64], bounds: dict[int, float]) -> None:
        """Add the regions that are new, each ranked by the bound of the one that it adjoins."""
        seen, first, new = self._seen, len(self._seen), []
        for k, key in enumerate(neighbours[:, -1].tolist()):
            if key not in seen:
                seen.add(key)
                new.append(k)
        if len(seen) > _MOST_REGIONS:
            raise Unsuited("its critical regions would fill the memory")
        if len(seen) > len(self._table):
            self._table = np.resize(self._table, (2 * len(seen), 5))
        self._table[first : len(seen)] = neighbours[new, :-1]
        for region, parent in enumerate(neighbours[new, 0].tolist(), first):
            heapq.heappush(self._open, (bounds[parent], region))
