"""Splitting by vertices must give the polytopes that Qhull finds from the same half-spaces."""

import numpy as np
import pytest
from scipy import spatial

from bilevel.methods.regions.polytope import Polytope


def heights(polytope, normal, through):
    height = (polytope.vertices - through) @ normal
    return np.where(np.abs(height) > 1e-10, height, 0.0)


def corners(points):
    return sorted(map(tuple, np.unique(points.round(7) + 0.0, axis=0)))


@pytest.mark.parametrize("dimension", [2, 3, 4, 5])
@pytest.mark.parametrize("seed", range(5))
def test_repeated_cuts_leave_exactly_the_vertices(dimension, seed):
    """Whole normals through points of a coarse lattice pass through many old vertices."""
    random = np.random.default_rng(seed)
    polytope = Polytope.box(np.zeros(dimension), np.full(dimension, 4.0))
    planes = [np.r_[-row, 0] for row in np.eye(dimension)]
    planes += [np.r_[row, -4] for row in np.eye(dimension)]
    for _ in range(8):
        normal, through = random.integers(-1, 2, dimension), random.integers(1, 4, dimension)
        height = heights(polytope, normal, through)
        if height.min() < 0 < height.max():
            parts = polytope.split(height)
            volumes = [spatial.ConvexHull(p.vertices).volume for p in (polytope, *parts)]
            assert volumes[1] + volumes[2] == pytest.approx(volumes[0])
            polytope = parts[0]
            planes.append(np.r_[normal, -normal @ through])
    inside = polytope.vertices.mean(axis=0)
    expected = spatial.HalfspaceIntersection(np.array(planes, float), inside).intersections
    assert corners(polytope.vertices) == corners(expected)
    assert len(polytope.vertices) == len(corners(expected))


def test_a_fixed_parameter_adds_no_vertices():
    box = Polytope.box(np.array([0.0, 5.0, 0.0]), np.array([2.0, 5.0, 2.0]))
    below, _ = box.split(heights(box, np.array([1.0, 0.0, 1.0]), np.array([1.0, 5.0, 0.0])))
    assert corners(below.vertices) == [(0, 5, 0), (0, 5, 1), (1, 5, 0)]
