"""Every method on every solver, and the judgement of what it answers."""

import math

import pytest

import bilevel

WAYS = [("auto", None), ("regions", None), ("sos1", "scip"), ("big-m", "highs"), ("big-m", "scip")]

every_way = pytest.mark.parametrize(("method", "solver"), WAYS)


def close_to(value):
    """Ten times the default gap, which leaves room for the reference's own solver."""
    return pytest.approx(value, rel=1e-5, abs=1e-5)


def attempt(model, method, solver, time_limit=60):
    """The result, or None from `regions` or HiGHS, which alone may turn a model down.

    The time limit makes a search that never ends fail its test, and not hang the suite.
    """
    try:
        return bilevel.solve(model, method=method, solver=solver, time_limit=time_limit)
    except bilevel.ModelError as refusal:
        if method == "regions" or (solver == "highs" and "HiGHS cannot" in str(refusal)):
            return None
        raise


def judge(result, best, factor=1, decisive=True):
    """Hold a result to the true minimum: inf if infeasible, and -inf if unbounded.

    The model's objective is `factor` times the one that `best` refers to. A result must settle the
    problem, unless it rests on an assumed big-M or need not be `decisive`; none may claim too much.
    """
    if result.status in ("feasible", "unknown"):
        assert result.assumed or not decisive, result
        if result.objective is not None:
            assert min(result.objective / factor, best) == close_to(best)
        if result.bound is not None:
            assert max(result.bound / factor, best) == close_to(best)
    elif math.isinf(best):
        assert result.status == ("infeasible" if best > 0 else "unbounded")
    else:
        assert (result.status, result.verified) == ("optimal", True)
        assert result.objective / factor == close_to(best)
        assert result.bound / factor == close_to(best)
