"""Seeded random problems agree with the enumeration of their complementarity patterns.

Set CONFORMANCE_SEEDS to try more problems than the suite has time for.
"""

import math
import os

import pytest

from tests.conformance.disguises import far_bounds, other_origin, other_units, plain
from tests.conformance.enumeration import optimum
from tests.conformance.sketches import FAMILIES, build, draw
from tests.conformance.ways import WAYS, attempt, judge

SEEDS = range(int(os.environ.get("CONFORMANCE_SEEDS", "2")))


def check(family, seed, disguise=plain, rescaled=0.0, decisive=True):
    if FAMILIES[family].nonconvex:
        pytest.importorskip("gurobipy")
    sketch = draw(family, seed)
    best = optimum(sketch)
    for method, solver in WAYS:
        model, factor = build(disguise(sketch, seed + 99), seed, rescaled)
        if result := attempt(model, method, solver, time_limit=60 if decisive else 2):
            judge(result, best, factor, decisive)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_every_method_agrees_with_enumeration(family, seed):
    check(family, seed)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_rescaling_rows_and_objectives_leaves_the_answer_alone(family, seed):
    check(family, len(SEEDS) + seed, rescaled=0.5)


@pytest.mark.parametrize(
    ("family", "seed", "disguise"),
    [
        ("distant", 13, plain),
        ("distant", 34, plain),
        ("distant", 1, other_units),
        ("boxed", 0, far_bounds),
        ("open", 0, far_bounds),
        ("larger", 0, far_bounds),
        ("quadratic", 7, far_bounds),
        ("recourse", 0, far_bounds),
        ("recourse", 6, far_bounds),
        ("quadratic_revenue", 66, other_units),
    ],
)
def test_awkward_numbers_never_lead_to_a_false_claim(family, seed, disguise):
    check(family, seed, disguise, decisive=False)


@pytest.mark.parametrize(
    ("family", "seed", "disguise"),
    [
        ("quadratic_recourse", 0, other_origin),
        ("quadratic_recourse", 11, other_origin),
        ("integer_quadratic", 44, other_origin),
        ("tolls", 25, other_origin),
        ("quadratic_recourse", 73, other_units),
        ("quadratic_recourse", 397, other_units),
    ],
)
def test_sos1_proves_a_quadratic_optimum_from_any_origin_and_in_any_units(family, seed, disguise):
    if FAMILIES[family].nonconvex:
        pytest.importorskip("gurobipy")
    sketch = draw(family, seed)
    model, factor = build(disguise(sketch, seed + 99), seed)
    judge(attempt(model, "sos1", "scip"), optimum(sketch), factor)


@pytest.mark.parametrize(
    ("family", "seed", "rescaled"),
    [
        pytest.param("wide", 128, 1, id="a dear recourse with a tiny weight"),
        pytest.param("open", 255, 0.7, id="a follower with open bounds"),
        pytest.param("matrix", 24, 0.4, id="an integer leader in an unbounded follower's matrix"),
    ],
)
def test_rare_problems_found_by_long_runs(family, seed, rescaled):
    check(family, seed, rescaled=rescaled)


def test_the_seeds_reach_every_status():
    convex = [name for name, family in FAMILIES.items() if not family.nonconvex]
    optima = [optimum(draw(name, seed)) for name in convex for seed in range(4)]
    assert optima.count(math.inf) >= 5
    assert optima.count(-math.inf) >= 5
    assert sum(map(math.isfinite, optima)) >= 40
