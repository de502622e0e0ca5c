"""Draw docs/images/regions.png: the course of the region search on rts24, which has two farms.

Run `python docs/site/regions_picture.py` from the repository's root.
"""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

import networks
from bilevel.compiler import compile_model
from bilevel.core.algebra import Floats, Indices
from bilevel.core.settings import Settings
from bilevel.methods.regions.benders import Benders
from bilevel.methods.regions.chain import parameter_box
from bilevel.methods.regions.follower import ParametricFollower
from bilevel.methods.regions.search import first_trial
from bilevel.methods.regions.walk import Visited, Walk
from formulations.designs import improved


class RecordedWalk(Walk):
    """Keeps each region's bound, in the order of the visits, and which faces were solved."""

    def __init__(self, follower: ParametricFollower, benders: Benders) -> None:
        super().__init__(follower, benders, benders.solve_face)
        self.bounds: dict[int, float] = {}
        self.solved: set[int] = set()

    def _solve_region(self, region: int) -> float:
        self.solved.add(region)
        return super()._solve_region(region)

    def _queue(self, regions: Indices, found: Visited) -> None:
        self.bounds |= zip(regions.tolist(), found.bounds.tolist(), strict=True)
        super()._queue(regions, found)

    def room(self, region: int, points: Floats) -> Floats:
        """At each point over [1 | t], the least slack of a region's walls."""
        self._own.regions.enter(region)
        values, (lower, upper) = np.asarray(self._own.regions.values)[:-1], self._follower.ends
        walls = np.hstack([values - lower, upper - values])
        walls = walls[:, np.isfinite(walls[0]) & (np.abs(walls[1:]).max(axis=0) > 1e-6)]
        return np.asarray((points @ (walls / np.hypot(*walls[1:]))).min(axis=-1))


def main() -> None:
    case = networks.load_case("rts24", samples=100)
    problem = compile_model(improved(case)).problem
    benders, caps = Benders(problem, Settings()), problem.followers[0].parameters
    start = first_trial(benders)
    assert start is not None
    benders.master.prime()
    box = parameter_box(benders.master, caps)
    walk = RecordedWalk(ParametricFollower(problem, 0, box, start.point[caps], Settings()), benders)
    for _ in walk.steps():
        pass
    assert benders.incumbent is not None

    t = np.meshgrid(*[np.linspace(0, 1, 500)] * 2)
    points, (x, y) = np.stack([np.ones_like(t[0]), *t], axis=-1), t * box[1][:, None, None]
    figure = Figure(figsize=(6, 5.4), layout="constrained")
    axes = figure.subplots()
    for turn, region in enumerate(walk.bounds, 1):
        if (room := walk.room(region, points)).max() <= 0:
            continue
        colour = "#f2b661" if region in walk.solved else "#dde6ee"
        axes.contourf(x, y, room, [0, np.inf], colors=colour)
        axes.contour(x, y, room, [0], colors="#44546a", linewidths=0.6)
        axes.text(x[room > 0].mean(), y[room > 0].mean(), str(turn), ha="center", va="center")
    axes.plot(*benders.incumbent.point[caps], "*", color="#b3261e", markersize=15, clip_on=False)
    first, second = case.wind.index
    axes.set(xlabel=f"Cap on {first}, MW", ylabel=f"Cap on {second}, MW", aspect="equal")
    figure.savefig("docs/images/regions.png", dpi=110)
    counts = walk.frontier.visited, len(walk.solved), benders.evaluations
    print("{} regions, {} solved, {} evaluations".format(*counts))


if __name__ == "__main__":
    main()
