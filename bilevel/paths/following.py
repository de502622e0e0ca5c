"""The path of a follower's optimum, whose ties go the way of the least expected recourse cost."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bilevel.core import tolerances
from bilevel.core.algebra import Floats, Indices
from bilevel.core.errors import ModelError
from bilevel.core.settings import Settings
from bilevel.paths.block import Limits
from bilevel.paths.path import Ending, Path, TwoStage
from bilevel.paths.starting import start
from bilevel.paths.tracing import both_ways
from bilevel.paths.walk import Walk


@dataclass(frozen=True)
class _Face:
    """All of the follower's optima along one `edge` of its path, as limits on the first stage.

    Rows with a dual stay at their bound, and the `curved` links, which cannot tie, on the edge.
    """

    program: TwoStage
    link: int
    edge: Path
    curved: Indices

    @property
    def span(self) -> tuple[float, float]:
        return float(self.edge.links[0, self.link]), float(self.edge.links[1, self.link])

    def at(self, value: float) -> Limits:
        limits, rows = self.program.first.start, self.program.rows
        duals = self.edge.duals.mean(axis=0)
        priced = np.abs(duals) > tolerances.PATH
        limits = limits.holding(priced, np.where(duals > 0, limits.lower, limits.upper)[priced])
        links = self.edge.at(self.link, np.array([value])).links[0]
        return limits.holding(rows[self.curved], links[self.curved]).holding(rows[self.link], value)

    def enter(self, settings: Settings) -> Walk | Ending:
        """A solution anywhere on the face at which the recourse is feasible."""
        (low, high), program, rows = self.span, self.program, self.program.rows[self.curved]
        limits = self.at(low).between(program.rows[self.link], low, high)
        slopes = np.diff(self.edge.links, axis=0)[0, self.curved] / (high - low or 1.0)
        if not slopes.any():
            return start(program, limits, settings)
        coupling = program.first.coupling.copy()
        coupling[rows, 1 + self.link] = -slopes
        tied = replace(program, first=replace(program.first, coupling=coupling))
        found = start(tied, limits.holding(rows, limits.lower[rows] - slopes * low), settings)
        if not isinstance(found, Walk):
            return found
        links: Floats = found.here().links[0]
        return start(program, self.at(float(links[self.link])), settings, links)


def follow(program: TwoStage, follower: Path, link: int, settings: Settings) -> list[Path]:
    """One path for each edge of a follower's on which the recourse is feasible.

    `program` has the follower's rows and objective as its first stage, and `follower` is the trace
    of that stage `alone`. The duals of the paths are the follower's, on the watched rows.
    """
    first, links = program.first, len(program.columns)
    curvature = first.pull[len(first.pull) - links :, 1 : 1 + links]
    if first.hessian.nnz or np.count_nonzero(curvature) > np.count_nonzero(curvature.diagonal()):
        raise ModelError("To be traced, a follower's objective may only square bounded variables.")
    ties = replace(program, first=replace(first, pull=np.zeros_like(first.pull)))
    moves = np.flatnonzero(np.diff(follower.links[:, link]) > tolerances.PATH)
    edges = [follower[i : i + 2] for i in moves] or [follower[np.zeros(2, np.intp)]]
    paths: list[Path] = []
    walk: Walk | Ending | None = None
    for edge in edges:
        face = _Face(ties, link, edge, np.flatnonzero(curvature.diagonal()))
        if (
            isinstance(walk, Walk)
            and walk.move(face.at(face.span[0]), settings).ending is Ending.REACHED
        ):
            path = walk.move(face.at(face.span[1]), settings)
            walk = walk if path.ending is Ending.REACHED else None
        elif isinstance(walk := face.enter(settings), Walk):
            path, walk = both_ways(walk, face.at, link, *face.span, settings)
        else:
            continue
        if len(path):
            duals = edge.at(link, path.links[:, link]).duals[:, first.watched]
            paths.append(replace(path, duals=duals))
    return paths
