"""A start is the first incumbent, and methods hand their best point on."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentMap
from pytest import approx

import bilevel
from benchmarks.linear import random_problem
from bilevel.core.answer import Answer
from bilevel.methods import regions, sos1
from tests.engine.models import newsvendor, price_offer, solved, tracking


@pytest.mark.parametrize("method", ["auto", "regions", "big-m", "sos1"])
def test_with_no_time_the_start_is_the_answer(method):
    m = tracking()
    result = bilevel.solve(m, method, time_limit=0, start=ComponentMap([(m.x, 2)]))
    assert (result.status, result.objective, m.f.y.value) == ("feasible", approx(2), approx(2))
    assert solved(m, method, start={"x": 2}) == approx(3)


@pytest.mark.parametrize(("build", "best"), [(price_offer, 1600), (newsvendor, 54)])
def test_an_earlier_result_is_a_start(build, best):
    values = bilevel.solve(build()).values
    assert bilevel.solve(build(), time_limit=0, start=values).objective == approx(best)
    assert solved(build(), start=values) == approx(best)


def test_a_start_that_is_no_solution_earns_a_note():
    result = bilevel.solve(tracking(), start={"x": 1, "f.y": 10})
    assert (result.status, result.objective) == ("optimal", approx(3))
    assert "start was not used: the follower f could do better by 9" in result.notes[-1]


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"y": 1}, "start names y"),
        ({"x": "1"}, "start of x"),
        ({"x": None}, "finite"),
        ([1], "map"),
    ],
)
def test_a_bad_start_is_refused(start, message):
    with pytest.raises(bilevel.ModelError, match=message):
        bilevel.solve(tracking(), start=start)


def test_many_parameters_go_to_branching_first():
    result = bilevel.solve(random_problem(10, 0))
    assert (result.status, result.method) == ("optimal", "sos1")
    assert result.objective == approx(solved(random_problem(10, 0), "sos1"))


def test_the_slow_instance_is_proved(shared):
    result = bilevel.solve(bilevel.read_mps(shared / "faults/engine/auto_slow_n10.mps"))
    assert (result.status, result.method) == ("optimal", "sos1")


def test_one_methods_point_and_bound_outlive_it(monkeypatch):
    m, seen = random_problem(10, 0), []
    branch = sos1.METHOD.automatic

    def stopped_short(problem, settings):
        answer = next(branch(problem, settings))
        return replace(answer, status=bilevel.Status.FEASIBLE, bound=answer.bound - 5)

    def idle(problem, settings):
        seen.append(settings.incumbent.objective)
        return Answer(bilevel.Status.UNKNOWN, "highs")

    monkeypatch.setattr(sos1, "METHOD", replace(sos1.METHOD, automatic=stopped_short))
    monkeypatch.setattr(regions, "METHOD", replace(regions.METHOD, solve=idle, automatic=None))
    result = bilevel.solve(m)
    assert seen == [result.objective] == approx([pyo.value(m.cost)])
    assert (result.status, result.bound) == ("feasible", approx(result.objective - 5))
