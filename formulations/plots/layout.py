"""Where to draw buses that have no coordinates."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from formulations.offers import Floats
from networks import Grid

_PIVOTS = 120
_ROUNDS = 150


def place(grid: Grid) -> Floats:
    """An x and y for each bus, such that distances on the page follow the count of lines between.

    This minimises stress over each bus's near neighbours and a few far pivots only, so the work
    grows with the buses and not with their square. The same grid always gets the same picture.
    """
    links = _links(grid)
    pivots, hops = _pivots(links)
    points = _projection(hops)
    moved, other, distance, weight = _springs(links, pivots, hops)
    total = np.bincount(moved, weight, len(points))
    for _ in range(_ROUNDS):
        apart = points[moved] - points[other]
        wanted = weight * (points[other] + apart * distance / np.maximum(np.abs(apart), 1e-9))
        pull = np.bincount(moved, wanted.real) + 1j * np.bincount(moved, wanted.imag)
        # A full step would make two buses swap places for ever.
        points += 0.8 * (pull / total - points)
    points -= points.mean()
    lying_flat = points * np.exp(-0.5j * np.angle((points**2).sum()))
    return np.column_stack([lying_flat.real, lying_flat.imag])


def line_ends(grid: Grid) -> NDArray[np.intp]:
    """The positions in `grid.buses` of each line's two ends."""
    buses = pd.Index(grid.buses)
    ends = (pd.Index(grid.lines[end]) for end in ("from_bus", "to_bus"))
    return np.column_stack([buses.get_indexer(end) for end in ends])


def _links(grid: Grid) -> sparse.csr_array:
    count, ends = len(grid.buses), line_ends(grid)
    links = sparse.csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), (count, count))
    return sparse.csr_array(links + links.T)


def _pivots(links: sparse.csr_array) -> tuple[list[int], Floats]:
    """Buses that are far from one another, and the count of lines from each to every bus."""
    pivots: list[int] = []
    rows, nearest = [], np.full(links.shape[0], np.inf)
    while len(pivots) < min(_PIVOTS, len(nearest)):
        pivots.append(int(nearest.argmax()))
        rows.append(csgraph.dijkstra(links, unweighted=True, indices=pivots[-1:])[0])
        nearest = np.minimum(nearest, rows[-1])
    hops = np.array(rows)
    between_islands = max(0.7 * hops[np.isfinite(hops)].max(), 2.5)
    return pivots, np.where(np.isfinite(hops), hops, between_islands)


def _projection(hops: Floats) -> NDArray[np.complex128]:
    """A first picture, by classical scaling, with points as complex numbers."""
    squares = hops.T**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    directions, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    flat = directions[:, :2] * np.sqrt(sizes[:2])
    flat *= hops.max() / np.ptp(flat[:, 0])
    # Buses with the same neighbours would otherwise start, and stay, on one spot.
    flat += np.random.default_rng(0).normal(scale=0.05, size=flat.shape)
    return np.asarray(flat[:, 0] + 1j * flat[:, 1], np.complex128)


def _springs(
    links: sparse.csr_array, pivots: list[int], hops: Floats
) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats, Floats]:
    """For each spring: the bus that it moves, its other end, its length and its stiffness."""
    pivot, bus = np.nonzero(hops > 2)
    groups = [(bus, np.array(pivots)[pivot], hops[pivot, bus], hops.shape[1] / len(pivots))]
    adjacent = links.astype(bool)
    for length, pairs in ((1.0, adjacent), (2.0, (adjacent @ adjacent) > adjacent)):
        first, second = pairs.nonzero()
        groups.append((first, second, np.full(len(first), length), 1.0))
    moved, other, distance = (np.concatenate([group[i] for group in groups]) for i in range(3))
    weight = np.concatenate([share / length**2 for _, _, length, share in groups])
    apart = moved != other
    return moved[apart], other[apart], distance[apart], weight[apart]
