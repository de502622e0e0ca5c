"""Every method on every solver, and the judgement of what it answers."""

import math

import pytest

import bilevel

EXACT = [("auto", None), ("sos1", "scip")]
BIG_M = [("big-m", "highs"), ("big-m", "scip")]
WAYS = [*EXACT, *BIG_M, ("regions", None)]

every_way = pytest.mark.parametrize(("method", "solver"), WAYS)


def close_to(value):
    """Ten times the default gap, which leaves room for the reference's own solver."""
    return pytest.approx(value, rel=1e-5, abs=1e-5)


def attempt(model, method, solver):
    """The result, or None from `regions` or HiGHS, which alone may turn a model down."""
    try:
        return bilevel.solve(model, method=method, solver=solver)
    except bilevel.ModelError:
        if method == "regions" or solver == "highs":
            return None
        raise


def judge(result, best, factor=1):
    """Hold a result to the true minimum: inf if infeasible, and -inf if unbounded.

    The model's objective is `factor` times the one that `best` refers to.
    """
    if result.method == "big-m" and result.status in ("feasible", "unknown"):
        # An assumed bound may cut the optimum off, so nothing is claimed beyond the point itself.
        assert result.assumed, result.notes
        if result.status == "feasible":
            assert result.verified
            assert result.objective / factor > best or result.objective / factor == close_to(best)
    elif math.isinf(best):
        assert result.status == ("infeasible" if best > 0 else "unbounded")
    else:
        assert (result.status, result.verified) == ("optimal", True)
        assert result.objective / factor == close_to(best)
        assert result.bound / factor == close_to(best)
