"""Seeded random games agree with enumeration. CONFORMANCE_SEEDS sets how many of each family."""

import math
import os

import pytest

import bilevel
from tests.integer import enumeration, games

SEEDS = range(int(os.environ.get("CONFORMANCE_SEEDS", "2")))


def check(name, seed, method="auto"):
    game = games.draw(name, seed)
    best, attained = enumeration.infimum(game)
    model, factor = games.build(game, seed)
    result = bilevel.solve(model, method, time_limit=60)
    if math.isinf(best):
        assert result.status == "infeasible"
        return
    close = pytest.approx(best, rel=2e-6, abs=2e-6 * max(1, 1 / abs(factor)))
    assert result.bound / factor == close
    truth = enumeration.value(game, [x.value for x in model.x.values()])
    assert result.objective / factor == pytest.approx(truth, abs=1e-6)
    assert any("not attained" in note for note in result.notes) == (not attained)
    if attained:
        assert (result.status, truth) == ("optimal", close)
    else:
        assert best < truth < best + 1e-3 * max(1, abs(best))
        assert (result.status == "optimal") == (result.gap <= 1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", games.FAMILIES)
def test_a_random_game(name, seed):
    check(name, seed)


@pytest.mark.parametrize("seed", SEEDS[:2])
@pytest.mark.parametrize("name", ["mixed", "pessimistic_integer", "pessimistic_linear"])
def test_constraint_generation_takes_the_other_methods_games_too(name, seed):
    check(name, seed, "constraint-generation")


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("mixed", 25),
        ("pessimistic_both", 2),
        ("pessimistic_both", 3),
        ("pessimistic_mixed_prices", 21),
        ("pessimistic_mixed_prices", 133),
    ],
)
def test_games_on_which_scips_own_reductions_have_failed(name, seed):
    check(name, seed)


def test_a_follower_whose_cost_is_nearly_zero_keeps_its_optimum():
    game = games.draw("pessimistic_mixed_prices", 110)
    model, factor = games.build(game, 110)
    result, (best, _) = bilevel.solve(model), enumeration.infimum(game)
    assert result.bound / factor == pytest.approx(best)
    assert result.objective / factor == pytest.approx(best, rel=2e-6)
