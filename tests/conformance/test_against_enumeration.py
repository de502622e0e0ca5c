"""Seeded random problems agree with the enumeration of their complementarity patterns.

Set CONFORMANCE_SEEDS to try more problems of each family than the suite has time for.
"""

import math
import os

import pytest

from tests.conformance.enumeration import optimum
from tests.conformance.sketches import FAMILIES, build, draw
from tests.conformance.ways import WAYS, attempt, judge

SEEDS = range(int(os.environ.get("CONFORMANCE_SEEDS", "6")))


@pytest.mark.parametrize("rescaled", [0, 0.4], ids=["plain", "rescaled"])
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_every_method_agrees_with_enumeration(family, seed, rescaled):
    if FAMILIES[family].nonconvex:
        pytest.importorskip("gurobipy")
    sketch = draw(family, seed)
    best = optimum(sketch)
    for method, solver in WAYS:
        model, factor = build(sketch, seed, rescaled)
        if result := attempt(model, method, solver):
            judge(result, best, factor)


def test_the_seeds_reach_every_status():
    convex = [name for name, family in FAMILIES.items() if not family.nonconvex]
    optima = [optimum(draw(name, seed)) for name in convex for seed in range(6)]
    assert optima.count(math.inf) >= 5
    assert optima.count(-math.inf) >= 5
    assert sum(map(math.isfinite, optima)) >= 40
